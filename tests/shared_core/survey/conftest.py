import shutil

import numpy as np
import pytest

from magnetic_surveys import Ground, magnetics, write_table
from pictures import without_pictures
from sondage.survey.results.cache import StageCache
from taped_surveys import SMALL
from tracked_surveys import Outcome, run


@pytest.fixture(scope="session")
def _small_survey(tmp_path_factory):
    SMALL.write(folder := tmp_path_factory.mktemp("small") / "site")
    write_table(folder / "mag.csv", Ground(np.array([[1.5, 1.5, -0.7, 0.25]])).taped(size=3))
    recipe = SMALL.recipe({"zigzag": True}, slices={"thickness": 0.4}) | magnetics()
    with without_pictures():
        return folder, run(folder, recipe).summary


@pytest.fixture
def site(_small_survey, tmp_path, no_figures):
    """A copy of a small survey with radar and magnetics, which has been run."""
    return shutil.copytree(_small_survey[0], tmp_path / "site")


@pytest.fixture
def first(site, _small_survey):
    """The outcome of that run."""
    return Outcome(site / "results", _small_survey[1])


@pytest.fixture
def made(site, monkeypatch):
    """The stages that later runs make anew, but for the report."""
    names, make = [], StageCache.make

    def spy(self, name, key, how):
        names.extend({name} - {"record", "report"})
        return make(self, name, key, how)

    monkeypatch.setattr(StageCache, "make", spy)
    return names
