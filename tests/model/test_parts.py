"""Models are values: immutable, comparable, printable, and the same after any round trip."""

import copy
import pickle
import subprocess
import sys

import pytest
from scipy import stats

import pollsim as ps
from tests.model.examples import ARRIVALS, NAMED, OBJECTS, OWN, POLICIES, queue

STORABLE = [
    *(ps.Model([queue(service=law, switchover=law)] * 2) for law in OWN + NAMED),
    *(ps.Model([queue(arrivals=arrivals), queue()], "slotted") for arrivals in ARRIVALS),
    *(ps.Model([queue(policy=policy)]) for policy in POLICIES),
    *(ps.Model([queue(name=name)]) for name in ("", 'Zoë\'s "東" \\\r\n\0', ".a" * 100)),
]
MODELS = STORABLE + [ps.Model([queue(service=law)]) for law in OBJECTS]


@pytest.mark.parametrize("model", MODELS)
def test_copies_are_equal_also_after_moments_were_read(model):
    fresh = ps.Model.from_dict(model.to_dict())
    facts = model.queues[0].service.moment(3), model.queues[0].service.is_whole, model.load
    pickled, compact = pickle.loads(pickle.dumps(model)), ps.Model.from_dict(model.to_dict(compact=True))
    for other in (fresh, pickled, compact, copy.deepcopy(model), copy.copy(model), model.replace()):
        assert (other, hash(other)) == (model, hash(model))
        assert (other.queues[0].service.moment(3), other.queues[0].service.is_whole, other.load) == facts


def test_different_models_differ():
    models = [*MODELS, ps.Model([queue()] * 2), ps.Model([queue()] * 2, "slotted"), ps.Model([queue()] * 3), None]
    assert [models.count(model) for model in models] == [1] * len(models)


@pytest.mark.parametrize("suffix", [".toml", ".json"])
@pytest.mark.parametrize("model", STORABLE)
def test_a_saved_model_loads_equal(model, suffix, tmp_path):
    model.save(tmp_path / f"model{suffix}")
    assert ps.load(tmp_path / f"model{suffix}") == model


@pytest.mark.parametrize("model", STORABLE)
def test_the_repr_is_code_that_makes_the_model(model):
    names = {name: getattr(ps, name) for name in ps.__all__} | {"scipy": sys.modules["scipy"], "inf": float("inf")}
    assert eval(repr(model), names) == model


def test_reprs_are_brief():
    line = "[Queue(arrivals=Poisson(rate=0.1), service=1, switchover=0.5, policy=Gated())]"
    assert str(ps.Model([queue(switchover=0.5)] * 9)) == f"Model({line} * 9, time='continuous')"
    assert repr(ps.Empirical(range(5000))) == "Empirical(samples=[0, 1, 2, ... 5,000 in all])"
    assert repr(queue(service=stats.gamma(2)).service.with_mean(1)) == "0.5 * scipy.stats.gamma(a=2)"


@pytest.mark.parametrize(
    ("part", "key"), [(ps.Model([queue()]), "time"), (queue(), "service"), (ps.Empirical([1]), "mean")]
)
def test_nothing_can_be_assigned_or_deleted(part, key):
    with pytest.raises(AttributeError, match="immutable"):
        setattr(part, key, 2)
    with pytest.raises(AttributeError, match="immutable"):
        delattr(part, key)


def test_changed_copies_are_checked_and_forget_cached_moments():
    assert ps.Empirical([1]).model_copy(update={"samples": [5]}).mean == 5
    with pytest.raises(ps.ModelError, match=r"^service: must not be negative, got -1"):
        queue().replace(service=-1)
    with pytest.raises(ps.ModelError, match=r"^queues\[0\].service: must be a whole number of slots"):
        ps.Model([queue(service=1.5)]).replace(time="slotted")


def test_an_error_keeps_its_place_in_a_pickle():
    error = pickle.loads(pickle.dumps(ps.UnstableError("too busy", ["queues", 2])))
    assert (type(error), str(error)) == (ps.UnstableError, "queues[2]: too busy")


def test_a_model_needs_no_scipy():
    code = "import sys, pollsim as ps; ps.Queue(ps.Poisson(1), 1, 1, 'gated'); print('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
