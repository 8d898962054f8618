"""The analysis as a whole: its tables, its JSON, and what it knows of the model."""

import json
import re
import subprocess
import sys

import pytest

import pollsim as ps
from pollsim import analyze
from pollsim.tables import MOST_ROWS
from tests.cases import MIXED
from tests.theory.models import queue, ring, unequal

ODD = [ps.Model([queue(0)]), ps.Model([queue(2), queue()]), ring(2, "gated", service=ps.Pareto(1, 1.5))]


def test_every_analysis_prints_and_is_strict_json():
    for model in [*(ps.Model.from_dict(case["model"]) for case in MIXED), *ODD]:
        analysis = analyze(model)
        results = json.loads(json.dumps(analysis.to_dict(), allow_nan=False))
        missing = {name for name in ("law", "variances", "light_traffic", "weighted_sum") if results[name] is None}
        missing |= {name for name in ("wait", "heavy_traffic") if None in results[name]}
        assert missing <= results["reasons"].keys()
        assert not re.search(r"\bnan\b", str(analysis))


def test_json_of_an_overloaded_model():
    results = analyze(ps.Model([queue(0.5), queue(2, ps.Limited(2)), queue(0)])).to_dict()
    assert results["wait"] == [pytest.approx(1 + (3.5 + 2 / 3.5) / 2), "inf", None]
    assert (results["stable"], results["queue_stable"], results["bottleneck"]) == (False, [True, False, True], 1)
    assert results["law"] is None


def test_tables_hold_the_results():
    model = ps.Model([queue(0.2, ps.Limited(1), name="<gate>")])
    text, page = str(analyze(model)), analyze(model)._repr_html_()
    rows = [line.split() for line in text.splitlines()]
    assert ["0", "<gate>", "0.2", "yes", "0.7", "0.125", "0.5", "0.125"] in rows
    assert ["0", "<gate>", *["0.71429"] * 6, "1.0833"] in rows
    assert "Critical load: 0.66667, set by queue 0 <gate>." in text
    assert "baba: an upper bound" in text
    assert "variances, boon, everitt: does not apply, because queues[0] is neither exhaustive nor gated." in text
    assert "&lt;gate&gt;" in page


def test_unequal_queues_show_babas_sum():
    analysis = analyze(unequal(2, 0.5, [ps.Limited(2)]))
    assert f"is at most {analysis.weighted_sum.value:.5g}." in str(analysis)


def test_long_tables_are_cut():
    assert len(str(analyze(ring(2000, "gated"))).splitlines()) < 4 * MOST_ROWS


def test_anything_but_a_model_is_refused():
    with pytest.raises(ps.ModelError, match=r"model: must be a Model, got 'ring.toml'; .* load\(path\)"):
        analyze("ring.toml")


def test_a_new_field_of_the_model_is_a_feature_that_must_be_covered():
    """Fields of a queue are features by themselves. One of the whole model must be added to `Model._features`."""
    assert set(ps.Model.model_fields) == {"queues", "time", "routing", "keep_setup"}  # the last only qualifies set-ups


def test_an_analysis_imports_nothing_slow():
    program = """
import sys, pollsim as ps
ps.analyze(ps.Model([ps.Queue(ps.Poisson(0.1), 1, 1, policy) for policy in ("gated", "exhaustive")])).to_dict()
sys.exit(" ".join({"scipy", "pandas", "rich"} & set(sys.modules)) or None)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
