"""Models for the theory's tests, fixed and random."""

from hypothesis import settings, strategies as st

import pollsim as ps
from pollsim import analyze

quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)

ONE_OR_THREE = ps.Discrete([1, 3], [0.5, 0.5])
UNIT = ps.Exponential(1)
UNLIMITED = ["exhaustive", "gated"]
SETTLED = [*UNLIMITED, ps.Limited(1), ps.Decrementing(), ps.Bernoulli(0.6)]
UNSETTLED = [ps.Limited(3), ps.Limited(2, gated=True), ps.Decrementing(2), ps.Bernoulli(0.6, gated=True)]


def queue(rate=0.1, policy="exhaustive", *, service=UNIT, switchover=0.5, batch=1, name=None):
    return ps.Queue(ps.Poisson(rate, batch), service, switchover, policy, name)


def ring(count, policy, load=0.5, **fields):
    return ps.Model([queue(policy=policy, **fields)] * count).with_load(load)


def unequal(count, load, policies=UNLIMITED, **fields):
    services = [ps.Exponential(1), ps.Erlang(2, 0.5), ps.Uniform(1, 2)]
    rows = [queue(1 + i % 5, policies[i % len(policies)], service=services[i % 3], **fields) for i in range(count)]
    return ps.Model(rows).with_load(load)


def with_policy(model, policy):
    return model.replace(queues=model.each(lambda queue: queue.replace(policy=policy)))


@st.composite
def models(draw, policies, *, most=5, slotted=None, batches=True, switchovers=None):
    """Stable models with memoryless arrivals, at 5% to 95% of the critical load."""
    slotted = draw(st.booleans()) if slotted is None else slotted
    switchovers = draw(st.sampled_from([True, True, False])) if switchovers is None else switchovers
    whole = st.sampled_from([1, 2, ONE_OR_THREE, ps.Geometric(2.5)])
    times = whole if slotted else st.one_of(whole, st.builds(ps.Gamma, mean=st.floats(0.1, 3), scv=st.floats(0.1, 4)))
    kinds = st.sampled_from([ps.Poisson, ps.Geom] if slotted else [ps.Poisson])
    queues = [
        ps.Queue(
            draw(kinds)(draw(st.floats(0.01, 0.1)), draw(whole) if batches else 1),
            draw(times),
            draw(times) if switchovers else 0,
            draw(st.sampled_from(policies)),
        )
        for _ in range(draw(st.integers(1, most)))
    ]
    model = ps.Model(queues, time="slotted" if slotted else "continuous")
    return model.with_load(draw(st.floats(0.05, 0.95)) * analyze(model).critical_load)
