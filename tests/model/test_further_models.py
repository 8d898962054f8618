"""The parts that only the general kernel has, as they are written down."""

import pickle

import pytest
from scipy import stats

import pollsim as ps
from pollsim.model import leaders_of
from pollsim.model.schema import json_schema

STOP = ps.Queue(ps.Poisson(0.1), ps.Exponential(1), 0.5, "gated", name="rush")
FED = ps.Queue(service=1, switchover=0.5, policy="gated")
DAY = STOP.replace(arrivals=ps.Schedule([0.1, 0.2], 60))


def follower(**fields):
    return ps.Queue(ps.Poisson(0.2), fields.pop("service", 1), **fields)


MODELS = {
    "priorities": ps.Model([STOP, follower(behind=0), STOP.replace(name="other"), follower(behind=1, order="sjf")]),
    "lanes by name": ps.Model([STOP, follower(beside="rush", capacity=3)], routing=ps.TableRouting([0, 0])),
    "names that are numbers": ps.Model([STOP.replace(name="07"), follower(beside="07")]),
    "weights": ps.Model([STOP] * 2, routing=ps.LongestRouting([1, 2.5])),
    **{route: ps.Model([STOP] * 2, routing=route) for route in ("longest", "oldest", "next-busy")},
    "drawn limit": ps.Model([STOP.replace(policy=ps.TimeLimited(ps.Exponential(3), gated=True))]),
    "drawn window": ps.Model([STOP.replace(policy=ps.Window(stats.uniform(1, 2)))]),
    "patience": ps.Model([STOP.replace(patience=ps.Erlang(2, 5)), STOP.replace(patience=0)]),
    "moves": ps.Model([STOP.replace(then={"Final Check": 0.5, 0: 0.25}), FED.replace(name="Final Check")]),
    "schedule": ps.Model([STOP.replace(arrivals=ps.Schedule([0.1, 0, 0.3], 60, batch=2)), STOP]),
    "slots": ps.Model([ps.Queue(ps.Geom(0.1), 1, 1, ps.Window(ps.Geometric(3))), follower(beside=0)], "slotted"),
}


@pytest.mark.parametrize("suffix", ["toml", "json", "csv", "xlsx"])
@pytest.mark.parametrize("name", MODELS)
def test_every_file_form_gives_the_model_back(name, suffix, tmp_path):
    if suffix == "xlsx":
        pytest.importorskip("openpyxl")
    MODELS[name].save(path := tmp_path / f"model.{suffix}")
    assert ps.load(path) == MODELS[name] == pickle.loads(pickle.dumps(MODELS[name]))


@pytest.mark.parametrize("name", MODELS)
def test_the_schema_takes_them(name):
    pytest.importorskip("jsonschema").validate(MODELS[name].to_dict(), json_schema())
    assert ps.Model.from_dict(MODELS[name].to_dict()) == MODELS[name]


@pytest.mark.parametrize("cell", ["0", "0.0", "Rush", " rush "])
def test_a_table_names_the_neighbour_as_people_type_it(cell, tmp_path):
    rows = f"name,rate,service,switchover,policy,behind\nrush,0.1,1,0.5,gated,\nslow,0.2,1,,,{cell}\n"
    (path := tmp_path / "queues.csv").write_text(rows)
    assert list(leaders_of(ps.load(path))) == [0, 0]


def test_a_drawn_limit_takes_the_unit_of_its_column(tmp_path):
    header = "rate (1/min),service (min),switchover (min),policy,policy.limit,policy.limit.mean (s)"
    (path := tmp_path / "queues.csv").write_text(f"{header}\n0.1,1,0.5,time-limited,exponential,90\n")
    with pytest.warns(ps.SimulationWarning, match="mixes units"):
        assert ps.load(path).queues[0].policy.limit == ps.Exponential(1.5)


def test_a_constant_limit_is_the_number():
    assert ps.Window(ps.Constant(2)) == ps.Window(2)


def test_priorities_add_up_and_the_busiest_lane_counts():
    assert ps.Model([STOP, follower(behind=0)]).load == pytest.approx(0.3)
    lanes = ps.Model([STOP, follower(beside=0), STOP])
    assert (lanes.load, ps.analyze(lanes).load) == pytest.approx((0.3, 0.3))
    assert lanes.with_load(0.6).queues[1].arrivals.rate == pytest.approx(0.4)


def never_fits():
    return [STOP.replace(service=1, policy=ps.Window(2, overrun=False)), follower(beside=0, service=3)]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ps.Model([STOP, follower(beside=1)]), r"queues\[1\].beside: is queue 1, which must be listed before"),
        (lambda: ps.Model([follower(behind=1), STOP]), r"queues\[0\].behind: .* must be listed before"),
        (lambda: ps.Model([STOP, follower(behind=5)]), r"queues\[1\].behind: unknown queue .* from 0 to 1"),
        (lambda: ps.Model([STOP, follower(behind="rsuh")]), "unknown queue 'rsuh'.*rush"),
        (lambda: ps.Model([STOP, STOP, follower(behind="rush")]), "names 2 queues"),
        (lambda: ps.Model([STOP, follower(behind=0), follower(beside=1)]), "lanes or priorities, not both"),
        (lambda: follower(behind=0, beside=0), "beside: cannot be given with behind"),
        (lambda: follower(behind=0, policy="gated"), "policy: must be left out, since the queue is behind queue 0"),
        (lambda: follower(beside=0, switchover=2), "switchover: must be left out.*got 2"),
        (lambda: follower(beside=0, setup=1), "setup: must be left out"),
        (lambda: follower(switchover=1, policy=None), "policy: is missing"),
        (lambda: ps.Model([STOP.replace(policy="decrementing"), follower(behind=0)]), "decrementing service cannot"),
        (lambda: ps.Model([STOP.replace(threshold=2), follower(behind=0)]), "has a threshold"),
        (lambda: ps.Model(never_fits()), r"queues\[1\].service: can take 3, which would never fit"),
        (lambda: ps.Model([STOP, follower(behind=0)], routing=ps.TableRouting([0, 1])), r"order\[1\]: is queue 1"),
        (lambda: ps.Model([STOP, follower(behind=0)], routing=ps.RandomRouting([0.5] * 2)), "cannot be left to chance"),
        (lambda: ps.Model([STOP] * 3, routing=ps.LongestRouting([1, 2])), "weights: must have a weight for each"),
        (lambda: ps.LongestRouting([1, 0]), r"weights\[1\]: must be positive"),
        (lambda: ps.Model([STOP.replace(threshold=2)], routing="oldest"), r"queues\[0\].threshold: must be 1"),
        (lambda: ps.Model([STOP], routing=lambda here: 0), r"two arguments \(here, lengths\)"),
        (lambda: ps.Model([STOP], routing="longets"), "'longest', 'oldest'"),
        (lambda: ps.Model([STOP.replace(switchover=None, switchover_to={1: 1})] * 3, routing="oldest"), "no time for"),
        (lambda: STOP.replace(then={0: 0.7, 1: 0.6}), "then: has chances that sum to 1.3; they may sum to 1 at most"),
        (lambda: STOP.replace(then={0: -0.1}), "then.0: must"),
        (lambda: STOP.replace(then=[0.5]), "then: must be a table"),
        (lambda: ps.Model([STOP.replace(then={2: 0.5}), STOP]), r"queues\[0\].then: unknown queue"),
        (lambda: ps.Model([STOP.replace(then={0: 0.2, "rush": 0.2})]), "gives the chance to queue 0 twice"),
        (lambda: ps.Model([STOP.replace(then={1: 0.5}), FED.replace(then={1: 1})]), r"queues\[1\].then: keeps its"),
        (lambda: ps.Model([STOP.replace(then={1: 0}), FED]), r"queues\[1\].arrivals: is missing; give it, or feed"),
        (lambda: STOP.replace(patience=-1), "patience: must"),
        (lambda: ps.Model([ps.Queue(ps.Geom(0.1), 1, 1, "gated", patience=1.5)], "slotted"), "patience"),
        (lambda: ps.Model([DAY, DAY.replace(arrivals=ps.Schedule([1], 60))]), "1 steps of 60, .* the same steps"),
        (lambda: ps.Model([ps.Queue(ps.Schedule([0.1], 1.5), 1, 1, "gated")], "slotted"), "arrivals.step"),
        (lambda: ps.Schedule([], 1), "rates"),
        (lambda: ps.Window(ps.Discrete([0, 1], [0.5, 0.5])), "length: can be 0"),
        (lambda: STOP.replace(policy=ps.TimeLimited(ps.Exponential(9), overrun=False)), "any time, which would never"),
        (lambda: ps.Model([ps.Queue(ps.Geom(0.1), 1, 1, ps.Window(ps.Exponential(3)))], "slotted"), "policy.length"),
    ],
)
def test_what_has_no_meaning_is_refused(build, message):
    with pytest.raises(ps.ModelError, match=message):
        build()


def test_an_error_names_the_row_as_it_was_written():
    rows = [STOP.replace(name=None).model_dump() | {"count": 5}, {"arrivals": ps.Poisson(1), "service": 1, "behind": 5}]
    with pytest.raises(ps.ModelError, match=r"queues\[1\].behind"):
        ps.Model(rows)


def test_a_controller_is_code(tmp_path):
    model = ps.Model([STOP] * 2, routing=lambda here, lengths: lengths.index(max(lengths)))
    assert ps.Model.from_dict(model.to_dict()) == model
    assert pickle.loads(pickle.dumps(model)).routing.function(0, (1, 2)) == 1
    with pytest.raises(ps.ModelError, match="routing: a custom route is code"):
        model.save(tmp_path / "model.toml")
