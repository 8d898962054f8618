"""Writing a workbook keeps the user's other sheets, or is refused."""

import datetime
import zipfile

import pandas as pd
import pytest

import pollsim as ps
from pollsim.export.rows import check_output, write_rows
from tests.examples import pair

openpyxl = pytest.importorskip("openpyxl")
ROWS = pd.DataFrame({"name": ["=a", "b"], "stderr": [0.1 + 0.2, float("nan")]})
TABLE = [["rate", "service", "switchover", "policy"], [0.1, 2, 3, "gated"]]
WRITERS = {"rows": lambda path: write_rows(ROWS, path), "model": pair().save}


@pytest.fixture
def mine(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Budget"
    sheet.append(["name", "share", "twice", "due"])
    sheet.append(["bolts", 0.25, "=B2*2", datetime.datetime(2026, 3, 1, 8)])
    sheet["B2"].number_format, sheet["A1"].font = "0%", openpyxl.styles.Font(bold=True)
    sheet["A2"].comment = openpyxl.comments.Comment("ask", "me")
    sheet.merge_cells("A4:B4")
    sheet.column_dimensions["A"].width = 33
    book.create_sheet("Old").sheet_state = "hidden"
    book.save(tmp_path / "mine.xlsx")
    return tmp_path / "mine.xlsx"


def add_sheet(path, title, rows, place=None):
    book = openpyxl.load_workbook(path)
    sheet = book.create_sheet(title, place)
    for row in rows:
        sheet.append(row)
    book.save(path)


def values(path, title):
    return [list(row) for row in openpyxl.load_workbook(path)[title].values]


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    change(parts)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


@pytest.mark.parametrize(("kind", "title"), [("rows", "pollsim"), ("model", "queues")])
def test_other_sheets_keep_their_formulas_and_formats(kind, title, mine):
    before = values(mine, "Budget")
    for _ in range(2):
        WRITERS[kind](mine)
    book = openpyxl.load_workbook(mine)
    sheet = book["Budget"]
    assert (book.sheetnames, book["Old"].sheet_state) == (["Budget", "Old", title], "hidden")
    assert values(mine, "Budget") == before
    assert (sheet["B2"].number_format, sheet["A1"].font.b, sheet["A2"].comment.text) == ("0%", True, "ask")
    assert (str(sheet.merged_cells), sheet.column_dimensions["A"].width) == ("A4:B4", 33)


def test_rows_replace_earlier_rows_and_leave_a_model_exact(mine):
    model = pair(0.1 + 0.2)
    model.save(mine)
    write_rows(pd.concat([ROWS] * 3), mine)
    write_rows(ROWS, mine)
    assert ps.load(mine) == model
    model.save(mine)
    assert values(mine, "pollsim") == [["name", "stderr"], ["=a", 0.1 + 0.2], ["b", None]]


def test_a_model_replaces_the_table_that_load_reads_and_no_log(mine):
    log = [["queue", "arrival", "service"], [0, 1, 2]]
    add_sheet(mine, "Queues", log)
    add_sheet(mine, "Line 2", TABLE, 0)
    pair().save(mine)
    assert openpyxl.load_workbook(mine).sheetnames == ["Line 2", "Budget", "Old", "Queues"]
    assert (ps.load(mine), values(mine, "Queues")) == (pair(), log)


def test_a_model_takes_a_free_name(mine):
    add_sheet(mine, "Queues", [["name", "switchover"], ["a", 1]])
    pair().save(mine)
    assert (ps.load(mine, sheet="queues 2"), values(mine, "Queues")[1]) == (pair(), ["a", 1])


def test_rows_spare_a_model_on_their_sheet(mine):
    add_sheet(mine, "pollsim", TABLE)
    write_rows(pd.concat([ROWS] * 3), mine)
    write_rows(ROWS, mine)
    assert (values(mine, "pollsim"), len(values(mine, "pollsim 2"))) == (TABLE, 3)


def add_shape(parts):
    parts["xl/drawings/drawing1.xml"] = b"<wsDr><twoCellAnchor><sp/></twoCellAnchor></wsDr>"


def add_sparkline(parts):
    ending = b'<extLst><ext uri="{05C60535-1F16-4fd2-B633-F4F36F0B64E0}"/></extLst></worksheet>'
    parts["xl/worksheets/sheet1.xml"] = parts["xl/worksheets/sheet1.xml"].replace(b"</worksheet>", ending)


@pytest.mark.parametrize("use", [check_output, *WRITERS.values()], ids=["check", *WRITERS])
@pytest.mark.parametrize(
    ("change", "message"), [(add_shape, "would lose"), (add_sparkline, "Sparkline"), (dict.clear, "is not a workbook")]
)
def test_a_workbook_that_cannot_be_kept_whole_is_left_untouched(change, message, use, mine):
    rewrite(mine, change)
    before = mine.read_bytes()
    with pytest.raises(ps.ModelError, match=f"mine.xlsx: .*{message}"):
        use(mine)
    assert [file.read_bytes() for file in mine.parent.iterdir()] == [before]


def test_an_empty_file_holds_nothing_to_keep(tmp_path):
    (tmp_path / "new.xlsx").touch()
    pair().save(tmp_path / "new.xlsx")
    assert ps.load(tmp_path / "new.xlsx") == pair()
