"""Closed hours are left out of a fit, and nothing else is."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import pollsim as ps
from tests.examples import ROOT
from tests.systems import DAY, DESCRIBED, MONDAY, WEEKDAYS, opened, poisson, stamps

OFFICE = opened(*WEEKDAYS)


def rate_of(times, **options):
    fit = ps.fit(pd.DataFrame({"arrival": times}), **{"unit": "min", "service": 1} | options)
    return fit.model.queues[0].arrivals.customer_rate


@pytest.mark.parametrize(
    "name", ["weekends", "lunch breaks", "half days and holidays", "irregular shifts", "night shifts"]
)
def test_the_rate_is_that_of_the_open_hours(name):
    system = DESCRIBED[name]
    log = system.log(1)
    assert rate_of(log["arrival"]) == pytest.approx(len(log) / system.length, rel=0.015)


@pytest.mark.parametrize("options", [{}, {"closed_after": 900}])
def test_the_quiet_ends_of_a_day_stay_open(options):
    fit = ps.fit(ROOT / "tests" / "inputs" / "one_shift.csv", service=28, unit="min", **options)
    assert fit.model.queues[0].arrivals.rate == pytest.approx(3052 / (250 * 480), rel=0.002)
    assert "249 closed periods were left out" in fit.assumptions[-1]


@pytest.mark.parametrize(("days", "rate"), [(2, 0.5), (3, 0.3), (8, 0.1), (250, 0.007)])
def test_nights_are_found_in_short_and_in_sparse_logs(days, rate):
    times = poisson(np.random.default_rng(1), rate, days * 540)
    assert rate_of(OFFICE(times)) == pytest.approx(len(times) / (days * 540), rel=0.02)


def test_a_few_rows_at_night_do_not_hide_it():
    times = OFFICE(poisson(np.random.default_rng(1), 0.2, 100 * 540))
    assert rate_of(times.append(times[::3000] + pd.Timedelta("11h"))) == pytest.approx(len(times) / 54_000, rel=0.005)


def test_the_hours_follow_summer_time():
    times = OFFICE(poisson(np.random.default_rng(1), 0.02, 200 * 540))
    universal = times.tz_localize("Europe/Warsaw").tz_convert("UTC")
    assert (
        rate_of(universal, timezone="Europe/Warsaw") == rate_of(times) == pytest.approx(len(times) / 108e3, rel=0.002)
    )


@pytest.mark.parametrize("days", [4, 30])
def test_without_a_unit_the_user_says_what_is_closed(days):
    times = poisson(np.random.default_rng(1), 0.2, days * 540)
    call = partial(rate_of, times + times // 540 * 900, unit=None, service=3)
    with pytest.raises(ps.ModelError, match="set closed_after to just under the shortest, or give unit"):
        call()
    assert call(closed_after=800) == pytest.approx(len(times) / (days * 540), rel=0.02)


@pytest.mark.filterwarnings("ignore::pollsim.SimulationWarning")
@pytest.mark.parametrize("starts", [np.arange(60.0) * DAY, np.cumsum(np.random.default_rng(1).exponential(3000, 40))])
def test_the_silences_between_short_bursts_are_not_closed(starts):
    times = np.sort(np.ravel(starts[:, None] + np.random.default_rng(2).uniform(0, 10, (len(starts), 20))))
    assert rate_of(stamps(times), check=False) == pytest.approx(len(times) / np.ptp(times), rel=0.01)


def test_a_server_that_must_work_through_the_night_is_refused():
    with pytest.raises(ps.ModelError, match=r"more work than the server can do.*works on while nobody comes"):
        rate_of(OFFICE(poisson(np.random.default_rng(1), 0.1, 20 * 540)), service=15)


def test_a_server_that_is_seen_to_work_on_is_refused():
    minutes = (OFFICE(poisson(np.random.default_rng(1), 0.1, 100 * 540)) - MONDAY) / pd.Timedelta("1min")
    model = ps.Model([ps.Queue(ps.Poisson(0.1), ps.Exponential(9), 0, "exhaustive")])
    customers = ps.replay(model, minutes.to_numpy(), empty_visits=False, seed=1).customers
    log = pd.DataFrame({name: stamps(customers[name].to_numpy()) for name in ("arrival", "start", "end")})
    with pytest.raises(ps.ModelError, match="of its services start in the closed hours"):
        ps.fit(log, unit="min")
