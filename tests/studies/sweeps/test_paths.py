"""Paths into a model."""

import re

import pytest
from scipy import stats

import pollsim as ps
from pollsim.studies.sweeps.paths import changed
from tests.studies.common import QUICK

A = ps.Queue(ps.Poisson(0.1), ps.Uniform(1, 2), 0.5, ps.Limited(2))
MODEL = ps.Model([A] * 3)
K5 = A.replace(policy=ps.Limited(5))


@pytest.mark.parametrize(
    ("values", "queues"),
    [
        *(({path: 5}, [K5] * 3) for path in ("policy.k", "queues[*].policy.k", "queues.*.policy.k")),
        *(({path: 5}, [A, A, K5]) for path in ("queues[2].policy.k", "queues.2.policy.k", "queues[-1].policy.k")),
        ({"queues[1:].policy.k": 5}, [A, K5, K5]),
        ({"queues[0].policy.k": 2, "policy.k": 5}, [A, K5, K5]),
        ({"policy": "limited", "policy.k": 5}, [K5] * 3),
        ({"queues[1]": K5}, [A, K5, A]),
        ({"service.low": 3, "service.high": 4}, [A.replace(service=ps.Uniform(3, 4))] * 3),
        ({"service.mean": 3}, [A.replace(service=ps.Uniform(2, 4))] * 3),
        ({"switchover.mean": 2}, [A.replace(switchover=2)] * 3),
        ({"policy.gated": True}, [A.replace(policy=ps.Limited(2, gated=True))] * 3),
        ({"policy.p": 0.5, "policy": {"type": "bernoulli", "p": 0}}, [A.replace(policy=ps.Bernoulli(0.5))] * 3),
        ({"service": stats.gamma(2), "service.parameters.a": 3}, [A.replace(service=stats.gamma(3))] * 3),
        ({"queues[0].capacity": 4}, [A.replace(capacity=4), A, A]),
        ({"queues[0].switchover_to.2": 4}, [A.replace(switchover_to={2: 4}), A, A]),
    ],
)
def test_a_path_sets_its_field_and_no_other(values, queues):
    assert changed(MODEL, values) == changed(MODEL, dict(reversed(values.items()))) == ps.Model(queues)


def test_fields_that_are_only_valid_together_are_set_together():
    found = changed(MODEL, {"time": "slotted", "service": 2, "switchover": 1, "arrivals": ps.Geom(0.1)})
    assert found == ps.Model([ps.Queue(ps.Geom(0.1), 2, 1, ps.Limited(2))] * 3, "slotted")
    assert found.queues[0] is found.queues[2]


def test_the_arrivals_are_scaled_after_the_other_changes():
    assert changed(MODEL, {"load": 0.3, "service": 4}).load == pytest.approx(0.3)
    # Stable while 3·rate·(1.5 + 0.5/k) < 1.
    assert changed(MODEL, {"critical_share": 0.5, "policy.k": 1}).queues[0].arrivals.rate == pytest.approx(0.5 / 6)


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"lod": [1]}, "unknown name 'lod'; did you mean 'load'?"),
        ({"service.men": [1]}, "queues[0].service: is Uniform(low=1.0, high=2.0): unknown key 'men'; did you mean"),
        ({"queues[3].policy": ["gated"]}, "its indices run from 0 to 2"),
        ({"queues.policy": ["gated"]}, "write [0] for one entry, [*] for all"),
        ({"policy.k.x": [1]}, "queues[0].policy.k: is 2, which has no parts"),
        ({"policy.type": ["gated"]}, "give whole tables"),
        ({"policy..k": [1]}, "is not a path"),
        ({"policy.k": [1], "queues[*].policy.k": [2]}, "are the same field"),
        ({"load": [0.1], "critical_share": [0.1]}, "cannot be given together with load"),
    ],
)
def test_a_wrong_path_is_refused_and_is_not_a_sweep_of_failures(grid, message):
    with pytest.raises(ps.ModelError, match=re.escape(message)):
        ps.sweep(MODEL, grid, **QUICK)
