import json
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridadmit_tools.cli import main
from gridadmit_tools.errors import InputError
from gridadmit_tools.pipeline.voltages import node_voltages
from gridadmit_tools.read.times.period import parse_time
from host_tests.benchmarks.voltages import errors

VIENNA = ZoneInfo("Europe/Vienna")
MAY_1 = 1_777_593_600


def volts_of(found, node):
    return next(entry["v"] for entry in found["nodes"] if entry["node"] == node)


def test_unmetered_nodes_are_close_to_power_grid_models(simulated):
    rms = {method: np.sqrt(np.mean(error**2)) for method, error in errors(*simulated, moments=20).items()}
    assert rms["sweep on the estimates"] < 1.0
    assert rms["sweep on the estimates"] < rms["nearest meter above"]


def test_a_time_is_the_sites_unless_it_has_an_offset(site_copy, capsys):
    (site_copy / "site.toml").write_text('timezone = "Europe/Vienna"\n')
    printed = []
    for at in ("2026-05-02 20:00", "2026-05-02T18:00Z"):
        assert main(["voltages", str(site_copy), "--at", at, "--json"]) == 0
        printed.append(json.loads(capsys.readouterr().out))
    assert printed[0] == printed[1]
    assert printed[0]["time"] == "2026-05-02T20:00:00+02:00"
    assert len(printed[0]["nodes"]) == 13


def test_a_meter_shows_its_reading_of_that_moment_with_its_clock_put_right(simulated):
    folder, simulation = simulated
    stamp, *values = (folder / "readings" / "M2.csv").read_text().splitlines()[1000].split(",")
    true_time = np.datetime64(stamp[:-1]) - np.timedelta64(3600, "s")
    found = node_voltages(folder, str(true_time))
    node = f"N{simulation.feeder.meters[2].node}"
    assert volts_of(found, node) == pytest.approx([float(value) for value in values[:3]], abs=0.01)


def test_a_meter_without_a_reading_then_is_named_and_its_node_estimated(simulated, site_copy):
    path = site_copy / "readings" / "M3.csv"
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:1500]))
    found = node_voltages(site_copy)
    assert found["time"].startswith("2026-05-0") and found["time"] > "2026-05-05T23:50"
    assert "M3" in found["notes"][0]
    node = simulated[1].feeder.meters[3].node
    assert volts_of(found, f"N{node}") == pytest.approx(simulated[1].voltages[-3:, node].mean(axis=0), abs=3)


def test_a_time_without_readings_is_refused_with_the_period(simulated, capsys):
    assert main(["voltages", str(simulated[0]), "--at", "2026-06-01T12:00"]) == 2
    message = capsys.readouterr().err
    assert "no meter has a usable reading near 2026-06-01 12:00:00 UTC" in message
    assert "run from 2026-05-01" in message


def test_the_table_says_which_nodes_are_estimates(simulated, capsys):
    assert main(["voltages", str(simulated[0]), "--at", "2026-05-03T12:00"]) == 0
    assert capsys.readouterr().out.count("  estimate") >= 8


def test_times():
    assert parse_time("2026-05-01T02:00", VIENNA) == MAY_1
    assert parse_time("2026-05-01 00:00:30Z", VIENNA) == MAY_1 + 30


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2026-10-25T02:30", r"twice.*02:30:00\+02:00 or .*02:30:00\+01:00"),
        ("2026-03-29T02:30", "does not exist"),
        ("2026-05-01", "not a date and time"),
        ("01/05/2026 12:00", "not a date and time"),
        ("0001-01-01T00:00", "not a date and time"),
        ("", "not a date and time"),
    ],
)
def test_a_doubtful_time_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_time(text, VIENNA)
