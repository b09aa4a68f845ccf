"""Which interpreter runs the core. The record is a file in the QGIS profile."""

from __future__ import annotations

import json
import os
from pathlib import Path

from qgis.core import QgsApplication

from gpr_qgis import shipped
from gpr_qgis.errors import EngineNeeded


def home() -> Path:
    """The plugin's folder in the profile, which outlives an update of the plugin."""
    return Path(QgsApplication.qgisSettingsDirPath()) / "sondage"


def private_python() -> Path:
    """The interpreter of the environment that the plugin builds."""
    return home() / "engine" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def _read() -> dict[str, str]:
    try:
        return dict(json.loads((home() / "engine.json").read_text(encoding="utf-8")))
    except (OSError, TypeError, ValueError):
        return {}


def recorded() -> Path | None:
    """The interpreter on record, whether or not it works."""
    path = _read().get("python")
    return Path(path) if path else None


def remember(python: Path) -> None:
    """Use this interpreter from now on."""
    record = {"python": str(python)}
    if python == private_python():
        record["source"] = shipped.catalogue()["source"]
    home().mkdir(parents=True, exist_ok=True)
    (home() / "engine.json").write_text(json.dumps(record), encoding="utf-8")


def interpreter() -> Path:
    """The interpreter to call, as far as can be told without starting it."""
    python, source = recorded(), shipped.catalogue()["source"]
    if python is None:
        raise EngineNeeded("Sondage's engine has not been set up yet.")
    if not python.is_file():
        raise EngineNeeded(f"Sondage's engine is no longer at {python}.")
    if _read().get("source", source) != source:
        raise EngineNeeded("Sondage's engine is from another version of the plugin.")
    return python
