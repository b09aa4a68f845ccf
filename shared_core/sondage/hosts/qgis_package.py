"""The files of the QGIS plugin: its code, the catalogue of steps, and the source of the core."""

import hashlib
import importlib.metadata
import json
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

import sondage
from sondage.errors import InputError
from sondage.formats.common.writing import written
from sondage.steps import REQUIRED, Parameter, Step, catalogue
from sondage.steps.parameters import Measured
from sondage.survey.results.saving.overwriting import check_replaceable
from sondage.survey.results.saving.own_files import PLUGIN
from sondage.survey.results.saving.spectral_files import output_endings

_CORE = Path(sondage.__file__).parent
_CONTACT_FORMS = {"author": r"[^/\n]+", "email": r"[^@\s]+@[^@\s]+"}
_EXTRAS = ("napari",)


def _find_sibling_package(name: str) -> Path | None:
    """A package that is installed with the core, or lies at the top of its checkout."""
    places = (_CORE.parent / name, _CORE.parent.parent / name)
    return next((place for place in places if (place / "__init__.py").is_file()), None)


def _read_tree(folder: Path, prefix: str) -> dict[str, bytes]:
    files = (path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file())
    return {
        f"{prefix}{path.as_posix()}": (folder / path).read_bytes()
        for path in files
        if not any(part == "__pycache__" or part.startswith(".") for part in path.parts)
    }


def _pyproject_toml(installed: importlib.metadata.Distribution) -> bytes:
    """A pyproject.toml that installs the core as it is installed here."""
    needs: dict[str, list[str]] = {}
    for requirement in installed.requires or []:
        extra = re.search(r"""\s*(?:;|and)\s*extra == ["'](\w+)["']$""", requirement)
        plain = requirement[: extra.start()] if extra else requirement
        needs.setdefault(extra[1] if extra else "", []).append(plain)
    entries: dict[str, dict[str, str]] = {}
    for entry in installed.entry_points:
        entries.setdefault(entry.group, {})[entry.name] = entry.value
    project = {
        "name": "sondage",
        "version": sondage.__version__,
        "requires-python": installed.metadata["Requires-Python"],
        "dependencies": needs[""],
        "optional-dependencies": {name: needs[name] for name in _EXTRAS},
        "scripts": entries.pop("console_scripts"),
        "entry-points": entries,
    }
    build = {"requires": ["setuptools>=77"], "build-backend": "setuptools.build_meta"}
    tool = {"packages": {"find": {"where": ["src"]}}, "package-data": {"*": ["*"]}}
    table = {"build-system": build, "project": project, "tool": {"setuptools": tool}}
    return tomlkit.dumps(table).encode()


def _core_source(installed: importlib.metadata.Distribution) -> dict[str, bytes]:
    files = _read_tree(_CORE, "src/sondage/") | {"pyproject.toml": _pyproject_toml(installed)}
    if viewer := _find_sibling_package("gpr_napari"):
        files |= _read_tree(viewer, "src/gpr_napari/")
    pins = _CORE.parent.parent / "constraints.txt"
    if _CORE.parent.name == "shared_core" and pins.is_file():  # only a checkout has them
        files["constraints.txt"] = pins.read_bytes()
    return files


def _describe_parameter(parameter: Parameter) -> dict[str, Any]:
    schema = parameter.adapter.json_schema()
    schema = next(kind for kind in schema.get("anyOf", [schema]) if kind["type"] != "null")
    fixed = parameter.default is not REQUIRED and not isinstance(parameter.default, Measured)
    return {
        "name": parameter.name,
        "help": f"{parameter.help} [{parameter.terms}]",
        "unit": parameter.unit,
        "type": schema["type"],
        "choices": schema.get("enum"),
        "minimum": schema.get("minimum", schema.get("exclusiveMinimum")),
        "maximum": schema.get("maximum", schema.get("exclusiveMaximum")),
        "default": parameter.default if fixed else None,
        "required": parameter.default is REQUIRED,
    }


def _describe_step(step: Step) -> dict[str, Any]:
    return {
        "name": step.name,
        "package": step.function.__module__.split(".")[1],
        "summary": step.summary,
        "inputs": step.inputs,
        "endings": output_endings(step),
        "parameters": [_describe_parameter(parameter) for parameter in step.parameters.values()],
    }


def _metadata(text: str, contact: Mapping[str, str]) -> bytes:
    for name, value in contact.items():
        if value and not re.fullmatch(_CONTACT_FORMS.get(name, r"https?://\S+"), value):
            form = {"author": "a name with no slash", "email": "an email address"}
            raise InputError(f"--{name} must be {form.get(name, 'a web address')}, not {value!r}.")
    keys = {"version": sondage.__version__, **contact}
    # QGIS reads this file with interpolation, in which a percent sign is doubled.
    rows = [f"{name}={value.replace('%', '%%')}\n" for name, value in keys.items()]
    return (text + "".join(rows)).encode()


def plugin_files(contact: Mapping[str, str]) -> dict[str, bytes]:
    """Every file of the plugin, by its path in the plugin's folder."""
    folder = _find_sibling_package(PLUGIN)
    if folder is None:
        raise InputError("This copy of Sondage came with the plugin, and cannot hand it on.")
    installed = importlib.metadata.distribution("sondage")
    licence = installed.read_text("licenses/LICENSE") or (folder.parent / "LICENSE").read_text(
        "utf-8"
    )
    core = _core_source(installed)
    digest = hashlib.sha256(b"".join(name.encode() + data for name, data in core.items()))
    record = {
        "version": sondage.__version__,
        "source": digest.hexdigest()[:16],
        "steps": [_describe_step(step) for step in catalogue().values()],
    }
    return (
        _read_tree(folder, "")
        | {f"core/{name}": data for name, data in core.items()}
        | {
            "metadata.txt": _metadata(
                (folder / "metadata.txt").read_text(encoding="utf-8"), contact
            ),
            "catalogue.json": json.dumps(record, indent=1).encode(),
            "LICENSE": licence.encode(),
        }
    )


def write_zip(output: Path, contact: Mapping[str, str]) -> Path:
    """Write the zip at this name, or into this folder. The same source gives the same bytes."""
    files = plugin_files(contact)
    if output.suffix.lower() != ".zip":
        output = output / f"{PLUGIN}-{sondage.__version__}.zip"
    check_replaceable(output)
    with written(output) as aside, zipfile.ZipFile(aside, "w") as archive:
        for name, data in sorted(files.items()):
            entry = zipfile.ZipInfo(f"{PLUGIN}/{name}", (2020, 1, 1, 0, 0, 0))
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return output
