"""CSV tables: of numbers, and of queues."""

from pathlib import Path

import pytest

import pollsim as ps
from pollsim.io.csv_tables import read_table
from pollsim.io.reading import Reading
from tests.model.examples import queue

STORED = Path(__file__).parents[1] / "stored"
HEADER = "rate,service,switchover,policy"


def numbers(path, column):
    return read_table(path, ["a", "b", "arrival", "service"], Reading(), [column]).numbers(column).tolist()


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "a.csv"

    return save


@pytest.mark.parametrize(
    "content",
    [
        "arrival,service\n1,0.5\n2,1234.5\n3,\n",
        'Arrival , SERVICE,\r\n1, 0.5,\r\n\r\n,,\r\n2,"1,234.5",\r\n3,,',
        "sep=;\nService times;\nService;12\n;\narrival;service\n1;0,5\n# a remark\n2;1.234,5\n3",
        "arrival\tservice\n1\t,5\n2\t1\xa0234,5\n".encode("utf-16"),
        "журнал\nservice;other\n5e-1;1\n1'234.5;2\n".encode("cp1251"),
        "service\n0,5\n1234,5\n",
        ",service\n0,0.5\n1,1234.5\n",
    ],
    ids=range(7),
)
def test_a_column_as_people_save_it(content, saved):
    assert numbers(saved(content), "service")[:2] == [0.5, 1234.5]


@pytest.mark.parametrize(
    "content", ["a\n1.250", "a,b\n1.250,1", "a;b\n1,250;1", "a;b\n1.250;0.5", "a\tb\n1,250\t0,5"], ids=repr
)
def test_three_decimals_are_read_as_the_rest_of_the_file_says(content, saved):
    assert numbers(saved(content), "a") == [1.25]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "a;b\n1.250;0,5",
            "line 2, a: '1.250' is ambiguous, as '.' may mark thousands or decimals; write 1250 or 1.2500",
        ),
        ("a;b\n1.250;1", "line 2, a: '1.250' is ambiguous"),
        ('a,b\n"1,250",1', "line 2, a: '1,250' is ambiguous"),
        ("a\n1,250", "line 2, a: '1,250' is ambiguous"),
        ("a,b\n1,5,2", "line 2 has 3 cells, but the header has 2"),
        ("a,b\n1,5,\n2,3", "line 2 has 3 cells"),
        ("a,b\n1,1\n\nx,2\n3,3", "line 4, a: must be a number"),
        ("a,b\n2026-03-01 08:00,x\na,b\n2026-03-01 09:00,x", "has headers in lines 1 and 3"),
        ("a\n1\n#N/A", "line 3, a: must be a number, got '#N/A'"),
        ("a\nnan", "line 2, a: must be a finite number"),
        ("b,a\nx,1\nTotal,1", "line 3 looks like a row of totals"),
        ('a,b\n1,"x\n2,y', "line 2 is not valid CSV"),
        ("a\n1\n\nb,a\n1,2", "has headers in lines 1 and 4"),
        ("a,A\n1,2", "has the column 'a' twice"),
        ("a,\n1,2", "column 2 has values but no name"),
        ("1,2\n3,4", "has no header"),
        ("a,b\n", "has no rows"),
        ("\n", "is empty"),
    ],
)
def test_what_has_no_single_reading_is_refused_with_its_cause(content, message, saved):
    with pytest.raises(ps.ModelError) as caught:
        numbers(saved(content), "a")
    assert f"a.csv: {message}" in str(caught.value)


def test_the_stored_queue_table():
    hub = ps.Queue(ps.Poisson(0.125), ps.Exponential(1.5), 0.25, "exhaustive", "Brücke", 5, "lcfs", {"007": 2})
    spoke = ps.Queue(ps.Poisson(0.01, 4), ps.Discrete([1, 3], [0.75, 0.25]), 0.1, ps.Limited(3, True), "007")
    model = ps.Model([hub, spoke, spoke], routing=ps.TableRouting([0, 1, 0, 2]))
    assert ps.load(STORED / "model-format-1.csv") == model


def test_a_queue_table_typed_by_hand(saved):
    text = "My ring\n\nArrival rate;Service type;Service mean;Switchover;Policy;Time;Notes\n"
    text += "0,1;Geometric;2;1;1-limited;Discrete;x"
    assert ps.load(saved(text)) == ps.Model([ps.Queue(ps.Poisson(0.1), ps.Geometric(2), 1, ps.Limited(1))], "slotted")


@pytest.mark.parametrize("suffix", [".csv", ".tsv"])
@pytest.mark.parametrize("stored", sorted(STORED.glob("model-*")), ids=lambda path: path.name)
def test_a_saved_table_loses_nothing(stored, suffix, tmp_path):
    ps.load(stored).save(tmp_path / f"a{suffix}")
    assert ps.load(tmp_path / f"a{suffix}") == ps.load(stored)


@pytest.mark.parametrize("name", ["=1+1", "-1", "1,250", "# one", 'a "b",\nc', "[x]", "'x", "policy", "0,5"])
def test_a_name_stays_text(name, tmp_path):
    model = ps.Model([queue(name=name, service=1.125), queue()])
    model.save(tmp_path / "a.csv")
    assert ps.load(tmp_path / "a.csv") == model
    assert (tmp_path / "a.csv").read_text("utf-8").split("\n")[1][0] not in "=+-@"


@pytest.mark.parametrize("name", ["", " a", "'=a", "a\rb", "Total"])
def test_a_table_that_would_lose_something_is_not_written(name, tmp_path):
    with pytest.raises(ps.ModelError, match=r"would not be read back from a table; save as \.toml"):
        ps.Model([queue(name=name)]).save(tmp_path / "a.csv")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{HEADER},count\n0.1,1,1,gated,5\n\n0.1,-1,1,gated,", "line 4, service: must not be negative, got -1"),
        (f"{HEADER},count\n0.1,1,1,globally-gated,5\n0.1,1,1,gated,", "line 3, policy: must be 'globally-gated'"),
        (f"{HEADER}\n,1,1,gated", "line 2, arrivals: is missing"),
        (f"{HEADER},capcity\n0.1,1,1,gated,5", "unknown column 'capcity'; did you mean 'capacity'?"),
        (f"{HEADER},arrivals.rate\n0.1,1,1,gated,5", "the columns 'rate' and 'arrivals.rate' mean the same"),
        (f"{HEADER},service.mean\n0.1,1,1,gated,5", "line 2, service.mean: must be empty, since service is already"),
        (f"{HEADER},time\n0.1,1,1,gated,slotted\n0.1,1,1,gated,continuous", "line 3, time: differs from an earlier"),
        (f"{HEADER}\n0.1,{{oops,1,gated", "line 2, service: is not valid JSON"),
        (f"{HEADER},format\n0.1,1,1,gated,2", "format: is 2, but this release reads up to 1"),
        (f"{HEADER},name\n0.1,1,1,gated,мост".encode("cp1251"), "line 2, name: is in a Windows code page"),
    ],
    ids=range(10),
)
def test_a_bad_queue_table(content, message, saved):
    with pytest.raises(ps.ModelError) as caught:
        ps.load(saved(content))
    assert f"a.csv: {message}" in str(caught.value)
