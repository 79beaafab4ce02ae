"""`since` and `until`: every stage sees only that period."""

import json
from datetime import UTC, date, datetime

import numpy as np
import pytest

from gridadmit_tools import InputError, estimate
from gridadmit_tools.cli import main
from gridadmit_tools.read.opening import Tables, open_site
from gridadmit_tools.read.times.period import Period
from gridadmit_tools.simulation import simulate

MAY_1 = 1_777_593_600
SMALL = {"lines": 3, "inflow_meters": 3, "households": 12, "step_s": 150, "clock_error_s": 0}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("period")
    simulate(folder, days=3, **SMALL)
    return folder


def hours_read(period, power=None, **settings):
    """The hours since 1 May at which the readings end, and their P, of a meter that is read hourly."""
    hours = np.arange(72)
    stamps = [f"2026-05-{1 + hour // 24:02}T{hour % 24:02}:00" for hour in hours]
    table = {"time": stamps, "v": 230 + hours % 3} | (power or {"p": 500 + hours})
    with open_site(Tables(readings={"M": table}, settings=settings, period=period)) as readings:
        times, values = readings["M"].between(0, 2**40)
    return ((times - MAY_1) / 3600).tolist(), values[:, 3].tolist()


def test_two_periods_that_meet_share_no_reading_and_lose_none():
    assert hours_read(Period(until="2026-05-02"))[0] == list(range(25))
    assert hours_read(Period(since="2026-05-02"))[0] == list(range(25, 72))


@pytest.mark.parametrize(
    "since", ["2026-05-02", date(2026, 5, 2), datetime(2026, 5, 2), datetime(2026, 5, 1, 22, tzinfo=UTC)]
)
def test_a_time_without_a_zone_is_the_sites(since):
    assert hours_read(Period(since), timezone="Europe/Vienna")[0][0] == 23


def test_a_counter_gives_the_first_interval_of_the_period():
    counter = {"import_kwh": 1000 + 0.5 * np.arange(72)}
    hours, watts = hours_read(Period("2026-05-02", "2026-05-03"), counter)
    assert hours == list(range(25, 49)) and watts == [500] * 24


@pytest.mark.parametrize(
    ("period", "cause"),
    [
        (Period("2026-06-01"), "no readings since 2026-06-01. The files run from 2026-05-01 00:00"),
        (Period("2026-05-02", "2026-05-02"), "`until` must be later"),
        (Period(until="1.5.2026"), "until: '1.5.2026' is not a date"),
        (Period(MAY_1), "since is 1777593600. Give a date"),
    ],
)
def test_a_period_that_cannot_be_meant_is_refused(period, cause):
    with pytest.raises(InputError, match=cause):
        hours_read(period)


def test_the_result_is_that_of_files_which_hold_only_the_period(site, tmp_path):
    for path in site.rglob("*.csv"):
        head, *rows = path.read_text().splitlines()
        if path.parent.name == "readings":
            rows = [row for row in rows if "2026-05-02T00:00:01" <= row[:19] <= "2026-05-03T12:00:00"]
        copy = tmp_path / path.relative_to(site)
        copy.parent.mkdir(exist_ok=True)
        copy.write_text("\n".join([head, *rows]))
    assert estimate(site, since="2026-05-02", until="2026-05-03T12:00") == estimate(tmp_path)


@pytest.mark.parametrize(
    "command",
    ["check", "estimate", "voltages", "discover", "plan --add 1", "report -o x.html", "export --to csv -o x"],
)
def test_every_command_that_reads_readings_takes_the_period(site, command, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main([*command.split(), str(site), "--since", "2027-01-01"]) == 2
    assert "there are no readings since 2027-01-01" in capsys.readouterr().err


def test_several_sites_are_cut_alike(site, capsys):
    assert main(["estimate", str(site), str(site), "--json", "--until", "2026-05-02"]) == 0
    ends = [json.loads(line)["period"]["until"] for line in capsys.readouterr().out.splitlines()]
    assert len(ends) == 2 and all("2026-05-01T23:50" < end <= "2026-05-02T00:00:00+00:00" for end in ends)
