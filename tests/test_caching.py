"""What models and their parts keep changes no number, and shows nowhere."""

import copy
import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from hypothesis import assume, given, settings, strategies as st

import pollsim as ps
from pollsim.backends.lockstep.layout import LockstepLayout
from pollsim.backends.tracking import Tracking
from pollsim.planning.rare_events import RareEvents
from pollsim.planning.scales import Scales
from pollsim.studies.sweeps.paths import Changer, changed
from pollsim.theory.exact import explain_waits
from pollsim.theory.law import conservation_law
from pollsim.theory.stability import is_stable, verdict
from pollsim.theory.traffic import Traffic
from tests.strategies import any_models, models

THREE = ps.Model([ps.Queue(ps.Poisson(rate), ps.Exponential(1), 0.25, ps.Limited(2)) for rate in (0.1, 0.15, 0.25)])
OF_TRAFFIC = [name for name, value in vars(Traffic).items() if hasattr(value, "attrname")]


def plain(value):
    """Return a value in a form that `==` compares to the last bit."""
    if isinstance(value, np.ndarray):
        return value.shape, value.tobytes()
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    return list(map(plain, value)) if isinstance(value, tuple | list) else repr(value)


def with_poisson_arrivals(queue):
    return queue.replace(arrivals=ps.Poisson(queue.arrivals.batch_rate, queue.arrivals.batch))


def all_about(model):
    traffic = Traffic.of(model)
    found = [traffic, [getattr(traffic, name) for name in OF_TRAFFIC], verdict(traffic)]
    found += [conservation_law(traffic), explain_waits(model, traffic), model.destinations]
    if is_stable(traffic) and traffic.load < 1:
        found += [Scales.of(model, traffic, 1, True), RareEvents(model, traffic).bias(50 * traffic.rate, 50)]
        tracking = Tracking(np.zeros(len(model.queues), np.int64), 5, 50, 0, own=True)
        found += [] if traffic.custom.any() else [LockstepLayout.of(model, traffic, tracking=tracking)]
    return plain(found)


@pytest.mark.parametrize("kind", ["smooth", "slotted", "decimal"])
@settings(max_examples=40)
@given(data=st.data(), loads=st.lists(st.sampled_from([0.01, 0.2, 0.6, 1.5]), min_size=2, max_size=3))
def test_a_scaled_model_owes_nothing_to_the_loads_before_it(kind, data, loads):
    model = data.draw(models(kind) | any_models(kind))
    assume(model.load)
    model = model.replace(queues=model.each(with_poisson_arrivals))
    for load in loads:
        scaled = model.with_load(load)
        assert scaled._shared is not None
        assert all_about(scaled) == all_about(scaled.replace())


@pytest.mark.parametrize(
    ("model", "load"),
    [
        (THREE, 0),
        (ps.Model([THREE.queues[0].replace(arrivals=ps.Renewal(10))]), 0.5),
        (ps.Model([ps.Queue(ps.Geom(0.1), 1, 1, "gated")], "slotted"), 0.5),
        (ps.Model([THREE.queues[0]] * 1000), 0.5),
    ],
)
def test_nothing_is_shared_if_more_than_the_rates_may_differ_or_the_model_is_large(model, load):
    assert model.with_load(load)._shared is None


def test_a_scaled_model_is_one_that_could_have_been_written():
    scaled = THREE.with_load(0.7)
    ps.simulate(scaled, precision=0.1, seed=1)
    written = ps.Model.from_dict(scaled.to_dict())
    assert (scaled, hash(scaled), repr(scaled)) == (written, hash(written), repr(written))
    assert copy.copy(scaled.queues[0].service) == pickle.loads(pickle.dumps(scaled.queues[0].service))
    with pytest.raises(ps.ModelError, match=r"queues\[0\].arrivals.rate: must be at least"):
        THREE.with_load(1e-50)


def test_use_leaves_no_trace_in_a_pickle():
    scaled = THREE.with_load(0.6)
    before = pickle.dumps([THREE, scaled, Traffic.of(scaled)])
    ps.simulate(scaled, precision=0.1, seed=1)
    assert pickle.dumps([THREE, scaled, Traffic.of(scaled)]) == before


def test_a_model_is_not_kept_alive():
    model = THREE.replace(queues=[queue.replace(service=ps.Erlang(2, 1)) for queue in THREE.queues])
    ps.sweep(model, {"load": [0.3, 0.4]}, precision=0.1, seed=1, n_jobs=1)
    service = weakref.ref(model.queues[0].service)
    del model
    gc.collect()
    assert service() is None


def test_threads_can_share_a_model():
    model, loads = THREE.replace(), np.linspace(0.1, 0.8, 16).tolist()
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda load: all_about(model.with_load(load)), loads))
    assert found == [all_about(model.with_load(load).replace()) for load in loads]


def test_the_points_of_a_grid_share_the_queues_that_are_alike():
    changer = Changer(THREE)
    points = [{"queues[0].policy.k": first, "queues[1].policy.k": second} for first in (1, 3) for second in (1, 3)]
    made = list(map(changer.at, points))
    assert [[queue.policy.k for queue in model.queues] for model in made] == [[*each.values(), 2] for each in points]
    assert made[0].queues[0] is made[1].queues[0]
    assert made[0].queues[1] is made[2].queues[1]


def test_the_loads_of_a_grid_are_scaled_from_one_copy():
    changer = Changer(THREE)
    points = [{"load": load, "policy.k": k} for load in (0.3, 0.5) for k in (1, 3)]
    made = list(map(changer.at, points))
    assert made == [changed(THREE, point) for point in points]
    assert made[0]._shared is made[2]._shared is not made[1]._shared
    with pytest.raises(ps.ModelError, match="must be a number"):
        changer.at({"load": 0.3, "policy.k": True})
