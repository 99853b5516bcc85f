import io
import re
import zipfile
from datetime import date, datetime, time

import numpy as np
import openpyxl
import pytest
from support import DATA

from tidewright.inputs.errors import InputError
from tidewright.inputs.tables.table import read_table
from tidewright.solvers.records import read_records

SHEET = "xl/worksheets/sheet1.xml"
NOON = np.array(["2020-06-13T12:00", "2020-06-13T12:30"], "datetime64[ms]")


def workbook(path, formats=None, hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, style in (formats or {}).items():
            sheet[cell].number_format = style
        sheet.sheet_state = "hidden" if title in hidden else "visible"
    book.save(path)
    return path


def edit_part(path, pattern, new, part=SHEET):
    """As another program would have written it."""
    with (
        zipfile.ZipFile(io.BytesIO(path.read_bytes())) as old,
        zipfile.ZipFile(path, "w") as edited,
    ):
        for name in old.namelist():
            text, count = re.subn(pattern, new, old.read(name).decode())
            assert count or name != part
            edited.writestr(name, text if name == part else old.read(name))


@pytest.mark.parametrize("name", ["a.xlsx", "Ria Formosa é.XLSM", "a.csv"])
def test_a_table_is_found_among_sheets_titles_and_remarks(tmp_path, name):
    rows = [[], [None, "X (m)", "y"], [None, 1.234, "2,5"], [], [None, 1200, -3, None, "see map"]]
    path = workbook(tmp_path / "a.xlsx", hidden=["old"], notes=[["x"]], data=rows, old=rows)
    book = openpyxl.load_workbook(path)
    book["data"].merge_cells("A1:E1")
    book["data"]["A1"] = "Posições"
    book.save(tmp_path / name)
    table = read_table(tmp_path / name, ["x", "y"])
    assert (table.lengths("x").tolist(), table.numbers("y").tolist()) == ([1.234, 1200], [2.5, -3])
    assert table.lines == [3, 5]


def test_of_two_sheets_that_fit_one_must_be_named(tmp_path):
    workbook(tmp_path / "a.xlsx", Sizígia=[["x"], [1]], Quadratura=[["x"], [2]])
    with pytest.raises(InputError, match="Sizígia, Quadratura all have.*'a.xlsx#Sizígia'"):
        read_table(tmp_path / "a.xlsx", ["x"])
    assert read_table(tmp_path / "a.xlsx#quadratura", ["x"]).numbers("x").tolist() == [2]
    with pytest.raises(InputError, match="Did you mean 'Sizígia'"):
        read_table(tmp_path / "a.xlsx#Sizigia", ["x"])


@pytest.mark.parametrize(("value", "style"), [(0.169, "0.0%"), (16.9, '0.0"%"'), (16.9, r"0.0\%")])
def test_a_per_cent_cell_is_what_the_spreadsheet_shows(tmp_path, value, style):
    path = workbook(tmp_path / "a.xlsx", {"A2": style}, a=[["cf_array"], [value]])
    assert read_table(path, ["cf_array"]).response("cf_array").tolist() == [16.9]


@pytest.mark.parametrize(
    "rows",
    [
        [["time", "level"], [datetime(2020, 6, 13, 12), 1], [datetime(2020, 6, 13, 12, 30), 2]],
        [["Data", "Hora", "Nível"], *([date(2020, 6, 13), time(12, m), 1] for m in (0, 30))],
        [["time", "level"], [43995.5, 1], [43995.5 + 1 / 48, 2]],
    ],
)
def test_date_cells_give_their_times(tmp_path, rows):
    assert (read_records(workbook(tmp_path / "a.xlsx", a=rows))[0].time == NOON).all()


def test_dates_that_excel_took_half_as_text_are_refused(tmp_path):
    rows = [["time", "level"], [datetime(2020, 12, 6), 1], ["13/06/2020", 2]]
    with pytest.raises(InputError, match="line 3.*not a date like those above"):
        read_records(workbook(tmp_path / "a.xlsx", a=rows))


def test_a_formula_gives_its_stored_value_and_never_a_zero_in_its_place(tmp_path):
    path = workbook(tmp_path / "a.xlsx", a=[["x", "y"], [2, "=A2*3"]])
    for value in ("<v/>", "<v>0</v>"):
        edit_part(path, r"</f>.*?</c>", f"</f>{value}</c>")
        with pytest.raises(InputError, match=r"a.xlsx#a, line 2, column 'y'.*formula '=A2\*3'"):
            read_table(path, ["x", "y"]).numbers("y", gaps=True)
    edit_part(path, r"</f>.*?</c>", "</f><v>6</v></c>")
    assert read_table(path, ["x", "y"]).numbers("y").tolist() == [6]
    edit_part(path, r'<c r="B2".*?</c>', '<c r="B2" t="str"><f>""</f><v></v></c>')
    assert np.isnan(read_table(path, ["x", "y"]).numbers("y", gaps=True)).all()


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["#DIV/0!", 2], "line 2.*spreadsheet's error"),
        (["1.234", 2], "line 2.*thousands separator"),
        (["0.25", 1234], "line 3.*lost its decimal mark"),
        ([1, None], "line 3.*empty, or merged"),
        ([True, 1], "'True' is not a number"),
    ],
)
def test_a_doubtful_cell_is_refused(tmp_path, cells, message):
    path = workbook(tmp_path / "a.xlsx", a=[["x", "y"], *([cell, 1] for cell in cells)])
    with pytest.raises(InputError, match=message):
        read_table(path, ["x", "y"]).numbers("x")


def test_a_sheet_that_understates_its_size_is_read_whole(tmp_path):
    path = workbook(tmp_path / "a.xlsx", a=[["x"], [1], [2], [3]])
    edit_part(path, 'ref="A1:A4"', 'ref="A1:A2"')
    assert read_table(path, ["x"]).numbers("x").tolist() == [1, 2, 3]


def test_an_old_workbook_is_read_alike():
    record = read_records(DATA / "workbook.xls")[0]
    assert (record.time == NOON).all()
    assert [*record.u, *record.v] == pytest.approx([1, 0, 0, -0.5])
    table = read_table(DATA / "workbook.xls", ["rows"])
    assert table.response("cf_array").tolist() == [16.9, 5]
    with pytest.raises(InputError, match="Resultados, line 3.*#DIV/0!"):
        table.response("aep_gwh")


def test_a_workbook_that_would_fill_the_memory_is_refused(tmp_path):
    path = workbook(tmp_path / "a.xlsx", a=[["x"], [1]])
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/large.xml", "")
        archive.getinfo("xl/large.xml").file_size = 10**9
    with pytest.raises(InputError, match="500,000,000 bytes when unpacked"):
        read_table(path, ["x"])
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    edit_part(workbook(path, a=[["x"]]), "<worksheet", f"<!DOCTYPE w [{entities}]><worksheet")
    with pytest.raises(InputError, match="not a text file or a readable workbook"):
        read_table(path, ["x"])
