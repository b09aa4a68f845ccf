import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from sondage.errors import InputError, SondageWarning
from sondage.positioning import clean_track, position_traces
from sondage.positioning.passes import pass_layout, track_noise
from sondage.simulate.walks import Mound, station_fixes, zigzag

EAST, NORTH = 362100.0, 5815200.0


def table(clock, x, y, z=10.0, trace=np.nan, quality="fixed", **attrs):
    columns = {"clock": clock, "trace": trace, "x": x, "y": y, "z": z, "quality": quality}
    fixes = pd.DataFrame(columns)
    fixes.attrs = {"source": "log.csv", **attrs}
    return fixes


def recording(clock=None, count=None, **attrs):
    count = count or len(clock)
    coords = {"trace": np.arange(count)} | ({} if clock is None else {"clock": ("trace", clock)})
    return xr.DataArray(np.zeros((count, 1)), coords, ("trace", "time"), attrs=attrs)


def straight(start=1000.0, seconds=120, rate=5, noise=0.0, **attrs):
    """Due east at 1 m/s."""
    t = np.arange(seconds * rate + 1) / rate
    x, y, z = np.random.default_rng(0).normal(0, noise, (3, len(t)))
    return table(start + t, EAST + t + x, NORTH + y, 10 + z, **attrs)


@pytest.mark.parametrize("rate", [1, 5, 10])
@pytest.mark.parametrize("noise", [0.0, 0.005, 0.02])
def test_a_sound_walk_loses_no_fix(rate, noise):
    walk = zigzag(6, 12, obstacle=(3, 6, 0.8), unevenness=0.35)
    fixes = station_fixes(walk, Mound((3, 6), steepest=25), rate=rate, noise=noise)
    assert len(clean_track(fixes)) >= len(fixes) - (2 * rate if noise == 0 else 0)


def test_each_fault_is_dropped_and_counted_by_its_reason():
    fixes = straight(noise=0.003, dropped={"bad checksum": 2})
    fixes.loc[10, "x"] = np.nan
    fixes.loc[20, "clock"] = fixes.clock[19]
    fixes.loc[30, "clock"] += 5000
    fixes.loc[40, "clock"] -= 50
    fixes.loc[60:69, "quality"] = "float"
    fixes.loc[101:150, ["x", "y", "z"]] = fixes.loc[100, ["x", "y", "z"]].to_numpy(float)
    fixes.loc[[0, 200], "y"] += 1.5
    fixes.loc[250:289, "y"] -= 4
    fixes.loc[350:369, "x"] += np.random.default_rng(1).normal(0, 50, 20)
    fixes.loc[[400, 450, 451], "z"] += 0.4
    before = fixes.copy()
    clean = clean_track(fixes)
    assert clean.attrs["dropped"] == {
        "bad checksum": 2,
        "no position": 1,
        "repeated stamp": 1,
        "backward stamp": 2,
        "poor quality": 10,
        "frozen position": 50,
        "impossible speed": 62,
        "height spike": 3,
    }
    assert np.abs(clean.x - EAST - (clean.clock - 1000)).max() < 0.02
    assert fixes.equals(before)
    assert fixes.attrs["dropped"] == {"bad checksum": 2}


def test_fixes_with_no_clock_are_judged_by_trace_number():
    fixes = straight().assign(clock=np.nan, trace=np.arange(601) * 4.0)
    fixes.loc[77, "y"] += 3
    assert clean_track(fixes).attrs["dropped"] == {"impossible speed": 1}


def test_a_survey_that_is_all_autonomous_keeps_its_fixes():
    assert len(clean_track(straight(quality="autonomous", noise=0.3))) == 601


def test_lines_walked_one_way_are_kept_and_never_joined():
    t = np.arange(500) / 5
    fixes = clean_track(table(t + (t // 20) * 0.6, t % 20, t // 20 * 0.5))
    assert len(fixes) == 500
    between = position_traces(recording(np.array([10.0, 20.2, 30.6])), fixes)
    np.testing.assert_allclose(between.x, [10, np.nan, 10])


@given(st.lists(st.tuples(*[st.floats(-50, 50) | st.just(np.nan)] * 4), max_size=30))
def test_any_table_is_cleaned_to_rising_stamps_with_every_fix_accounted_for(rows):
    fixes = table(*np.array(rows).reshape(-1, 4).round(3).T)
    clean = clean_track(fixes)
    assert len(clean) + sum(clean.attrs["dropped"].values()) == len(fixes)
    assert not np.any(np.diff(clean.clock) <= 0)


@pytest.mark.parametrize(("rate", "noise", "error"), [(1, 0.0, 0.005), (10, 0.005, 0.008)])
def test_traces_follow_a_circle(rate, noise, error):
    t = np.arange(60 * rate) / rate
    jitter = np.random.default_rng(0).normal(0, noise, (2, len(t)))
    fixes = table(t, EAST + 2 * np.sin(t / 2) + jitter[0], NORTH + 2 * np.cos(t / 2) + jitter[1])
    clock = np.linspace(2, 57, 999)
    line = position_traces(recording(clock), fixes)
    miss = np.hypot(line.x - EAST - 2 * np.sin(clock / 2), line.y - NORTH - 2 * np.cos(clock / 2))
    assert np.sqrt(np.mean(miss**2)) < error
    turn = (line.heading - 90 - np.degrees(clock / 2) + 180) % 360 - 180
    assert np.sqrt(np.mean(turn**2)) < 1.5


@given(st.floats(-1.5, 1.5), st.sampled_from(["clock", "fixes' clock", "traces' clock"]))
def test_a_late_fix_tells_where_the_antenna_was_earlier(latency, join):
    def path(t):
        return t + np.sin(t / 3)

    t, clock = np.arange(300) / 5, np.arange(1200) / 20
    fixes = table(
        np.nan if join == "traces' clock" else t,
        path(t - latency),
        0.0,
        trace=np.nan if join == "clock" else t * 20,
    )
    line = recording(None if join == "fixes' clock" else clock, 1200)
    placed = position_traces(line, fixes, latency=latency)
    np.testing.assert_allclose(placed.x[40:-40], path(clock[40:-40]), atol=1e-3)


def test_latency_needs_some_clock():
    fixes = table(np.nan, [0.0, 1.0, 2.0], 0.0, trace=[0.0, 10.0, 20.0])
    assert position_traces(recording(count=21), fixes).x[15] == pytest.approx(1.5)
    with pytest.raises(InputError, match="Set the latency to 0"):
        position_traces(recording(count=21), fixes, latency=0.3)


@pytest.mark.parametrize("frozen", [False, True])
@pytest.mark.parametrize("tied", [False, True])
def test_traces_get_no_position_while_lock_is_lost_for_a_minute(frozen, tied):
    walk = zigzag(4, 12)
    fixes, clock = station_fixes(walk, Mound(steepest=0)), walk.sample_times(20)
    if tied:
        fixes["trace"] = (fixes.clock - clock[0]) * 20
    lost = fixes.clock.between(36060.1, 36120.1)
    fixes.loc[lost, ["x", "y", "z"]] = fixes.loc[lost.idxmax() - 1, ["x", "y", "z"]].to_numpy(float)
    line = position_traces(recording(clock), clean_track(fixes if frozen else fixes[~lost]))
    assert np.isnan(line.x[(clock > 36060.5) & (clock < 36119.5)]).all()
    assert np.isfinite(line.x[(clock < 36060) | (clock > 36120.5)]).all()
    x, y, _ = walk.at(clock[20:-20])
    assert np.nanmax(np.hypot(line.x[20:-20] - x, line.y[20:-20] - y)) < 0.05


def test_a_brief_gap_on_a_straight_pass_is_bridged():
    fixes = straight(noise=0.003).drop(range(100, 110))
    clock = np.linspace(1015, 1025, 50)
    line = position_traces(recording(clock), fixes)
    np.testing.assert_allclose(line.x - EAST, clock - 1000, atol=0.02)
    assert np.isnan(position_traces(recording(clock), fixes, max_gap=1.0).x).any()


@pytest.mark.parametrize("noise", [0.0, 0.004])
def test_a_standing_antenna_keeps_its_place_and_heading(noise):
    fixes = straight(noise=noise)
    fixes["x"] -= np.clip(fixes.clock - 1040, 0, 30)
    clean = clean_track(fixes)
    assert len(clean) == len(fixes)
    line = position_traces(recording(np.linspace(1041, 1069, 99)), clean)
    np.testing.assert_allclose(line.x - EAST, 40, atol=0.02)
    np.testing.assert_allclose(line.heading, 90, atol=5)


def test_readings_with_a_pause_are_all_placed():
    clock = np.r_[1000:1040:0.05, 1070:1120:0.05]
    line = position_traces(recording(clock), straight())
    np.testing.assert_allclose(line.x - EAST, clock - 1000, atol=1e-6)


def test_a_wheel_that_stops_between_two_tied_fixes_leaves_no_gap():
    trace = np.arange(0, 200, 5.0)
    fixes = table(trace / 20 + 30 * (trace > 100), trace * 0.05, 0.0, trace=trace)
    line = position_traces(recording(count=196), clean_track(fixes))
    np.testing.assert_allclose(line.x, np.arange(196) * 0.05, atol=1e-6)


def test_traces_stamped_in_whole_seconds_are_spread_over_each():
    clock = np.arange(1010.5, 1030.3, 0.0625)
    line = position_traces(recording(np.floor(clock)), straight())
    np.testing.assert_allclose(line.x - EAST, clock - 1000, atol=1e-6)


@pytest.mark.parametrize(
    ("log_start", "log_date", "radar_start", "radar_date", "offset"),
    [
        (86350, None, 10, None, 0),
        (86350, "2024-05-31", 10, "2024-06-01", 0),
        (86350, None, 7210, "2024-06-01", -7200),
        (10, "2024-06-01", 86470, "2024-05-31", 0),
        (82000, "2024-05-31", 2860, "2024-06-01", -7200),
    ],
)
def test_log_and_radar_join_across_midnight(log_start, log_date, radar_start, radar_date, offset):
    line = recording(radar_start + np.arange(5.0), date=radar_date)
    placed = position_traces(line, straight(log_start, date=log_date), clock_offset=offset)
    np.testing.assert_allclose(placed.x - EAST, 60 + np.arange(5), atol=1e-6)


def test_a_line_after_midnight_that_bears_the_first_date_joins_with_a_warning():
    line = recording(10 + np.arange(5.0), date="2024-05-31")
    with pytest.warns(SondageWarning, match="Day 2"):
        placed = position_traces(line, straight(86350, date="2024-05-31"))
    assert placed.x[0] - EAST == pytest.approx(60)


@pytest.mark.parametrize(
    ("start", "date", "message"),
    [
        (43210, None, r"12:00:10 to 12:00:19.*10:00:00 to 10:02:00.*clock_offset = -7200 "),
        (38000, None, r"10:33:20 to 10:33:29.*10:00:00 to 10:02:00.*belong together"),
        (36010, "2024-06-03", r"2024-06-03.*2024-06-01.*clock_offset = -172800 "),
    ],
)
def test_no_overlap_gives_both_spans_and_a_remedy(start, date, message):
    with pytest.raises(InputError, match=message):
        position_traces(
            recording(start + np.arange(10.0), date=date), straight(36000, date="2024-06-01")
        )


def test_a_line_with_no_times_cannot_join_a_log():
    with pytest.raises(InputError, match="does not record the time"):
        position_traces(recording(count=5), straight())


@given(st.floats(-89, 89), st.sampled_from([0.25, 0.5, 1.0]))
def test_a_zigzag_shows_its_spacing_and_azimuth(azimuth, spacing):
    walk = zigzag(8 * spacing, 10, spacing=spacing, azimuth=azimuth, origin=(EAST, NORTH))
    layout = pass_layout(station_fixes(walk, Mound(steepest=0)))
    assert layout.spacing == pytest.approx(spacing, rel=0.08)
    assert layout.azimuth == pytest.approx(azimuth, abs=0.7)
    assert layout.alignment > 0.8
    assert not layout.single


def test_a_spiral_has_its_pitch_as_spacing_and_no_alignment():
    angle = np.sqrt(np.arange(100, 4000.0))
    radius = 0.5 * angle / (2 * np.pi)
    layout = pass_layout(table(angle**2 / 20, radius * np.sin(angle), radius * np.cos(angle)))
    assert layout.spacing == pytest.approx(0.5, rel=0.03)
    assert layout.alignment < 0.25


def test_a_wandering_walk_has_a_spacing_near_its_area_over_its_length():
    t = np.arange(0, 900, 0.2)
    x, y = 5 * np.sin(t / 7.1) + np.sin(t / 2.3), 5 * np.sin(t / 5.3) + np.cos(t / 3.1)
    assert 1 < pass_layout(table(t, x, y)).spacing / (120 / np.hypot(*np.diff([x, y])).sum()) < 3


def test_a_single_line_is_known_as_one():
    layout = pass_layout(straight(noise=0.003))
    assert layout.single
    assert layout.spacing == pytest.approx(0.2, abs=0.01)
    assert abs(layout.azimuth) == pytest.approx(90, abs=0.2)


def test_degrees_taken_for_metres_are_refused():
    with pytest.raises(InputError, match="not in degrees"):
        pass_layout(table(np.arange(99.0), 13 + np.arange(99) * 1e-5, 52.0))


def test_noise_is_measured_apart_from_the_shape_of_the_ground():
    noise = track_noise(station_fixes(zigzag(8, 10), Mound((4, 5)), noise=0.01))
    assert [noise.horizontal, noise.height, noise.between_passes] == pytest.approx(
        [0.01] * 3, rel=0.2
    )
    assert noise.fit_for_terrain


def test_smooth_drift_in_height_shows_between_passes():
    fixes = station_fixes(zigzag(8, 20), Mound((4, 5))).assign(quality="unknown")
    fixes["z"] += np.sin(fixes.clock / 23) + np.sin(fixes.clock / 57)
    noise = track_noise(fixes)
    assert noise.height < 0.005
    assert noise.between_passes > 0.2
    assert not noise.fit_for_terrain


def test_autonomous_or_missing_heights_make_no_terrain():
    assert track_noise(straight()).fit_for_terrain
    assert not track_noise(straight(quality="autonomous")).fit_for_terrain
    assert not track_noise(straight().assign(z=np.nan)).fit_for_terrain
