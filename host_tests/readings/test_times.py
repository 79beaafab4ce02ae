from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridadmit_tools.read.times.stamps import parse_times

from .layouts import VIENNA, stamp
from .support import HEADER, MAY_1, at_times, read, refusal

MOMENT = int(datetime(2026, 5, 31, 15, 4, 5, tzinfo=UTC).timestamp())
CLOCKS_GO_BACK = 1_792_890_000  # 25 October 2026, 01:00 UTC
CLOCKS_GO_FORWARD = 1_774_746_000  # 29 March 2026, 01:00 UTC
IN_VIENNA = 'timezone = "Europe/Vienna"'


def local(times):
    return at_times(stamp(time, "%d.%m.%Y %H:%M", VIENNA) for time in times)


@pytest.mark.parametrize(
    ("text", "zoned"),
    [
        ("2026-05-31T15:04:05Z", True),
        ("2026-05-31 17:04:05+02:00", True),
        ("2026-05-31T20:34:05+0530", True),
        ("2026-05-31 11:04:05-04", True),
        ("2026-05-31 17:04:05 CEST", True),
        ("2026-05-31 17:04:05 UTC+2", True),
        ("Sun, 31 May 2026 15:04:05 GMT", True),
        ("20260531T150405Z", True),
        ("1780239845", True),
        ("1780239845.0", True),
        ("1780239845123", True),
        ("1780239845000000000", True),
        ("1.780239845E+09", True),
        (" 2026/5/31 15:04:05 ", False),
        ("2026-05-31 15:04:04.999999", False),
        ("31.05.2026 15:04:05", False),
        ("31. 5. 2026, 15.04.05", False),
        ("31.05.26 15:04:05,2", False),
        ("31 May 2026 15:04:05", False),
        ("31-Mai-26 15:04:05", False),
        ("May 31, 2026 3:04:05\u202fPM", False),
        ("2026-05-31 3:04:05 PM.135", False),
        ("2026-05-31 03:04:05 p. m.", False),
        ("2026-05-31 00:00:00 15:04:05", False),
        ("20260531150405", False),
        ("260531150405S", False),
        ("46173.62783565", False),
        ("46173 15:04:05", False),
    ],
)
def test_spelling(text, zoned):
    stamps = parse_times(np.array([text]), "dmy" if text.startswith("31.") else None)
    assert (stamps.valid[0], stamps.seconds[0], stamps.zoned[0]) == (True, MOMENT, zoned)


def test_midnight_and_noon():
    texts = ["2026-05-01 12:00 AM", "2026-05-01 12:30 PM", "2026-04-30 24:00", "2026-05-01"]
    assert (parse_times(np.array(texts), None).seconds - MAY_1).tolist() == [0, 45_000, 0, 0]


@pytest.mark.parametrize(
    "text",
    ["", "Total", "150", "2026-02-30 10:00", "2026-05-01 10:61", "2026-05-01 13:00 PM", "1970-01-01 00:00"],
)
def test_no_time(text):
    assert not parse_times(np.array([text]), None).valid[0]


@given(
    st.lists(st.integers(946_684_800, 4_000_000_000), min_size=1, max_size=20),
    st.sampled_from(["%Y-%m-%dT%H:%M:%SZ", "%d.%m.%y %H:%M:%S", "%m/%d/%Y %I:%M:%S %p", "%d %b %Y %H:%M:%S"]),
)
def test_reads_what_datetime_writes(times, pattern):
    texts = np.array([stamp(time, pattern).lstrip("0") for time in times])
    assert parse_times(texts, "mdy" if "/" in pattern else "dmy").seconds.tolist() == times


@given(st.lists(st.text("0123456789-/.:,+ TZapmMeE٣", max_size=26), min_size=1, max_size=5))
def test_any_text_is_a_time_in_range_or_none(texts):
    stamps = parse_times(np.array(texts), "dmy")
    assert all(631_152_000 <= time <= 4_102_444_800 for time in stamps.seconds[stamps.valid])


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%y-%m-%d %H:%M", "%d-%m-%y %H:%M"])
def test_midnight_shows_the_date_order(tmp_path, pattern):
    times = list(range(MAY_1 + 80_000 // 60 * 60, MAY_1 + 90_000, 600))
    assert read(tmp_path, at_times(stamp(time, pattern) for time in times)).times == times


def test_one_unclear_day_needs_the_setting(tmp_path):
    text = at_times(["01/05/2026 00:00", "01/05/2026 00:01"])
    assert "row 2: '01/05/2026 00:00' may have the day or the month first. Set date_order = \"dmy\" or" in (
        refusal(tmp_path, text)
    )
    assert read(tmp_path, text, 'date_order = "dmy"').times[0] == MAY_1
    assert read(tmp_path, text, 'date_order = "mdy"').times[0] == MAY_1 - 116 * 86400


def test_a_file_of_the_same_kind_shows_the_date_order(tmp_path):
    files = {
        f"M1 {day}.csv": at_times([f"{day}/05/2026 00:00", f"{day}/05/2026 00:01"]) for day in ("01", "13")
    }
    assert read(tmp_path, files).times[::2] == [MAY_1, MAY_1 + 12 * 86400]


def test_a_stated_order_that_the_dates_deny_is_refused(tmp_path):
    text = at_times(["13/05/2026 00:00", "13/05/2026 00:01"])
    assert "is not a date and time in the order mdy" in refusal(tmp_path, text, 'date_order = "mdy"')


@pytest.mark.parametrize("step", [60, 900, 1800, -60, -1800])
@pytest.mark.parametrize("change", [CLOCKS_GO_BACK, CLOCKS_GO_FORWARD])
def test_local_time_through_a_change_of_the_clocks(tmp_path, change, step):
    times = range(change - 3 * 3600, change + 3 * 3600, abs(step))[:: 1 if step > 0 else -1]
    found = read(tmp_path, local(times), IN_VIENNA)
    assert dict(zip(found.times, found.values[:, 3])) == {
        time: 1000 + 100 * n for n, time in enumerate(times)
    }


@pytest.mark.parametrize("hours", [(-3, 0), (0, 3)])
def test_a_file_that_ends_or_begins_in_the_doubled_hour(tmp_path, hours):
    times = list(range(CLOCKS_GO_BACK + hours[0] * 3600, CLOCKS_GO_BACK + hours[1] * 3600, 900))
    assert read(tmp_path, local(times), IN_VIENNA).times == times


def test_one_pass_of_the_doubled_hour_is_left_out(tmp_path):
    times = [CLOCKS_GO_BACK + 1800 * n for n in (-4, -3, 0, 1, 2, 3)]
    found = read(tmp_path, local(times), IN_VIENNA)
    assert found.times == times[:2] + times[4:]
    assert "2 rows of the doubled autumn hour" in found.notes


@pytest.mark.parametrize("step", [60, 1800, -900])
@pytest.mark.parametrize("zone", ["Europe/Lisbon", "Europe/Vienna", "Europe/Helsinki"])
def test_a_doubled_hour_shows_a_european_zone(tmp_path, zone, step):
    times = range(CLOCKS_GO_BACK - 3 * 3600, CLOCKS_GO_BACK + 3 * 3600, abs(step))
    parts = {"M1 october.csv": times[:: 1 if step > 0 else -1], "M1 november.csv": [times[0] + 10 * 86400]}
    files = {
        name: at_times(stamp(time, "%d.%m.%Y %H:%M", ZoneInfo(zone)) for time in part)
        for name, part in parts.items()
    }
    found = read(tmp_path, files)
    assert found.times == [*times, times[0] + 10 * 86400]
    assert "comes twice, so times that name no zone are taken as those of Europe/" in found.notes


def test_any_other_doubled_hour_needs_the_zone(tmp_path):
    change = 1_793_512_800  # 1 November 2026, 06:00 UTC
    times = range(change - 3 * 3600, change + 3 * 3600, 900)
    message = refusal(
        tmp_path, at_times(stamp(time, "%F %R", ZoneInfo("America/New_York")) for time in times)
    )
    assert "comes twice" in message and "timezone = " in message


def test_a_logger_without_summer_time_needs_its_offset(tmp_path):
    times = list(range(CLOCKS_GO_FORWARD - 3600, CLOCKS_GO_FORWARD + 7200, 900))
    text = at_times(stamp(time + 3600, "%Y-%m-%d %H:%M") for time in times)
    assert "does not change to summer time" in refusal(tmp_path, text, IN_VIENNA)
    assert read(tmp_path, text, IN_VIENNA + '\n[files."M1*"]\ntimezone = "+01:00"').times == times


def test_the_header_outranks_the_sites_zone(tmp_path):
    text = at_times(["2026-05-01 00:00"], HEADER.replace("time", "Time (UTC)"))
    assert read(tmp_path, text, IN_VIENNA).times == [MAY_1]


def test_times_with_and_without_a_zone_are_pointed_out(tmp_path):
    files = {"M1.csv": at_times(["2026-05-01 00:00"]), "M2.csv": at_times([MAY_1])}
    assert "'readings/M1.csv' name no zone" in read(tmp_path, files, meters="meter,node\nM1,A\nM2,B").notes


def test_stamps_at_the_start_of_the_interval(tmp_path):
    times = ["2026-05-01 00:00", "2026-05-01 00:15"]
    ends = [MAY_1 + 900, MAY_1 + 1800]
    assert read(tmp_path, at_times(times), 'stamp = "start"').times == ends
    assert read(tmp_path, at_times(times, HEADER.replace("time", "Start time"))).times == ends
    both = at_times((f"{stamp(end - 900)},{stamp(end)}" for end in ends), HEADER.replace("time", "Start,End"))
    assert read(tmp_path, both).times == ends


def test_stamps_cut_to_the_minute_keep_the_interval(tmp_path):
    assert read(tmp_path, local(range(MAY_1, MAY_1 + 6001, 150))).meter.interval_s == 150


def test_readings_faster_than_a_second_are_thinned(tmp_path):
    found = read(tmp_path, at_times(f"{MAY_1 + n / 4:.2f}" for n in range(2, 402)))
    assert found.times == list(range(MAY_1 + 1, MAY_1 + 101))
    assert "several readings a second" in found.notes


def test_rows_from_an_unset_clock_are_left_out(tmp_path):
    times = list(range(MAY_1, MAY_1 + 3000, 60))
    found = read(tmp_path, at_times([946_684_800, *times, 4_000_000_000]))
    assert (found.times, found.dropped) == (times, 2)
    assert "2000-01-01" in found.notes


def test_hourly_readings_are_the_coarsest(tmp_path):
    assert read(tmp_path, at_times(range(MAY_1, MAY_1 + 86400, 3600))).meter.interval_s == 3600
    assert "the limit is 1 h" in refusal(tmp_path, at_times(range(MAY_1, MAY_1 + 86400, 7200)))


@pytest.mark.parametrize(("header", "joint"), [("Date,Time,AM/PM", ","), ("Time,", " ")])
def test_am_and_pm_in_a_column_of_their_own(tmp_path, header, joint):
    clocks = ("11:58:00,AM", "11:59:00,AM", "12:00:00,PM", "12:59:00,PM", "01:00:00,PM")
    text = at_times([f"2026-05-01{joint}{clock}" for clock in clocks], HEADER.replace("time", header))
    assert [(time - MAY_1) // 60 for time in read(tmp_path, text).times] == [718, 719, 720, 779, 780]
