"""`sondage qgis package` and `sondage qgis install`, and the plugin in qgis_process."""

import ast
import configparser
import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
from typer.testing import CliRunner

import qgis_desktop
import sondage
from sondage.cli import app

pytestmark = pytest.mark.xdist_group("qgis")

ROOT = Path(__file__).parents[2]


def qgis(*words):
    return CliRunner().invoke(app, ["qgis", *map(str, words)])


def contents(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def metadata(files):
    parser = configparser.ConfigParser()
    parser.read_string(files["gpr_qgis/metadata.txt"].decode())
    return parser["general"]


def test_the_zip_meets_the_rules_of_the_plugin_repository(tmp_path):
    contact = {
        "author": "Équipe de fouille",
        "email": "dig@example.org",
        "repository": "https://example.org/a%20b",
        "tracker": "https://example.org/faults",
    }
    result = qgis("package", "-o", tmp_path, *(f"--{k}={v}" for k, v in contact.items()))
    assert "Warning" not in result.output
    (path,) = tmp_path.iterdir()
    files = contents(path)
    general = metadata(files)
    assert {key: general[key] for key in contact} == contact
    assert general["homepage"] == contact["repository"]
    assert general["version"] == sondage.__version__
    assert (general["qgisMinimumVersion"], general["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert {name.split("/")[0] for name in files} == {"gpr_qgis"}
    assert files["gpr_qgis/LICENSE"] == (ROOT / "LICENSE").read_bytes()
    assert f"gpr_qgis/{general['icon']}" in files
    assert path.stat().st_size < 25e6
    for name, data in files.items():
        assert "/." not in name
        assert "__pycache__" not in name
        assert b"\0" not in data, f"{name} is binary"
        assert b"shell=True" not in data


def test_no_contact_is_invented_and_a_wrong_one_is_refused(plugin_zip, tmp_path):
    general = metadata(contents(plugin_zip))
    assert not any(general[key] for key in ("email", "repository", "tracker", "homepage"))
    result = qgis("package", "-o", tmp_path, "--tracker", "here\nversion=9")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "--tracker must be a web address" in result.output


def test_the_core_in_the_zip_needs_what_the_project_needs(plugin_zip):
    carried = tomllib.loads(contents(plugin_zip)["gpr_qgis/core/pyproject.toml"].decode())
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert carried["project"]["dependencies"] == project["dependencies"]
    assert carried["project"]["scripts"] == project["scripts"]
    assert carried["project"]["entry-points"] == project.get("entry-points", {})


def test_the_plugin_is_python_3_9_and_imports_only_what_qgis_ships():
    allowed = {*sys.stdlib_module_names, "gpr_qgis", "numpy", "osgeo", "qgis"} - {"tomllib"}
    for path in (ROOT / "gpr_qgis").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes(), feature_version=(3, 9))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                name = getattr(node, "module", None) or node.names[0].name
                assert name.split(".")[0] in allowed, path


def test_an_ordinary_installation_packages_the_same_plugin(plugin_zip, tmp_path):
    source, target = tmp_path / "source", tmp_path / "site packages"
    for folder in (ROOT / "shared_core", *ROOT.glob("gpr_*")):
        skipped = shutil.ignore_patterns("__pycache__", "*.egg-info")
        shutil.copytree(folder, source / folder.name, ignore=skipped)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    install = ["-m", "uv", "pip", "install", "--quiet", "--no-deps", "--target", target, source]
    subprocess.run([sys.executable, *install], check=True)
    subprocess.run(
        [sys.executable, "-m", "sondage", "qgis", "package", "-o", "installed.zip"],
        env=os.environ | {"PYTHONPATH": str(target)},
        cwd=tmp_path,
        check=True,
    )
    ours, theirs = contents(tmp_path / "installed.zip"), contents(plugin_zip)
    differing = {name for name in ours | theirs if ours.get(name) != theirs.get(name)}
    assert differing == {"gpr_qgis/core/constraints.txt", "gpr_qgis/catalogue.json"}


def test_install_keeps_a_profiles_settings_and_replaces_an_old_plugin(tmp_path):
    settings = tmp_path / ("qgis.org" if sys.platform == "darwin" else "QGIS") / "QGIS3.ini"
    settings.parent.mkdir()
    before = b"[UI]\r\nx=@Variant(\\0%\xe9)\r\n\r\n[PythonPlugins]\r\ngpr_qgis=false\r\nb=true\r\n"
    settings.write_bytes(before)
    stale = tmp_path / "python" / "plugins" / "gpr_qgis" / "gone.py"
    stale.parent.mkdir(parents=True)
    stale.touch()
    assert qgis("install", "--profile", tmp_path).exit_code == 0
    assert settings.read_bytes() == before.replace(b"false", b"true")
    assert not stale.exists()
    assert stale.with_name("plugin.py").is_file()


def test_install_refuses_a_folder_that_is_no_profile(tmp_path):
    (tmp_path / "thesis.odt").touch()
    result = qgis("install", "--profile", tmp_path)
    assert result.exit_code == 2
    assert "is no QGIS profile" in result.output
    assert len(list(tmp_path.iterdir())) == 1


def test_after_install_qgis_process_gives_the_commands_raster(
    real_qgis, site, tmp_path, monkeypatch
):
    home = tmp_path / "my profiles"
    monkeypatch.setenv("QGIS_CUSTOM_CONFIG_PATH", str(home))
    assert qgis("install").exit_code == 0
    program = shutil.which("qgis_process.bin") or "qgis_process"  # Debian's wrapper is broken
    job = [f"INPUT={site / 'plot/results/terrain/dtm.tif'}", "AZIMUTH=90", "OUTPUT=shade.tif"]
    done = subprocess.run(
        [program, "--json", "run", "sondage:hillshade", "--", *job],
        env=qgis_desktop.environment(home) | {"QT_QPA_PLATFORM": "offscreen"},
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, done.stderr
    with (
        rasterio.open(json.loads(done.stdout)["results"]["OUTPUT"]) as ours,
        rasterio.open(site / "shade.tif") as theirs,
    ):
        np.testing.assert_array_equal(ours.read(), theirs.read())
