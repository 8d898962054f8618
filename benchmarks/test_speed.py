"""Customers a second on one core, beside the Numba loop and SimPy."""

import math
from statistics import geometric_mean

import pytest

import pollsim as ps
from benchmarks import simpy_ring
from benchmarks.baseline import WORKLOADS
from benchmarks.limit import variates_alone
from benchmarks.racing import CUSTOMERS, numba_loop, race, row
from benchmarks.workloads import COMPARABLE, RING, VARIATIONS
from pollsim import _core

WIDEST_FIRST = list(reversed(_core.INSTRUCTION_SETS))
RATIOS = {}


def race_numba(benchmark, name):
    """Return the ratio and the table's row, having checked that both simulated the same thing."""
    workload = (WORKLOADS | COMPARABLE)[name]
    model, loop = ps.Model.from_dict(workload), numba_loop(workload)
    peer_customers = 500_000 if name == "light" else 15_000_000
    result, ours, theirs = race(benchmark, model, loop, peer_customers)
    waits, served = loop(peer_customers)
    spread = result.uncontrolled_overall_wait.stderr * math.sqrt(1 + CUSTOMERS / peer_customers)
    assert waits.sum() / served.sum() == pytest.approx(result.overall_wait.mean, abs=5 * spread)
    return ours / theirs, row(name, ours, theirs) | {"Limit": f"{variates_alone(model):.0f}"}


@pytest.mark.parametrize("name", WORKLOADS)
@pytest.mark.parametrize("instructions", WIDEST_FIRST)
def test_the_eight_workloads(instructions, name, benchmark, report, monkeypatch):
    monkeypatch.setenv("POLLSIM_INSTRUCTIONS", instructions)
    RATIOS[instructions, name], columns = race_numba(benchmark, name)
    report(f"The eight workloads, {instructions}", columns)
    assert RATIOS[instructions, name] > 1


@pytest.mark.parametrize("instructions", WIDEST_FIRST)
def test_the_geometric_mean(instructions, report):
    if any((instructions, name) not in RATIOS for name in WORKLOADS):
        pytest.skip("needs all eight workloads")
    # The loop makes every empty visit of `light`, and loses by so much there that it would flatter the mean.
    mean = geometric_mean(RATIOS[instructions, name] for name in WORKLOADS if name != "light")
    row = {"Workload": "geometric mean, without light", "Ratio": f"{mean:.2f}"}
    report(f"The eight workloads, {instructions}", row)
    assert mean >= (1.4 if instructions == "portable" else 2)


@pytest.mark.parametrize("name", COMPARABLE)
def test_other_workloads(name, benchmark, report):
    ratio, columns = race_numba(benchmark, name)
    report("Other workloads", columns)
    assert ratio > 1


@pytest.mark.parametrize("name", VARIATIONS)
def test_variations_of_the_ring(name, benchmark, report):
    result, ours, theirs = race(benchmark, VARIATIONS[name], numba_loop(WORKLOADS["ring"]), 5_000_000, CUSTOMERS // 3)
    report("Variations of the ring", row(name, ours, theirs, "Numba on the ring"))
    assert result.converged


@pytest.mark.parametrize("options", [{"measures": "sojourn"}, {"quantiles": 0.99}, {"measures": "all"}], ids=str)
def test_measures_on_the_ring(options, benchmark, report):
    result, ours, theirs = race(benchmark, RING, numba_loop(WORKLOADS["ring"]), 5_000_000, CUSTOMERS // 5, **options)
    ((key, value),) = options.items()
    report("Variations of the ring", row(f"`{key}={value!r}`", ours, theirs, "Numba on the ring"))
    assert result.converged


def test_beside_simpy(benchmark, report):
    result, ours, theirs = race(benchmark, RING, simpy_ring.mean_wait, 200_000)
    report("SimPy", row("ring", ours, theirs, "SimPy"))
    spread = result.uncontrolled_overall_wait.stderr * math.sqrt(CUSTOMERS / 200_000)
    assert simpy_ring.mean_wait(200_000) == pytest.approx(result.overall_wait.mean, abs=5 * spread)
