"""The lockstep kernel's further sums, against the twin's record of every customer."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from pollsim.backends.layout import Observes
from tests.strategies import models
from tests.tracing import KernelRun, layout_of

EDGES = [0, 0.3, 1, 1.0001, 1.0002, 2.5, 7]


def twin_sums(twin, queue):
    customers = [customer for customer in twin.customers if customer.queue == queue]
    return {
        "wait_square": sum(customer.wait**2 for customer in customers),
        "service": sum(customer.service for customer in customers),
        "work": sum(customer.service * customer.wait + customer.service**2 / 2 for customer in customers),
    }


@pytest.mark.parametrize("kind", ["smooth", "slotted", "binary"])
@settings(max_examples=30)
@given(data=st.data(), steps=st.sampled_from([7, 10**6]))
def test_every_sum_matches(kind, data, steps):
    model = data.draw(models(kind).filter(lambda model: any(queue.switchover.mean for queue in model.queues)))
    layout = replace(layout_of(model, observes=Observes.CUSTOMERS, edges=EDGES), horizon=50.0)
    run = KernelRun(model, layout, 3, 100, steps=steps)
    for lane in range(3):
        twin = run.twin(lane)
        for _ in range(int(run.sums["cycles"][lane].sum())):
            twin.step()
        for index in range(len(model.queues)):
            expected = twin_sums(twin, index)
            assert {name: run.sums[name][lane, index] for name in expected} == pytest.approx(expected, abs=1e-7)
            bins = np.searchsorted(layout.bins.edges, run.events("wait", lane, index))
            assert run.histogram[lane, index].tolist() == np.bincount(bins, minlength=len(EDGES) + 1).tolist()
