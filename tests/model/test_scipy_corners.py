"""Ordinary SciPy distributions that SciPy itself rounds, cuts or builds as it runs."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import stats

import pollsim as ps
from pollsim.model.distributions import as_distribution
from pollsim.studies.sweeps.identity import Keys
from tests.examples import ROOT, assert_agrees


class Quarters(stats.rv_discrete):
    def _pmf(self, k):
        return 0.25 + 0 * k


class Halving(stats.rv_discrete):
    def _pmf(self, k):
        return 0.5 ** (k + 1)

    def _ppf(self, q):
        return np.ceil(-np.log2(1 - q) - 1)


class Decay(stats.rv_continuous):
    def _pdf(self, x):
        return np.exp(-x)

    def _ppf(self, q):
        return -np.log1p(-q)

    def _shape_info(self):
        return []


def served_by(service):
    return ps.Model([ps.Queue(ps.Poisson(1), service, 0, "exhaustive")]).with_load(0.4)


@pytest.mark.parametrize(
    ("service", "mean"),
    [
        (stats.truncnorm(-7 / 0.3, np.inf, loc=7, scale=0.3), 7),
        (stats.truncate(stats.Normal(), lb=-7 / 0.3) * 0.3 + 7, 7),
        (stats.uniform(0.3 - 0.1 * 3, 2), 1),
        (stats.poisson(2, loc=0.5), 2.5),
        (stats.poisson(2, 0.1), 2.1),
        (stats.binom(5, 0.3, loc=0.1), 1.6),
        (stats.geom(0.5, loc=-0.5), 1.5),
        (Quarters(a=0, b=3)(loc=0.1), 1.6),
        (Halving(a=0)(loc=0.1), 1.1),
    ],
)
def test_rounded_bounds_and_fractional_shifts_give_the_right_wait(service, mean):
    model = served_by(service)
    assert model.queues[0].service.mean == pytest.approx(mean)
    assert model.queues[0].service.support[0] >= 0
    assert_agrees(ps.simulate(model, customers=1e5, controls=False, seed=1).wait, ps.analyze(model).wait)


def test_a_bound_that_is_truly_negative_is_still_refused():
    with pytest.raises(ps.ModelError, match="must not take negative values"):
        as_distribution(stats.uniform(-1e-9, 1))


def test_a_shift_does_not_hide_a_heavy_tail():
    assert as_distribution(stats.zipf(4.5, loc=0.1)).moment(4) == np.inf


MADE = [
    "stats.make_distribution(stats.gamma)(a=2) * 0.5",
    "stats.make_distribution(stats.gamma)(a=3) * 0.5",
    "stats.make_distribution(stats.gamma)(a=2)",
    "stats.make_distribution(stats.loglaplace)(c=5)",
    "stats.make_distribution(stats.fisk)(c=5)",
    "stats.Uniform(a=0, b=1) ** 2",
    "stats.Uniform(a=0, b=1) ** 3",
]


def key_of(service):
    return Keys({}).of(served_by(service), 1)


def test_what_scipy_builds_as_it_runs_has_one_key_in_every_process():
    keys = [key_of(eval(text)) for text in MADE]
    assert None not in keys
    assert len(set(keys)) == len(keys)
    script = f"from {__name__} import *; print(*(key_of(eval(text)) for text in MADE))"
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT, check=True)
    assert printed.stdout.split() == keys


def test_it_has_none_if_it_was_built_from_the_users_code():
    assert key_of(stats.make_distribution(Decay(a=0, name="expon"))() * 0.5) is None
