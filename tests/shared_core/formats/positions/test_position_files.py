import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from instrument_files import dt1, dzt, gga, iprb, mala, rmc, sentence
from sondage.errors import FormatError, InputError, SondageError, SondageWarning, held_warnings
from sondage.formats.positions.logs import (
    is_log,
    own_fixes,
    read_control_points,
    read_heights,
    read_log,
)

PSEUDO = "$GPGGA,101502.25,5012.34,N,1003.21,E,1,05,1.0,98.76,M,0.0,M,0.0,0001*99"
COR = "3\t2024-05-17\t9:05:00\t33.5\tS\t70.25\tW\t512.5\tM\t0.800"
GSI = "110001+00000001 81..00+00515836 82..00-00525871 83..00+00003079"


@pytest.fixture
def file(tmp_path):
    def write(*lines, name="log.txt"):
        (tmp_path / name).write_bytes("\r\n".join(lines).encode())
        return tmp_path / name

    return write


def assert_rows(table, columns, expected):
    np.testing.assert_allclose(table[columns.split()], expected, rtol=0, atol=1e-6)


def test_of_five_fixes_with_one_empty_four_are_used_and_one_reported(file):
    lines = [gga(f"12000{n}.00", "3330.0000,S", "07015.0000,W") for n in range(5)]
    lines[2] = sentence("GNGGA,,,,,,0,,,,,,,,")
    with pytest.warns(SondageWarning, match="1 of 5"):
        fixes = read_log(file(*lines))
    assert_rows(fixes, "clock x y z", [[43200 + n, -70.25, -33.5, 41.25] for n in (0, 1, 3, 4)])
    assert list(fixes) == ["clock", "trace", "x", "y", "z", "quality"]
    assert set(fixes["quality"]) == {"fixed"}
    assert (fixes.attrs["crs"], fixes.attrs["dropped"]) == ("EPSG:4326", {"no fix": 1})


def test_changed_and_cut_sentences_are_counted_in_one_warning(file):
    lines = [
        gga("120000"),
        gga("120001").replace("5230", "5231"),
        gga("120002")[:-22] + gga("120003"),
    ]
    with pytest.warns(SondageWarning) as caught:
        fixes = read_log(file(*lines))
    assert (len(caught), fixes["clock"].tolist()) == (1, [43200, 43203])
    assert fixes.attrs["dropped"] == {"bad checksum": 1, "garbled": 1}


def test_a_log_with_no_checksums_at_all_is_used(file):
    assert len(read_log(file(gga("120000")[:-3], gga("120001")[:-3]))) == 2


def test_gga_and_rmc_give_one_fix_an_epoch_across_midnight_and_days(file):
    lines = [gga("235959"), gga("000001"), rmc("000001"), rmc("000002")]
    fixes = read_log(file(*lines, gga("090000"), rmc("090000", "180524")))
    assert fixes["clock"].tolist() == [86399, 86401, 86402, 2 * 86400 + 9 * 3600]
    assert fixes["quality"].tolist() == ["fixed", "fixed", "differential", "fixed"]
    assert fixes.attrs["date"] == "2024-05-16"


@pytest.mark.parametrize("start", ["PTNL,GGK", "GPGGK"])
def test_ggk_calls_a_fixed_solution_three(file, start):
    fixes = read_log(
        file(sentence(f"{start},120000.50,051724,5230.0,N,01315.0,E,3,9,1.5,EHT85.2,M"))
    )
    assert_rows(fixes, "clock x y z", [[43200.5, 13.25, 52.5, 85.2]])
    assert (fixes["quality"][0], fixes.attrs["date"]) == ("fixed", "2024-05-17")


def test_llq_is_on_a_grid_that_it_does_not_name(file):
    full = sentence("GNLLQ,120000.00,051724,362100.125,M,5815200.5,M,3,12,0.01,41.5,M")
    fixes = read_log(file(full, sentence("GPLLQ,120000.00,051724,,,,,3,07,,,")))
    assert_rows(fixes, "x y z", [[362100.125, 5815200.5, 41.5]])
    assert fixes.attrs["crs"] is None


def test_a_total_stations_gga_holds_site_coordinates_unless_the_user_says_otherwise(file):
    fixes = read_log(file(PSEUDO))
    assert_rows(fixes, "clock x y z", [[36902.25, 1003.21, 5012.34, 98.76]])
    assert (fixes.attrs["crs"], fixes["quality"][0]) == ("site", "station")
    assert_rows(read_log(file(PSEUDO), format="gga"), "x y", [[10 + 3.21 / 60, 50 + 12.34 / 60]])
    assert read_log(file(sentence(PSEUDO[1:-3]))).attrs["crs"] == "site"


def test_gsi_words_have_their_own_units_and_the_time_needs_two(file):
    words = {"81..06": 12345678, "82..01": 1000000, "83..08": 150000, "19....": 5171015}
    line = " ".join(f"{word}+{value:016}" for word, value in (words | {"18....": 24022500}).items())
    fixes = read_log(file(f"*110001+00000000000000P1 {line}"))
    assert_rows(fixes, "clock x y z", [[36902.25, 1234.5678, 304.8, 1.5]])
    assert fixes.attrs["date"] == "2024-05-17"


@pytest.mark.parametrize(
    "angles", ["21.322+10000000 22.322+06666667", "21.324+09000000 22.324+05959600"]
)
def test_a_polar_gsi_record_is_placed_from_its_station(file, angles):
    station = "110001+000STAT1 84..10+00100000 85..10+00200000 86..10+00050000 88..10+00001600"
    fixes = read_log(file(station, f"110002+00000002 {angles} 31..00+00010000 87..10+00001300"))
    assert_rows(fixes, "x y z", [[100 + 75**0.5, 200, 55.3]])


def test_both_faces_of_the_telescope_give_one_point(file):
    faces = ["21.322+05000000 22.322+05000000", "21.322+25000000 22.322+35000000"]
    station = "110001+000STAT1 84..10+00000000 85..10+00000000 86..10+00000000"
    fixes = read_log(file(station, *(f"110002+00000002 {face} 32..00+00010000" for face in faces)))
    assert_rows(fixes, "x y z", [[50**0.5, 50**0.5, 10]] * 2)


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("Time", ["23:59:59.5", "00:00:00.5"]),
        ("t (s)", ["86399.5", "86400.5"]),
        ("seconds", ["86399.5", "0.5"]),
        ("Timestamp", ["2024-05-17T23:59:59.5Z", "2024-05-18T00:00:00.5Z"]),
        ("Date,Time", ["17/05/2024,11:59:59.5 PM", "18/05/2024,12:00:00.5 AM"]),
        ("time", ["1715990399.5", "1715990400.5"]),
        ("time (hhmmss)", ["235959.5", "000000.5"]),
        ("time", [f"{45429 + seconds / 86400:.12f}" for seconds in (86399.5, 86400.5)]),
    ],
)
def test_a_tables_time_runs_past_midnight_however_it_is_written(file, heading, times):
    path = file(f"Northing,{heading},EAST,Elev (m)", *(f"20.5,{time},10.5,3.5" for time in times))
    assert_rows(read_log(path), "clock x y z", [[t, 10.5, 20.5, 3.5] for t in (86399.5, 86400.5)])
    assert is_log(path)


def test_packed_times_show_at_the_turn_of_a_minute(file):
    fixes = read_log(file("utc x y", *(f"{t} 1.5 2.5" for t in (80558, 80559, 80600, 80601))))
    assert fixes["clock"].tolist() == [29158, 29159, 29160, 29161]


def test_one_name_may_stand_over_a_date_and_a_time(file):
    fixes = read_log(file("time x y z", "2024-05-17 10:00:00 1.5 2.5 3.5"))
    assert_rows(fixes, "clock x y z", [[36000, 1.5, 2.5, 3.5]])


def test_a_table_gives_degrees_traces_and_quality(file):
    rows = ["1;33°30'00\"S;70,25 W;RTK Fixed", "5;-33,5;-70,25;RTK float", "9;-33,5;-70,25;No fix"]
    with pytest.warns(SondageWarning, match="1 no fix"):
        fixes = read_log(file("Trace;Lat;Lon;Solution", *rows))
    assert_rows(fixes, "trace x y", [[0, -70.25, -33.5], [4, -70.25, -33.5]])
    assert (fixes["quality"].tolist(), fixes.attrs["crs"]) == (["fixed", "float"], "EPSG:4326")


def test_a_last_row_that_was_cut_off_is_no_fix(file):
    with pytest.warns(SondageWarning, match="1 garbled"):
        fixes = read_log(file("t,x,y,z", "1,1.5,5815200.5,9", "2,1.5,5815200.5,9", "3,1.5,581"))
    assert len(fixes) == 2


def test_metres_are_not_taken_for_degrees(file):
    with pytest.raises(FormatError, match="not in degrees"):
        read_log(file("time,lat,lon", "1.0,5815200.5,362100.5"))


def test_unnamed_columns_are_not_guessed_but_can_be_told(file):
    path = file("P1,20.5,10.5,3.5,17.05.24,10:00:00", "P2,21.5,11.5,3.5,17.05.24,10:00:01")
    with pytest.raises(FormatError, match="say which is which"):
        read_log(path)
    fixes = read_log(path, columns={"time": 6, "easting": 3, "y": 2, "height": 4})
    assert_rows(fixes, "clock x y z", [[36000, 10.5, 20.5, 3.5], [36001, 11.5, 21.5, 3.5]])
    with pytest.raises(InputError, match="Did you mean 'easting'"):
        read_log(path, columns={"eastin": 3})
    with pytest.raises(InputError, match="they are 1 to 6"):
        read_log(path, columns={"easting": 0})
    with pytest.raises(FormatError, match="no positions in the format 'gsi'"):
        read_log(path, format="gsi")


@pytest.mark.parametrize(
    ("build", "line", "name", "lines"),
    [
        (
            dt1,
            "a.DT1",
            "a.gps",
            ["Trace #1 at position 0", "Trace #3 at position 1", gga("090500")],
        ),
        (dzt, "a.dzt", "a.DZG", ["$GSSIS,0,-1", "", "$GSSIS,2,-1", gga("090500")]),
        (
            dt1,
            "a.DT1",
            "a.GP2",
            [
                ";Ver=1.1.0",
                "traces,odo_tick,pos(m),time_elapsed(s),GPS",
                f'3,9,1,2,"{gga("090500")}"',
            ],
        ),
        (mala, "a.rd3", "a.COR", [COR]),
        (iprb, "a_001_A02.iprb", "a_001.cor", [COR]),
    ],
)
def test_each_instruments_fixes_are_tied_to_traces_from_zero(
    tmp_path, file, build, line, name, lines
):
    path = build(tmp_path / line)
    assert own_fixes(path) is None
    assert not is_log(file(*lines, name=name))
    assert_rows(own_fixes(path), "trace clock", [[2, 32700]])
    file(name=name)
    with pytest.warns(SondageWarning, match="empty or broken"):
        assert own_fixes(path) is None


@pytest.mark.parametrize(
    "row",
    [
        COR,
        COR.replace("\t", ","),
        COR.replace(".", ","),
        COR.replace("\tM", "M"),
        COR.replace("33.5", "33:30:00.0"),
    ],
)
def test_cor_angles_are_degrees_signed_by_their_letter(file, row):
    with pytest.warns(SondageWarning, match="1 garbled"):
        fixes = read_log(file(row, row[:25]))
    assert_rows(fixes, "x y z", [[-70.25, -33.5, 512.5]])


@pytest.mark.parametrize(
    "row",
    [
        "7.0\t17 May 2024\t10:00:01\t5.25E+01\tN\t1.325E+01\tE\t40.5\tM\t0.8",
        "7;45429;10:00:01;52,5;N;13,25;E;40,5;M;0,8",
    ],
)
def test_a_cor_file_may_have_been_through_a_spreadsheet(file, row):
    fixes = read_log(file(row))
    assert fixes[["trace", "x", "y", "z"]].to_numpy().tolist() == [[6, 13.25, 52.5, 40.5]]
    assert fixes.attrs["date"] == "2024-05-17"


def test_only_a_whole_number_at_the_end_of_a_cor_row_is_a_quality(file):
    assert read_log(file(COR, COR.replace("0.800", "4")))["quality"].tolist() == [
        "unknown",
        "fixed",
    ]


def test_a_line_reversed_after_recording_keeps_its_true_positions(tmp_path, file):
    path = dt1(tmp_path / "a.DT1", clock=500 - np.arange(10))
    file("Trace #1", gga("120000"), "Trace #8", gga("120007", "5231.0000,N"), name="a.GPS")
    with pytest.warns(SondageWarning, match="reversed to match"):
        assert_rows(own_fixes(path), "trace y", [[9, 52.5], [2, 52.5 + 1 / 60]])


def test_only_timed_positions_are_a_log(file, tmp_path):
    assert is_log(file(PSEUDO))
    assert not is_log(file("N,E,Z", "1.5,2.5,3.5", "1.5,2.75,3.5"))
    assert not is_log(file(GSI, GSI))
    assert not is_log(file("Notes of 17 May, 10:30"))
    assert not is_log(tmp_path)


@pytest.mark.parametrize(
    "clean", [gga("120000")[:-3], PSEUDO, COR, GSI, "time,lat,lon,fix\n10:00:00,1.5,2.5,4"]
)
@given(place=st.integers(0, 70), junk=st.text("019,.:-+ eN\n", max_size=4), cut=st.integers(0, 9))
def test_a_damaged_log_gives_finite_fixes_or_a_message(tmp_path_factory, clean, place, junk, cut):
    path = tmp_path_factory.getbasetemp() / "damaged.txt"
    path.write_text(clean[:place] + junk + clean[place + cut :])
    try:
        with held_warnings():
            assert np.isfinite(read_log(path)[["x", "y"]].to_numpy()).all()
    except SondageError as error:
        assert "damaged.txt" in str(error)  # noqa: PT017


@pytest.mark.parametrize(
    "heading",
    [
        "name,site_x,site_y,map_x,map_y",
        "Point,X,Y,Easting (m),Northing (m)",
        "ID,Local E,Local N,E,N",
        "peg,X (site),Y (site),X (map),Y (map)",
        "id,grid x,grid y,x,y",
    ],
)
def test_control_points_are_found_under_their_usual_names(file, heading):
    points = read_control_points(
        file(heading, "1,0,5,362100,5815200", "B,20,0,362117.3,5815210", "Total,20,5,7e5,1e7")
    )
    assert points.to_numpy().tolist() == [
        ["1", 0, 5, 362100, 5815200],
        ["B", 20, 0, 362117.3, 5815210],
    ]


def test_control_points_in_degrees_say_so(file):
    points = read_control_points(file("lat,lon,x,y", "52.5,13.25,0,20"))
    assert_rows(points, "site_x site_y map_x map_y", [[0, 20, 13.25, 52.5]])
    assert points.attrs["crs"] == "EPSG:4326"


def test_a_control_point_is_never_dropped_or_guessed_silently(file):
    with pytest.raises(FormatError, match="Point A"):
        read_control_points(file("name,x,y,e,n", "A,0,?,1.5,2.5", "B,1,1,1.5,2.5", "C,2,1,1.5,2.5"))
    with pytest.raises(FormatError, match="needs the columns"):
        read_control_points(file("362100 5815200 0 0", "362117 5815210 20 0"))
    with pytest.warns(SondageWarning, match="no heading"):
        assert read_control_points(file("A 0 0 362100 5815200"))["map_x"][0] == 362100


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (["10.5", "10.75"], {"z": [10.5, 10.75]}),
        (["0\t10.5", "2.5\t10.75"], {"distance": [0, 2.5], "z": [10.5, 10.75]}),
        (["1,2,10.5"], {"x": [1], "y": [2], "z": [10.5]}),
        (["N,E,Z", "1,2,10.5"], {"x": [2], "y": [1], "z": [10.5]}),
        (["Elevation (cm);Trace", "1050;1"], {"trace": [0], "z": [10.5]}),
        (["x z", "3 10.5"], {"distance": [3], "z": [10.5]}),
    ],
)
def test_heights_come_with_what_the_file_ties_them_to(file, lines, expected):
    assert read_heights(file(*lines)).to_dict("list") == expected


def test_a_bad_height_is_never_skipped_silently(file):
    with pytest.warns(SondageWarning, match="1 row"):
        assert len(read_heights(file("distance,z", "0,#DIV/0!", "1,5.5", "2,5.5"))) == 2
    with pytest.raises(FormatError, match="Row 2"):
        read_heights(file("10.5", "lost", "10.5"))
    with pytest.raises(FormatError, match="no column named height"):
        read_heights(file("distance", "10.5"))


@pytest.mark.parametrize(
    ("name", "count", "warning"),
    [
        ("grid-dt1-flagogna/XLINE001.GPS", 172, "bad checksum"),
        ("lines-dt1-gps-isola/YLINEA0.GPS", 195, ""),
        ("lines-impdar/ten_col.cor", 3, ""),
        ("lines-impdar/test_gssi.DZG", 0, "14 no fix"),
        ("nmea-rtk-gpsd/nmea-rtk.log", 122, ""),
        ("ts-gsi-tops/leica_gsi/RILIEVO.gsi", 21, "no distance"),
        ("ts-gsi-tops/leica_gsi/leica_gsi16_gurob.gsi", 343, "no station"),
        ("ts-gsi-tops/leica_gsi/leica_gsi8_ertola.gsi", 693, "no station"),
    ],
)
def test_real_logs_read(field_data, name, count, warning):
    with held_warnings() as held:
        assert len(read_log(field_data / name)) == count
    assert warning in " ".join(map(str, held)) if warning else not held


def test_real_polar_records_land_where_the_instrument_put_them(field_data, file):
    lines = (field_data / "ts-gsi-tops/leica_gsi/leica_gsi8_ertola.gsi").read_text().splitlines()
    # After these the instrument was set up anew, and the file does not record where.
    own = read_log(file(*lines[530:623]))
    polar = read_log(file(*(re.sub(r" 8[123]\.\S+", "", line) for line in lines[530:623])))
    assert len(own) == 92
    np.testing.assert_allclose(polar[["x", "y", "z"]], own[["x", "y", "z"]], rtol=0, atol=0.005)


def test_a_real_reversed_line_runs_the_way_of_its_surveyed_heights(field_data):
    path = field_data / "lines-dt1-gps-isola/YLINEA1.DT1"
    with pytest.warns(SondageWarning, match="reversed to match"):
        fixes = own_fixes(path).sort_values("trace")
    assert np.corrcoef(fixes["x"], read_heights(path.with_suffix(".top"))["x"])[0, 1] > 0.99
