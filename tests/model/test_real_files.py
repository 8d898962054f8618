"""Tables of queues as people have them."""

import zipfile

import pytest

import pollsim as ps
from pollsim.checks import limits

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
