"""A seed fixes the result, and nothing else about how it is computed matters."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from joblib import parallel_config
from scipy import stats

import pollsim as ps
from pollsim import _core
from pollsim.backends.lockstep.group import LockstepGroup
from tests.examples import pair

MODELS = {
    "native": pair(),
    "every role": ps.Model(
        [
            ps.Queue(ps.Renewal(ps.Gamma(9, 2), ps.Geometric(2)), ps.Lognormal(1, 1), 0.1, ps.Decrementing(2)),
            ps.Queue(ps.Poisson(0.1), stats.Uniform(a=0, b=2), stats.expon(scale=0.2), ps.Bernoulli(0.5)),
        ]
    ),
    "light": pair(0.01, switchover=0.1),
    "controlled by its state": pair(0.7, policy=ps.Bernoulli(0.7)),
    "buffers on a random route": pair(0.7, policy=ps.Limited(3), capacity=9).replace(
        routing=ps.RandomRouting([0.4, 0.6])
    ),
    "general": pair(0.7, policy=ps.Limited(3), order="random"),
}


def outcome(name, **options):
    return ps.simulate(MODELS[name], precision=0.02, replications=200, quantiles=0.9, seed=7, **options).to_dict()


@pytest.mark.parametrize("name", [name for name in MODELS if name != "light"])
@pytest.mark.parametrize(("backend", "n_jobs"), [("threading", 2), ("threading", 5), ("threading", -1), ("loky", 2)])
def test_workers_do_not_matter(name, backend, n_jobs):
    with parallel_config(backend=backend):
        spread = outcome(name, n_jobs=n_jobs)
    assert spread == outcome(name, n_jobs=1)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_back_end_without_generators_works():
    with parallel_config(backend="multiprocessing"):
        spread = outcome("native", n_jobs=2)
    assert spread == outcome("native", n_jobs=1)


@pytest.mark.parametrize("name", MODELS)
def test_the_instruction_set_does_not_matter(name, monkeypatch):
    widest = outcome(name)
    for instructions in _core.INSTRUCTION_SETS:
        monkeypatch.setenv("POLLSIM_INSTRUCTIONS", instructions)
        assert outcome(name) == widest


def test_an_instruction_set_that_the_processor_lacks_is_refused(monkeypatch):
    monkeypatch.setenv("POLLSIM_INSTRUCTIONS", "mmx")
    with pytest.raises(ps.ModelError, match=r"POLLSIM_INSTRUCTIONS: must be one .*portable.*got 'mmx'"):
        ps.simulate(pair())


def test_a_drawn_seed_is_recorded_and_repeats_the_run():
    first, second = (ps.simulate(pair(), customers=1e6) for _ in range(2))
    assert first.seed != second.seed
    assert first.wait != second.wait
    assert ps.simulate(pair(), customers=1e6, seed=first.seed).wait == first.wait


def test_calls_from_several_threads_do_not_disturb_each_other():
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(outcome, [*MODELS] * 2)) == [outcome(name) for name in MODELS] * 2


@pytest.mark.parametrize(("configured", "on_main_thread"), [(1, True), (2, False)])
def test_a_configured_number_of_workers_is_used(configured, on_main_thread, monkeypatch):
    threads, advance = set(), LockstepGroup.advance
    monkeypatch.setattr(
        LockstepGroup, "advance", lambda *args: (threads.add(threading.current_thread()), advance(*args))
    )
    with parallel_config(n_jobs=configured):
        ps.simulate(pair(), customers=5e6)
    assert (threading.main_thread() in threads) == on_main_thread
