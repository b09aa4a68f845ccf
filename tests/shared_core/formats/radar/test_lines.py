import json
import os
import struct
import time

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from instrument_files import SAMPLES, dt1, dzt, iprb, mala
from sondage.errors import FormatError, InputError, SondageError, SondageWarning, held_warnings
from sondage.formats.common import files
from sondage.formats.radar.lines import (
    companion,
    distinct_lines,
    find_lines,
    is_radar,
    natural_key,
    read_line,
)
from sondage.formats.radar.sensors_software import write_dt1

BUILDERS = {".DT1": dt1, ".DZT": dzt, ".rd3": mala, ".rd7": mala, ".iprb": iprb}
HEADERS = {".DT1": ".HD", ".rd3": ".rad", ".iprb": ".iprh"}
every_format = pytest.mark.parametrize("suffix", BUILDERS)
with_header = pytest.mark.parametrize("suffix", HEADERS)


def build(folder, suffix, **options):
    return BUILDERS[suffix](folder / f"línea 1{suffix}", **options)


def names(paths):
    return [path.name for path in paths]


@every_format
def test_every_format_gives_the_recorded_counts_times_and_distances(tmp_path, suffix):
    line = read_line(build(tmp_path, suffix))
    assert (line.name, line.dims, line.dtype) == ("signal", ("trace", "time"), np.float32)
    np.testing.assert_array_equal(line[:, 2:], SAMPLES[:, 2:])
    np.testing.assert_allclose(line.time, 0.5 * np.arange(16))
    np.testing.assert_allclose(line.distance, 0.05 * np.arange(10), atol=1e-12)
    assert json.loads(json.dumps(line.attrs, allow_nan=False)) == line.attrs
    assert "velocity" not in line.attrs


@every_format
def test_a_wheel_gives_no_clock(tmp_path, suffix):
    line = read_line(build(tmp_path, suffix))
    assert "clock" not in line.coords
    assert "trace_interval" not in line.attrs


@every_format
def test_a_file_cut_in_its_seventh_trace_gives_six(tmp_path, suffix):
    path = build(tmp_path, suffix)
    lead = 1024 if suffix == ".DZT" else 0
    os.truncate(path, lead + (path.stat().st_size - lead) * 65 // 100)
    with pytest.warns(SondageWarning, match="cut off.* 6 whole traces") as caught:
        line = read_line(path)
    assert len(caught) == 1
    np.testing.assert_array_equal(line[:, 2:], SAMPLES[:6, 2:])


@every_format
@pytest.mark.parametrize(("size", "message"), [(0, "is empty"), (20, "cut off|does not start")])
def test_a_file_without_one_trace_is_refused_by_name(tmp_path, suffix, size, message):
    path = build(tmp_path, suffix)
    os.truncate(path, size)
    with pytest.raises(FormatError, match=f"línea 1.*({message})"):
        read_line(path)


@every_format
def test_a_missing_file_or_channel_is_named(tmp_path, suffix):
    with pytest.raises(FormatError, match="does not exist"):
        read_line(tmp_path / f"none{suffix}")
    with pytest.raises(InputError, match="no channel 1"):
        read_line(build(tmp_path, suffix), 1)


@with_header
def test_a_lost_or_empty_header_is_named(tmp_path, suffix):
    path = build(tmp_path, suffix)
    header = path.with_suffix(HEADERS[suffix])
    header.write_bytes(b"")
    with pytest.raises(FormatError, match=f"{header.name} is empty"):
        read_line(path)
    header.unlink()
    with pytest.raises(FormatError, match=f"has no {header.name} beside it"):
        read_line(path)


@with_header
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_header_may_be_shuffled_retyped_and_renamed(tmp_path, suffix, encoding):
    path = build(tmp_path, suffix)
    clean = read_line(path)
    header = path.with_suffix(HEADERS[suffix])
    rows = [row for row in header.read_text().splitlines() if row != "A title"]
    header.unlink()
    header = header.with_name(header.name.swapcase())
    header.write_bytes("\r\r\n".join(rows[::-1]).lower().replace(".", ",").encode(encoding))
    for given_path in (path, header):
        line = read_line(given_path)
        xr.testing.assert_equal(line, clean)
        assert line.attrs | {"header": ""} == clean.attrs | {"header": ""}


@pytest.mark.parametrize("value", [None, 0, -5, "many", "nan", "1e30"])
@pytest.mark.parametrize(
    ("suffix", "key"),
    [
        (".DT1", "TOTAL TIME WINDOW"),
        (".rd3", "SAMPLES"),
        (".iprb", "SAMPLES"),
        (".iprb", "FREQUENCY"),
        (".iprb", "DATA VERSION"),
    ],
)
def test_an_impossible_header_value_is_named(tmp_path, suffix, key, value):
    with pytest.raises(FormatError, match=key):
        read_line(build(tmp_path, suffix, keys={key: value}))


@every_format
@given(st.lists(st.tuples(st.integers(0, 127), st.binary(min_size=4, max_size=4)), max_size=6))
def test_damage_gives_a_line_or_a_message(tmp_path_factory, suffix, damage):
    folder = tmp_path_factory.mktemp("damaged")
    path = build(folder, suffix)
    for file in folder.iterdir():
        content = bytearray(file.read_bytes())
        for place, junk in damage:
            content[place : place + 4] = junk
        file.write_bytes(content)
    try:
        with held_warnings():
            line = read_line(path)
    except SondageError as error:
        assert "línea 1" in str(error)  # noqa: PT017
    else:
        assert all(np.isfinite(values).all() for values in line.coords.values())


@pytest.mark.parametrize("content", [b"", b"\x01\xfe<broken"])
@pytest.mark.parametrize(
    ("suffix", "other"),
    [
        (".DZT", ".dzx"),
        (".DZT", ".dzg"),
        (".DT1", ".gps"),
        (".DT1", ".GP2"),
        (".rd3", ".MRK"),
        (".rd3", ".cor"),
        (".iprb", ".time"),
        (".iprb", ".mrk"),
    ],
)
def test_a_broken_companion_does_not_cost_the_line(tmp_path, suffix, other, content):
    path = build(tmp_path, suffix)
    path.with_suffix(other).write_bytes(content)
    with pytest.warns(SondageWarning, match=f"{other} is empty"):
        assert read_line(path).shape == SAMPLES.shape


def test_a_dt1_with_four_bytes_a_sample_holds_floats(tmp_path):
    samples = np.tile([0.5, -1.25], (3, 4))
    np.testing.assert_array_equal(read_line(dt1(tmp_path / "a.DT1", samples, dtype="<f4")), samples)


def test_dt1_traces_know_better_than_their_header(tmp_path):
    keys = {"DATA TYPE": "F*4", "STARTING POSITION": 0.6, "NUMBER OF PTS/TRC": None}
    line = read_line(dt1(tmp_path / "a.DT1", keys=keys))
    np.testing.assert_array_equal(line, SAMPLES)
    assert (line.distance[0], line.attrs["reversed_hint"]) == (0, 1)
    with pytest.warns(SondageWarning, match="belong together"):
        assert read_line(dt1(tmp_path / "b.DT1", keys={"NUMBER OF PTS/TRC": 20})).shape == (10, 16)


def test_a_dt1_in_feet_comes_out_in_metres_with_its_marks_and_a_running_clock(tmp_path):
    clock = (86396 + np.arange(10)) % 86400
    keys = {"POSITION UNITS": "ft", "ANTENNA SEPARATION": 3, "SURVEY MODE": "CMP/WARR"}
    line = read_line(
        dt1(tmp_path / "a.DT1", keys=keys, positions=20 - np.arange(10), clock=clock, marks=[4])
    )
    np.testing.assert_allclose(line.distance[[0, -1]], [6.096, 3.3528])
    np.testing.assert_array_equal(line.clock, 86396 + np.arange(10))
    assert np.flatnonzero(line.mark).tolist() == [4]
    assert line.attrs["separation"] == pytest.approx(0.9144)
    assert (line.attrs["time_zero_hint"], line.attrs["gather"]) == (1.25, 1)
    assert line.attrs["date"] == "2025-04-04"


def test_dt1_traces_without_positions_take_the_step_of_the_header(tmp_path):
    with pytest.warns(SondageWarning, match="0.05 m apart"):
        line = read_line(dt1(tmp_path / "a.DT1", positions=np.zeros(10)))
    assert line.distance[-1] == pytest.approx(0.45)


@pytest.mark.parametrize(
    ("suffix", "options", "start"),
    [
        (".DT1", {"keys": {"TRIGGER MODE": "Free", "TRACE INTERVAL (s)": 0.02}}, None),
        (".DZT", {"per_metre": 0}, 36 * 60 + 46),
        (".rd3", {"keys": {"TIME FLAG": 1, "DISTANCE FLAG": 0, "TIME INTERVAL": 0.02}}, None),
        (".iprb", {"keys": {"TRIG SOURCE": "time", "TIME INTERVAL": 0.02}}, 35876),
    ],
)
def test_a_line_triggered_by_time_has_no_distance(tmp_path, suffix, options, start):
    line = read_line(build(tmp_path, suffix, **options))
    assert "distance" not in line.coords
    assert line.attrs["trace_interval"] == 0.02
    if start is None:
        assert "clock" not in line.coords
    else:
        np.testing.assert_allclose(line.clock, start + 0.02 * np.arange(10), rtol=0, atol=1e-9)


@pytest.mark.parametrize(("bits", "code"), [(8, 1024), (16, 1), (32, 128)])
def test_dzt_samples_are_signed_and_their_counters_blanked(tmp_path, bits, code):
    line = read_line(dzt(tmp_path / "a.dzt", bits=bits, code=code, marks=[0, 7]))
    np.testing.assert_array_equal(line, SAMPLES[:, [2, 2, *range(2, 16)]])
    assert np.flatnonzero(line.mark).tolist() == [0, 7]
    assert line.attrs["velocity_hint"] == pytest.approx(0.1, rel=1e-3)
    assert (line.attrs["frequency"], line.attrs["date"]) == (400, "2017-03-21")


def test_each_dzt_channel_has_its_own_time_range(tmp_path):
    both = np.stack([SAMPLES, -SAMPLES], axis=1)
    line = read_line(dzt(tmp_path / "a.DZT", both, windows=(8, 32), marks=[3]), 1)
    np.testing.assert_array_equal(line[:, 2:], -SAMPLES[:, 2:])
    assert (line.time[1], line.attrs["channel"], line.attrs["channels"]) == (2, 1, 2)
    assert line.mark[3]


@pytest.mark.parametrize(
    ("antenna", "frequency"),
    [(b"XQ-9\n", None), (b"300/800D", None), (b"5106\n", 200), (b"1.5/1.6GHz", 1600)],
)
def test_an_antenna_name_gives_a_frequency_only_if_it_is_known(tmp_path, antenna, frequency):
    assert read_line(dzt(tmp_path / "a.DZT", antenna=antenna)).attrs.get("frequency") == frequency


@pytest.mark.parametrize(("place", "kind", "value"), [(4, "H", 0), (6, "H", 12), (26, "f", -1)])
def test_an_impossible_dzt_header_is_refused(tmp_path, place, kind, value):
    path = dzt(tmp_path / "a.DZT")
    content = bytearray(path.read_bytes())
    struct.pack_into(f"<{kind}", content, place, value)
    path.write_bytes(content)
    with pytest.raises(FormatError, match=r"a\.DZT is damaged"):
        read_line(path)


def test_marks_come_from_the_dzx_too(tmp_path):
    path = dzt(tmp_path / "a.dzt", per_metre=0, per_mark=2, marks=[0])
    (tmp_path / "a.DZX").write_text(
        '<?xml version="1.0" encoding="UTF-8"?><DZX xmlns="www.geophysical.com/DZX/1.02"><File>'
        "<WayPt><scan>4</scan><mark>User</mark></WayPt><WayPt><scan>9</scan></WayPt></File></DZX>"
    )
    line = read_line(path)
    assert np.flatnonzero(line.mark).tolist() == [0, 4]
    assert line.attrs["mark_spacing"] == 2


def test_a_sir_3000_stores_marks_per_metre(tmp_path):
    with pytest.warns(SondageWarning, match="2 m apart.*0.5 m"):
        line = read_line(dzt(tmp_path / "a.DZT", per_metre=0, per_mark=0.5, system=3, marks=[0, 9]))
    assert line.attrs["mark_spacing"] == 2


def test_an_rd7_and_its_rd3_are_one_line_of_32_bits(tmp_path):
    wide = np.tile([100000.0, -100000.0], (10, 8))
    mala(tmp_path / "a.rd7", wide)
    assert names(find_lines(tmp_path)) == ["a.rd7"]
    mala(tmp_path / "a.RD3", keys={"SITE": "Ume\xe5\0"})
    assert names(find_lines(tmp_path)) == ["a.rd7"]
    line = read_line(tmp_path / "a.rad")
    np.testing.assert_array_equal(line, wide)
    assert json.loads(line.attrs["header"])["SITE"] == "Umeå"


def test_the_sampling_frequency_beats_a_doubled_time_window(tmp_path):
    with pytest.warns(SondageWarning, match="TIMEWINDOW of 16"):
        assert read_line(mala(tmp_path / "a.rd3", keys={"TIMEWINDOW": 16})).time[1] == 0.5
    assert read_line(mala(tmp_path / "a.rd3", keys={"FREQUENCY": 0})).time[1] == 0.5


def test_the_traces_of_an_array_cycle_through_its_channels(tmp_path):
    line = read_line(mala(tmp_path / "a_001.rd3", keys={"NUMBER_OF_CH": 2}), 1)
    np.testing.assert_array_equal(line, SAMPLES[1::2])
    assert line.distance[1] == 0.05


def test_a_cor_file_times_a_wheel_line_only_if_it_covers_it(tmp_path):
    path = mala(tmp_path / "a.rd3")
    row = "{}\t2024-05-17\t10:00:0{}\t52.5\tN\t13.25\tE\t40.0\tM\t0.8\n".format
    path.with_suffix(".cor").write_text(row(1, 0) + row(5, 1) + row(9, 2))
    np.testing.assert_array_equal(read_line(path).clock, 36000 + 0.25 * np.arange(10))
    path.with_suffix(".cor").write_text(row(1, 0) + row(2, 1))
    assert "clock" not in read_line(path).coords


def test_mark_and_time_files_count_traces_from_one(tmp_path):
    path = iprb(tmp_path / "a_001_0.iprb", keys={"DATA VERSION": 16, "CHANNELS": 2})
    (tmp_path / "a_001_0.mrk").write_text("HEADER VERSION: 20\n1\t5\t0\n10\t5\t0\n")
    (tmp_path / "a_001.time").write_text("1\t2023-05-30\t23:59:59:500\n10\t2023-05-31\t0:00:04\n")
    line = read_line(path)
    np.testing.assert_array_equal(line, SAMPLES)
    assert np.flatnonzero(line.mark).tolist() == [0, 9]
    np.testing.assert_array_equal(line.clock, 86399.5 + 0.5 * np.arange(10))


@pytest.mark.parametrize(
    ("stems", "suffix"),
    [
        (("p_001_A01", "p_001_A02"), ".iprb"),
        (("p_0001_0", "p_0001_1"), ".iprb"),
        (("wall_0", "wall_1"), ".iprb"),
        (("DAT_0050_A1", "DAT_0050_A2"), ".rd3"),
        (("swath_001_1", "swath_001_2"), ".rd7"),
    ],
)
def test_the_channel_files_of_a_line_are_one_line(tmp_path, stems, suffix):
    first, second = (
        BUILDERS[suffix](
            tmp_path / (stem + suffix),
            SAMPLES + n,
            {"CHANNELS": 2, "CHANNEL CONFIGURATION": f"T1:R{n + 1}"},
        )
        for n, stem in enumerate(stems)
    )
    assert find_lines(tmp_path) == [first]
    assert distinct_lines([second]) == [second]
    for line in (read_line(first, 1), read_line(second)):
        np.testing.assert_array_equal(line, SAMPLES + 1)
        assert (line.attrs["channel"], line.attrs["channels"]) == (1, 2)
    assert read_line(second, 0).attrs["source"] == first.name
    with pytest.raises(InputError, match="no file for channel 2"):
        read_line(first, 2)


@pytest.mark.parametrize("suffix", [".iprb", ".rd3"])
@pytest.mark.parametrize("stem", ["LINE_", "FIELD_A", "GRID_0001_"])
@pytest.mark.parametrize("channels", [1, 2])
def test_numbered_lines_are_not_channels(tmp_path, suffix, stem, channels):
    for n in range(3):
        keys = {"CHANNELS": channels, "START TIME": f"10:0{n}:00"}
        BUILDERS[suffix](tmp_path / f"{stem}{n}{suffix}", keys=keys)
    assert names(find_lines(tmp_path)) == [f"{stem}{n}{suffix}" for n in range(3)]


def test_a_folder_gives_its_lines_in_natural_order_and_tells_of_a_lost_one(tmp_path):
    for stem in ("LINE10", "line2", "LINE1", "LINE3", "._LINE1"):
        dt1(tmp_path / f"{stem}.DT1")
    (tmp_path / "old.dt1").mkdir()
    (tmp_path / "LINE1.GPS").touch()
    (tmp_path / "LINE3.DT1").unlink()
    with pytest.warns(SondageWarning, match="LINE3.HD has no data file"):
        assert names(find_lines(tmp_path)) == ["LINE1.DT1", "line2.DT1", "LINE10.DT1"]
    assert names(distinct_lines(tmp_path.glob("LINE1*.HD"))) == ["LINE1.DT1", "LINE10.DT1"]
    assert not is_radar(tmp_path / "LINE1.GPS")


@given(st.lists(st.integers(0, 10**6), unique=True))
def test_natural_order_is_that_of_the_numbers(numbers):
    assert sorted(numbers, key=lambda n: natural_key(f"L{n}.x")) == sorted(numbers)


def test_a_settled_folder_is_listed_once_and_a_new_file_is_still_seen(tmp_path, monkeypatch):
    (tmp_path / "a.DZG").touch()
    os.utime(tmp_path, (1e9, 1e9))
    listed, scandir = [], os.scandir
    monkeypatch.setattr(files.os, "scandir", lambda folder: listed.append(1) or scandir(folder))
    assert companion(tmp_path / "A.dzt", ".dzx", ".dzg").name == "a.DZG"
    assert companion(tmp_path / "a.dzt", ".dzx") is None
    assert len(listed) == 1
    (tmp_path / "a.DZX").touch()
    assert companion(tmp_path / "a.dzt", ".dzx").name == "a.DZX"


def test_a_file_copied_to_a_memory_card_is_seen_though_the_folder_keeps_its_time(tmp_path):
    os.utime(tmp_path, (1e9, 1e9))
    assert companion(tmp_path / "a.rd3", ".cor") is None
    (tmp_path / "a.cor").touch()
    os.utime(tmp_path, (1e9, 1e9))
    time.sleep(2.1)
    assert companion(tmp_path / "a.rd3", ".cor") == tmp_path / "a.cor"


def test_a_written_dt1_has_its_fields_where_the_maker_puts_them(tmp_path):
    coords = {
        "time": 0.25 * np.arange(16),
        "distance": ("trace", 1 + 0.5 * np.arange(10)),
        "clock": ("trace", 86395.0 + np.arange(10)),
        "mark": ("trace", np.arange(10) == 9),
    }
    attrs = {"frequency": 250.0, "separation": 0.3, "time_zero_hint": 1.0, "date": "2024-05-17"}
    line = xr.DataArray(SAMPLES, coords, ("trace", "time"), attrs=attrs)
    path = write_dt1(line, tmp_path / "a.DT1")
    last = struct.unpack("<32f16h", path.read_bytes()[-160:])
    assert [last[place] for place in (0, 1, 2, 5, 23, 24)] == [10, 5.5, 16, 2, 4, 1]
    assert last[32:] == tuple(SAMPLES[-1])
    again = read_line(path)
    xr.testing.assert_equal(again.drop_vars("trace"), line)
    assert attrs.items() <= again.attrs.items()


@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_weak_or_strong_signals_are_written_with_neither_loss_nor_clipping(tmp_path, scale):
    line = xr.DataArray(SAMPLES * scale, {"time": np.arange(16.0)}, ("trace", "time"))
    again = read_line(write_dt1(line, tmp_path / "a.dt1"))
    np.testing.assert_allclose(again / 320, SAMPLES, atol=0.01)
    assert "distance" not in again.coords


@pytest.mark.parametrize(
    ("name", "lines", "shape", "interval", "length", "marks"),
    [
        ("grid-dt1-flagogna/XLINE001.DT1", 104, (198, 425), 0.8, 49.25, 0),
        ("grid-iprb-beach/beach_0001_0.iprb", 40, (834, 351), 0.3125, 15.265, 0),
        ("line-dzt-rebar/Lab_specimen_data.DZT", 1, (332, 512), 0.015625, 2.8025, 0),
        ("line-rd3-utility/utility_example.rad", 1, (1287, 528), 0.15217, 11.173, 0),
        ("lines-gprpy/GSSI/FILE____032.DZT", 1, (1040, 512), 0.09375, 20.78, 11),
        ("lines-gprpy/SnS/ComOffs/XLINE00.DT1", 1, (531, 1500), 0.8, 1060 * 0.3048, 0),
    ],
)
def test_real_lines_read(field_data, name, lines, shape, interval, length, marks):
    line = read_line(field_data / name)
    assert (len(find_lines((field_data / name).parent)), line.shape) == (lines, shape)
    assert [line.time[1], line.distance[-1]] == pytest.approx([interval, length], rel=1e-4)
    assert np.sum(line.coords.get("mark", 0)) == marks
    if marks:
        np.testing.assert_allclose(np.diff(line.distance[line.mark]), line.attrs["mark_spacing"])
