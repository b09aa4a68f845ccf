"""The plugin as it is installed."""

from importlib import metadata

import npe2
import pytest
from packaging.requirements import Requirement

pytestmark = pytest.mark.xdist_group("napari")


def test_the_manifest_is_valid_and_every_command_can_be_imported():
    manifest = npe2.PluginManifest.from_distribution("sondage")
    manifest.validate_imports()
    assert manifest.name == "sondage"
    assert len(manifest.contributions.widgets) == 7


def test_installing_the_plugin_brings_no_qt():
    wanted, seen = ["sondage"], set()
    while wanted:
        seen.add(name := wanted.pop())
        for needed in map(Requirement, metadata.requires(name) or []):
            if not needed.marker or needed.marker.evaluate({"extra": ""}):
                wanted += {needed.name.lower()} - seen
    assert "xarray" in seen
    assert not [name for name in seen if "qt" in name or "pyside" in name or name == "napari"]
