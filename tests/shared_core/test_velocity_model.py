"""The velocity model, against sums by hand and against ray tracing."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import arrays
from ray_tracing import snell_time
from sondage import InputError, VelocityModel, imaging
from sondage.formats.radar.segy import velocities
from sondage.steps import find_step
from sondage.velocity_model import ZONE, models_of, with_models, zones_of

LAYERS = [{"to": 0.6, "velocity": 0.12}, {"velocity": 0.08}]


@st.composite
def models(draw):
    speeds = draw(st.lists(st.integers(50, 160), min_size=1, max_size=4))
    thicknesses = [draw(st.integers(10, 100)) for _ in speeds[1:]]
    errors = [draw(st.sampled_from([None, 0.05, 0.25])) for _ in range(2)]
    return VelocityModel(np.divide(speeds, 1000), np.cumsum(thicknesses) / 100, *errors)


def test_times_and_depths_add_up_layer_by_layer():
    model = VelocityModel.of(LAYERS)
    assert model.time_at([-0.06, 0.3, 0.6, 1.0]) == pytest.approx([-1, 5, 10, 20])
    assert model.average(20) == pytest.approx(0.1)
    assert model.rms(20) == pytest.approx(np.sqrt((0.12**2 + 0.08**2) / 2))
    assert model.wavelength(400, [0.1, 1.0]) == pytest.approx([0.3, 0.2])
    assert (model.setting, str(model)) == (LAYERS, "0.12 m/ns to 0.6 m, then 0.08 m/ns")


def test_the_error_of_a_depth_comes_from_velocity_and_time_zero_and_may_be_unknown():
    assert VelocityModel((0.1,), (), 0.04, 0.6).depth_error([0, 1]) == pytest.approx([0.03, 0.05])
    assert np.isnan(VelocityModel.of(0.1).depth_error(1.0))


@given(models(), st.floats(0.01, 4), st.floats(0, 1.5))
def test_an_echo_takes_the_time_of_its_ray_and_that_time_gives_a_depth_with_it(model, depth, apart):
    assert model.depth_at(model.time_at(depth)) == pytest.approx(depth)
    time = 2 * snell_time(model.layers, apart / 2, depth)
    if min(abs(depth - np.array([0, *model.bottoms]))) > 1e-3:  # else the ray is too flat to trace
        assert model.echo_time(depth, apart) == pytest.approx(time, rel=1e-4)
    found = model.echo_depth(time, apart)
    assert found <= depth + 0.005
    if sorted(model.velocities, reverse=True) == list(model.velocities):  # one depth to a time
        assert found == pytest.approx(depth, abs=0.005)


@given(st.lists(models(), min_size=1, max_size=3))
def test_models_come_back_whole_from_an_attribute_and_from_text(some):
    assert models_of(with_models(arrays.line(np.zeros((2, 4))), *some)) == some
    assert velocities.from_text(velocities.to_text(some)) == some


def test_zones_say_where_each_model_holds():
    line = arrays.line(np.zeros((3, 4))).assign_coords({ZONE: ("trace", [2, 0, 2])})
    zones = zones_of(with_models(line, *map(VelocityModel.of, (0.1, 0.09, 0.08))))
    assert [(m.setting, list(mask)) for m, mask in zones] == [(0.1, [0, 1, 0]), (0.08, [1, 0, 1])]


def test_a_velocity_that_is_given_later_replaces_the_one_that_data_carried():
    line = imaging.to_depth(arrays.line(np.ones((2, 40))), velocity=VelocityModel((0.1,), (), 0.05))
    assert models_of(line)[0].relative_error == 0.05
    assert models_of(line.assign_coords(velocity=0.07)) == [VelocityModel.of(0.07)]


@pytest.mark.parametrize(
    "name", ["stolt", "topographic_migration", "to_depth", "correct_moveout", "static_correction"]
)
def test_steps_take_layers_and_record_them_while_forms_see_one_number(name):
    step, values = find_step(name), np.random.default_rng(0).normal(size=(8, 64))
    line = arrays.line(values).assign_coords(z=("trace", np.arange(8) / 50))
    result = step(line.assign_attrs(separation=0.2), velocity=LAYERS)
    assert result.identical(
        step(line.assign_attrs(separation=0.2), velocity=VelocityModel.of(LAYERS))
    )
    assert json.loads(result.attrs["history"])["velocity"] == LAYERS
    parameter = step.parameters["velocity"]
    assert parameter.adapter.json_schema() == {"type": "number", "minimum": 0.01, "maximum": 0.3}
    assert (parameter.unit, parameter.checked("0.1", name)) == ("m/ns", 0.1)


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        ([{"velocity": 0.1}, {"velocity": 0.08}], "all but the last `to`"),
        ([{"to": 1, "velocity": 0.1}], "takes no `to`"),
        ([{"to": 1, "velocity": 0.1}, {"to": 0.5, "velocity": 0.1}, LAYERS[1]], "top down"),
        ([{"to": 1, "velocity": 12}, LAYERS[1]], "m/ns"),
        ([0.1, 0.08], "number"),
    ],
)
def test_layers_that_cannot_be_get_a_message(layers, words):
    with pytest.raises(InputError, match=words):
        imaging.to_depth(arrays.line(np.ones((2, 8))), velocity=layers)
