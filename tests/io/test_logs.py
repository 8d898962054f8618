"""Logs as people have them."""

import datetime
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import pollsim as ps
from pollsim.cli.commands import app

MODEL = ps.Model([ps.Queue(ps.Poisson(0.001), 50, 30, "gated", name=name) for name in ("bolts", "nuts")])


@pytest.fixture
def replay(tmp_path):
    def written(*lines, **options):
        (tmp_path / "log.csv").write_text("\n".join(lines))
        return ps.replay(MODEL, tmp_path / "log.csv", seed=1, **options).customers

    return written


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2026-03-01 08:00:12", "2026-03-01 08:01:40"),
        ("2026-03-01T23:59:12.5Z", "2026-03-02T00:00:40.5Z"),
        ("2026-03-29T01:59:12+01:00", "2026-03-29T03:00:40+02:00"),
        ("31.03.2026 23:59:12", "01.04.2026 00:00:40"),
        ("3/31/26 11:59:12 PM", "4/1/26 12:00:40 AM"),
        ("01/03/2026 11:59:12 am", "01/03/2026 12:00:40 pm"),
        ("1 Mar 2026 08:00:12", "1 Mar 2026 08:01:40"),
        ("08:00:12", "08:01:40"),
        ("1772352012", "1772352100"),
        ("1772352012000", "1772352100000"),
    ],
)
def test_timestamps_88_seconds_apart(first, second, replay):
    lines = "queue,arrival", f"nuts,{second}", f"bolts,{first}"
    with pytest.warns(ps.SimulationWarning, match="taken to be seconds"):
        assert replay(*lines)["arrival"].tolist() == [0, 88]
    assert replay(*lines, unit="min")["arrival"].tolist() == pytest.approx([0, 88 / 60])


def test_day_and_month_that_cannot_be_told_apart(replay):
    lines = "queue,arrival", "bolts,01/03/2026 08:00", "nuts,02/03/2026 08:00"
    with pytest.raises(
        ps.ModelError, match=r"line 3, arrival: .* set the option dates to 'day-first' or 'month-first'"
    ):
        replay(*lines, unit="h")
    assert replay(*lines, unit="h", dates="day-first")["arrival"].tolist() == [0, 24]
    assert replay(*lines, unit="h", dates="month-first")["arrival"].tolist() == [0, 31 * 24]


def test_a_spreadsheets_dates(replay, tmp_path):
    assert (
        replay("queue,arrival", "bolts,46082.25", "nuts,46082.5", unit="h", dates="spreadsheet")["arrival"].max() == 6
    )
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Date", "Time", "Product", "Service"])
    for day, name in enumerate(("bolts", "nuts"), 1):
        book.active.append([datetime.date(2026, 3, day), datetime.time(8, day), name, datetime.timedelta(minutes=day)])
    book.save(tmp_path / "log.xlsx")
    columns = {"queue": "Product", "arrival": ["Date", "Time"]}
    customers = ps.replay(MODEL, tmp_path / "log.xlsx", columns=columns, unit="min", seed=1).customers
    assert customers[["arrival", "service"]].to_numpy().tolist() == [[0, 1], [1441, 2]]


def test_a_frame_with_zones_and_durations():
    times = pd.to_datetime(["2026-03-29 00:30", "2026-03-29 01:30"], utc=True).tz_convert("Europe/Amsterdam")
    log = pd.DataFrame({"queue": ["bolts", "nuts"], "arrival": times, "service": pd.to_timedelta([30, 90], "s")})
    customers = ps.replay(MODEL, log, unit="min", seed=1).customers
    assert customers[["arrival", "service"]].to_numpy().tolist() == [[0, 0.5], [60, 1.5]]


def test_a_time_zone_in_python_and_on_the_command_line(tmp_path):
    log, model = Path(__file__).parents[1] / "inputs" / "summer_time.csv", ps.Model(MODEL.queues[:1])
    assert ps.replay(model, log, unit="min", timezone="Europe/Warsaw").customers["arrival"].tolist() == [0, 20, 75]
    model.save(tmp_path / "model.toml")
    flags = ["--unit", "min", "--timezone", "Europe/Warsaw", "--json"]
    shown = CliRunner().invoke(app, ["replay", str(tmp_path / "model.toml"), str(log), *flags])
    assert [row["arrival"] for row in json.loads(shown.stdout)["rows"]] == [0, 20, 75]
    with pytest.raises(ps.ModelError, match="timezone: is only for a frame or a file"):
        ps.replay(model, [0, 1], timezone="UTC")


def test_a_start_and_an_end_give_the_service_and_a_batch_may_be_empty(replay):
    customers = replay("queue,arrival,start,end,batch", "bolts,0,1,7,2", "nuts,2,2,2,0", "nuts,3,8,9,1")
    assert customers[["arrival", "service"]].to_numpy().tolist() == [[0, 3], [0, 3], [3, 1]]
    with pytest.warns(ps.SimulationWarning, match=r"drawn from the model, and \['end'\] is not read"):
        replay("queue,arrival,end", "bolts,0,7")


def test_any_order_batches_and_units(replay):
    customers = replay("queue,arrival (s),service (min),batch", "bolts,9,2,1", "bolts,2,1,50", "bolts,5,3,1", unit="s")
    assert customers["arrival"].tolist() == [2] * 50 + [5, 9]
    assert customers["service"].tolist() == [60] * 50 + [180, 120]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (
            ["timestamp,product", "2026-03-01 08:00,bolts"],
            "its columns are 'timestamp', 'product'.*'arrival=timestamp'",
        ),
        (["queue,arrival", "bolts,1", "4799,2"], "line 3, queue"),
        (["queue,arrival,batch", "bolts,1,1", "nuts,2,0.5"], "line 3, batch: must be a whole number"),
        (["queue,arrival", "bolts,2026-03-01 08:00", "nuts,2026-02-30 08:00"], "line 3, arrival: must be a number, or"),
        (["queue,arrival", "bolts,2026-03-01 08:00Z", "nuts,2026-03-01 09:00"], "line 3, arrival: has no time zone"),
        (["queue,arrival", "bolts,2026-03-01 08:00", "nuts,"], "line 3, arrival: is empty"),
        (["queue,arrival", "bolts,13/03/2026 08:00", "nuts,03/14/2026 08:00"], "line 3, arrival: .* another order"),
        (["queue,arrival,service (kg)", "bolts,1,1"], "unknown unit 'kg'"),
    ],
)
def test_a_message_blames_the_right_row(lines, message, replay):
    with pytest.raises(ps.ModelError, match=message):
        replay(*lines, unit="s")


def test_commands_that_read_no_log_do_not_wait_for_pandas():
    program = "import sys, pollsim.cli.commands; print('pandas' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
