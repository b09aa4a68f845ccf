import pytest

import sondage
from arrays import line
from sondage.errors import InputError
from sondage.picking.reflections.layers import check_velocities
from sondage.steps.velocity_units import velocity_rule
from sondage.survey.recipe.recipe_file import parse_recipe


def recipe(radar="", block=""):
    return parse_recipe(
        f'[radar]\n{radar}\n[[radar.grid]]\nfiles = "a"\n{block}', "survey.toml", {}
    )


@pytest.mark.parametrize(
    ("value", "guess"),
    [
        (100, "m/µs or mm/ns, give 0.1"),
        (9, "cm/ns, give 0.09"),
        (9, "permittivity, give 0.0999"),
        (8e7, "m/s, give 0.08"),
        ("120000", "km/s, give 0.12"),
        (0.4, "ft/ns, give 0.122"),
        (-1, "usual value is 0.1"),
    ],
)
def test_a_velocity_in_another_unit_is_given_its_likely_value(value, guess):
    assert "m/ns" in velocity_rule(value)
    assert guess in velocity_rule(value)


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: recipe("velocity = 100"),
        lambda: recipe(block="velocity = 100"),
        lambda: recipe("velocity = [{ to = 1, velocity = 0.12 }, { velocity = 100 }]"),
        lambda: recipe('hyperbolas = [{ line = "a", distance = 1, time = 9, velocity = 100 }]'),
        lambda: sondage.imaging.stolt(line([[0.0, 1.0]] * 2), velocity=100),
        lambda: check_velocities([0.12, 100]),
        lambda: sondage.spectral.plan(frequency=400, depth=1, velocity=100),
    ],
)
def test_every_place_that_takes_a_velocity_names_the_unit(attempt):
    with pytest.raises(InputError, match=r"cannot be 100.* m/ns.* give 0\.1\b"):
        attempt()


def test_an_uncertainty_in_another_unit_is_refused():
    with pytest.raises(InputError, match=r"m/ns.*cm/ns, give 0\.005"):
        recipe("velocity_uncertainty = 0.5")


@pytest.mark.parametrize(
    ("layers", "message"),
    [
        ("[{ velocity = 0.1 }, { velocity = 0.08 }]", "but the last needs `to`"),
        ("[{to=1, velocity=0.1}, {to=0.5, velocity=0.1}, {velocity=0.1}]", "from the top down"),
        ("[{ depth = 1, velocity = 0.1 }, { velocity = 0.08 }]", "`depth` is not a known key of a"),
        ("[{ to = 1 }, { velocity = 0.08 }]", "every layer needs a `velocity`"),
        ("[0.12, 0.08]", "layers are a list"),
        ("{ velocity = 0.1 }", "layers are a list"),
    ],
)
def test_a_mistake_in_layers_is_explained_as_one(layers, message):
    with pytest.raises(InputError, match=f"radar.velocity: .*{message}"):
        recipe(f"velocity = {layers}")
