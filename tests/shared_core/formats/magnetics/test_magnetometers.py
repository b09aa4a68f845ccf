import numpy as np
import pytest
from numpy.testing import assert_allclose

from instrument_files import gga
from sondage.errors import FormatError, SondageWarning, held_warnings
from sondage.formats.magnetics.registry import is_magnetic, read_magnetic

MAGMAP = [
    "X Y TOP_RDG BOTTOM_RDG VRT_GRAD",
    "0.0 0.0 48001.5 48002.8 2.0",
    "0.0 0.5 48001.0 48003.6 4.0",
    "0.0 1.0 0.0 48004.0 0.0",
    "1.0 1.0 48002.0 48000.7 -2.0",
]
GRAD601 = [
    "Grid Size = 1 x 2",
    "Method of collection = ZigZag",
    "Starting Direction = West",
    "Line Spacing = 1.00 m",
    "Sampling = 4 samples / m",
]


@pytest.fixture
def file(tmp_path):
    def write(lines, name="mag.dat", encoding="utf-8"):
        (tmp_path / name).write_bytes("\r\n".join([*lines, ""]).encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("retype", "encoding"),
    [
        (lambda rows: rows, "utf-8"),
        (lambda rows: [row.replace(" ", ",") for row in rows], "utf-8-sig"),
        (lambda rows: [row.replace(" ", "\t").lower() for row in rows], "utf-16"),
        (
            lambda rows: (
                [f"Remarque n° {n}: relevé" for n in range(30)]
                + [row.replace(" ", ";").replace(".", ",") for row in rows]
            ),
            "cp1252",
        ),
    ],
)
def test_a_magmap_table_reads_alike_however_it_was_saved(file, retype, encoding):
    path = file(retype(MAGMAP), encoding=encoding)
    readings = read_magnetic(path)
    assert is_magnetic(path)
    assert readings.separation == 0.65
    assert_allclose(readings.columns["upper"], [48001.5, 48001, np.nan, 48002])
    assert_allclose(readings.columns["lower"], [48002.8, 48003.6, 48004, 48000.7])
    assert_allclose(readings.columns["y"], [0, 0.5, 1, 1])


def stn(second="48100.0"):
    def mark(y, second, line, status):
        return f"3 {line}.00 {y}.00 10:00:{second:05.2f} 05/17/24 3 {line} 0 {status}"

    def reading(number):
        return f"0 4800{number}.0 {second} 10:00:0{number}.00 05/17/24 0"

    rows = [mark(0, 0.5, 0, 36), *map(reading, (1, 2, 3)), mark(10, 3.5, 0, 5)]
    return [*rows, mark(10, 4.5, 1, 36), *map(reading, (5, 6, 7)), mark(0, 7.5, 1, 5)]


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
def test_g858_readings_are_spread_between_their_marks(file, order):
    columns = read_magnetic(file(stn()[::order], "a.stn")).columns
    assert_allclose(columns["first"] - 48000, [1, 2, 3, 5, 6, 7])
    assert_allclose(columns["x"], [0, 0, 0, 1, 1, 1])
    assert_allclose(columns["y"], [0, 5, 10, 10, 5, 0])
    assert_allclose(columns["clock"] - 36000, [1, 2, 3, 5, 6, 7])


def test_a_g858_with_one_sensor_gives_a_field(file):
    assert read_magnetic(file(stn("0.000"), "a.stn")).signals == ["field"]


def test_gnss_sentences_in_a_g858_file_are_put_on_the_consoles_clock(file):
    rows = [f"21 {gga(f'08000{n}.00')} 10:00:0{n}.20 05/17/24" for n in range(1, 5)]
    fixes = read_magnetic(file([*stn()[1:4], *rows], "a.stn")).fixes
    assert_allclose(fixes["clock"] - 36000, [1.2, 2.2, 3.2, 4.2])
    assert_allclose(fixes["y"], 52.5)


@pytest.mark.parametrize("layout", ["xyz", "string", "matrix", "header apart"])
def test_grad601_layouts_give_the_same_cells_without_dummies(file, layout):
    values = [1.5, 2, 32702, 4, 5, 6, 7, -8]
    xyz = [f"{i % 4 / 4 + 0.125},{i // 4 + 0.5},{value}" for i, value in enumerate(values)]
    rows = {
        "string": list(map(str, values)),
        "matrix": [",".join(map(str, part)) for part in (values[:4], values[4:])],
    }.get(layout, xyz)
    if layout == "header apart":
        file(GRAD601, "mag.hdr")
    readings = read_magnetic(file(rows if layout == "header apart" else GRAD601 + rows))
    assert (readings.format, readings.zigzag, readings.separation) == ("Grad601", True, 1)
    assert_allclose(readings.columns["difference"], [1.5, 2, np.nan, 4, 5, 6, 7, -8])
    assert_allclose(readings.columns["along"], [0.125, 0.375, 0.625, 0.875] * 2)
    assert_allclose(readings.columns["across"], [0.5] * 4 + [1.5] * 4)


def test_sensys_eastings_lose_their_zone_and_probes_become_lines(file):
    rows = [
        f'3251234{probe}.500 543210{n}.100 {probe}.{n} "track 01.prm" {probe}'
        for n in range(3)
        for probe in (1, 2)
    ]
    with pytest.warns(SondageWarning, match="UTM zone 32"):
        readings = read_magnetic(file(rows, "a.asc"))
    assert readings.crs == "EPSG:32632"
    assert_allclose(readings.columns["x"], [512341.5] * 3 + [512342.5] * 3, rtol=0)
    assert_allclose(readings.columns["difference"], [1.0, 1.1, 1.2, 2.0, 2.1, 2.2])


@pytest.mark.parametrize(
    ("rows", "name", "message"),
    [
        ([], "a.dat", "a.dat"),
        (["\0\1\2" * 200], "a.dat", "a.dat"),
        (["x y field", "0 0 0", "0 1 0"], "a.dat", "a.dat has no usable reading"),
        (["\0" * 14], "a.cmp", r"a\.cmp has no a\.cmd"),
    ],
)
def test_a_broken_file_is_named(file, rows, name, message):
    with pytest.raises(FormatError, match=f"(?i){message}"):
        read_magnetic(file(rows, name))


def test_a_position_log_is_no_magnetometer_file(file):
    assert not is_magnetic(file(["time,easting,northing,height", "1,2,3,4", "2,2,4,4"], "a.csv"))


@pytest.mark.parametrize(
    ("name", "count", "usable"),
    [
        ("mag-g858-geophpy/Mag_ex1.dat", 12450, 12450),
        ("mag-g858-stn-pymagra/Block1.stn", 18265, 18265),
        ("mag-g858-stn-pymagra/data_1.stn", 22156, 22156),
        ("mag-geoplot-archaeopy/28m9.CMP", 150 * 1440, 150 * 1440 - 72904),
        ("mag-geoplot-archaeopy/test_c.CMP", 140 * 400, 140 * 400),
    ],
)
def test_real_files_hold_the_readings_that_their_sources_state(field_data, name, count, usable):
    with held_warnings():
        readings = read_magnetic(field_data / name)
    assert (len(readings), readings.usable.sum()) == (count, usable)
