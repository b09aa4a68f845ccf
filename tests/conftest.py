import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from pictures import without_pictures

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def field_data():
    """The folder of real field files."""
    folder = os.environ.get("SONDAGE_FIELD_DATA")
    if not folder:
        pytest.skip("SONDAGE_FIELD_DATA does not name a folder of field files")
    assert Path(folder).is_dir(), f"SONDAGE_FIELD_DATA is not a folder: {folder}"
    return Path(folder).resolve()


@pytest.fixture
def no_figures():
    with without_pictures():
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "field_data" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


def pytest_collection_finish():
    """All that is loaded by now stays, so the garbage collector need not go through it again."""
    gc.collect()
    gc.freeze()


def pytest_sessionfinish(session):
    """With SONDAGE_NO_SKIPS set, a skipped test fails the run."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("SONDAGE_NO_SKIPS") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nTests were skipped although SONDAGE_NO_SKIPS is set.", red=True)
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
