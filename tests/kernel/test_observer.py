"""The sums behind the further measures, against the twin's record of every customer and visit."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from pollsim.backends.layout import Observes
from tests.strategies import models
from tests.tracing import KernelRun, layout_of

EDGES = [0, 0.3, 1, 1.0001, 1.0002, 2.5, 7]


def twin_sums(twin, queue, service_mean):
    customers = [customer for customer in twin.customers if customer.queue == queue]
    visits = [visit for visit in twin.visits if visit.queue == queue]
    starts, ends = ([0, *(getattr(visit, moment) for visit in visits)] for moment in ("start", "end"))
    switchovers = np.array([(left.end, right.start) for left, right in pairwise(twin.visits)]).reshape(-1, 2)
    # Up to the last poll, the switching time that each customer has waited through.
    stays = [(customer.arrival, customer.start) for customer in customers]
    stays += [(arrival, np.inf) for arrival in twin.waiting[queue]]
    switching = sum(np.diff(np.clip(switchovers, come, max(come, min(go, starts[-1])))).sum() for come, go in stays)
    return {
        "wait_square": sum(customer.wait**2 for customer in customers),
        "service": sum(customer.service for customer in customers),
        "work": sum(customer.service * customer.wait + customer.service**2 / 2 for customer in customers),
        "cycle_square": np.sum(np.diff(starts) ** 2),
        "visit_square": np.sum(np.subtract(ends, starts) ** 2),
        "intervisit_square": np.sum(np.subtract(starts[1:], ends[:-1]) ** 2),
        "found": sum(visit.found for visit in visits),
        "found_square": sum(visit.found**2 for visit in visits),
        "left_behind": sum(visit.left_behind for visit in visits),
        "switchover_work": switching * service_mean,
    }


@pytest.mark.parametrize("kind", ["smooth", "slotted", "binary"])
@settings(max_examples=30)
@given(data=st.data(), steps=st.sampled_from([7, 10**6]))
def test_every_sum_matches(kind, data, steps):
    model = data.draw(models(kind).filter(lambda model: any(queue.switchover.mean for queue in model.queues)))
    layout = replace(layout_of(model, observes=Observes.VISITS, edges=EDGES), horizon=50.0)
    run = KernelRun(model, layout, 3, 100, steps=steps)
    for lane in range(3):
        twin = run.twin(lane)
        for _ in range(int(run.sums["cycles"][lane].sum())):
            twin.step()
        for index, queue in enumerate(model.queues):
            expected = twin_sums(twin, index, queue.service.mean * layout.ticks)
            assert {name: run.sums[name][lane, index] for name in expected} == pytest.approx(expected, abs=1e-7)
            bins = np.searchsorted(layout.bins.edges, run.events("wait", lane, index))
            assert run.histogram[lane, index].tolist() == np.bincount(bins, minlength=len(EDGES) + 1).tolist()
