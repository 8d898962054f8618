"""Memory, cores, start-up and Ctrl-C."""

import signal
import subprocess
import sys
import time

import pytest

import pollsim as ps
from benchmarks.baseline import WORKLOADS
from benchmarks.racing import best_time
from benchmarks.workloads import RING

TITLE = "Resources"


def python(code, **options):
    return subprocess.Popen([sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, **options)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("name", ["ring", "wide"])
def test_memory_does_not_grow_with_the_run(name, report):
    def peak(customers):
        # Not getrusage, whose peak a child inherits from its parent.
        run = f"import pollsim as ps; ps.simulate(ps.Model.from_dict({WORKLOADS[name]}), customers={customers})"
        status = python(f"{run}; print(open('/proc/self/status').read())").communicate()[0]
        return int(status.split("VmHWM:")[1].split()[0]) / 1024

    short, long = peak(1e7), peak(1e9)
    report(
        TITLE, {"What": f"Peak memory, {name}, 10^7 and 10^9 customers", "Measured": f"{short:.0f} and {long:.0f} MB"}
    )
    assert long < min(250, 1.1 * short)


def test_two_cores(report):
    one, two = zip(
        *([best_time(lambda n=n: ps.simulate(RING, customers=2e8, n_jobs=n), 1) for n in (1, 2)] for _ in range(5)),
        strict=True,
    )
    report(TITLE, {"What": "Two cores against one", "Measured": f"{min(one) / min(two):.2f} times"})
    assert min(two) < min(one)


def test_time_is_linear_in_customers(report):
    def nanoseconds(customers):
        return 1e9 * best_time(lambda: ps.simulate(RING, customers=customers, n_jobs=1), 2) / customers

    costs = [nanoseconds(customers) for customers in (1e7, 1e8, 1e9)]
    measured = ", ".join(f"{cost:.1f}" for cost in costs)
    report(TITLE, {"What": "A customer in runs of 10^7, 10^8 and 10^9", "Measured": f"{measured} ns"})
    assert costs[-1] < 2 * costs[0]


def test_many_queues(report):
    def nanoseconds(count):
        model = ps.Model([ps.Queue(ps.Poisson(0.8 / count), ps.Exponential(1), 2 / count, "exhaustive")] * count)
        return 1e9 * best_time(lambda: ps.simulate(model, customers=5e6, n_jobs=1), 3) / 5e6

    costs = [nanoseconds(count) for count in (10, 100, 1000, 10_000)]
    measured = ", ".join(f"{cost:.0f}" for cost in costs)
    report(TITLE, {"What": "A customer with 10, 100, 1,000 and 10,000 queues", "Measured": f"{measured} ns"})
    assert costs[-1] < 1000 * costs[0]


@pytest.mark.filterwarnings("ignore::pollsim.SimulationWarning")
def test_fixed_costs(report):
    call = best_time(lambda: ps.simulate(RING, customers=100, n_jobs=1), 200)
    code = "import time; start = time.perf_counter(); from pollsim import simulate; print(time.perf_counter() - start)"
    loading = min(float(python(code).communicate()[0]) for _ in range(5))
    report(TITLE, {"What": "A call's fixed cost", "Measured": f"{1e3 * call:.1f} ms"})
    report(TITLE, {"What": "`from pollsim import simulate`", "Measured": f"{loading:.2f} s"})
    assert call < 0.01
    assert loading < 1


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_ctrl_c(backend, report):
    code = f"""
import joblib, pollsim as ps
model = ps.Model.from_dict({WORKLOADS["ring"]})
with joblib.parallel_config(backend="{backend}"):
    ps.simulate(model, customers=1e7)
    print(flush=True)
    ps.simulate(model, customers=1e13)
"""
    options = {"stderr": subprocess.DEVNULL, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with python(code, **options) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            started = time.perf_counter()
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=30)  # the pipe closes only when the workers are gone too
            delay = time.perf_counter() - started
        finally:
            process.kill()
    report(TITLE, {"What": f"From Ctrl-C to exit, {backend}", "Measured": f"{delay:.2f} s"})
    assert delay < 1
