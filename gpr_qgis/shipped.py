"""What came in the zip beside the plugin's code."""

from __future__ import annotations

import functools
import json
from pathlib import Path
from typing import Any

from qgis.PyQt.QtGui import QIcon

_FOLDER = Path(__file__).parent
CORE = _FOLDER / "core"


@functools.cache
def catalogue() -> dict[str, Any]:
    """The core's `version`, a digest of its `source`, and its `steps`."""
    return dict(json.loads((_FOLDER / "catalogue.json").read_text(encoding="utf-8")))


def icon() -> QIcon:
    """The plugin's icon."""
    return QIcon(str(_FOLDER / "icon.svg"))
