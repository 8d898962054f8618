"""Tables of queues as people have them."""

import datetime
import re
import zipfile
from pathlib import Path

import pytest

import pollsim as ps
from pollsim.checks import limits

INPUTS = Path(__file__).parents[1] / "inputs"
HEADER = "name,rate,service,switchover,policy"
PLAIN = ps.Model([ps.Queue(ps.Poisson(0.1), 2, 3, "gated", name="a")])


@pytest.fixture
def load(tmp_path):
    def written(text, name="m.csv", saved_as="utf-8", **options):
        (tmp_path / name).write_text(text, saved_as)
        return ps.load(tmp_path / name, **options)

    return written


@pytest.fixture
def workbook(tmp_path):
    def written(**sheets):
        book = pytest.importorskip("openpyxl").Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "m.xlsx")
        return tmp_path / "m.xlsx"

    return written


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.txt", f"{HEADER}\na,0.1,2,3,gated".replace(",", "\t")),
        ("m.csv", "Name,Arrival rate,Service time,Switchover time,Policy\na,0.1,2,3,gated"),
        ("m.csv", "name,rate (1/min),service (min),switchover [minutes],policy\na,0.1,2,3,gated"),
        ("m.csv", "name,rate_per_minute,service_min,SwitchOver in minutes,policy\na,0.1,2,3,gated"),
        ("m.csv", f"```csv\n{HEADER}\na,0.1,2,3,gated\n```\n"),
    ],
)
def test_other_headers_and_separators(name, text, load):
    assert load(text, name) == PLAIN


def test_mixed_units_become_that_of_the_service_or_the_one_asked_for(load):
    text = "name,rate (per hour),service (min),switchover (s),policy\na,6,2,180,gated"
    with pytest.warns(ps.SimulationWarning, match="mixes units.* are in min"):
        assert load(text) == PLAIN
    assert load(text, unit="seconds").queues[0] == ps.Queue(
        ps.Poisson(0.00166666666666667), 120, 180, "gated", name="a"
    )


def test_a_unit_scales_a_distribution_but_not_its_shape(load):
    text = "rate (1/h),service (h),service.mean,service.scv,switchover,policy\n6,gamma,0.05,2,3,gated"
    assert load(text, unit="min").queues[0].service == ps.Gamma(3, 2)


def test_percentages_and_thousands(load):
    assert load(f"{HEADER},policy.p\na,0.1,1,1,bernoulli,80%").queues[0].policy.p == 0.8
    (queue,) = load(f'{HEADER}\na,0.0001,"1,250","1,500.50",gated').queues
    assert (queue.service.mean, queue.switchover.mean) == (1250, 1500.5)


def test_a_guessed_code_page_is_told_and_can_be_given(load):
    with pytest.warns(ps.SimulationWarning, match="guessed to be Windows-1252"):
        assert load(f"{HEADER}\nØ12,0.1,1,1,gated", saved_as="cp1252").queues[0].name == "Ø12"
    assert load(f"{HEADER}\nŚruba,0.1,1,1,gated", saved_as="cp1250", encoding="cp1250").queues[0].name == "Śruba"


def test_a_stray_byte_does_not_turn_utf_8_into_other_names(tmp_path):
    (tmp_path / "m.csv").write_bytes(b"# \xe9\n" + f"{HEADER}\nBrücke,0.1,1,1,gated".encode())
    with pytest.raises(ps.ModelError, match="line 3, name: is in a Windows code page"):
        ps.load(tmp_path / "m.csv")


def test_a_no_break_space_in_a_name_stays_only_if_pollsim_saved_it(load, tmp_path):
    assert load(f"{HEADER}\nHex\xa0bolt,0.1,1,1,gated").queues[0].name == "Hex bolt"
    ps.Model([PLAIN.queues[0].replace(name="Hex\xa0bolt")]).save(tmp_path / "m.csv")
    assert ps.load(tmp_path / "m.csv").queues[0].name == "Hex\xa0bolt"


def test_units_at_the_end_of_the_users_own_headers(load):
    columns = {"rate": "orders_per_hour", "service": "run_hours", "switchover": "changeMs"}
    text = "name,orders_per_hour,run_hours,changeMs,policy\na,6,0.5,90000,gated"
    (queue,) = load(text, columns=columns, unit="min").queues
    assert (queue.arrivals.rate, queue.service.mean, queue.switchover.mean) == (0.1, 30, 1.5)


def test_the_users_own_columns(load):
    text = "Product,Demand,Run time,Changeover,policy,Buyer\na,0.1,2,3,gated,x"
    with pytest.raises(ps.ModelError, match=r"its columns are 'Product', 'Demand'.* columns=\{'name': 'Product'\}"):
        load(text)
    columns = {"name": "Product", "rate": "Demand", "service": "Run time", "switchover": "Changeover"}
    with pytest.warns(ps.SimulationWarning, match="'Buyer'.* not read"):
        assert load(text, columns=columns) == PLAIN
    with pytest.raises(ps.ModelError, match="give our name first"):
        load(text, columns={"Product": "name"})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "fortnight"}, "unit: unknown unit of time"),
        ({"encoding": "hex"}, "encoding: must name an encoding"),
        ({"sheet": "a"}, "sheet: is only for an .xlsx"),
        ({"columns": ["name"]}, "columns: must give your column"),
    ],
)
def test_bad_options(options, message, load):
    with pytest.raises(ps.ModelError, match=message):
        load(f"{HEADER}\na,0.1,2,3,gated", **options)


def test_a_workbook_with_a_title_and_several_sheets(workbook):
    table = [["Line 2"], [], HEADER.split(","), ["a", 0.1, 2, 3, "gated"]]
    assert ps.load(workbook(Notes=[["Hello"]], Queues=table)) == PLAIN
    path = workbook(Old=[*table[:3], ["b", 1.125, 2, 3, "gated"]], New=table)
    with pytest.raises(ps.ModelError, match="choose one with the option sheet"):
        ps.load(path)
    assert ps.load(path, sheet="New") == ps.load(path, sheet=1) == PLAIN
    assert ps.load(path, sheet="Old").queues[0].arrivals.rate == 1.125


def test_a_workbook_gives_back_what_was_saved_and_holds_no_formula(tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    model = ps.Model([PLAIN.queues[0].replace(name=name, service=ps.Gamma(1 / 3, 2)) for name in ("=1+1", "007")])
    model.save(tmp_path / "m.xlsx")
    assert ps.load(tmp_path / "m.xlsx") == model
    assert "f" not in {cell.data_type for row in openpyxl.load_workbook(tmp_path / "m.xlsx").active for cell in row}


def changed(path, change):
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.load_workbook(path)
    change(book.active)
    book.save(path)
    return path


def test_the_sample_workbooks_read_as_they_look():
    pytest.importorskip("openpyxl")
    assert ps.load(INPUTS / "percent.xlsx").queues[0].policy.p == 0.8
    assert [queue.capacity for queue in ps.load(INPUTS / "merged.xlsx").queues] == [4, 4]
    assert ps.load(INPUTS / "hidden.xlsx") == ps.load(INPUTS / "hidden.xlsx", sheet="queues")
    assert ps.load(INPUTS / "hidden.xlsx") != ps.load(INPUTS / "hidden.xlsx", sheet="old")
    with pytest.raises(ps.ModelError, match="holds a formula that was never worked out"):
        ps.load(INPUTS / "formula.xlsx")


@pytest.mark.parametrize(("value", "style", "header"), [(0.8, "0%", "policy.p"), (80, '0"%"', "policy.p (%)")])
def test_a_percentage(value, style, header, workbook):
    path = workbook(Queues=[[*HEADER.split(","), header], ["a", 0.1, 2, 3, "bernoulli", value]])
    changed(path, lambda sheet: setattr(sheet["F2"], "number_format", style))
    assert ps.load(path).queues[0].policy.p == 0.8


def test_merged_titles_and_rows_add_no_queue(workbook):
    path = workbook(Queues=[["Service"], HEADER.split(","), ["a", 0.1, 2, 3, "gated"], []])
    changed(path, lambda sheet: [sheet.merge_cells(cells) for cells in ("A1:E1", *(f"{c}3:{c}4" for c in "ABCDE"))])
    assert ps.load(path) == PLAIN


def test_a_hidden_row_is_refused(workbook):
    path = workbook(Queues=[HEADER.split(","), *[["a", 0.1, 2, 3, "gated"]] * 2])
    with pytest.raises(ps.ModelError, match="row 3 is hidden"):
        ps.load(changed(path, lambda sheet: setattr(sheet.row_dimensions[3], "hidden", True)))


def test_a_table_with_one_more_column_does_not_win_over_another(workbook):
    table = [HEADER.split(","), ["a", 0.1, 2, 3, "gated"]]
    with pytest.raises(ps.ModelError, match="choose one with the option sheet"):
        ps.load(workbook(New=table, Old=[[*table[0], "capacity"], [*table[1], 5]]))


@pytest.mark.parametrize(
    ("stored", "capacity"),
    [(b"><f>2*2</f><v>4</v>", 4), (b' t="str"><f>""</f><v></v>', None), (b'><f t="shared" si="0"/><v>4</v>', 4)],
)
def test_a_formula_gives_its_stored_result_and_a_remark_needs_none(stored, capacity, workbook):
    path = workbook(Queues=[[*HEADER.split(","), "capacity", "note"], ["a", 0.1, 2, 3, "gated", "=1", "=B2"]])
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, re.sub(rb"><f>1</f><v ?(/|></v)>", stored, content))
    assert ps.load(path).queues[0].capacity == capacity


def test_lengths_of_time_in_a_workbook(workbook):
    times = [datetime.timedelta(hours=hours) for hours in (1, 30)]
    path = workbook(Log=[["arrival", "service"], *([time, time] for time in times)])
    customers = ps.replay(PLAIN, path, unit="h", seed=1).customers
    assert customers[["arrival", "service"]].to_numpy().tolist() == [[0, 1], [29, 30]]
    path = workbook(Log=[["arrival", "service (mm:ss)"], [0, datetime.time(0, 40)]])
    changed(path, lambda sheet: setattr(sheet["B2"], "number_format", "mm:ss"))
    assert ps.replay(PLAIN, path, unit="s", seed=1).customers["service"].tolist() == [2400]
    with pytest.raises(ps.ModelError, match="unlike the header"):  # 0:40 was typed, and became 40 minutes
        ps.replay(PLAIN, changed(path, lambda sheet: setattr(sheet["B2"], "number_format", "h:mm")), unit="s")


def test_bad_workbooks_are_refused(workbook):
    path = workbook(Queues=[HEADER.split(","), ["a", "=1/10", 2, 3, "gated"]])
    with pytest.raises(ps.ModelError, match="cell B2 holds a formula that was never worked out"):
        ps.load(path)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive, archive.open("x", "w") as entry:
        for _ in range(limits.WORKBOOK_BYTES // 2**20 + 1):
            entry.write(bytes(2**20))
    with pytest.raises(ps.ModelError, match="unpacks to"):
        ps.load(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(ps.ModelError, match="is damaged"):
        ps.load(path)


@pytest.mark.parametrize("path", ["queues.Hex bolt.switchover", "queues['Hex bolt'].switchover"])
def test_a_path_may_name_a_queue_with_spaces(path):
    model = ps.Model([PLAIN.queues[0].replace(name="Hex bolt")])
    exact = ps.analyze(ps.Model([PLAIN.queues[0].replace(switchover=7)])).wait
    assert ps.sweep(model, {path: [7]}, seed=1)["exact"].tolist() == exact.tolist()
