import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sondage.errors import FormatError, SondageError, SondageWarning, held_warnings
from sondage.formats.common.clocks import (
    calendar_date,
    clock_from_dates,
    time_of_day,
    times_of_day,
    unwrap_midnight,
)
from sondage.formats.common.tables import find_column, lengths, parse_table, read_table
from sondage.formats.common.text import number, read_text

ROWS = [[0.5, 1020.25, -3], [1.5, 1020.5, 4], [2.5, 1021, 5]]


@pytest.mark.parametrize("end", ["\n", "\r", "\r\n", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_is_the_same_however_it_was_saved(tmp_path, encoding, end):
    (tmp_path / "a").write_bytes(f"Höhe 5°{end}{end}1{end}\0".encode(encoding))
    assert read_text(tmp_path / "a") == "Höhe 5°\n\n1\n"


def test_a_cyrillic_code_page_is_recognised(tmp_path):
    text = "Городище на северном берегу реки\n1\n"
    (tmp_path / "a").write_bytes(text.encode("cp1251"))
    with pytest.warns(SondageWarning, match="read as cp1251"):
        assert read_text(tmp_path / "a") == text


def test_text_that_was_edited_in_two_programs_keeps_all_its_letters(tmp_path):
    (tmp_path / "a").write_bytes("Höhe über Grün, ".encode() + "Süd".encode("cp1252"))
    assert read_text(tmp_path / "a") == "Höhe über Grün, Süd"
    (tmp_path / "a").write_text("x,－１２．５", encoding="utf-8")
    assert read_text(tmp_path / "a") == "x,-12.5"


def test_what_cannot_be_opened_is_named(tmp_path):
    with pytest.raises(FormatError, match="does not exist"):
        read_text(tmp_path / "a")
    with pytest.raises(FormatError, match="is a folder"):
        read_text(tmp_path)


@pytest.mark.parametrize(
    "text", ["1234.5", "1234,5", "1,234.5", "1.234,5", "1 234,5", "1'234.5", "+1,2345E3"]
)
def test_a_number_has_many_spellings(text):
    assert number(text) == 1234.5


@pytest.mark.parametrize("text", ["", "nan", "inf", "1e999", "1,2,3", "1_0", "17.05.2024"])
def test_some_things_only_look_like_numbers(text):
    assert number(text) is None


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n0.5,1020.25,-3\n1.5,1020.5,4\n2.5,1021,5",
        "a;b;c;\n0,5;1.020,25;-3;\n;;;\n1,5;1.020,5;4;\n\n2,5;1.021;5;\n",
        'a,b,c\n"0,5","1020,25",-3\n"1,5","1020,5",4\n"2,5",1021,5\n',
        "Hill, 17 May 2024\n\n# a  b  c\n 0,5  1020,25 -3\n# 1 pause\n1,5 1020,5 4\n2,5 1021 5\n",
        "a\tb\tc\n0.5\t\t1020.25\t-3\n1.5\t1020.5\t4\n2.5\t1021\t\t\t5\n",
        "a,b,c\n0.5,1020.25,(3)\n1.5,1020.5,4\n2.5,1021,5\nTotal,3061.75,6\n",
        "```csv\na,b,c\n0.5,1020.25,3-\n1.5,1020.5,4\n2.5,1021,5\n```\n",
        "a b c\n- - -\n0.5, 1020.25, -3\n1.5, 1020.5, 4\n2.5, 1021, 5\n",
        "".join(f"Setting {n} = {n}.5\n" for n in range(30))
        + "a;b;c\n0,5;1020,25;-3\n1,5;1020,5;4\n2,5;1021;5\n",
    ],
)
def test_a_table_is_the_same_however_it_is_laid_out(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    table = read_table(tmp_path / "a.txt")
    assert (list(table), table.to_numpy().tolist()) == (["a", "b", "c"], ROWS)


@given(
    st.lists(st.tuples(*[st.floats(-1e7, 1e7)] * 3), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), (" ", ","), ("  ", ".")]),
    st.booleans(),
)
def test_any_numbers_survive_any_separator(rows, marks, named):
    lines = [marks[0].join(f"{v:.3f}".replace(".", marks[1]) for v in row) for row in rows]
    table = parse_table("\n".join([marks[0].join("xyz")] * named + lines), "a")
    assert list(table) == (["x", "y", "z"] if named else [1, 2, 3])
    np.testing.assert_allclose(table, rows, rtol=0, atol=6e-4)


@given(st.text('0123456789,.;: \t\n\n"#-xeN/', max_size=80))
def test_any_text_gives_a_table_or_a_message(text):
    try:
        with held_warnings():
            assert parse_table(text, "a.csv").shape[1] > 0
    except SondageError as error:
        assert "a.csv" in str(error)  # noqa: PT017


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("10,5\n11,25\n", "one number with a decimal comma, or two"),
        ("x,y\n10,5,20,5\n11,5,21,5\n", "commas both as decimal marks and between"),
        ("x;y\n1,234;2.5\n999.5;3.5\n", "fraction or thousands"),
        ("N,E,Z\n1,0.5,1.5,9.5\n2,0.5,2.5,9.5\n", "Give every column a name"),
    ],
)
def test_an_ambiguous_table_is_refused_with_the_cause(text, cause):
    with pytest.raises(FormatError, match=cause):
        parse_table(text, "a")


def test_a_heading_settles_what_a_lone_comma_means():
    assert parse_table("z\n10,5\n11,25\n", "a").to_numpy().tolist() == [[10.5], [11.25]]
    assert parse_table("d,z\n10,5\n11,25\n", "a").to_numpy().tolist() == [[10, 5], [11, 25]]


@pytest.mark.parametrize("garbled", ["1.5,2.5,3.5", "1.5,2.51.5,2.5,1,1"])
@pytest.mark.parametrize("place", [0, 2])
def test_rows_that_ran_together_are_left_out_aloud(garbled, place):
    rows = ["1.5,2.5"] * 20
    rows.insert(place, garbled)
    with pytest.warns(SondageWarning, match="1 row"):
        table = parse_table("\n".join(["x,y", *rows]), "a")
    assert table[["x", "y"]].to_numpy().tolist() == [[1.5, 2.5]] * 20


@pytest.mark.parametrize(
    "heading", ["HÖHE (ft)  x", "x_m,hohe_ft", "x;Höhe [FT]", "x,Höhe in ft", "x,Höhe\nm,ft"]
)
def test_a_column_is_found_with_its_unit(heading):
    table = parse_table(f"{heading}\n10.0{next((s for s in ',;' if s in heading), ' ')}10.0\n", "a")
    assert lengths(table[find_column(table, ["z", "hohe"])]) == pytest.approx([3.048])


def test_two_columns_of_one_name_are_not_guessed_between():
    with pytest.raises(FormatError, match="2 columns for x"):
        find_column(parse_table("x,X\n1.0,2.0\n", "a"), ["x"])


@pytest.mark.parametrize(
    "text",
    [
        "14:05:09.25",
        "14:05:09,250",
        "14:05:09:25",
        "2:05:09.25 PM",
        "2024-05-17T14:05:09.25Z",
        "17 May 2024 14:05:09.25+02:00",
    ],
)
def test_a_time_has_many_spellings(text):
    assert time_of_day(text) == 50709.25


@given(st.lists(st.times(), max_size=10))
def test_times_agree_with_the_standard_library(times):
    expected = [t.hour * 3600 + t.minute * 60 + t.second + t.microsecond / 1e6 for t in times]
    assert times_of_day([t.isoformat() for t in times])[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    "text", ["2024-05-17", "2024-May-17", "17.5.24", "05/17/2024", "May 17, 2024", "20240517"]
)
def test_a_date_has_many_spellings(text):
    assert calendar_date(text) == datetime.date(2024, 5, 17)


def test_an_ambiguous_date_is_settled_only_by_the_next_day():
    assert calendar_date("01/02/2024") is None
    clock, date = clock_from_dates(np.array([100.0, 200.0]), np.array(["01/02/2024", "02/02/2024"]))
    assert (clock.tolist(), date) == ([100, 86600], datetime.date(2024, 2, 1))


def test_midnight_is_crossed_either_way_but_a_long_pause_is_no_midnight():
    assert unwrap_midnight(np.array([86399, 1])).tolist() == [86399, 86401]
    assert unwrap_midnight(np.array([1, 86399])).tolist() == [86401, 86399]
    assert unwrap_midnight(np.array([20000, 70000])).tolist() == [20000, 70000]
