"""Model files as people type them."""

import pytest
from scipy import stats

import pollsim as ps
from pollsim.io import files
from tests.model.examples import queue

PLAIN = ps.Model([ps.Queue(ps.Poisson(0.1), 1, 2, ps.Limited(3, gated=True), "True // é\xa0", order="lcfs")], "slotted")
TOML = """
Time = "Discrete time"   # комментарий
[[Queues]]
NAME = "True // e\u0301\xa0"
arrivals = { Type = " POISSON ", " rate" = "0.1" }
service = { type = "Deterministic", value = " 1 " }
switchover = 2.0
policy = { type = "Limited", K = "3", gated = "True" }
order = "LIFO"
"""
JSON = """
{"$schema": "model.schema.json", "time": "SLOTTED", "Routing": "Cyclic", "queues": [
  {"name": "True // é\xa0", "arrivals": {"type": "poisson", "rate": 0.1}, "service": 1, "switchover": 2,
   "policy": {"type": "g limited", "k": 3, "gated": " TRUE "}, "order": "lcfs"}
]}"""


@pytest.mark.parametrize(("name", "text"), [("a.toml", TOML), ("a.json", JSON), ("a", JSON)], ids=range(3))
def test_slips_with_one_meaning_are_forgiven_and_names_are_left_alone(name, text, tmp_path):
    (tmp_path / name).write_text(text, "utf-8")
    assert ps.load(tmp_path / name) == PLAIN


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("Semi-Exhaustive", ps.Decrementing(1)),
        ("nonexhaustive", ps.Limited(1)),
        ("1-limited", ps.Limited(1)),
        ("12 limited", ps.Limited(12)),
        ("2-decrementing", ps.Decrementing(2)),
        ("Globally gated", ps.GloballyGated()),
        ({"type": "E-limited", "k": 4}, ps.Limited(4)),
        ({"type": "G-limited", "k": 4}, ps.Limited(4, gated=True)),
        ({"type": "4-limited", "gated": "yes"}, ps.Limited(4, gated=True)),
        ({"type": "binomial-exhaustive", "p": 0.5}, ps.Binomial(0.5, gated=False)),
        ({"type": "Time_Limited", "limit": 2}, ps.TimeLimited(2)),
    ],
    ids=str,
)
def test_the_fields_other_words(given, meant):
    assert queue(policy=given).policy == meant


def test_letter_case_counts_only_where_it_tells_two_names_apart():
    row = {"arrivals": ps.Poisson(0.1), "switchover": 0, "policy": "gated", "service": 1}
    urn = {"type": "SciPy", "name": "Hypergeom", "Parameters": {"m": 20, "n": 7, "N": 12, "LOC": 1}}
    rows = [{"name": "a", "Switchover to": {"a": 1, "A": 2, "far ": 3}}, {"name": "A", "service": urn}, {"name": "Far"}]
    model = ps.Model.from_dict({"queues": [row | own for own in rows]})
    assert [model.switchover(0, index).mean for index in range(3)] == [1, 2, 3]
    assert model.queues[1].service == queue(service=stats.hypergeom(20, 7, 12, loc=1)).service


def test_the_paths_of_a_study_are_respelled_too(tmp_path):
    (tmp_path / "a.toml").write_text('[Grid]\n"Queues[-1].Switchover-To.Hub" = [{ Type = "x" }]\nPolicy.K = [1]')
    grid = {"queues[-1].switchover_to.Hub": [{"type": "x"}], "policy": {"k": [1]}}
    assert files.read(tmp_path / "a.toml") == {"grid": grid}


def test_an_unknown_code_page_does_no_harm_in_a_comment(tmp_path):
    (tmp_path / "a.toml").write_bytes("# очередь\n".encode("cp1251") + 'name = "Größe – 5 µs"'.encode("cp1252"))
    with pytest.warns(ps.SimulationWarning, match="Größe"):
        assert files.read(tmp_path / "a.toml") == {"name": "Größe – 5 µs"}
