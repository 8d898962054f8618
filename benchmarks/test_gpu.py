"""Whole calls on a GPU, beside the processor of the same machine. A small call compiles each kernel beforehand."""

import time
from statistics import geometric_mean

import numpy as np

import pollsim as ps
from benchmarks.baseline import WORKLOADS
from benchmarks.racing import best_time, numba_loop

CUSTOMERS = 1e11


def timed(call):
    started = time.perf_counter()
    return call(), time.perf_counter() - started


def test_customers_a_second(report):
    ratios = []
    for name in ("ring", "heavy", "batch", "pair", "vacation", "slotted"):
        model, loop = ps.Model.from_dict(WORKLOADS[name]), numba_loop(WORKLOADS[name])
        theirs = 1e7 / best_time(lambda loop=loop: loop(10**7), 3)
        ps.simulate(model, customers=1e9, device="gpu")
        result, seconds = timed(lambda model=model: ps.simulate(model, customers=CUSTOMERS, device="gpu"))
        assert (result.device, result.converged) == ("gpu", True)
        ratios.append(CUSTOMERS / seconds / theirs)
        speeds = {"GPU": f"{CUSTOMERS / seconds / 1e6:,.0f}", "Numba": f"{theirs / 1e6:.0f}"}
        report("Millions of customers a second", {"Workload": name, **speeds, "Ratio": f"{ratios[-1]:.0f}"})
    report("Millions of customers a second", {"Workload": "geometric mean", "Ratio": f"{geometric_mean(ratios):.0f}"})
    assert geometric_mean(ratios) >= 100


def test_a_rare_loss(report):
    queue = ps.Queue(ps.Poisson(0.25), ps.Exponential(1), ps.Exponential(0.1), ps.Limited(2), capacity=16)
    model = ps.Model([queue, queue])
    ps.simulate(model, customers=1e7, device="gpu")
    result, seconds = timed(lambda: ps.simulate(model, precision={"loss": 0.1}, device="gpu", seed=1))
    loss = result.loss[0]
    figures = {"Loss": f"{loss.low:.3g} to {loss.high:.3g}", "Customers": f"{result.customers:.2g}"}
    report("A loss of 1.12e-7 to ±10%", figures | {"Seconds": f"{seconds:.1f}"})
    assert result.converged
    assert abs(loss.mean - 1.12e-7) < 4.5 * loss.stderr
    assert seconds < 5


def test_a_sweep_of_quantiles(report):
    queues = [ps.Queue(ps.Poisson(rate), ps.Exponential(1), 0.1, ps.Limited(2)) for rate in (0.3, 0.2, 0.1)]
    grid = {"load": np.linspace(0.3, 0.8, 100), "switchover": np.linspace(0.02, 0.15, 20)}
    seconds = {}
    for device in ("cpu", "gpu"):
        options = {"precision": {"quantile_0.99": 0.01}, "device": device}
        _, first = timed(lambda options=options: ps.sweep(ps.Model(queues), grid, **options))
        frame, seconds[device] = timed(lambda options=options: ps.sweep(ps.Model(queues), grid, **options))
        assert (frame["status"] == "ok").all()
        times = {"First call": f"{first:.1f} s", "Second": f"{seconds[device]:.1f} s"}
        figures = {"Device": device, "Customers": f"{frame['customers'].sum():.2g}", **times}
        report("2,000 points to ±1% in the 0.99 quantile", figures)
    assert frame["on_gpu"].all()
    assert seconds["cpu"] / seconds["gpu"] >= 5
