import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tidewright.flow.geometry import read_points
from tidewright.inputs.csvfile import read_lines, write_csv
from tidewright.inputs.errors import InputError
from tidewright.inputs.gis.shapes import read_shapes
from tidewright.inputs.tables.table import read_table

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
        ("x,y\n9°18'30W,3\n", "decimal degrees"),
        ("x,y\nn/a,3\n", "a gap"),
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


@pytest.mark.parametrize("saved", [b"a;b\n1;2\n", b"a;b\n1,5;2\n", b"a,b\nS\xe3o,2\n"])
def test_a_result_table_that_a_spreadsheet_saved_is_refused_by_name(tmp_path, saved):
    (tmp_path / "a.csv").write_bytes(saved)
    with pytest.raises(InputError, match="a.csv: this table is not as Tidewright wrote it"):
        read_lines(tmp_path / "a.csv")


def test_a_line_of_totals_is_not_taken_for_a_point(tmp_path):
    (tmp_path / "turbines.csv").write_text(CLEAN + "Total,1200.75,-2.999\n", encoding="utf-8")
    with pytest.raises(InputError, match="line 4: 'Total' is a summary"):
        read_points(tmp_path / "turbines.csv")


@pytest.mark.parametrize("encoding", ["cp932", "utf-8"])
def test_broken_geojson_in_any_script_is_refused_by_name(tmp_path, encoding):
    (tmp_path / "lease.geojson").write_text('{"name": 表示, "type": "Point"}', encoding=encoding)
    with pytest.raises(InputError, match=r"lease\.geojson"):
        read_shapes(tmp_path / "lease.geojson", None)


@pytest.mark.parametrize(
    "data",
    [
        "sep=;\nx;y\n1200,5;2\n",
        "x;y\n1.200,5;2\n",
        "x;y\n1\xa0200,5;2\n",
        'x,y\n"1,200.5",2\n',
        "x,y\ncm,-\n120050,2\n",
        "x,y\n[km],\n1.2005,2\n",
        "x,y\n-,-\n1200.5,2\n",
        "# x (cm)   y\n120050\t2\n",
        "x\uff08cm\uff09,y\n120050,2\n",
        "\ufeff\ufeffx,y\n1200.5\u200b,2\n",
        "# preamble\n" * 500 + "x,y\n1200.5,2\n",
        'x y "a note"\n1200.5 2 b\n',
        "x,y\n#1300,2\n1200.5,2\n",
        'x,y,note\n1200.5,2,"two\nlines"\n',
    ],
)
def test_a_length_reads_the_same_in_any_layout(tmp_path, data):
    assert read(tmp_path, data).lengths("x").tolist() == pytest.approx([1200.5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n1,2\n#REF!,3\n", "line 3.*spreadsheet's error"),
        ("x;y\n1;2\n#####;3\n", "line 3.*widen the column"),
        ('x,y,note\n1,2,"big\n3,4,\n5,6,\n', "quote opened above"),
        ("x\ty\n512.300\t2,5\n", "'512.300' is not a number with ','"),
        ("x\ty\n750\t1\n1.250\t2\n", "line 3.*thousands separator"),
        ("x;y\n750;1\n1,250;2\n", "line 3.*thousands separator"),
        ("x;y\n37.012.345;2\n", "'37.012.345' is not a number"),
        ("x (m),y\ncm,m\n1,2\n", "has the unit 'cm' below it"),
        ("x,y\n5%,2\n", r"put \(%\) in the heading"),
        ("x,y\n1,2\n".encode("utf-16")[:-1], "cut short"),
    ],
)
def test_what_would_lose_a_line_or_a_factor_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text).numbers("x")


def test_turbines_called_by_number_are_not_comments(tmp_path):
    assert read(tmp_path, "name,x,y\n#1,1,2\n# moved\n#2,3,4\nspare,5,6\n").lines == [2, 4, 5]


def test_one_byte_of_another_encoding_spoils_no_other_letter(tmp_path):
    table = read(tmp_path, "x,y,name\n1,2,São\n".encode() + "3,4,Olhão\n".encode("cp1252"))
    assert table.text("name") == ["São", "Olhão"]


@pytest.mark.parametrize(
    ("heading", "cell", "value"),
    [
        ("mean_power_kw (MW)", "1.5", 1500),
        ("Mean Power kW [W]", "1500", 1.5),
        ("mean_power_kw_in_spring (MW)", "2", 2000),
        ("aep_gwh (MWh/ano)", "2500", 2.5),
        ("cf_row2", "17 %", 17),
        ("cf_array (fraction)", "0.17", 17),
        ("depth_change_faro (m/year)", "0.05", 5),
        ("volume_change_faro (10³ m³)", "4", 4000),
        ("lcoe (€/MWh)", "250", 0.25),
        ("noise (dB)", "90", 90),
        ("share (%)", "12%", 12),
    ],
)
def test_a_response_comes_in_its_own_unit(tmp_path, heading, cell, value):
    table = read(tmp_path, f"x,y,{heading}\n1,2,{cell}\n")
    assert table.response(table.columns[2]).tolist() == pytest.approx([value])


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("mean_power_kw (kWh)\n1", "is in 'kWh'. Give it in one of: kw, w, mw"),
        ("cf_array (-)\n0.17", "%, fraction"),
        ("cf_array\n17%\n0.18", "line 3.*this has none"),
    ],
)
def test_a_response_in_a_doubtful_unit_is_refused(tmp_path, column, message):
    name = column.split()[0]
    with pytest.raises(InputError, match=message):
        read(tmp_path, column, [name]).response(name)


@pytest.mark.parametrize("separator", ",;")
def test_no_cell_is_a_formula_whichever_separator_the_spreadsheet_expects(tmp_path, separator):
    names = ["=a", "+a", "-a", "@a", " =a", "a;=b", 'a;"=b', "a\n=b", "a\r=b", "\t=a", "a,=b"]
    write_csv(tmp_path / "a.csv", ["n", "=name"], [{"n": 1, "=name": name} for name in names])
    with (tmp_path / "a.csv").open(newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert len(cells) > len(names)
    assert [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))] == []


@pytest.mark.parametrize(
    "header",
    ["Longitude (º);Latitude (º)", "x_m;y_m", "Este;Norte", "POINT_X;POINT_Y", "lng (DD);lat (DD)"],
)
def test_points_are_found_by_any_usual_heading(tmp_path, header):
    (tmp_path / "a.csv").write_text(f"{header}\n-7,5;37\n", "cp1252")
    assert read_points(tmp_path / "a.csv")[1] == [(-7.5, 37)]


def test_a_mean_is_a_summary_only_where_it_stands_alone(tmp_path):
    with pytest.raises(InputError, match="line 3: 'Média' is a summary"):
        read(tmp_path, "maré;x;y\nviva;1;2\nMédia;1;2\n").refuse_totals()
    (tmp_path / "a.csv").write_text("maré;x;y\nmédia;1;2\nmédia;3;4\n", "utf-8")
    assert read_points(tmp_path / "a.csv")[1] == [(1, 2), (3, 4)]
