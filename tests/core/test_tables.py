import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tidewright.core.errors import InputError
from tidewright.core.geometry import _read_vertices, read_points
from tidewright.core.tables import read_table, write_csv

CLEAN = "name,x,y\nSão,1200.5,-3\nb,0.25,1e-3\n"


def read(tmp_path, data, expected=("x", "y")):
    path = tmp_path / "table.csv"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_table(path, expected)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace("\n", ",,\n") + ",,,,\n",
        "Survey, 2020\n\n" + CLEAN.replace("\nb", "\n\n# moved\nb"),
        CLEAN.replace("name,x,y", " Name , X (m) , Y [m]"),
        'name,x,y\nSão,"1200,5",\u22123\nb,"0,25","0,001"\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, data):
    table = read(tmp_path, data)
    assert table.text("name") == ["São", "b"]
    assert table.numbers("x").tolist() == [1200.5, 0.25]
    assert table.numbers("y").tolist() == [-3, 0.001]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;y\n1.234;2\n", "line 2.*thousands separator"),
        ('x,y\n"1,234",2\n', "line 2.*thousands separator"),
        ("x;y\n1.234;2,5\n", "line 2.*'1.234' is not a number with ','"),
        ("x,y\n1,5,2,5\n", "line 2: 4 values under 2 headings"),
        ("x y z\n1 2\n", "line 2: 2 values under 3 headings"),
        ("x,y\n1,2\n,3\n", "line 3, column 'x'"),
        ("x,y\n12 m,3\n", "no units"),
        ("x,y,X\n1,2,3\n", "2 columns are called 'x'"),
        ("x,z\n1,2\n", "column 'y'"),
        ("x,y\n", "no data"),
        ("PK\x03\x04\0\0", "not a text file"),
    ],
)
def test_a_doubtful_table_is_refused_with_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text).numbers("x")


def test_units_in_headings_are_converted(tmp_path):
    table = read(tmp_path, "x (cm/s),y (cm),z (furlong)\n150,20,1\n")
    assert (table.speeds("x")[0], table.lengths("y")[0]) == (1.5, 0.2)
    with pytest.raises(InputError, match="furlong"):
        table.lengths("z")


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (" ", "."), ("\t", ",")]),
)
def test_any_numbers_survive_any_separator(tmp_path_factory, values, style):
    separator, mark = style
    cells = [f"{value!r}{separator}0.5".replace(".", mark) for value in values]
    table = read(tmp_path_factory.mktemp("t"), "\n".join([f"x{separator}y", *cells]))
    assert table.numbers("x").tolist() == values


@given(st.text('xy,;\t "\n\r.1-e#(', max_size=40))
def test_any_text_gives_numbers_or_a_plain_error(tmp_path_factory, text):
    try:
        assert np.isfinite(read(tmp_path_factory.mktemp("t"), "x,y\n" + text).numbers("x")).all()
    except InputError as error:
        assert "table.csv" in str(error)


def test_text_that_a_spreadsheet_would_run_stays_text(tmp_path):
    write_csv(tmp_path / "a.csv", ["a", "b", "c"], [{"a": "=1+1", "b": -2.5, "c": np.nan}])
    assert (tmp_path / "a.csv").read_text() == "a,b,c\n'=1+1,-2.5,\n"


def test_a_line_of_totals_is_not_taken_for_a_point(tmp_path):
    (tmp_path / "turbines.csv").write_text(CLEAN + "Total,1200.75,-2.999\n", encoding="utf-8")
    with pytest.raises(InputError, match="line 4: 'Total' is a summary"):
        read_points(tmp_path / "turbines.csv")


@pytest.mark.parametrize("encoding", ["cp932", "utf-8"])
def test_broken_geojson_in_any_script_is_refused_by_name(tmp_path, encoding):
    (tmp_path / "lease.geojson").write_text('{"name": 表示, "type": "Point"}', encoding=encoding)
    with pytest.raises(InputError, match=r"lease\.geojson"):
        _read_vertices(tmp_path / "lease.geojson")
