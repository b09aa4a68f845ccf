"""The core's assumptions and warnings, which come as data, in words for someone in QGIS."""

from __future__ import annotations

import json
import re
from typing import Any

Notice = dict[str, Any]

# By the recipe's key: the control that sets it. The core's own remedies are for a terminal.
_REMEDIES = {
    "radar.velocity": "To measure it, show a Profile and press Hyperbola.",
    "radar.grid.spacing": "Set the line spacing under Survey.",
    "radar.grid.along": "Check the side under Survey.",
    "radar.grid.zigzag": "Set how the lines were walked under Survey.",
}


def remedy_for(key: str, otherwise: str) -> str:
    """What to do about a key of the recipe."""
    return _REMEDIES.get(re.sub(r"\.\d+", "", key), otherwise)


def in_words(notice: Notice) -> str:
    """An assumption, which has a `value`, or a caution."""
    key = notice.get("key", "")
    if "value" not in notice:
        return f"{notice['problem']} {remedy_for(key, notice.get('remedy', ''))}".strip()
    setting = f"{key.rpartition('.')[2]} = {json.dumps(notice['value'], ensure_ascii=False)}"
    remedy = remedy_for(key, f"Check {key} under Survey, with Edit as text.")
    return f"ASSUMED: {setting}. {notice['reason']} {remedy}"
