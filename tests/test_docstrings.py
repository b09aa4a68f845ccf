"""Each public function says what it returns and where its method is from, with an example."""

import doctest
import inspect

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sondage
from sondage.simulate import examples
from sondage.steps.docstrings import sections_of


def functions(module):
    for name in module.__all__:
        item = getattr(module, name)
        if inspect.ismodule(item):
            yield from functions(item)
        elif inspect.isfunction(item):
            yield pytest.param(item, id=f"{module.__name__}.{name}")


@pytest.mark.filterwarnings("ignore::sondage.SondageWarning")
@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("function", list(functions(sondage)))
def test_the_docstring_is_whole_and_its_example_prints_what_it_says(
    function, tmp_path, monkeypatch
):
    text = inspect.getdoc(function)
    written = {title for title, words in sections_of(text).items() if words}
    assert {"Returns", "Examples", "References"} <= written
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "pd": pd, "xr": xr, "sondage": sondage, "examples": examples}
    example = doctest.DocTestParser().get_doctest(text, names, function.__name__, None, 0)
    assert any(f"{function.__name__}(" in each.source for each in example.examples)
    assert any(each.want for each in example.examples)
    said = []
    assert not doctest.DocTestRunner().run(example, out=said.append).failed, "".join(said)
