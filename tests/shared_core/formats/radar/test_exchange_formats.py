import json
import struct
import zipfile

import h5py
import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import exchange_files as files
import instrument_files
import sondage
from instrument_files import SAMPLES
from sondage.errors import FormatError, InputError, SondageWarning
from sondage.formats.radar.lines import channel_offsets, find_lines
from sondage.tasks.describe import describe

STEPS = np.arange(10)
EAST, NORTH = 362100 + 0.03 * STEPS, 5815200 + 0.04 * STEPS
WRITERS = {".sgy": files.segy, ".gpz": files.gpz, ".dt": files.ids, ".ogpr": files.ogpr}


def at(scalar, x, y, start=72):
    return [(70, "h", scalar), (start, "i", x), (start + 4, "i", y)]


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_recorded_counts_and_times(tmp_path, suffix):
    line = sondage.read(WRITERS[suffix](tmp_path / f"tranchée 1{suffix.upper()}"))
    assert_array_equal(line, SAMPLES)
    assert_allclose(line["time"], 0.5 * np.arange(16))
    assert line.dtype == np.float32
    assert line.values.flags.writeable
    if suffix != ".sgy":
        assert_allclose(line["distance"], 0.05 * STEPS)


@pytest.mark.parametrize("write", [files.segy, files.ids, files.ogpr, instrument_files.dzt])
def test_a_format_is_known_by_its_content(tmp_path, write):
    line = sondage.read(write(tmp_path / "line.dat"))
    assert_array_equal(line[:, 2:], SAMPLES[:, 2:])
    assert find_lines(tmp_path) == [tmp_path / "line.dat"]
    with pytest.warns(SondageWarning, match="named like a file of Sensors"):
        assert sondage.read(write(tmp_path / "line.DT1")).equals(line)


def test_copies_and_strangers_in_a_folder_are_no_lines(tmp_path):
    lines = [instrument_files.dzt(tmp_path / f"LINE{n}.DZT") for n in (1, 2)]
    instrument_files.dzt(tmp_path / "LINE1.DZT.bak")
    files.segy(tmp_path / "LINE2.sgy")
    files.gpz(tmp_path / "backup.zip")
    (tmp_path / "job.out").write_text("Done.")
    assert find_lines(tmp_path) == lines


@pytest.mark.parametrize("code", [1, 2, 3, 5, 6, 8])
@pytest.mark.parametrize("order", "<>")
def test_segy_reads_alike_in_both_byte_orders_with_picoseconds(tmp_path, order, code):
    samples = SAMPLES / (64 if code in (1, 5, 6) else 1)
    path = files.segy(tmp_path / "a.seg", samples, order=order, code=code, interval=100)
    line = sondage.read(path)
    assert_array_equal(line, samples)
    assert_allclose(line["time"], 0.1 * np.arange(16))
    assert not {"x", "distance"} & set(line.coords)


@pytest.mark.parametrize("text", ["C 1 Site 7".encode("cp037"), b"C 1 Site 7", b"Site 7\0\xff\x01"])
def test_any_segy_text_header_is_read(tmp_path, text):
    line = sondage.read(files.segy(tmp_path / "a.segy", text=text))
    assert "Site 7" in json.loads(line.attrs["header"])["text"]


def test_segy_trusts_the_length_that_fits_and_the_exact_interval(tmp_path):
    binary = [(3220, "H", 999), (3500, "B", 2), (3272, "d", 97.65625)]
    line = sondage.read(files.segy(tmp_path / "a.sgy", interval=98, binary=binary))
    assert_array_equal(line, SAMPLES)
    assert line["time"][1] == 0.09765625


def test_segy_extensions_count_only_from_revision_one(tmp_path):
    plain = files.segy(tmp_path / "a.sgy", binary=[(3504, "h", 1)])
    assert_array_equal(sondage.read(plain), SAMPLES)
    raw = files.segy(plain, binary=[(3504, "h", 1), (3500, "B", 1)]).read_bytes()
    plain.write_bytes(raw[:3600] + b"@" * 3200 + raw[3600:])
    assert_array_equal(sondage.read(plain), SAMPLES)


def test_segy_says_when_it_must_doubt_its_header(tmp_path):
    with pytest.warns(SondageWarning, match="nanoseconds were taken"):
        assert sondage.read(files.segy(tmp_path / "a.sgy", interval=2))["time"][1] == 2
    noise = np.random.default_rng(0).normal(0, 900, (10, 64)).astype("f4")
    with pytest.warns(SondageWarning, match="they are IEEE"):
        line = sondage.read(files.segy(tmp_path / "a.sgy", noise, binary=[(3224, "h", 1)]))
    assert_array_equal(line, noise)


@pytest.mark.parametrize("start", [72, 80, 180])
def test_segy_coordinates_may_be_in_any_slot(tmp_path, start):
    each = [*at(-100, EAST * 100, NORTH * 100, start), (68, "h", -1000), (40, "i", 41250)]
    line = sondage.read(files.segy(tmp_path / "a.sgy", each=each))
    assert_allclose([line["x"], line["y"], line["z"]], [EAST, NORTH, [41.25] * 10], 0, 1e-6)


def test_segy_in_feet_along_one_axis_gives_distances_in_metres(tmp_path):
    path = files.segy(tmp_path / "a.sgy", binary=[(3254, "h", 2)], each=at(0, STEPS, 0))
    line = sondage.read(path)
    assert_allclose(line["distance"], 0.3048 * STEPS)
    assert "x" not in line.coords


def test_segy_angles_become_metres(tmp_path):
    east, north = 362100 + 0.6 * STEPS, 5815200 + 0.8 * STEPS
    x, y = pyproj.Transformer.from_crs(32633, 4326, always_xy=True).transform(east, north)

    def packed(angle):
        return angle // 1 * 10000 + angle * 60 % 60 // 1 * 100 + angle * 3600 % 60

    ways = [
        (b"", [*at(-10000, x * 3.6e7, y * 3.6e7), (88, "h", 2)]),
        (b"", [*at(-1000, packed(x) * 1000, packed(y) * 1000), (88, "h", 4)]),
        (b"Prism2, Radar Systems", [(182, "d", x), (190, "d", y), (40, "f", 41.25)]),
    ]
    for text, each in ways:
        line = sondage.read(files.segy(tmp_path / "a.sgy", order="<", text=text, each=each))
        assert line["crs"] == "EPSG:32633"
        assert_allclose([line["x"], line["y"]], [east, north], 0, 0.02)


def test_a_fix_that_is_held_over_several_traces_is_spread_between_them(tmp_path):
    steps = np.arange(41)
    each = at(-100, 36210000 + 0 * steps, 581520000 + 25 * (steps // 5))
    line = sondage.read(files.segy(tmp_path / "a.sgy", np.tile(SAMPLES[0], (41, 1)), each=each))
    assert_allclose(line["y"], 5815200 + 0.05 * steps, 0, 1e-6)


def test_a_project_with_several_lines_says_how_to_name_one(tmp_path):
    path = files.gpz(tmp_path / "site.gpz", ["Lineset/line2", "Lineset/line10", "Other/line2"])
    with pytest.raises(InputError, match=r"3 lines.*site\.gpz/Lineset/line2\.DT1"):
        sondage.read(path)
    assert_array_equal(sondage.read(path / "Other" / "line2.DT1"), SAMPLES)
    assert [line["traces"] for line in describe(path)["lines"]] == [10] * 3
    assert [line.stem for line in find_lines(tmp_path)] == ["line2", "line10", "line2"]


def test_an_empty_or_encrypted_project_is_explained(tmp_path):
    with pytest.raises(FormatError, match=r"a\.gpz holds no radar lines"):
        sondage.read(files.gpz(tmp_path / "a.gpz", []))
    raw = bytearray(files.gpz(path := tmp_path / "b.gpz").read_bytes())
    for start in (i for i in range(len(raw)) if raw[i : i + 4] == b"PK\x01\x02"):
        raw[start + 8] |= 1
    path.write_bytes(raw)
    with pytest.raises(FormatError, match=r"b\.gpz is encrypted.*DT1"):
        sondage.read(path)


@pytest.mark.parametrize("name", ["../LINE1", "/tmp/LINE1", "a\\..\\..\\LINE1", "C:/LINE1"])
def test_a_project_cannot_reach_outside_itself(tmp_path, name):
    (tmp_path / "inner").mkdir()
    path = files.gpz(tmp_path / "inner" / "a.gpz", extra={f"{name}.DT1": "x"})
    with pytest.raises(FormatError, match="points outside"):
        sondage.read(path)
    assert sorted(tmp_path.rglob("*")) == [tmp_path / "inner", path]


def test_ids_marks_invalid_traces_and_unsigned_counts(tmp_path):
    smooth = np.round(300 * np.sin(np.arange(160) / 3)).reshape(10, 16)
    path = files.ids(tmp_path / "a.dt", smooth, flags={2: (8, 0), 5: (1, 6)}, bias=32768)
    line = sondage.read(path)
    assert_array_equal(line, np.where(STEPS[:, None] == 5, np.nan, smooth))
    assert_array_equal(line["mark"], STEPS == 2)
    assert (line.frequency, line.separation, line.velocity_hint) == (600, 0.19, 0.1)


def test_an_ids_line_is_placed_by_its_gec(tmp_path):
    rows = [f"{n + 1},0,0,{EAST[n]},{NORTH[n]},41.25,33,U" for n in (0, 3, 6, 9)]
    (tmp_path / "a.GEC").write_text("\n".join(["<UTM_ZONE>", "33,U", "<DATA>", "4", *rows]))
    line = sondage.read(files.ids(tmp_path / "a.dt"))
    assert_allclose([line["x"], line["y"]], [EAST, NORTH], 0, 1e-6)
    assert line["crs"] == "EPSG:32633"


@pytest.mark.parametrize(("dtype", "end"), [("<f4", "\n"), ("<i2", "\r\n")])
def test_opengpr_gives_each_channel_where_it_was(tmp_path, dtype, end):
    volume = np.stack([SAMPLES, -SAMPLES, 2 * SAMPLES], axis=1)
    middle = np.column_stack([EAST, NORTH, 41 + 0 * STEPS])
    places = middle[:, None] + np.outer([-0.1, 0, 0.1], [0.8, -0.6, 0])  # to the right
    path = files.ogpr(tmp_path / "a.ogpr", volume, places, dtype=dtype, end=end)
    line = sondage.read(path, channel=2)
    assert_array_equal(line, 2 * SAMPLES)
    assert_array_equal(np.column_stack([line[name] for name in "xyz"]), places[:, 2])
    assert (line["crs"], line.channels, line.frequency) == ("EPSG:32633", 3, 250)
    assert channel_offsets(path) == {0: (-0.1, 0), 1: (0, 0), 2: (0.1, 0)}


def test_numbered_gprmax_runs_are_one_profile(tmp_path):
    for number, trace in enumerate(SAMPLES, 1):
        files.gprmax(tmp_path / f"pit{number}.out", trace, at=0.1 + 0.002 * number)
    merged = files.gprmax(tmp_path / "pit_merged.out")
    assert find_lines(tmp_path) == [tmp_path / "pit1.out"]
    line = sondage.read(tmp_path / "pit1.out")
    assert_array_equal(line, SAMPLES)
    assert_allclose(line["distance"], 0.002 * STEPS)
    assert (line.separation, line["time"][1]) == (0.04, pytest.approx(0.5))
    with pytest.warns(SondageWarning, match="how far apart its traces"):
        assert_array_equal(sondage.read(merged), SAMPLES)


def test_gprmax_output_cannot_point_at_another_file(tmp_path):
    other = files.gprmax(tmp_path / "other.h5")
    with h5py.File(path := files.gprmax(tmp_path / "a.out"), "a") as file:
        del file["rxs"]
        file["rxs"] = h5py.ExternalLink(str(other), "rxs")
    with pytest.raises(FormatError, match="no receiver"):
        sondage.read(path)


@pytest.mark.parametrize("suffix", [".sgy", ".dt", ".ogpr"])
def test_a_file_cut_in_its_seventh_trace_gives_six(tmp_path, suffix):
    path = WRITERS[suffix](tmp_path / f"a{suffix}")
    record, tail = {".sgy": (304, 0), ".dt": (260, 0), ".ogpr": (64, 33)}[suffix]
    path.write_bytes(path.read_bytes()[: -int(3.5 * record) - tail])
    with pytest.warns(SondageWarning, match="6 whole traces"):
        assert_array_equal(sondage.read(path), SAMPLES[:6])


def test_a_zip_written_on_windows_opens(tmp_path):
    path = files.gpz(tmp_path / "a.gpz")
    with zipfile.ZipFile(path) as project:
        members = {name.replace("/", "\\"): project.read(name) for name in project.namelist()}
    assert_array_equal(sondage.read(files.gpz(path, [], extra=members)), SAMPLES)


def test_the_test_files_ibm_floats_are_those_of_the_standard():
    assert files.ibm(-118.625) == struct.pack(">I", 0xC276A000)
