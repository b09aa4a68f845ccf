"""Every field file opens, and other programs read the same samples from it."""

import numpy as np
import pytest
import segyio
from impdar.lib.load import load_gssi, load_pulse_ekko, load_ramac

import sondage
from sondage.errors import FormatError, SondageWarning, held_warnings
from sondage.formats.positions.heights import read_heights
from sondage.formats.positions.logs import read_log
from sondage.formats.radar.lines import is_radar, read_line
from sondage.tasks.describe import describe

NOTES = ("source.txt", "license.upstream.txt", "readme.md")
COMPANIONS = (".cmd", ".cms", ".config", ".mrk")
UNNAMED_COLUMNS = "leica_tcr_705"


def test_every_field_file_opens_or_says_which_file_it_belongs_to(field_data):
    files = [p for p in field_data.rglob("*") if p.is_file() and p.name.lower() not in NOTES]
    assert len(files) > 500
    for path in files:
        with held_warnings():
            if path.suffix.lower() in COMPANIONS:
                with pytest.raises(FormatError, match=f"{path.name} goes with"):
                    describe(path)
            elif path.suffix.lower() in (".txt", ".top"):
                assert np.isfinite(read_heights(path)["z"]).all(), path
            elif is_radar(path):
                line = read_line(path)
                assert np.isfinite(line.values).all(), path
                assert line.values.std() > 0, path
            elif path.suffix == ".DZG":  # the receiver never had a fix
                assert sum(describe(path)["dropped"].values()) == 14
            elif path.name != UNNAMED_COLUMNS:
                facts = describe(path)
                lost = facts.get("dropped", {}).get("no fix")  # some lines had no satellites
                assert lost or facts.get("fixes") or facts.get("readings") or facts.get("shape"), (
                    path
                )


def test_a_real_table_without_a_heading_is_read_once_its_columns_are_named(field_data):
    path = field_data / "ts-gsi-tops" / UNNAMED_COLUMNS
    with pytest.raises(FormatError, match="columns"):
        read_log(path)
    with pytest.warns(SondageWarning, match="17 of 88"):  # the notes of later set-ups
        points = read_log(path, columns={"easting": 2, "northing": 3, "height": 4})
    assert points.loc[0, ["x", "y", "z"]].tolist() == [999.63, 1002.62, 98.406]


def test_segyio_reads_the_same_samples_from_a_real_little_endian_file(field_data):
    path = field_data / "segy-rgpr-export/test.sgy"
    with pytest.warns(SondageWarning, match="divided by"):
        line = sondage.read(path)
    with segyio.open(path, ignore_geometry=True, endian="little") as file:
        np.testing.assert_array_equal(line, file.trace.raw[:])
    assert (line.shape, float(line.time[1])) == ((223, 1000), 0.4)
    assert float(line.distance[-1] - line.distance[0]) == pytest.approx(55.5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "load"),
    [
        ("line-rd3-utility/utility_example.rd3", load_ramac.load_ramac),
        ("lines-impdar/ten_col.rd3", load_ramac.load_ramac),
        ("lines-impdar/test_gssi.DZT", load_gssi.load_gssi),
        ("line-dzt-rebar/Lab_specimen_data.DZT", load_gssi.load_gssi),
        ("lines-gprpy/GSSI/FILE____032.DZT", load_gssi.load_gssi),
        ("grid-dt1-gpro/XLINE00.DT1", load_pulse_ekko.load_pe),
    ],
)
def test_impdar_reads_the_same_samples(field_data, name, load):
    """ImpDAR takes each DT1 trace's early mean off, and reads unsigned GSSI counts as signed.

    It also takes those files' header for 64 kB instead of 1, and so loses their first 63 scans.
    """
    ours, theirs = read_line(field_data / name).values, load(str(field_data / name)).data.T
    assert len(ours) - len(theirs) in (0, 63)
    # A GSSI scan starts with its counters.
    difference = (theirs.astype(float) - ours[-len(theirs) :])[:, 2:]
    if name.endswith(".DT1"):
        assert np.ptp(difference, axis=1).max() <= 1
    else:
        assert set(np.unique(difference)) in ({0}, {-(2**15), 2**15})
