"""Picking against planted reflectors, and the symmetries that it must have."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import sondage
from layered_ground import (
    VELOCITY,
    ZERO,
    along,
    berlage,
    cross,
    damped_sine,
    line_of,
    pavement,
)
from sondage.errors import InputError, SondageWarning, held_warnings
from sondage.picking import select_horizons

pytestmark = pytest.mark.xdist_group("picking")  # so that one process compiles the kernels

TRACES = np.arange(120)
LEVEL = np.full(120, 3.0)


def horizons(line, **settings):
    return sondage.picking.horizons(line, **{"velocity": VELOCITY} | settings)


def noise_like(line, size, seed):
    return line.copy(data=np.random.default_rng(seed).normal(0, size, line.shape))


@st.composite
def tangles(draw):
    """Lines with curved reflections of any strength that cross each other, in noise."""
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    echoes = [
        (
            rng.uniform(2, 8) + rng.uniform(0, 1.5) * np.sin(TRACES / rng.uniform(12, 60) + i),
            rng.choice([-1, 1]) * rng.uniform(0.1, 1) * np.cos(TRACES / rng.uniform(20, 200)) ** 2,
        )
        for i in range(draw(st.integers(2, 6)))
    ]
    return line_of(echoes, noise=draw(st.floats(0.005, 0.15)), seed=rng.integers(1000))


quickly = settings(max_examples=12, deadline=None, derandomize=True, database=None)


@pytest.mark.parametrize(
    ("seed", "options"),
    [
        (0, {}),
        (1, {"noise": 0.0}),
        (2, {"noise": 0.02, "fade": 0.6}),
        (3, {"fade": 1.0}),
        (4, {"separation": 0.1}),
        (5, {"wavelet": damped_sine, "direct": 1.0}),
        (6, {"direct": 10.0, "count": 1200}),
    ],
)
def test_both_interfaces_of_a_pavement_are_whole_with_their_sign_and_depth(seed, options):
    line, depths = pavement(seed, **options)
    picks = horizons(line)
    for depth, sign in zip(depths, (1, -1), strict=True):
        rows = along(picks, depth)
        assert len(rows) > 0.95 * len(line)
        assert set(rows["polarity"]) == {sign}
        assert np.abs(rows["depth"] - depth[rows["trace"]]).max() < 0.005
    thickness = (depths[1] - depths[0])[rows["trace"]]
    assert np.abs(rows["thickness"] - thickness).max() < 0.005
    away = np.min([np.abs(picks["depth"] - depth[picks["trace"]]) for depth in depths], axis=0)
    assert np.mean(away > 1.2 * VELOCITY / 2) < 0.1  # further than the wavelet reaches


@pytest.mark.parametrize("frequency", [0.05, 0.4, 2.5])
def test_the_defaults_follow_the_period_under_wow_and_a_flat_reflector_is_kept(frequency):
    line = line_of([(LEVEL / frequency, 0.2)], noise=0.01, frequency=frequency)
    picks = horizons(line + 5 + 2 * np.exp(-line["time"] * frequency / 6))
    assert picks.groupby(["event", "phase", "main", "polarity"]).size().to_dict() == {
        (1, 1, False, -1): 120,
        (1, 2, True, 1): 120,
        (1, 3, False, -1): 120,
    }
    assert set(picks["event_polarity"]) == {-1}  # a Ricker wavelet begins with a side lobe
    np.testing.assert_allclose(picks["time"][picks["main"]] * frequency, 3, atol=0.03)
    np.testing.assert_allclose(picks["amplitude"][picks["main"]].mean(), 0.2, rtol=0.1)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("noise", [0.0, 0.03])
@pytest.mark.parametrize(("wavelet", "main"), [(damped_sine, 1), (berlage, 2)])
def test_the_initial_phase_of_a_causal_wavelet_is_its_first_lobe(wavelet, main, noise, sign):
    truth = 5 + 0.5 * np.sin(TRACES / 20)
    picks = horizons(line_of([(truth, sign)], wavelet=wavelet, noise=noise))
    cycles = np.arange(-200, 600) / 100  # times count from the peak of the direct wave's envelope
    truth = truth - cycles[np.abs(signal.hilbert(wavelet(cycles))).argmax()]
    rows = along(picks, truth, "time", 0.1)
    assert len(rows) == 120
    assert (set(rows["phase"]), set(rows["event_polarity"])) == ({main}, {sign})
    first = select_horizons(picks[picks["event"] == rows["event"].iloc[0]], phase=1)
    assert set(first["polarity"]) == {sign}
    np.testing.assert_allclose(first["time"], truth - 0.45 * (main - 1), atol=0.1)


def test_the_truncated_transform_finds_a_weak_event_that_the_full_one_loses():
    truth = 5 + 0.2 * np.sin(TRACES / 20)
    line = line_of([(truth, 0.001)], direct=0.0)
    line = line + np.exp(-((4 * (line["time"] - ZERO)) ** 2))  # one-sided, so its leak falls as 1/t
    given = {"time_zero": ZERO, "period": 1.0, "clean": False}
    rows = along(horizons(line, **given), truth, "time", 0.02)
    assert len(rows) == 120
    assert horizons(line, window=30.0, **given).empty
    at = np.rint((truth + ZERO) * 20).astype(int)
    assert np.cos(np.angle(signal.hilbert(line.values, 4096)))[TRACES, at].max() < 0.2


@quickly
@given(tangles(), st.sampled_from([0.0, 12.0]))
def test_horizons_never_cross_and_each_event_is_one_wavelet(line, evidence):
    picks = horizons(line, min_phases=1, evidence=evidence)
    assert not cross(picks)
    assert (picks["polarity"] == picks["event_polarity"] * (-1) ** (picks["phase"] - 1)).all()
    assert picks["phase"].between(1, picks["phases"]).all()
    assert (picks["amplitude"] * picks["polarity"] >= 0).all()
    assert (picks.groupby("event")["event_polarity"].nunique() == 1).all()
    assert picks[picks["main"]].groupby("event")["horizon"].nunique().max() == 1
    assert (picks.groupby("horizon")["trace"].diff().dropna() == 1).all()


@quickly
@given(tangles(), st.sampled_from([1e-12, 0.037, 3e9]))
def test_scaling_changes_nothing_negating_flips_and_reversing_mirrors(line, factor):
    picks, near = horizons(line), {"atol": 1e-3, "rtol": 1e-3}
    scaled = horizons(line.copy(data=line.values * factor))
    pd.testing.assert_frame_equal(scaled.assign(amplitude=scaled.amplitude / factor), picks, **near)

    negated = horizons(line.copy(data=-line.values))
    negated[["polarity", "event_polarity", "amplitude"]] *= -1
    pd.testing.assert_frame_equal(negated, picks)

    mirrored = horizons(line[::-1])
    mirrored["trace"] = len(line) - 1 - mirrored["trace"]
    mirrored = mirrored.sort_values(["horizon", "trace"], ignore_index=True)
    pd.testing.assert_frame_equal(mirrored, picks, **near)


@pytest.mark.parametrize("gain", [lambda t: np.exp(0.3 * t), lambda t: (t + 1) ** 1.5])
def test_a_smooth_gain_barely_moves_a_pick(gain):
    line, depths = pavement()
    plain, gained = horizons(line), horizons(line * gain(line["time"]))
    for depth in depths:
        both = along(plain, depth).merge(along(gained, depth), on=["trace", "phase", "polarity"])
        assert len(both) > 0.95 * len(line)
        zero = both["time_zero_x"] - both["time_zero_y"]
        assert np.abs(both["time_x"] - both["time_y"] + zero).max() < 0.05  # one sample
        assert np.abs(zero).max() < 0.1  # a gain does move the peak of the direct wave's envelope


def with_gap(throw, gap, seed):
    """Under a steady reflector, one that steps down at trace 60, in `gap` traces of noise."""
    truth = 5 + 0.004 * TRACES + throw * (TRACES >= 60)
    line = line_of([(truth - throw * (TRACES >= 60) - 2.5, 1.0), (truth, -0.5)], noise=0.01)
    spoilt = slice(60 - gap // 2, 60 + gap - gap // 2), slice(116, None)
    line[spoilt] = noise_like(line, 1.0, seed)[spoilt]
    return line, truth


@pytest.mark.parametrize("seed", range(4))
def test_patching_bridges_a_noisy_gap(seed):
    line, truth = with_gap(0, 6, seed)
    rows = along(horizons(line), truth, "time", 0.1)
    assert len(rows) == 120
    assert np.abs(rows["time"] - truth).max() < 0.1
    assert rows["trace"][rows["patched"]].between(54, 66).all()
    assert len(along(horizons(line, max_gap=0, max_fade=0), truth, "time", 0.1)) < 66


@pytest.mark.parametrize("gap", [0, 5])
@pytest.mark.parametrize("throw", [0.4, 0.5, 0.8, 1.0, -1.0, 2.0])
def test_no_horizon_crosses_a_fault_even_where_it_slips_by_a_cycle(throw, gap):
    picks = horizons(with_gap(throw, gap, 0)[0])
    ends = picks[picks["time"] > 3.65].groupby("horizon")["trace"].agg(["min", "max"])
    assert (ends["min"] == 0).sum() == (ends["max"] == 119).sum() >= 2
    assert not ((ends["min"] < 50) & (ends["max"] > 70)).any()


def test_a_floor_is_not_carried_across_a_cut_where_it_is_missing():
    floor = np.where(np.abs(TRACES - 60) > 12, 0.5, 0)
    picks = horizons(line_of([(LEVEL, 1.0), (LEVEL + 3, floor)], noise=0.02))
    assert not ((picks["time"] > 5) & picks["trace"].between(53, 67)).any()
    assert picks["event"].nunique() == 3


def test_a_first_arrival_that_follows_the_ground_is_a_reflection_and_no_direct_wave():
    line, depths = pavement(direct=0.0)
    with pytest.warns(SondageWarning, match="No direct wave.*from the header: 2.0 ns") as said:
        rows = along(horizons(line), depths[0])
    assert said[0].message.notice.setting == "time_zero = 2.0"
    np.testing.assert_allclose(rows["depth"], depths[0], atol=0.002)
    with pytest.warns(SondageWarning, match="If it is a flat reflector, set time zero"):
        horizons(line_of([(LEVEL, 1.0)], direct=0.0))


@pytest.mark.parametrize("band", [False, True])
def test_pure_noise_gives_few_picks(band):
    line = noise_like(pavement(count=1000)[0], 1, 7)
    if band:
        line = sondage.processing.bandpass(line, low=600, high=1500)
    with pytest.warns(SondageWarning, match="No direct wave"):
        picks, unguarded = horizons(line), horizons(line, evidence=0)
    assert len(picks) < 0.01 * len(unguarded)


@pytest.mark.parametrize("blank", [0.0, np.nan, 7.0])
def test_horizons_pass_over_a_dead_trace_and_stop_at_a_long_gap(blank):
    line = line_of([(LEVEL, 1.0)], noise=0.01)
    line[[0, 30, 31, *range(70, 90)]] = blank
    main = select_horizons(horizons(line), phase="main")
    assert main.groupby("horizon")["trace"].apply(list).tolist() in (
        [pieces := [[*range(1, 30), *range(32, 70)], [*range(90, 120)]], pieces[::-1]]
    )


def test_clipping_leaves_the_picks_in_place_and_adds_none():
    line, depths = pavement()
    picks = horizons(line.clip(-0.5, 0.5))
    assert picks["event"].nunique() == 2
    for depth in depths:
        np.testing.assert_allclose(along(picks, depth)["depth"], depth, atol=0.005)


@pytest.mark.parametrize("part", [np.s_[:3], np.s_[:1], np.s_[:, :4]])
@pytest.mark.parametrize("factor", [1, 0, np.nan])
def test_a_scrap_of_a_line_gives_an_empty_table_with_all_its_columns(part, factor):
    line = pavement(count=30)[0]
    with held_warnings():
        picks = horizons((line[part] * factor).drop_attrs(), velocity=[0.1, 0.12])
    assert picks.empty
    assert picks.dtypes.equals(horizons(line).dtypes)


def test_a_line_in_depth_gives_the_same_depths():
    line, depths = pavement()
    picks = sondage.picking.horizons(
        sondage.imaging.to_depth(sondage.processing.time_zero(line), velocity=VELOCITY)
    )
    np.testing.assert_allclose(along(picks, depths[1])["depth"], depths[1], atol=0.005)


def test_filters_choose_by_phase_length_and_amplitude():
    picks = horizons(line_of([(LEVEL, 1.0), (LEVEL + 4, -0.1 * (TRACES < 40))], noise=0.002))
    events = [
        set(select_horizons(picks, **keys)["event"])
        for keys in ({"min_length": 60}, {"min_amplitude": 0.3}, {"max_amplitude": 0.2})
    ]
    assert events == [{1}, {1}, {2}]
    assert set(select_horizons(picks, phase=3)["phase"]) == {3}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"max_gaps": 3}, "Did you mean 'max_gap'"),
        ({"max_shift": -1}, "max_shift cannot be -1"),
        ({"period": 500}, "does not fit traces of 256 samples"),
        ({"velocity": [0.1, 12]}, "velocity cannot be 12"),
        ({"velocity": None}, "carry no velocity"),
        ({"time_zero": 90}, "off the record"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(InputError, match=message):
        horizons(xr.zeros_like(pavement(count=10)[0]), **settings)


@pytest.mark.parametrize(
    ("name", "trace", "time", "least"),
    [
        ("lines-gprpy/GSSI/FILE____032.DZT", 800, 41.3, 350),  # the base of the dune's foresets
        ("cmp-dt1-cornino/yyline3.DT1", 30, 123.0, 200),  # the floor of a scour
    ],
)
def test_the_plainest_reflection_of_a_real_line_is_one_horizon(
    field_data, name, trace, time, least
):
    picks = horizons(sondage.read(field_data / name))
    here = picks[picks["trace"] == trace]
    found = here.loc[(here["time"] + here["time_zero"] - time).abs().idxmin()]
    assert found["main"]
    assert (picks["horizon"] == found["horizon"]).sum() > least
    counts = picks.attrs["counts"]
    assert counts["linked"] > counts["patched"] > counts["grouped"] > 100
    assert not cross(select_horizons(picks, min_length=60))
