"""From what a log's clock showed to the time that passed: across midnight, and across a change of the clocks."""

import itertools
import zoneinfo
from typing import Any

import numpy as np

from pollsim.io.timestamps import ANY_ORDER, HOUR, NO_TIME, YEARS, Blame, Readings, Stamps, pd, require

_UNLIKE = "must be the same kind of time as the arrival, with its dates in the same order"
_DAY = 24 * HOUR


def elapsed(readings: Readings, arrivals: Readings, blame: Blame) -> Any:
    """Return the time since the first arrival. Every order of day and month must give the same."""
    origins = {order: (arrivals.get(order) or arrivals[ANY_ORDER]).true.min() for order in readings}
    (order, first), *others = ((order, stamps.true - origins[order]) for order, stamps in readings.items())
    for rival, other in others:
        if (differs := (first != other) & first.notna()).any():
            row = int(differs.argmax())
            days = " or ".join(f"{readings[each].wall[row]:%d %B %Y}" for each in (order, rival))
            raise blame(f"may be {days}, and no row tells which; set the option dates to {order!r} or {rival!r}", row)
    return first


def after(readings: Readings, before: Readings, timezone: str | None, blame: Blame) -> Readings:
    """Place a column of starts or ends, in the orders of day and month that it shares with the column `before` it."""
    shared = {
        order or other: placed(stamps, earlier, timezone, blame)
        for (order, stamps), (other, earlier) in itertools.product(readings.items(), before.items())
        if order == other or ANY_ORDER in (order, other)
    }
    require(bool(shared) or not (readings or before), _UNLIKE, blame)
    return shared


def placed(stamps: Stamps, earlier: Stamps | None, timezone: str | None, blame: Blame) -> Stamps:
    """Put moments on the clock of a zone. A start or an end takes what it lacks from the `earlier` one in its row."""
    wall, true = stamps
    if wall.dtype.kind == "m":  # a time of day
        if earlier is None:
            return stamps
        wall = wall + earlier.wall.dt.floor("D") if earlier.wall.dtype.kind == "M" else wall
        wall = true = wall.mask(wall < earlier.wall - _DAY / 2, wall + _DAY)  # past midnight
        if timezone is None or wall.dtype.kind == "m":
            return Stamps(wall, earlier.true + (wall - earlier.wall))
    if earlier is not None:
        is_dated = earlier.wall.dtype.kind == "M"
        require(is_dated and (timezone is not None or true.dt.tz == earlier.true.dt.tz), _UNLIKE, blame)
    require(~((wall < YEARS[0]) | (wall > YEARS[1])), f"must lie between the years {' and '.join(YEARS)}", blame)
    if timezone is None:
        if earlier is None and true.dt.tz is None:
            _require_no_repeated_hour(wall, blame)
    elif true.dt.tz is None:
        true = _in_zone(wall, earlier, timezone, blame)
    else:
        wall = true.dt.tz_convert(timezone).dt.tz_localize(None)
    return Stamps(wall.dt.as_unit("ns"), true.dt.as_unit("ns"))


def require_one_day(times: Any, labels: list[Any], blame: Blame) -> None:
    """Refuse times of day that start again. They may be sorted by queue, or a little out of order."""
    queues = pd.Series(pd.factorize(pd.Series(labels))[0])
    blocks = (queues != queues.shift()).cumsum()
    if times.sort_values().diff().max() > _DAY / 2:  # so long a gap may be the rest of a night shift's day
        behind = times.cummax() - times
    else:
        ordered = _oldest_first(times)
        behind = (ordered.groupby(blocks) if blocks.max() == queues.nunique() else ordered).cummax() - ordered
    problem = "the clock goes back, and there is no date; add the dates, or sort the rows if all are of one day"
    require(times.max() > _DAY or behind.sort_index() <= (times.max() - times.min()) / 10, problem, blame)


def _oldest_first(times: Any) -> Any:
    steps = times.diff()
    return times[::-1] if (steps < NO_TIME).sum() > (steps > NO_TIME).sum() else times


def _in_zone(wall: Any, earlier: Stamps | None, timezone: str, blame: Blame) -> Any:
    """An hour comes twice when summer time ends. The order of the rows tells which is meant."""
    first, second = (
        wall.dt.tz_localize(timezone, ambiguous=np.full(len(wall), is_summer), nonexistent="NaT").dt.tz_convert("UTC")
        for is_summer in (True, False)
    )
    require(first.notna() | wall.isna(), f"is a time that the clocks of {timezone} skipped; check the zone", blame)
    if earlier is not None:
        return first.mask(first < earlier.true, second)
    twice = _oldest_first(wall).loc[lambda times: (first < second)[times.index]]
    goes_back = (twice.groupby(twice.dt.date).diff() < NO_TIME).groupby(twice.dt.date)
    problem = f"came twice in {timezone}, and the order of the rows does not tell which is meant"
    cure = "give the times with their offsets, or leave out that hour"
    require((goes_back.transform("sum") == 1).reindex(wall.index, fill_value=True), f"{problem}; {cure}", blame)
    return first.mask((goes_back.cumsum() > 0).reindex(wall.index, fill_value=False), second)


def _require_no_repeated_hour(wall: Any, blame: Blame) -> None:
    """Refuse a log that steps back a little only where the clocks of some zone were put back."""
    back = _oldest_first(wall).loc[lambda times: times.diff().between(-HOUR, NO_TIME, inclusive="neither")]
    if len(back) and back.dt.hour.isin([22, 23, 0, 1, 2, 3]).all():
        for zone in map(zoneinfo.ZoneInfo, zoneinfo.available_timezones()):
            if all(zone.utcoffset(time) != zone.utcoffset(time.replace(fold=1)) for time in back):
                cure = "set the option timezone, as in 'Europe/Warsaw', or to 'UTC' if the clock was not changed"
                raise blame(f"the clock goes back, as at the end of summer time; {cure}", int(back.index[0]))
