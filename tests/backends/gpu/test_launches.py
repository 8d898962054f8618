"""A point's numbers depend on its seed and its device alone."""

import pickle
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy import stats

import pollsim as ps
from pollsim import tuning
from pollsim.backends.gpu import packing
from pollsim.backends.gpu.group import Lengths
from pollsim.kernel.gpu.variates import philox
from tests.studies.common import STUDY

QUEUE = ps.Queue(ps.Poisson(0.25), ps.Exponential(1), 0.5, ps.Limited(2))
MODEL = ps.Model([QUEUE, QUEUE.replace(policy="gated")])
STORED = ps.Model([QUEUE.replace(policy="decrementing"), QUEUE])
LOADS = {"load": [0.2, 0.3, 0.4, 0.5]}


def sweep(grid=LOADS, model=MODEL, **options):
    return ps.sweep(model, grid, **{"precision": 0.03, "device": "gpu", "seed": 1, "n_jobs": 1} | options)


def test_the_generator_is_philox():
    """The known answers of Salmon, Moraes, Dror and Shaw's Random123."""
    assert philox(0, 0, 0) == 0x6627E8D5_E169C58D
    assert philox(2**64 - 1, 2**64 - 1, 2**64 - 1) == 0x408F276D_41C83B0E
    assert philox(0x299F31D0_A4093822, 0x85A308D3_243F6A88, 0x03707344_13198A2E) == 0xD16CFE09_94FDCCEB


@pytest.mark.parametrize("unit", [20, 1000, 10**5])
@pytest.mark.parametrize("total", [1e5, 1e8, 1e12])
def test_what_is_left_of_the_start_is_within_its_allowance(unit, total):
    warmup, counted = Lengths.of(unit, total, total)
    left = stats.expon(scale=unit / tuning.gpu.DECAY).sf(warmup) * unit / tuning.gpu.DECAY
    assert left / counted <= tuning.gpu.START_BIAS / np.sqrt(total)
    assert unit <= warmup <= counted / 4


def test_points_share_launches_and_keep_their_numbers(stand_in):
    device = stand_in()
    together = sweep(quantiles=0.9)
    assert device.launches[0] >= 4
    apart = pd.concat([sweep({"load": [load]}, quantiles=0.9) for load in LOADS["load"]], ignore_index=True)
    pd.testing.assert_frame_equal(together, apart, check_exact=True)


@pytest.mark.usefixtures("gpu")
def test_a_seed_fixes_the_numbers_in_any_company():
    together, alone = sweep(model=STORED), sweep({"load": [0.4]}, STORED)
    assert (
        together["wait"][4:6].tolist()
        == alone["wait"].tolist()
        != sweep({"load": [0.4]}, STORED, seed=2)["wait"].tolist()
    )


@pytest.mark.usefixtures("gpu")
def test_a_full_ring_changes_nothing(monkeypatch):
    roomy = ps.simulate(STORED, customers=1e6, tails=3, device="gpu", seed=1)
    monkeypatch.setattr(tuning.gpu, "FIRST_RING", 2)
    monkeypatch.setattr(tuning.gpu, "RING_SPREAD", 0)
    assert ps.simulate(STORED, customers=1e6, tails=3, device="gpu", seed=1).to_dict() == roomy.to_dict()


def test_little_memory_changes_nothing_and_too_little_is_an_error(stand_in):
    roomy, frame = stand_in(), sweep(model=STORED)
    tight = stand_in(room=2**21 + 2**20)
    pd.testing.assert_frame_equal(sweep(model=STORED), frame, check_exact=True)
    assert len(tight.launches) > len(roomy.launches)
    stand_in(room=10**4)
    with pytest.raises(ps.ModelError, match="of the GPU's memory"):
        ps.simulate(MODEL, device="gpu")


def test_a_failure_of_the_device_ends_a_sweep_and_is_not_stored(stand_in, tmp_path):
    stand_in().launch = lambda *_: 1 / 0
    with pytest.raises(ps.DeviceError, match="the GPU failed: division by zero"):
        sweep(store=tmp_path / "points.db")
    assert not any(thread.name.startswith("pollsim-gpu") for thread in threading.enumerate())
    stand_in()
    assert (sweep(store=tmp_path / "points.db")["status"] == "ok").all()


def test_a_store_keeps_the_devices_apart(stand_in, tmp_path):
    device, store = stand_in(), tmp_path / "points.db"
    on_cpu, on_gpu = sweep(store=store, device="cpu"), sweep(store=store)
    assert "on_gpu" not in on_cpu
    assert not np.isin(on_cpu["wait"], on_gpu["wait"]).any()
    device.launches.clear()
    pd.testing.assert_frame_equal(sweep(store=store), on_gpu)
    assert not device.launches


@pytest.mark.usefixtures("gpu")
def test_a_result_is_stored_and_extended_on_its_device():
    result = ps.simulate(MODEL, precision=0.03, device="gpu", seed=1)
    for each in result, ps.Result.from_dict(result.to_dict()), pickle.loads(pickle.dumps(result)):
        longer = each.extend(customers=2 * result.customers)
        assert (each.device, longer.device, longer.customers >= 2 * result.customers) == ("gpu", "gpu", True)


@pytest.mark.usefixtures("gpu")
def test_a_budget_holds_with_the_warm_ups():
    with pytest.warns(ps.SimulationWarning, match="precision"):
        result = ps.simulate(MODEL, precision=1e-4, max_customers=3e6, device="gpu", seed=1)
    assert result.device == "gpu"
    assert 1.5e6 < result.customers + result.warmup <= 3e6


STAYING = {
    "function of your own": (QUEUE.replace(policy=lambda waiting, served, found: 0.5), {}),
    "SciPy": (QUEUE.replace(service=stats.triang(0.5, scale=2)), {}),
    "keep their phase": (QUEUE.replace(arrivals=ps.Renewal(4.1)), {}),
    "heavy tail": (QUEUE.replace(service=ps.Pareto(mean=1, shape=4.5)), {}),
    "replications or warmup": (QUEUE, {"replications": 20}),
    "too short for a GPU": (QUEUE, {"max_customers": 5e4}),
    "very long runs": (QUEUE.replace(arrivals=ps.Poisson(0.3985)), {"customers": 1e5, "precision": None}),
    "watch its queues": (QUEUE.replace(arrivals=ps.Poisson(0.6)), {"allow_unstable": True}),
}


@pytest.mark.filterwarnings("ignore::pollsim.SimulationWarning")
@pytest.mark.parametrize("reason", STAYING)
def test_what_stays_on_the_processor_says_so_and_has_its_numbers(reason, stand_in):
    device, (queue, options) = stand_in(), STAYING[reason]
    model, options = ps.Model([queue, queue if "long" in reason else QUEUE]), {"precision": 0.1, "seed": 1} | options
    result = ps.simulate(model, device="gpu", **options)
    assert (result.device, device.launches) == ("cpu", [])
    assert reason in result.device_note
    assert "Run on the processor: " in str(result)
    np.testing.assert_equal(result.wait.mean, ps.simulate(model, **options).wait.mean)


def test_studies_say_so_too(stand_in):
    stand_in()
    services = {"service": [ps.Exponential(1), stats.triang(0.5, scale=2)]}
    frame = sweep(services)
    assert (frame["on_gpu"].tolist(), set(frame["status"])) == ([1, 1, 0, 0], {"ok"})
    assert "SciPy" in frame["reason"][2]
    assert frame.attrs["device"].startswith("1 of 2 runs were on a GPU")
    comparison = ps.compare(MODEL, services, precision=0.05, device="gpu", seed=1)
    assert [result.device for result in comparison.results.values()] == ["cpu", "cpu"]
    assert "too few" in str(ps.transient(MODEL, times=1, replications=100, device="gpu"))


@pytest.mark.filterwarnings("ignore::pollsim.SimulationWarning")
def test_every_study_takes_a_device(stand_in):
    device, options = stand_in(), {"device": "gpu", "seed": 1, "n_jobs": 1, "precision": 0.05}
    studies = [
        lambda: ps.accuracy(MODEL, LOADS, methods={"one": lambda model: [1.0] * len(model.queues)}, **options),
        lambda: ps.optimize(MODEL, {"queues.0.policy.k": [1, 4]}, **options),
        lambda: ps.heavy_traffic(MODEL, shares=[0.4, 0.5, 0.6, 0.7], **options),
    ]
    for study in studies:
        device.launches.clear()
        assert "runs were on a GPU" in " ".join(str(study()).split())
        assert device.launches


CALLS = {
    "simulate": lambda **options: ps.simulate(MODEL, replications=16, **options),
    "sweep": lambda **options: ps.sweep(MODEL, LOADS, **options),
    "compare": lambda **options: ps.compare(MODEL, LOADS, **options),
    "transient": lambda **options: ps.transient(MODEL, times=1, replications=10, **options),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_without_the_extra_nothing_runs(call, monkeypatch):
    monkeypatch.setitem(sys.modules, "numba_cuda", None)
    packing.packer.cache_clear()
    with pytest.raises(ImportError, match=r'pip install "\.\[gpu\]"'):
        call(device="gpu")
    with pytest.raises(ps.ModelError, match=r"device.*gpu"):
        call(device="cuda")


@pytest.mark.parametrize("line", ["run pair.toml", "transient pair.toml --times 1", "sweep study.toml"])
def test_without_a_gpu_a_command_says_so(line, pollsim, monkeypatch):
    pytest.importorskip("numba_cuda")
    monkeypatch.setattr("numba.cuda.is_available", lambda: False)
    packing.packer.cache_clear()
    status, out, error = pollsim(f"{line} --device gpu")
    assert (status, out) == (1, "")
    assert "needs an NVIDIA GPU" in error


def test_a_study_file_names_the_device(stand_in, pollsim):
    device = stand_in()
    assert pollsim("sweep study.toml", STUDY.replace("[options]", '[options]\ndevice = "gpu"'))[0] == 0
    assert device.launches


def test_the_workers_of_a_cluster_share_a_sweep(stand_in):
    distributed, device = pytest.importorskip("distributed"), stand_in()
    grid, here = {"load": np.linspace(0.1, 0.5, 12)}, sweep({"load": np.linspace(0.1, 0.5, 12)})
    device.launches.clear()
    options = {"n_workers": 2, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with distributed.Client(**options), parallel_config("dask"):
        pd.testing.assert_frame_equal(sweep(grid, n_jobs=None), here, check_exact=True)
    assert max(device.launches) >= 6
