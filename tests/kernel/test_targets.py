"""One source: Cython, Numba and Python itself get the same from it, and it compiles for a GPU."""

from functools import cache, partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import pollsim as ps
from pollsim.backends.jitting import Jitter
from pollsim.backends.layout import Observes
from pollsim.backends.tracking import Tracking
from pollsim.kernel.common.primitives import Record
from pollsim.kernel.general import loop, parts, stretches
from pollsim.kernel.gpu import variates
from tests.kernel.general import GeneralRun, layout_of
from tests.strategies import any_models, further_models

PYTHON = SimpleNamespace(begin=stretches.begin, run=loop.run, end_stretch=stretches.end_stretch)
MODELS = st.sampled_from(["smooth", "slotted", "decimal"]).flatmap(lambda kind: any_models(kind) | further_models(kind))


@cache
def under_numba(known_parts=None):
    jit = Jitter(partial(pytest.importorskip("numba").njit, _nrt=False, no_cfunc_wrapper=True), {}, known_parts)
    return SimpleNamespace(**{name: jit(entry) for name, entry in vars(PYTHON).items()})


def assert_same(model, source, customers, watch, seed):
    tracking = Tracking(np.zeros(len(model.queues), np.int64), 5, 50, 0, own=True)
    options = [{}, {"logs": True}, {"observes": Observes.WORK, "edges": [0, 1, 3], "tracking": tracking}][watch]
    layout = layout_of(model, **options)
    ours, compiled = (GeneralRun(model, layout, customers, seed=seed, source=each) for each in (source(layout), None))
    assert sum(np.sum(compiled.sums.get(name, 0)) for name in ("served", "lost", "abandoned")) >= customers
    for name in ("sums", "controls", "histogram", "waiting"):
        np.testing.assert_equal(getattr(ours, name), getattr(compiled, name))
    assert (ours.customers.tobytes(), ours.visits.tobytes()) == (
        compiled.customers.tobytes(),
        compiled.visits.tobytes(),
    )


@settings(max_examples=12)
@given(model=MODELS, watch=st.integers(0, 2), seed=st.integers(0, 99))
def test_it_runs_as_plain_python(model, watch, seed):
    assert_same(model, lambda _: PYTHON, 12, watch, seed)


def test_no_field_is_hidden_by_an_attribute_of_numpys_records():
    records = [kind for kind in Record.__subclasses__() if "lockstep" not in kind.__module__]  # only C reads those
    fields = {name for kind in records for name in kind.__annotations__}
    assert "rate" in fields
    assert not fields & set(dir(np.record))


@settings(max_examples=60)
@given(model=MODELS, watch=st.integers(0, 2), seed=st.integers(0, 99))
def test_numba_gets_the_same_waits_from_the_same_variates(model, watch, seed):
    assert_same(model, lambda _: under_numba(), 400, watch, seed)


def test_so_it_does_with_only_the_parts_that_a_model_has():
    model = ps.Model([ps.Queue(ps.Poisson(0.1, batch=2), ps.Exponential(1), 0.5, ps.Limited(2, gated=True))] * 2)
    assert_same(model, lambda layout: under_numba(layout.parts), 400, 0, 1)


def test_it_compiles_for_a_gpu_with_its_server_in_registers(monkeypatch):
    pytest.importorskip("numba_cuda")
    from pollsim.backends.gpu.cuda import cuda, sources

    monkeypatch.setattr("numba.cuda.dispatcher.get_current_device", lambda: SimpleNamespace(compute_capability=(9, 0)))
    plain, _ = cuda.compile_ptx(sources(parts.WARPS | variates.EXPONENTIAL)[0], "void(int64)", cc=(9, 0))
    assert ".entry" in plain
    assert ".local" not in plain
    # Between them, these have all parts and families. One kernel with all at once would take minutes to compile.
    watched = parts.RINGS | parts.OBSERVERS & ~parts.LOGS | parts.CUSTOMER_SUMS | variates.PAIRED
    ruled = parts.WARPS - 1 & ~(parts.OBSERVERS | parts.PHASES)
    further = parts.SHARED_STOPS | parts.STEERING | parts.RINGS | parts.ORDERS | parts.GATES | parts.TIME_LIMITS
    further |= parts.PATIENCE | parts.MOVES
    drawn = 2**52 - variates.UNIFORM | parts.PHASES
    for more in watched, ruled, drawn, further:
        ptx, _ = cuda.compile_ptx(sources(parts.WARPS | variates.EXPONENTIAL | more)[0], "void(int64)", cc=(9, 0))
        assert len(ptx.splitlines()) > 1.5 * len(plain.splitlines())
    assert ".entry" in cuda.compile_ptx(sources(0)[1], "void(int64, boolean)", cc=(9, 0))[0]
