"""Runs give back all their memory, however they end."""

import ctypes
import gc
import itertools
import platform
import subprocess
import sys
import warnings
from unittest.mock import patch

import pytest
from scipy import stats

import pollsim as ps
from pollsim.backends.monitor import Monitor
from tests.examples import ROOT, pair
from tests.simulation.extremes import SANITIZED

ROUNDS = 100 if SANITIZED else 2
FIELDS = "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost"
COUNTED, REMEMBERED = pair(policy=ps.Decrementing()), pair(policy=lambda q, s, c: 1 / s, capacity=20)
EXTERNAL, FAILING = pair(service=stats.fisk(6)), pair(policy=lambda q, s, c: 1 / (3 - s))


class Usage(ctypes.Structure):
    _fields_ = [(name, ctypes.c_size_t) for name in FIELDS.split()]


def allocated():
    """Return the bytes that malloc has handed out, the kernels' own included, and the least that Python's take."""
    gc.collect()
    library, objects = ctypes.CDLL(None), 16 * sys.getallocatedblocks()
    if SANITIZED:
        function = library["__sanitizer_get_current_allocated_bytes"]
        function.restype = ctypes.c_size_t
        return function() + objects
    library.mallinfo2.restype = Usage
    usage = library.mallinfo2()
    return usage.uordblks + usage.hblkhd + objects


def simulate(model, **options):
    return ps.simulate(model, customers=500, replications=2, seed=1, n_jobs=1, **options)


def interrupt(run, after):
    checks = itertools.count()

    def check(_):
        if next(checks) == after:
            raise KeyboardInterrupt

    with patch.object(Monitor, "check", check), pytest.raises(KeyboardInterrupt):
        run()


def ten_runs():
    simulate(COUNTED, measures="all", quantiles=0.5).extend(customers=1000)
    simulate(EXTERNAL)
    ps.trace(REMEMBERED, seed=1)
    ps.replay(COUNTED, [[1, 2, 3], [2]], seed=1)
    ps.transient(EXTERNAL, customers=2, times=5, replications=2, seed=1)
    with pytest.raises(ps.ModelError, match="ZeroDivisionError"):
        ps.trace(FAILING, waiting=1000, seed=1)
    with pytest.raises(ps.ModelError, match="ran out"):
        ps.replay(COUNTED, [[1, 200], [2]], switchovers=[[1, 1], [1]], seed=1)
    interrupt(lambda: simulate(EXTERNAL), after=3)  # these two, from within a kernel
    interrupt(lambda: simulate(REMEMBERED), after=3)
    simulate(pair(capacity=2), tails=1)


def growth():
    with warnings.catch_warnings(action="ignore", category=ps.SimulationWarning):
        for _ in range(1 + ROUNDS // 5):  # imports and caches
            ten_runs()
        before = allocated()
        for _ in range(ROUNDS):
            ten_runs()
        return allocated() - before


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs the GNU C library")
def test_runs_leak_nothing():
    # In a process of its own, since other tests' threads would allocate too, and could take the interrupts.
    code = "from tests.simulation.test_leaks import growth; print(growth())"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, stdout=subprocess.PIPE, check=True)
    # Python's own tables and free lists come and go by some kilobytes. The least that a kernel allocates is 192 bytes.
    assert int(done.stdout) < 16_000
