"""Models at the edge of what is allowed, and the setting in which they are run."""

import os
import signal
import warnings
from contextlib import contextmanager, suppress
from unittest.mock import patch

from hypothesis import assume, strategies as st

import pollsim as ps
from tests.strategies import POLICIES, any_models, build, models

SANITIZED = "POLLSIM_SANITIZE" in os.environ
HUGE = 10**15
SCALES = st.sampled_from([1, 1e-9, 1e9, 1e-3, 1e3, 1e-40, 1e40])
WHOLE = st.sampled_from([1, 3, 1e3, 1e9, 1e20])
TIMES = st.one_of(
    SCALES.map(ps.Constant),
    SCALES.map(ps.Exponential),
    build(ps.Gamma, SCALES, st.sampled_from([1e-12, 100])),
    build(ps.Pareto, SCALES, st.sampled_from([1.5, 2.5, 1e6])),
    SCALES.map(lambda scale: ps.Discrete([0, scale], [0.9, 0.1])),
)
SLOTS = WHOLE.map(ps.Constant) | st.sampled_from([2, 1e9]).map(ps.Geometric)
BATCHES = st.sampled_from([1, 1, 1, 1000, ps.Geometric(30), 10**6])
COUNTS, CHANCES = st.sampled_from([1, 2, 1000, HUGE]), st.sampled_from([0.5, 1e-12, 1 - 1e-12])
CLASSICAL = st.one_of(
    POLICIES, build(ps.Limited, COUNTS, st.booleans()), build(ps.Decrementing, COUNTS), build(ps.Bernoulli, CHANCES)
)
THRESHOLDS = st.sampled_from([1, 1, 1, 2, 1000])
LOADS = st.sampled_from([0.5, 1e-3, 1e-9, 0.99, 1 - 1e-9, 3, 1e9])
# The real limits admit runs of minutes.
_LIMITS = {
    "checks.limits.POLLS_PER_BATCH": 300,
    "checks.limits.CYCLE": 1e5,
    "checks.limits.LOST_AT_ONCE": 1e6,
    "checks.limits.IDLE_VISITS": 2**21,
    "checks.limits.REPLAYED_POLLS": 1e5,
    "checks.limits.TRANSIENT_STEPS": 2**21,
    "tuning.ALWAYS_AFFORDABLE": 1e5,
    "tuning.TO_JUDGE_STABILITY": 1e5,
}
_ENDLESS = 60  # seconds of processor time


def _switching(rate, leaving):
    return ps.MMPP([rate, 0], [[-leaving, leaving], [leaving, -leaving]])


@st.composite
def plans(draw, general):
    """The fields of a model, and a load to scale it to."""
    slotted = draw(st.integers(0, 3)) == 3
    times = SLOTS if slotted else TIMES
    arrivals = build(ps.Poisson, SCALES | st.just(0), BATCHES) | build(ps.Renewal, times, BATCHES)
    parts = {"arrivals": arrivals, "service": times, "switchover": times | st.just(0), "policy": CLASSICAL}
    if general:
        parts["policy"] |= st.one_of(
            build(ps.TimeLimited, WHOLE if slotted else SCALES, st.booleans()),
            build(ps.Binomial, CHANCES, st.booleans()),
            st.just(lambda waiting, served, found: served < 3),
        )
        parts["policy"] |= build(ps.Window, WHOLE if slotted else SCALES) | st.just(ps.Gated("report"))
        parts["arrivals"] |= build(ps.OnOff, SCALES, TIMES, TIMES, BATCHES) | build(_switching, SCALES, SCALES)
        parts |= {"setup": st.none() | st.none() | times}
        parts |= {"capacity": st.none() | COUNTS, "order": st.sampled_from(["fcfs", "lcfs", "random"])}
    queues = [ps.Queue(**fields) for fields in draw(st.lists(st.fixed_dictionaries(parts), min_size=1, max_size=3))]
    if general:
        queues = [each.replace(threshold=min(draw(THRESHOLDS), each.capacity or HUGE)) for each in queues]
    queues += queues[-1:] * draw(st.sampled_from([0] * 15 + [10_000 if SANITIZED else 100]))
    routing, load, size = "cyclic", draw(LOADS), len(queues)
    if general and size > 1:
        shares = CHANCES.map(lambda first: [first] + [(1 - first) / (size - 1)] * (size - 1))
        table = ps.TableRouting([*range(size), *[0] * 100])
        routing = draw(st.sampled_from(["cyclic", "cyclic", table]) | shares.map(ps.RandomRouting))
    if general and routing == "cyclic" and draw(st.integers(0, 7)) == 7:
        queues = [queue.replace(policy="globally-gated") for queue in queues]
    return queues, "slotted" if slotted else "continuous", routing, load


@st.composite
def ordinary_plans(draw, general):
    """Those of everyday models, which are stable and light enough that nothing may refuse them."""
    kind = draw(st.sampled_from(["smooth", "slotted", "binary", "decimal"]))
    model = draw((any_models if general else models)(kind))
    # On another route a queue may be visited too seldom, unless it has a capacity.
    assume(ps.analyze(model).stable and model.load < 0.9)
    return model.queues, model.time, model.routing, None


def is_ordinary(plan):
    return plan[-1] is None


def model_of(plan):
    """Return the model, or raise ModelError."""
    *fields, load = plan
    return ps.Model(*fields) if is_ordinary(plan) else ps.Model(*fields).with_load(load)


@contextmanager
def answer_or_refusal(may_refuse=True):
    """Let a ModelError pass if it may, with the limits on a run's length lowered; fail a run that does not end."""

    def give_up(*_):
        raise AssertionError("the run does not end")

    patches = [patch(f"pollsim.{name}", value) for name, value in _LIMITS.items()]
    previous = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, _ENDLESS)
    try:
        for each in patches:
            each.start()
        with (
            warnings.catch_warnings(action="ignore", category=ps.SimulationWarning),
            suppress(*[ps.ModelError] * may_refuse),
        ):
            yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
        for each in patches:
            each.stop()
