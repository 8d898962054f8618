"""Fed the same variates, the general kernel and the twin agree on every customer and visit."""

import math
from dataclasses import astuple, replace
from functools import partial
from itertools import compress, islice, pairwise
from operator import attrgetter

import numpy as np
import pytest
from hypothesis import example, given, settings, strategies as st
from scipy import stats

import pollsim as ps
from pollsim.backends.layout import Observes
from pollsim.model import steps_of
from tests.kernel.general import GeneralRun, layout_of
from tests.strategies import any_models, further_models, models

KINDS = ["smooth", "slotted", "binary", "decimal"]
EDGES = [0, 0.3, 1, 2.5, 7]


def counts_ageing(queue):
    return not queue.patience and (queue.order != "fcfs" or queue.capacity is not None)


def assert_twin_agrees(run, *, exactly, waiting=None):
    twin, services, end = run.twin(waiting), run.customers[run.customers["visit"] >= 0], run.sums["time"]
    visits = run.visits[:-1][["queue", "start", "end", "found", "served", "left_behind", "setup"]]  # the last goes on
    while len(twin.customers) < len(services) or twin.now <= end:
        twin.step()
    twin.admit()
    same = partial(np.testing.assert_allclose, rtol=0, atol=0 if exactly else 1e-8)
    served = twin.customers[: len(services)]
    if any(queue.beside is not None for queue in run.model.queues):  # lanes that start at one instant may swap turns
        started = set(services[["queue", "number"]].tolist())
        served = [
            c for c in twin.customers if (c.queue, c.number) in started or c.start < services["start"].max() - 1e-8
        ]
    fields = ["queue", "number", "start", "wait", "service"]
    same(sorted(services[fields].tolist()), sorted(map(attrgetter(*fields), served)))
    shown = [astuple(visit) for visit in twin.visits if visit.served or run.layout.logs_empty_visits]
    same(visits.tolist(), shown[: len(visits)])

    lost = {(c.queue, c.number) for c in twin.lost if c.arrival <= end}
    assert set(run.customers[run.customers["lost"] > 0][["queue", "number"]].tolist()) == lost
    gone = run.customers[~np.isnan(run.customers["gave_up"])][["queue", "number", "gave_up"]]
    same(sorted(gone.tolist()), sorted((c.queue, c.number, c.deadline) for c in twin.gone if c.deadline < end - 1e-9))
    for queue in range(len(run.model.queues)):
        sums = {name: run.sums[name][queue] for name in ("wait", "served", "lost", "abandoned")}
        if counts_ageing(run.model.queues[queue]):  # those who still wait count too
            sums["wait"] -= run.sums["ageing"][queue]
        assert sums["wait"] == pytest.approx(sum(c.wait for c in served if c.queue == queue), abs=1e-7)
        assert (
            sum(run.customers["queue"] == queue) - run.waiting[queue]
            == sums["served"] + sums["lost"] + sums["abandoned"]
        )


def assert_history_matches(model, kind, empty_visits, steps, seed):
    waiting = [min(seed % 4, queue.capacity or 9) for queue in model.queues]
    layout = layout_of(model, logs=True, logs_empty_visits=empty_visits, waiting=waiting)
    run = GeneralRun(model, layout, 60, seed=seed, steps=steps)
    assert_twin_agrees(run, exactly=kind != "smooth", waiting=waiting)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=40)
@given(data=st.data(), empty_visits=st.booleans(), steps=st.sampled_from([7, 10**6]), seed=st.integers(0, 99))
def test_every_customer_and_visit_matches(kind, data, empty_visits, steps, seed):
    assert_history_matches(data.draw(any_models(kind)), kind, empty_visits, steps, seed)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=80)
@given(data=st.data(), empty_visits=st.booleans(), steps=st.sampled_from([7, 10**6]), seed=st.integers(0, 99))
def test_so_they_do_at_shared_stops_and_on_routes_that_look(kind, data, empty_visits, steps, seed):
    assert_history_matches(data.draw(further_models(kind)), kind, empty_visits, steps, seed)


@settings(max_examples=60)
@given(model=any_models("slotted") | further_models("slotted"))
def test_lean_loops_skipping_moving_and_rebasing_change_nothing(model):
    lean = GeneralRun(model, layout_of(model), 80)
    pieces = GeneralRun(model, replace(layout_of(model), horizon=3.0), 80, steps=9, moves=True)
    np.testing.assert_equal(pieces.sums, lean.sums)
    # Those who are lost count towards the end of a run once somebody has looked, so the runs could end apart.
    model = model.replace(queues=[queue.replace(capacity=None, patience=None) for queue in model.queues])
    if steps_of(model)[1]:  # only a run that records nothing counts whole periods
        return
    counted = GeneralRun(model, layout_of(model, counts_queues=True), 80)
    watched = GeneralRun(model, layout_of(model, logs=True, logs_empty_visits=True), 80)
    np.testing.assert_equal(counted.sums, {name: watched.sums[name] for name in counted.sums})
    lean = GeneralRun(model, layout_of(model), 80)
    np.testing.assert_equal(lean.sums | {"ageing": 0}, counted.sums | {"ageing": 0})  # only rings tell the ages


def twin_sums(twin, run, queue):
    """Add up the twin's history as far as the run went."""
    end, mean = run.sums["time"], twin.model.queues[queue].service.mean * run.layout.ticks
    customers = [c for c in twin.customers[: int(run.sums["served"].sum())] if c.queue == queue]
    polled = twin.visits[: int(run.sums["cycles"].sum())]
    visits = [visit for visit in polled if visit.queue == queue]
    # A run that stops after a service has yet to find that the next customer does not fit.
    is_pending = run.sums["served"].sum() in twin.misfit_after and polled[-1].served > 0
    is_over = [visit.end < end or math.isclose(visit.end, end) for visit in visits]  # rebasing rounds the kernel's time
    ended = [visit for visit in compress(visits, is_over) if not (is_pending and visit is polled[-1])]
    starts, ends = ([0, *(getattr(visit, moment) for visit in visits)] for moment in ("start", "end"))
    counts = [visit.served for visit in ended]
    counts.append(len(customers) - sum(counts))
    stays = [(c.arrival, min(c.start, end)) for c in twin.customers if c.queue == queue]
    stays += [(arrival, end) for arrival in twin.waiting[queue]]
    switchovers = np.reshape([(left.end, right.start) for left, right in pairwise(polled)], (-1, 2))
    return {
        "cycles": len(visits),
        "served_pairs": sum(count * (count - 1) for count in counts),
        "ageing": sum(max(go - come, 0) for come, go in stays) - sum(c.wait for c in customers),
        "wait_square": sum(c.wait**2 for c in customers),
        "service": sum(c.service for c in customers),
        "overhead": sum(min(visit.end, end) - visit.start for visit in visits) - sum(c.service for c in customers),
        "work": sum(c.service * c.wait + c.service**2 / 2 for c in customers),
        "cycle_square": np.sum(np.diff(starts) ** 2),
        "visit_square": sum((visit.end - visit.start) ** 2 for visit in ended),
        "intervisit_square": np.sum(np.subtract(starts[1:], ends[:-1]) ** 2),
        "found": sum(visit.found for visit in visits),
        "found_square": sum(visit.found**2 for visit in visits),
        "left_behind": sum(visit.left_behind for visit in ended),
        "switchover_work": mean * sum(np.diff(np.clip(switchovers, come, max(come, go))).sum() for come, go in stays),
    }, np.bincount(np.searchsorted(run.layout.bins.edges, [c.wait for c in customers]), minlength=len(EDGES) + 1)


@settings(max_examples=15)
@given(model=any_models("binary").filter(lambda model: not layout_of(model).rests))
@example(
    model=ps.Model(
        [ps.Queue(ps.Renewal(ps.Discrete([0, 2], [0.5, 0.5])), 0.5, 0.25, ps.TimeLimited(0.75, overrun=False))],
        routing=ps.TableRouting([0]),
    )
)
def test_every_sum_matches(model):
    assert_sums_agree(model)


@pytest.mark.parametrize("kind", ["smooth", "slotted", "binary"])
@settings(max_examples=30)
@given(data=st.data(), steps=st.sampled_from([7, 10**6]))
def test_every_sum_of_a_classical_model_matches(kind, data, steps):
    model = data.draw(models(kind).filter(lambda model: any(queue.switchover.mean for queue in model.queues)))
    assert_sums_agree(model, 100, steps)


def assert_sums_agree(model, customers=40, steps=7):
    layout = replace(layout_of(model, observes=Observes.WORK, edges=EDGES), horizon=50.0)
    run = GeneralRun(model, layout, customers, steps=steps)
    twin = run.twin()
    while twin.now <= run.sums["time"]:
        twin.step()
    twin.admit()
    work = 0
    for queue in range(len(model.queues)):
        expected, counts = twin_sums(twin, run, queue)
        work += expected.pop("switchover_work")
        expected["work"] += run.sums["weighted_ageing"][queue] * counts_ageing(model.queues[queue])
        assert {name: run.sums[name][queue] for name in expected} == pytest.approx(expected, abs=1e-7)
        assert run.histogram[queue].tolist() == counts.tolist()
    assert run.sums["switchover_work"].sum() == pytest.approx(work)


def test_scipy_variates_and_long_queues():
    arrivals = ps.Renewal(stats.lognorm(1, scale=2), batch=stats.poisson(1, loc=1))
    queue = ps.Queue(arrivals, stats.gamma(2, scale=0.1), stats.Uniform(a=0, b=100), "gated", order="lcfs")
    model = ps.Model([queue, queue.replace(policy=ps.Binomial(0.5), order="random")])
    layout = layout_of(model, logs=True)
    run = GeneralRun(model, layout, 1200)
    assert_twin_agrees(run, exactly=False)
    assert GeneralRun(model, layout, 1200, steps=500, moves=True).sums["wait"] == pytest.approx(run.sums["wait"])


def test_no_two_streams_are_alike():
    queue = ps.Queue(
        ps.Renewal(ps.Uniform(0, 9)), ps.Uniform(0, 1), ps.Uniform(0, 1), ps.Bernoulli(0.5), order="random"
    )
    model = ps.Model([queue] * 3)
    runs = [GeneralRun(model, layout_of(model), 1, seed=seed) for seed in (0, 1)]
    streams = range(len(runs[0].layout.samplers))
    values = np.array([[*islice(run.variates(index), 4000)] for run in runs for index in streams])
    assert len(values) == 2 * (3 * 5 + 1)
    assert len(np.unique(values)) == values.size
    assert np.abs(np.corrcoef(values) - np.eye(len(values))).max() < 4.5 / np.sqrt(4000)
    assert stats.kstest(values.ravel(), "uniform").pvalue > 1e-4
