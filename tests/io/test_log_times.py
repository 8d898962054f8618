"""The times in a log: every part of a cell counts, and what has two readings is refused."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pollsim as ps
from pollsim.io.logs import Log
from pollsim.io.reading import Reading

INPUTS = Path(__file__).parents[1] / "inputs"
WARSAW = {"timezone": "Europe/Warsaw"}


def read(source, **options):
    """Return the arrivals and the services."""
    log = Log(source, Reading.of(**options))
    return log.arrivals().values.tolist(), log.durations(
        "service"
    ).values.tolist() if "service" in log.columns else None


@pytest.fixture(params=["file", "frame"])
def log_of(request, tmp_path):
    def made(columns):
        pd.DataFrame(columns).to_csv(tmp_path / "log.csv", index=False)
        return tmp_path / "log.csv" if request.param == "file" else pd.DataFrame(columns)

    return made


@pytest.mark.parametrize(
    ("name", "options", "arrivals", "services"),
    [
        ("zone_name", {"unit": "s"}, [0, 3600], [5, 5]),
        ("ctime", {"unit": "s"}, [0, 30], [5, 5]),
        ("minutes_seconds", {"unit": "s"}, [0, 30, 200], [40, 70, 25]),
        ("stopwatch", {"unit": "s"}, [0, 7.5, 62.3], [5] * 3),
        ("digits", {"unit": "min", "columns": {"arrival": ["day", "clock"]}}, [0, 30, 75], [5] * 3),
        ("dotted_clock", {"unit": "min"}, [0, 15, 57], [5] * 3),
        ("century", {"unit": "h"}, [0, 2], [5 / 3600] * 2),
        ("pandas_durations", {"unit": "h"}, [0, 5], [1, 30]),
        ("summer_time", {"unit": "min", **WARSAW}, [0, 20, 75], [5 / 60] * 3),
        ("unit_suffix", {"unit": "min", "columns": {"arrival": "arrival_seconds"}}, [0, 2, 5], [1] * 3),
        ("unit_suffix", {"unit": "min"}, [0, 2, 5], [1] * 3),
        ("start_end", {"unit": "min"}, [0, 4], [6, 7]),
    ],
)
def test_a_sample_log(name, options, arrivals, services):
    for source in (INPUTS / f"{name}.csv", pd.read_csv(INPUTS / f"{name}.csv")):
        assert read(source, **options) == (arrivals, services)


@pytest.mark.parametrize(
    ("name", "unit", "message"),
    [
        ("two_parts", "s", r"line 2, service: '0:48' may be hours and minutes, .* \(h:mm\) or \(mm:ss\)"),
        ("days_without_dates", "min", "line 5, arrival: the clock goes back, and there is no date"),
        ("summer_time", "min", "line 3, arrival: .* summer time; set the option timezone"),
        ("no_unit", None, "line 2, service: plain numbers beside timestamps need a unit"),
        ("unanswered", None, "line 3, service: is empty; fill it in, or remove the rows"),
    ],
)
def test_a_sample_log_that_is_refused(name, unit, message):
    with pytest.raises(ps.ModelError, match=message):
        read(INPUTS / f"{name}.csv", unit=unit)


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d %H:%M:%S.%f", "%Y/%m/%d %H:%M", "%d.%m.%Y, %H:%M:%S", "%m/%d/%y %I:%M %p", "%d-%b-%y %H:%M"),
        *("%A, %B %d, %Y at %I:%M:%S %p", "%a, %d %b %Y %H:%M:%S +0100", "%a %b %d %H:%M:%S EST %Y", "%d%b%Y:%H:%M:%S"),
        *(
            "%d/%b/%Y:%H:%M:%S -0500",
            "%Y%m%d %H%M",
            "%Y%m%dT%H%M%SZ",
            "%Y%m%d%H%M%S",
            "%Y%m%d%H%M",
            "%d.%m.%Y %H.%M.%S",
        ),
        *("%Y-%m-%d %H:%M:%S,%f", "%Y-%m-%d %H:%M UTC+1", "%Y-%m-%d %H:%M JST", "%Y-%m-%d_%H:%M", "%d/%m/%Y %Hh%M"),
    ],
)
def test_timestamps_as_programs_write_them(form, log_of):
    minutes = [0, 7, 725, 1447, 20 * 1440 + 1]
    times = [datetime.datetime(1999, 12, 30, 23, 55) + datetime.timedelta(minutes=each) for each in minutes]
    assert read(log_of({"arrival": [time.strftime(form) for time in times]}), unit="min")[0] == minutes


@pytest.mark.parametrize(
    ("cells", "options", "minutes"),
    [
        (["2026-03-01", "2026-03-01 08:00", "2026-03-01 8:00:30"], {}, [0, 480, 480.5]),
        (["1st Sept 2026 08:00", "2nd Sept 2026 08:00"], {}, [0, 1440]),
        (["2026-10-25 02:50 CEST", "2026-10-25 02:10 CET"], {}, [0, 20]),
        (["2026-04-05 02:50 AEDT", "2026-04-05 02:10 AEST"], {"timezone": "Australia/Sydney"}, [0, 20]),
        (["2026-03-01 08:00-03:30", "2026-03-01 12:00Z"], {}, [0, 30]),
        (["2026-03-29 01:50", "2026-03-29 03:10"], WARSAW, [0, 20]),
        (["2026-10-25 03:05", "2026-10-25 02:10", "2026-10-25 02:50", "2026-10-25 01:50"], WARSAW, [135, 80, 60, 0]),
        (["2026-10-25 02:50", "2026-10-25 02:50", "2026-10-25 02:10", "2026-10-25 02:20"], WARSAW, [0, 0, 20, 30]),
        (["2026-10-25 02:50", "2026-10-25 02:10", "2026-10-25 03:05"], {"timezone": "utc"}, [40, 0, 55]),
        (["2026-09-06 01:10", "2026-09-06 01:40"], {"timezone": "America/Santiago"}, [0, 30]),
        (["2026-06-10 02:50", "2026-06-10 02:10", "2026-06-10 03:05"], {}, [40, 0, 55]),
        (["25-03-01 08:00", "25-03-02 08:00"], {"dates": "year-first"}, [0, 1440]),
        (["08:00", "08:15", "8:16:30"], {}, [0, 15, 16.5]),
        (["11:59 AM", "12:01 PM", "1:00 pm"], {}, [0, 2, 61]),
        (["0 days 23:00:00", "1 days 01:00:00"], {}, [0, 120]),
        (["30:00:00", "2:00:00", "3:00:00"], {}, [1680, 0, 60]),
        ([46082.25, 46082.5], {"dates": "spreadsheet"}, [0, 360]),
        ([46082.25, 46082.5], {"dates": "numbers"}, [46082.25, 46082.5]),
        (["900", "930", "1015"], {}, [900, 930, 1015]),
        ([20250331, 20250401], {}, [0, 1440]),
    ],
)
def test_arrivals_in_minutes(cells, options, minutes, log_of):
    assert read(log_of({"arrival": cells}), unit="min", **options)[0] == minutes


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["2026-03-01 08:00 or so", "2026-03-01 09:00"], {}, "must be a number, or a time"),
        (["2026-03-01 08", "2026-03-01 09"], {}, "must be a number, or a time"),
        (["2026-03-01 08:00-08:15", "2026-03-01 08:15-08:30"], {}, "got '2026-03-01 08:00-08:15'"),
        (["2026-03-01 08:00", "now"], {}, "must be a number, or a time"),
        (["Mar 1 08:00:00", "Mar 2 08:00:00"], {}, "must be a number, or a time"),
        (["2026-03-01 08:00", "09:00"], {}, "must be a number, or a time"),
        (["2026-03-01 08:00", "2026-03-01 25:00"], {}, "must be a number, or a time"),
        (["2026-03-01 08:00", "9999-12-31 00:00"], {}, "9999-12-31|between the years"),
        (["2026-03-01 08:00", "13/03/2026 08:00"], {}, "another order or format"),
        (["25-03-01 08:00", "25-03-02 08:00"], {}, "may be 25 March 2002 or 02 March 2025.*'year-first'"),
        (["2026-03-01 13:00 PM"], {}, "does not go with AM or PM"),
        (["2026-03-01 08:00 IST", "2026-03-01 09:00 JST"], {}, "zones"),
        (["2026-03-01 08:00 EST"], WARSAW, "zones"),
        (["2026-03-29 02:30"], WARSAW, "skipped"),
        (["2026-10-25 01:30", "2026-10-25 02:30", "2026-10-25 03:30"], WARSAW, "came twice"),
        (["2026-11-01 01:20", "2026-11-01 01:55", "2026-11-01 01:05", "2026-11-01 02:00"], {}, "summer time"),
        (["2026-03-01", "0001-01-01"], {}, "got '0001-01-01'"),
        (["0900", "0930", "1015"], {}, "may be a plain time or a time of day"),
        (["23:50", "00:10"], {}, "the clock goes back"),
        (["00:00", "00:07", "01:02"], {}, "may be hours and minutes"),
        (["10:30", "47:10"], {}, "may be hours and minutes"),
        ([46082.25, 46082.5], {}, "'numbers' or 'spreadsheet'"),
        (["2026-03-01 08:00"], {"timezone": "Warsaw"}, "timezone: unknown time zone 'Warsaw'"),
    ],
)
def test_arrivals_that_are_refused(cells, options, message, log_of):
    with pytest.raises(ps.ModelError, match=message):
        read(log_of({"arrival": cells}), unit="min", **options)


@pytest.mark.parametrize(
    ("header", "cells", "seconds"),
    [
        ("service", ["0:02:30", "30:00:00", "1 day, 0:00:01.5"], [150, 108_000, 86_401.5]),
        ("service [h:mm]", ["0:48", "25:30"], [2880, 91_800]),
        ("Service (MM:SS)", ["75:30", "1:02:03"], [4530, 3723]),
        ("service", ["0:48.5", "1:05"], [48.5, 65]),
        ("service", ["1h 30min", "90 s", "1.5 hours"], [5400, 90, 5400]),
        ("service", ["PT1M30S", "P1DT2H"], [90, 93_600]),
        ("service_ms", [1500], [1.5]),
        ("Service time in minutes", [2], [120]),
        ("serviceHours", [2], [7200]),
    ],
)
def test_lengths_in_seconds(header, cells, seconds, log_of):
    assert read(log_of({"arrival": range(len(cells)), header: cells}), unit="s")[1] == seconds


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *(("service", [cell]) for cell in ("1,5 h", "P1M", "5 kg", "0:61:00:00", "1:75:00", "2026-03-01", "-0:00:05")),
        ("service", ["5 min", "7"]),
        ("service (min)", ["2:30"]),
        ("service (hh:mm:ss)", ["2:30"]),
        ("service (mm:ss)", ["00:40:00"]),
    ],
    ids=str,
)
def test_lengths_that_are_refused(header, cells, log_of):
    with pytest.raises(ps.ModelError, match=f"'{cells[-1]}'"):
        read(log_of({"arrival": range(len(cells)), header: cells}), unit="s")


@pytest.mark.parametrize(("name", "minutes"), [("run_hours", 120), ("duration_ms", 2 / 60_000), ("minutes", 2)])
def test_the_unit_of_a_column_that_the_user_names(name, minutes, log_of):
    assert read(log_of({"arrival": [0], name: [2]}), unit="min", columns={"service": name})[1] == [minutes]


def test_a_date_and_a_time_in_two_columns(log_of):
    options = {"unit": "s", "columns": {"arrival": ["Date", "Time"]}}
    assert read(log_of({"Date": ["1 Mar 2026"] * 2, "Time": [500, 90_005]}), **options)[0] == [0, 32_105]
    for times in ([9, 10], ["09:00", None]):
        with pytest.raises(ps.ModelError, match=r"must hold times of day|is empty"):
            read(log_of({"Date": ["2026-03-01"] * 2, "Time": times}), **options)
    with pytest.raises(ps.ModelError, match="if 'Date' holds it, give both"):
        read(log_of({"Date": ["2026-03-01", "2026-03-02"], "arrival": ["09:00", "10:00"]}), unit="s")


def test_times_of_one_day_may_be_sorted_by_queue(log_of):
    log = log_of({"queue": list("aabb"), "arrival": ["09:00", "11:00", "09:30", "10:00"]})
    assert read(log, unit="h")[0] == [0, 2, 0.5, 1]
    with pytest.raises(ps.ModelError, match="the clock goes back"):
        read(log_of({"queue": list("aabb"), "arrival": ["23:40", "23:50", "00:10", "00:20"]}), unit="h")


def test_a_start_and_an_end_are_written_like_the_arrival(log_of):
    log = log_of({"arrival (mm:ss)": ["0:00", "0:30"], "start": ["0:00", "0:40"], "end": ["0:40", "1:50"]})
    assert read(log, unit="s") == ([0, 30], [40, 70])


@pytest.mark.parametrize(
    "cells",
    [
        ["2026-03-01 08:00:00.000000001", "2026-03-31 08:00:00.000000004"],
        ["01.03.2026 08:00:00,000000001+01:00", "31.03.2026 09:00:00,000000004+02:00"],
        [1772352000000000001, 1774944000000000004],
        ["1772352000.000000001", "1774944000.000000004"],
    ],
)
def test_nanoseconds_stay_exact(cells, log_of):
    assert read(log_of({"arrival": cells}), unit="ns", dates="unix")[0] == [0, 30 * 86_400 * 10**9 + 3]


def test_seconds_since_1970_may_be_plain_nanoseconds(log_of):
    with pytest.raises(ps.ModelError, match="'numbers' or 'unix'"):
        read(log_of({"arrival": [1772352000, 1772352001]}), unit="ns")


def test_a_parquet_log_with_its_index_and_arrows_own_types(tmp_path):
    pytest.importorskip("pyarrow")
    times = pd.to_datetime([1772352000000000001, 1772352000000000004], utc=True).tz_convert("America/Santiago")
    frame = pd.DataFrame({"arrival": times, "service": pd.to_timedelta([1, 2], "ns")})
    frame.set_index("arrival").to_parquet(tmp_path / "log.parquet")
    for source in (tmp_path / "log.parquet", frame.convert_dtypes(dtype_backend="pyarrow")):
        assert read(source, unit="ns") == ([0, 3], [1, 2])
    (tmp_path / "log.parquet").write_text("arrival\n1")
    with pytest.raises(ps.ModelError, match=r"log\.parquet: .*not a Parquet file"):
        read(tmp_path / "log.parquet")


@pytest.mark.parametrize(
    ("arrival", "start", "end", "options"),
    [
        ("2026-03-01 23:50", "2026-03-01 23:55", "2026-03-02 00:15", {}),
        ("2026-03-01 23:50", "23:55", "00:15", {}),
        ("23:50", "23:55", "00:15", {}),
        ("03/12/2026 23:50", "03/12/2026 23:55", "03/13/2026 00:15", {}),
        ("2026-10-25 01:50", "2026-10-25 01:55", "2026-10-25 02:15", WARSAW),
        ("2026-10-25 02:50+02:00", "2026-10-25 02:55", "2026-10-25 02:15", WARSAW),
        (1772352000, 1772352300, 1772353500, {}),
        (0, 5, 25, {}),
    ],
)
def test_a_start_and_an_end_are_on_the_clock_of_the_arrival(arrival, start, end, options, log_of):
    log = Log(log_of({"arrival": [arrival], "Start time": [start], "End": [end]}), Reading.of(unit="min", **options))
    assert [log.instants(column).values[0] for column in ("arrival", "start", "end")] == [0, 5, 25]
    assert log.durations("service").values.tolist() == [20]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([5, 3, 6], "is before the arrival"),
        ([1, 3, 2], "is before the start"),
        ([1, None, None], "never served"),
        (["2026-03-01 08:00", 5, 6], "same kind of time"),
        ([5, "2026-03-01 08:00", "2026-03-01 08:10"], "same kind of time"),
        (["2026-03-01 08:00Z", "2026-03-01 08:05", "2026-03-01 08:10"], "same kind of time"),
        (["12/03/2026 23:50", "12/03/2026 23:55", "12/04/2026 00:15"], "no row tells which"),
    ],
)
def test_a_start_and_an_end_that_are_refused(cells, message, log_of):
    with pytest.raises(ps.ModelError, match=message):
        read(log_of(pd.DataFrame([cells], columns=["arrival", "start", "end"])), unit="min")


def test_a_batch_shares_its_span_and_a_column_of_services_wins(log_of):
    columns = {"arrival (s)": [0], "start": [60], "end": [420], "batch": [3]}
    assert read(log_of(columns), unit="min")[1] == [2]
    assert read(log_of(columns | {"service": [7]}), unit="min")[1] == [7]


def test_the_local_clock_follows_summer_time():
    saturday_and_sunday = pd.DataFrame({"arrival": ["2026-03-28 08:00", "2026-03-29 08:00"]})
    times = Log(saturday_and_sunday, Reading.of(unit="h", **WARSAW)).arrivals()
    assert (times.values.tolist(), times.start) == ([0, 23], (5 * 24 + 8) * 3600)
    assert np.diff(times.local).tolist() == [24 * 3600]


@pytest.mark.parametrize(
    ("header", "meant"),
    [("Changeover", "switchover"), ("Change-over (min)", "switchover"), ("servce", "service"), ("Qty", "batch")],
)
def test_a_column_that_looks_meant_for_us_is_told(header, meant, log_of):
    log = Log(log_of({"ticket": [7], "arrival": [0], header: [1]}), Reading())
    assert log.lookalikes == {meant: header}
    assert meant == "service" or header in log.warnings[0]


def test_columns_that_only_start_like_ours_are_not_read(log_of):
    columns = {"arrival": [1], "arrival_ms": [2], "service_day": [3], "queue_seconds": [4]}
    assert Log(log_of(columns), Reading()).unread == list(columns)[1:]


def test_a_log_of_visits_needs_no_arrival(log_of):
    log = Log(log_of({"start": [0], "end": [1], "switchover (min)": [2]}), Reading())
    assert (log.durations("switchover").values.tolist(), log.unit) == ([2], "min")
