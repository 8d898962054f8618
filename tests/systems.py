"""Systems whose true waits are known, each with its log and the options that should fit it.

The truths come from the plain loops here, which owe nothing to pollsim. Times are minutes, but at junctions.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, stats

import pollsim as ps

MONDAY, DAY = pd.Timestamp("2026-01-05"), 1440


def poisson(random, rate, length):
    return np.sort(random.uniform(0, length, random.poisson(rate * length)))


def varying(random, rate_at, most, length):
    times = poisson(random, most, length)
    return times[random.random(len(times)) * most < rate_at(times)]


def exhaustive(arrivals, services, switchover):
    """Mean waits under cyclic exhaustive service."""
    lines = [list(zip(a.tolist(), s.tolist(), strict=True))[::-1] for a, s in zip(arrivals, services, strict=True)]
    waits, now, cycle = [0.0] * len(lines), 0.0, switchover * len(lines)
    while any(lines):
        now += max((min(line[-1][0] for line in lines if line) - now) // cycle - 1, 0) * cycle
        for index, line in enumerate(lines):
            while line and line[-1][0] <= now:
                arrival, service = line.pop()
                waits[index], now = waits[index] + now - arrival, now + service
            now += switchover
    return np.divide(waits, list(map(len, arrivals)))


def light(arrivals, start, green, cycle=70, headway=2):
    """The mean wait at a fixed-time light. A vehicle starts only if it can cross within the green."""
    now = total = 0.0
    for arrival in arrivals.tolist():
        now = max(now, arrival)
        if (phase := (now - start) % cycle) > green - headway + 1e-9:
            now += cycle - phase
        total, now = total + now - arrival, now + headway
    return total / len(arrivals)


def stamps(minutes, rounding="s"):
    return (MONDAY + pd.to_timedelta(minutes, unit="min")).floor(rounding)


def opened(*shifts):
    """Return the map from open minutes to timestamps. Each shift is a weekday, and the hours of its start and end."""
    starts, ends = np.array([(day * DAY + 60 * start, day * DAY + 60 * end) for day, start, end in shifts]).T
    before = np.append(0, np.cumsum(ends - starts))
    period = np.ceil(ends[-1] / (7 * DAY)) * 7 * DAY

    def stamp(minutes):
        periods, within = np.divmod(minutes, before[-1])
        shift = np.searchsorted(before, within, "right") - 1
        return stamps(periods * period + starts[shift] + within - before[shift])

    return stamp


def as_rows(stamp, arrivals, services):
    rows = [
        pd.DataFrame({"queue": f"q{index}", "arrival": stamp(times), "service": own.round(3)})
        for index, (times, own) in enumerate(zip(arrivals, services, strict=True))
    ]
    return pd.concat(rows).sort_values("arrival", ignore_index=True, kind="stable")


def as_counts(stamp, interval, arrivals, services=None):
    rows = []
    for index, times in enumerate(arrivals):
        starts, counts = np.unique(times // interval * interval, return_counts=True)
        rows.append(pd.DataFrame({"queue": f"q{index}", "arrival": stamp(starts + 1e-6), "batch": counts}))
    return pd.concat(rows, ignore_index=True)


class System(NamedTuple):
    """A history gives each queue's arrivals and services for a length of time. A log has that `length`."""

    history: Callable
    length: float
    write: Callable = partial(as_rows, stamps)
    options: dict = {"unit": "min", "switchover": 1}  # noqa: RUF012
    waits: Callable | None = None

    def log(self, seed, longer=1):
        return self.write(*self.history(np.random.default_rng(seed), longer * self.length))

    def truth(self, longer):
        """The waits in a history so many times as long as a log."""
        arrivals, services = self.history(np.random.default_rng(10**9), longer * self.length)
        return (self.waits or partial(exhaustive, switchover=self.options["switchover"]))(arrivals, services)


def served(arrivals_of, means=(2, 3)):
    """Give arrivals independent services."""

    def history(random, length):
        arrivals = arrivals_of(random, length)
        return arrivals, [random.gamma(4, mean / 4, len(times)) for mean, times in zip(means, arrivals, strict=True)]

    return history


def steady(random, length, rates=(0.18, 0.1)):
    return [poisson(random, rate, length) for rate in rates]


def switching(random, length, stays, draw=None):
    """Return the function that gives the phase at any times. The phases come in turn, with these mean stays."""
    means = np.resize(stays, int(2 * len(stays) * length / sum(stays)) + 60)
    ends = np.cumsum(means * (draw or random.standard_exponential)(len(means)))
    return lambda times: np.searchsorted(ends, times) % len(stays)


def in_bursts(random, length, rates, stays, draw=None):
    phase = switching(random, length, stays, draw)
    return varying(random, lambda times: np.take(rates, phase(times)), max(rates), length)


def _bursts(random, length):
    arrivals = [in_bursts(random, length, (0.085, 0.01), (600, 1800)), *steady(random, length, (0.015, 0.015))]
    return arrivals, [random.choice([0.5, 4.5, 12], len(times), p=[0.2, 0.1, 0.7]) for times in arrivals]


def _junction(greens, history, length, write):
    """Its times are seconds."""
    policy = [ps.Window(green, overrun=False) for green in greens]

    def waits(arrivals, _):
        return np.array([light(*each) for each in zip(arrivals, (0, greens[0] + 5), greens, strict=True)])

    options = {"unit": "s", "service": 2, "switchover": 5, "policy": policy}
    return System(lambda random, length: (history(random, length), None), length, write, options, waits)


def _rush_hours(random, length):
    arrivals = []
    for usual, morning, evening in (420, 900, 650), (200, 250, 420):
        hourly = np.repeat([usual / 5, usual, morning, usual, evening, usual, usual / 5], [6, 1, 2, 7, 2, 4, 2]) / 3600
        arrivals.append(
            varying(random, lambda times, hourly=hourly: hourly[(times // 3600 % 24).astype(int)], hourly.max(), length)
        )
    return arrivals


def _vehicles(arrivals, _):
    rows = as_rows(lambda seconds: stamps(seconds / 60, "100ms"), arrivals, arrivals)
    return rows.drop(columns="service")


WEEKDAYS = [(day, 8, 17) for day in range(5)]
SHOP = System(
    served(partial(steady, rates=(0.06, 0.03, 0.02)), (6, 8, 7)),
    150 * 540,
    partial(as_rows, opened(*WEEKDAYS)),
    {"unit": "min", "switchover": 3},
)
BURSTS = System(_bursts, 2e6, partial(as_rows, lambda times: times.round(3)), {"switchover": 1})
QUARTERS = partial(as_counts, lambda seconds: stamps(seconds / 60), 900)
COUNTS = _junction((40, 20), partial(steady, rates=(0.22, 0.1)), 400 * 900, QUARTERS)
RUSH_HOURS = _junction((36, 24), _rush_hours, 10 * 86400, _vehicles)


def _following(factor_at, most):
    """Both rates are multiplied by a function of the time."""
    return served(
        lambda random, length: [
            varying(random, lambda times, rate=rate: rate * factor_at(times), rate * most, length)
            for rate in (0.18, 0.1)
        ]
    )


def _with_services(quantiles_of):
    """The services are the usual ones, but who gets which is up to a function."""

    def history(random, length):
        arrivals = steady(random, length)
        laws = stats.gamma(2, scale=1), stats.gamma(2, scale=1.5)
        return arrivals, [law.ppf(quantiles_of(random, times)) for law, times in zip(laws, arrivals, strict=True)]

    return history


def _remembering(memory, random, times):
    return stats.norm.cdf(signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=len(times))))


def _by_the_hour(random, length):
    arrivals, services = served(steady)(random, length)
    return arrivals, [
        own * np.where(times % DAY < 480, 1.4, 0.8) for times, own in zip(arrivals, services, strict=True)
    ]


def _after_short_gaps(random, times):
    scores = stats.norm.ppf(stats.rankdata(np.diff(times, prepend=0)) / (len(times) + 1))
    return stats.norm.cdf(0.6 * random.normal(size=len(times)) - 0.8 * scores)


def _together(random, length):
    phase = switching(random, length, (60, 120))
    return [varying(random, lambda times, rate=rate: rate / 4 ** phase(times), rate, length) for rate in (0.28, 0.16)]


def _at_once(random, length):
    both = poisson(random, 0.1, length)
    return [np.sort(np.append(both, poisson(random, 0.08, length))), both]


def _in_turn(random, length):
    every = np.cumsum(random.gamma(8, 3.6 / 8, int(length / 3.6)))
    is_first = random.random(len(every)) < 0.64
    return [every[is_first], every[~is_first]]


def _first(arrivals_of):
    """The second queue stays as usual."""
    return served(lambda random, length: [arrivals_of(random, length), poisson(random, 0.1, length)])


def _appointments(random, length):
    times = np.arange(10, length, 5.5)
    return np.sort(times + random.uniform(-10, 10, len(times)))


def _platoons(random, length):
    times = poisson(random, 0.22 / 4, length)
    return [np.repeat(times, random.geometric(1 / 4, len(times))), poisson(random, 0.1, length)]


def _even_bursts(random, length):
    def draw(count):
        return np.where(np.arange(count) % 2, random.standard_exponential(count), 1)

    return in_bursts(random, length, (0.42, 0.05), (100, 200), draw)


def _three_phases(random, length):
    """The usual rate is followed by a lull or by a rush, as a coin falls."""
    phases = np.column_stack([np.ones(int(length / 300), int), random.choice([0, 2], int(length / 300))]).ravel()
    ends = np.cumsum(random.exponential(np.take([600, 300, 30], phases)))
    return varying(random, lambda times: np.take([0.02, 0.15, 0.7], phases[np.searchsorted(ends, times)]), 0.7, length)


def _buses(random, length):
    times = np.arange(0, length, 15.0)
    return np.repeat(times, random.integers(2, 4, len(times)))


MONTH = 28 * DAY
_USUAL, _NUMBERS = served(steady), partial(as_rows, lambda times: times.round(3))
_QUICK = served(partial(steady, rates=(3.6, 2)), (0.1, 0.15))
_ROTA = [(day, 6 + day * 7 % 5, 15 + day * 3 % 7) for day in range(28)]
_HALF_DAYS = [(day, 8, 12 if day % 7 == 5 else 17) for day in range(35) if day % 7 < 6 and day not in (9, 24)]
_LUNCH = [(day, *hours) for day in range(5) for hours in ((8, 12), (13, 17))]
_BY_DAY = partial(as_counts, lambda seconds: opened(*WEEKDAYS)(seconds / 60), 900)

# Kinds that `fit` must get right.
DESCRIBED = {
    "weekends": System(_USUAL, MONTH, partial(as_rows, opened((0, 0, 120)))),
    "lunch breaks": System(_USUAL, MONTH, partial(as_rows, opened(*_LUNCH))),
    "half days and holidays": System(_USUAL, MONTH, partial(as_rows, opened(*_HALF_DAYS))),
    "irregular shifts": System(_USUAL, MONTH, partial(as_rows, opened(*_ROTA))),
    "night shifts": System(_USUAL, MONTH, partial(as_rows, opened(*[(day, 22, 30) for day in range(6)]))),
    "rounded to the minute": System(_USUAL, MONTH, partial(as_rows, partial(stamps, rounding="min"))),
    "rounded to a quarter of an hour": System(_USUAL, MONTH, partial(as_rows, partial(stamps, rounding="15min"))),
    "several in each minute": System(
        _QUICK, 2 * DAY, partial(as_rows, partial(stamps, rounding="min")), {"unit": "min", "switchover": 0.05}
    ),
    "counts by day only": COUNTS._replace(write=_BY_DAY),
    "small counts": _junction((40, 20), partial(steady, rates=(0.003, 0.001)), 2000 * 900, QUARTERS),
    "counts of long bursts": _junction(
        (40, 20),
        lambda random, length: [in_bursts(random, length, (0.24, 0.08), (2e4, 2e4)), poisson(random, 0.1, length)],
        3000 * 900,
        QUARTERS,
    ),
    "bursts, rounded to the minute": System(
        _first(partial(in_bursts, rates=(0.36, 0.05), stays=(60, 120))),
        4 * MONTH,
        partial(as_rows, partial(stamps, rounding="min")),
    ),
    "on and off": System(_first(partial(in_bursts, rates=(0.3, 0), stays=(200, 300))), 4 * MONTH),
    "bursts of three kinds": System(_first(_three_phases), 16 * MONTH),
}
# Kinds that no model of ours describes. It must refuse them, unless they hardly move the waits.
UNDESCRIBED = {
    "a trend": System(_following(lambda times: 0.6 + 0.8 * (times / MONTH % 1), 1.4), MONTH),
    "a slight trend": System(_following(lambda times: 0.85 + 0.3 * (times / MONTH % 1), 1.15), MONTH),
    "a busy week": System(_following(lambda times: np.where(times // (7 * DAY) % 4 == 1, 1.35, 0.85), 1.35), MONTH),
    "quiet weekends": System(_following(lambda times: np.where(times // DAY % 7 < 5, 1.2, 0.4), 1.2), MONTH),
    "quiet nights": System(_following(lambda times: np.where(times % DAY > 480, 1.2, 0.05), 1.2), MONTH),
    "a slight daily wave": System(_following(lambda times: 1 + 0.2 * np.sin(2 * np.pi * times / DAY), 1.2), MONTH),
    "waves without dates": System(
        _following(lambda times: 1 + 0.5 * np.sin(times / 100), 1.5), MONTH, _NUMBERS, {"switchover": 1}
    ),
    "nights without a unit": System(
        _USUAL, MONTH, partial(as_rows, lambda times: (times + times // 540 * 900).round(3)), {"switchover": 1}
    ),
    "correlated services": System(_with_services(partial(_remembering, 0.9)), MONTH),
    "slightly correlated services": System(_with_services(partial(_remembering, 0.4)), MONTH),
    "services that depend on the hour": System(_by_the_hour, MONTH),
    "long services after short gaps": System(_with_services(_after_short_gaps), MONTH),
    "queues that burst together": System(served(_together), 2 * MONTH),
    "orders for both queues at once": System(served(_at_once), MONTH),
    "queues that take turns": System(served(_in_turn), MONTH),
    "appointments": System(_first(_appointments), MONTH),
    "bursts of nearly one length": System(
        served(
            lambda random, length: [
                in_bursts(random, length, (0.42, 0.05), (150, 300), partial(random.uniform, 0.7, 1.3)),
                poisson(random, 0.1, length),
            ]
        ),
        2 * MONTH,
    ),
    "bursts of one length, at random times": System(_first(_even_bursts), 2 * MONTH),
    "a few very long bursts": System(
        served(
            lambda random, length: [
                in_bursts(random, length, (0.42, 0.05), (60, 120), partial(random.lognormal, -0.72, 1.2)),
                poisson(random, 0.1, length),
            ]
        ),
        4 * MONTH,
    ),
    "counts of platoons": _junction((40, 20), _platoons, 400 * 900, QUARTERS),
    "counts of rush hours": RUSH_HOURS._replace(write=QUARTERS),
    "batches by a timetable": System(_first(_buses), MONTH),
}


def verdict(system, seed, truth, **options):
    """Return "right", "wrong" or "refused"; whether each interval holds the truth; and the frame or the refusal.

    A fit is right if every wait is within 15% of the truth, and its interval, a half wider, holds it.
    """
    try:
        found = ps.fit(system.log(seed), seed=seed, n_jobs=1, progress=False, **system.options | options).to_frame()
    except ps.ModelError as error:
        return "refused", np.zeros(len(truth), bool), str(error)
    wait, low, high = found[["wait", "low", "high"]].to_numpy().T
    error = abs(wait - truth)
    is_right = np.all(error <= 0.15 * wait) and np.all(error <= 0.75 * (high - low) + 0.02 * wait)
    return "right" if is_right else "wrong", (low <= truth) & (truth <= high), found


def clean_log(seed):
    """Return the log of a random model of the kinds that `fit` tries first, with the options that fit it."""
    random = np.random.default_rng([seed, 24])

    def one_of(*choices):
        return choices[random.integers(len(choices))]

    queues = []
    for index, share in enumerate(random.dirichlet(np.full(one_of(1, 2, 2, 3, 5), 3))):
        gap, mean = 1 / share, random.uniform(0.5, 2)
        others = (
            ps.Renewal(ps.Erlang(3, gap)),
            ps.Renewal(ps.Hyperexponential(gap, 3)),
            ps.Poisson(share / 2, ps.Geometric(2)),
        )
        service = one_of(mean, ps.Exponential(mean), ps.Erlang(4, mean), ps.Lognormal(mean, 2), ps.Uniform(0, 2 * mean))
        queues.append(ps.Queue(one_of(*[ps.Poisson(share)] * 4, *others), service, 0, "exhaustive", name=f"q{index}"))
    options = {
        "switchover": one_of(0.05, 0.5, ps.Exponential(0.3)),
        "policy": one_of("exhaustive", "gated", ps.Limited(20)),
    }
    model = ps.Model([queue.replace(**options) for queue in queues]).with_load(random.uniform(0.1, 0.85))
    rows = round(10 ** random.uniform(1.7, 4.5))
    log = ps.trace(model, rows, empty_visits=False, seed=seed).customers[["name", "arrival", "service"]]
    log = log.rename(columns={"name": "queue"})
    if rounding := one_of(None, "ms", "s", "s", "min"):
        return log.assign(arrival=stamps(log["arrival"].to_numpy(), rounding)), options | {"unit": "min"}
    return log, options
