"""Finding a QGIS profile, and putting the plugin into it."""

import json
import os
import re
import sys
from pathlib import Path

from sondage.errors import InputError
from sondage.formats.common.writing import write_bytes, write_text, written
from sondage.hosts.qgis_package import plugin_files
from sondage.survey.results.saving.own_files import PLUGIN

_MAJOR_VERSIONS = ("QGIS3", "QGIS4")
_ORGANISATION = "qgis.org" if sys.platform == "darwin" else "QGIS"


def _settings_home() -> Path:
    if os.name == "nt":
        return Path(os.environ.get("APPDATA") or Path.home() / "AppData" / "Roaming")
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Application Support"
    return Path(os.environ.get("XDG_DATA_HOME") or Path.home() / ".local" / "share")


def _default_profile(root: Path) -> Path:
    index = root / "profiles" / "profiles.ini"
    text = index.read_text(encoding="utf-8", errors="replace") if index.is_file() else ""
    named = re.search(r'^defaultProfile="?(.+?)"?\s*$', text, re.MULTILINE)
    chosen = root / "profiles" / (named[1] if named else "default")
    return chosen if chosen.is_dir() else root / "profiles" / "default"


def default_profiles() -> list[Path]:
    """The profile that each version of QGIS on this computer opens."""
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        return [_default_profile(Path(custom))]
    roots = [_settings_home() / "QGIS" / major for major in _MAJOR_VERSIONS]
    return [_default_profile(root) for root in [r for r in roots if r.is_dir()] or roots[:1]]


def _enable_plugin(settings: Path) -> None:
    """Switch the plugin on. Qt's INI files are not Python's, so all other bytes are kept."""
    text = settings.read_bytes() if settings.is_file() else b""
    end, name = b"\r\n" if b"\r\n" in text else b"\n", PLUGIN.encode()
    section = re.search(rb"^\[PythonPlugins\]\r?\n(.*?)(?=^\[|\Z)", text, re.MULTILINE | re.DOTALL)
    if section is None:
        text += end + b"[PythonPlugins]" + end + name + b"=true" + end
    else:
        others = re.sub(rb"^" + name + rb"=.*\n?", b"", section[1], flags=re.MULTILINE)
        text = text[: section.start(1)] + name + b"=true" + end + others + text[section.end(1) :]
    write_bytes(settings, text)


def install_into(profile: Path) -> Path:
    """Install and enable the plugin, record this interpreter for it, and give its folder."""
    known = ("python", _ORGANISATION, "qgis.db")
    if profile.is_file() or (
        any(profile.glob("*")) and not any((profile / name).exists() for name in known)
    ):
        raise InputError(
            f"{profile} is no QGIS profile. QGIS shows its own under Settings, User Profiles, Open "
            "Active Profile Folder."
        )
    target = profile / "python" / "plugins" / PLUGIN
    with written(target) as aside:
        for name, data in plugin_files({"author": "Sondage"}).items():
            (aside / name).parent.mkdir(parents=True, exist_ok=True)
            (aside / name).write_bytes(data)
    write_text(profile / "sondage" / "engine.json", json.dumps({"python": sys.executable}))
    files = [profile / _ORGANISATION / f"{major}.ini" for major in _MAJOR_VERSIONS]
    named = [file for file in files if file.is_file() or file.stem in profile.parts]
    for settings in named or files:
        _enable_plugin(settings)
    return target
