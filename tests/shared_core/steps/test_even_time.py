"""Windows and frequencies on data in depth, against the same steps on the traces in time."""

import numpy as np
import pytest
import xarray as xr

import arrays
from ray_tracing import ricker
from sondage import SondageWarning, VelocityModel, attributes, imaging, processing, spectral
from sondage.steps import catalogue
from sondage.velocity_model import ZONE, models_of, with_models

LAYERS = VelocityModel((0.14, 0.06), (1.4,))  # the boundary lies at 20 ns
WET = VelocityModel((0.07,))
DEPTH = np.arange(330) * 0.0075
FLOORS = (0.7, 2.0)


def floors(*models, side=6):
    """A cube in depth with echoes of 300 MHz from two floors, and a strip of it for each model."""
    zones = np.repeat(np.arange(len(models)), side)
    traces = [
        sum(ricker(model.time_at(DEPTH) - model.time_at(floor), 300) for floor in FLOORS)
        for model in models
    ]
    values = np.tile(np.float32(traces)[zones], (side, 1, 1))
    cube = arrays.cube(values).rename(time="depth").assign_coords(depth=DEPTH, velocity=0.09)
    return with_models(cube, *models).assign_coords({ZONE: (("y", "x"), np.tile(zones, (side, 1)))})


def at_floors(data):
    return data.sel(depth=list(FLOORS), method="nearest").values


@pytest.mark.parametrize("lazy", [False, True])
def test_frequencies_are_true_in_every_layer_and_block(lazy):
    cube = floors(LAYERS, WET, side=3)
    cube = cube.chunk(x=2) if lazy else cube
    mean = 300 * 2 / np.sqrt(np.pi)  # of a Ricker wavelet's spectrum
    assert at_floors(attributes.instantaneous_frequency(cube)) == pytest.approx(mean, rel=0.04)
    found = spectral.dominant_frequency(cube, atoms=2)
    assert at_floors(found) == pytest.approx(300, rel=0.03)
    assert models_of(found) == [LAYERS, WET]
    assert found["depth"].equals(cube["depth"])


def test_a_window_spans_its_time_at_every_depth():
    cube = floors(LAYERS, WET)
    time = np.linspace(-5, 5, 1001)
    energy = attributes.energy(cube, window=10.0)
    assert at_floors(energy) == pytest.approx(np.mean(ricker(time, 300) ** 2), rel=0.04)
    assert energy.min() >= 0
    assert '"window": 6.' in attributes.energy(cube).attrs["history"]  # two periods of 3.3 ns


def test_in_elevation_the_layers_follow_the_ground():
    cube = floors(LAYERS, WET)
    heights = 40 + 0.07 * np.add(*np.indices(cube.shape[:2]))
    hung = processing.static_correction(cube.assign_coords(z=(("y", "x"), heights)))
    found = imaging.flatten(attributes.instantaneous_frequency(hung))
    assert at_floors(found) == pytest.approx(300 * 2 / np.sqrt(np.pi), rel=0.04)


def test_a_level_floor_has_no_dip_at_the_seam_between_blocks():
    cube = floors(LAYERS, WET)
    assert at_floors(attributes.dip(cube)) == pytest.approx(0, abs=0.5)
    assert at_floors(attributes.coherency(cube)).min() > 0.7


def test_atoms_have_true_times_and_add_up_to_the_traces_again():
    cube = floors(LAYERS, WET, side=2)
    atoms = spectral.pursuit(cube, atoms=2)
    delays = np.sort(atoms["delay"].values[0, [0, -1]])
    np.testing.assert_allclose(delays, [[10, 40], [20, 57.14]], atol=0.1)
    np.testing.assert_allclose(spectral.reconstruct(atoms), cube, atol=0.03)
    plane = spectral.time_frequency(atoms, trace=3)
    assert plane.sel(depth=2.0, method="nearest").idxmax() == pytest.approx(300, rel=0.04)


def test_a_picture_of_a_window_in_time_is_at_its_true_depths():
    line = floors(LAYERS)[0].rename(x="trace").drop_vars("y")
    picture = spectral.frequency_blend(line, start=30, end=50, method="stft")
    assert picture.dtype == np.uint8
    assert picture["depth"].values[[0, -1]] == pytest.approx([1.7, 2.3], abs=0.02)
    assert picture[0, :, 1].idxmax() == pytest.approx(2.0, abs=0.03)


def test_data_that_have_lost_their_zones_say_so():
    with pytest.warns(SondageWarning, match="no longer say where"):
        attributes.energy(floors(LAYERS, WET).drop_vars(ZONE), window=5.0)


_TIMED = [
    step
    for step in catalogue().values()
    if step.counts_time and "cube" in step.gives and step.function.__module__.count("attributes")
]


@pytest.mark.parametrize("step", _TIMED, ids=lambda step: step.name)
def test_every_attribute_keeps_the_depths_the_models_and_the_gaps(step):
    cube = floors(LAYERS, WET, side=8)[..., :200]
    cube = cube + np.random.default_rng(0).normal(0, 0.05, cube.shape).astype(np.float32)
    cube = with_models(cube, LAYERS, WET).assign_attrs(dipole_azimuth=0.0)
    cube[2, 3] = cube[:, 12:, 150:] = np.nan
    other = cube[::-1].assign_coords(y=cube["y"]).where(cube.notnull())
    result = step(*[cube, other.assign_attrs(dipole_azimuth=90.0)][: len(step.inputs)])
    xr.testing.assert_identical(result.coords.to_dataset(), cube.coords.to_dataset())
    assert models_of(result) == [LAYERS, WET]
    assert result.isnull().values[cube.isnull().values].all()
    if step.name not in ("depolarization", "azimuth"):  # which are blank where they mean nothing
        assert result.notnull().sum() > 0.99 * cube.notnull().sum()
