"""Sheets in which a row is not one time: a row for each day, NEM12, and a time column for each series."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from .support import MAY_1, read, refusal

HOME = "meter,node,measures,phases\nM1,A,load,a"
HALF_HOURS = range(48)
VOLTS = [230 + n / 10 for n in HALF_HOURS]
KWH = [(1 + n % 7) / 10 for n in HALF_HOURS]
WATTS = [2000 * kwh for kwh in KWH]
ENDS = [MAY_1 + 1800 * (n + 1) for n in HALF_HOURS]


def clock(half_hours):
    return f"{half_hours // 2:02}:{half_hours % 2 * 30:02}"


def row(*cells, mark=","):
    return mark.join(map(str, cells)) + "\n"


def days(titles, dates=("2026-05-01", "2026-05-02"), mark=","):
    channels = (("A+", "kWh", KWH), ("Voltage", "V", VOLTS))
    rows = [
        row("M1", name, unit, date, *some, 99, mark=mark) for name, unit, some in channels for date in dates
    ]
    return row("Meter", "Channel", "Unit", "Date", *titles, "Total", mark=mark) + "".join(rows)


@pytest.mark.parametrize(
    "titles",
    [
        [clock(n + 1) for n in HALF_HOURS],
        [clock((n + 1) % 48) for n in HALF_HOURS],
        [clock(n) + ":00" for n in HALF_HOURS],
        [f"{clock(n)} - {clock(n + 1)}" for n in HALF_HOURS],
        [f"{(n // 2 - 1) % 12 + 1}:{n % 2 * 30:02} {'AP'[n // 24]}M" for n in HALF_HOURS],
        [f"H{clock(n + 1).replace(':', '')}" for n in HALF_HOURS],
        [f"Period {n + 1}" for n in HALF_HOURS],
        [n + 1 for n in HALF_HOURS],
    ],
    ids=lambda titles: str(titles[-1]),
)
def test_a_row_for_each_day(tmp_path, titles):
    found = read(tmp_path, {"export.csv": days(titles)}, meters=HOME)
    assert found.times == ENDS + [time + 86400 for time in ENDS]
    assert_allclose(found.values[48:, [0, 3]].T, [VOLTS, WATTS])


def test_days_whose_columns_were_sorted_as_text(tmp_path):
    rows = [line.split(",") for line in days([n + 1 for n in HALF_HOURS]).splitlines()]
    text = "".join(row(*cells) for cells in zip(*sorted(zip(*rows))))
    assert_allclose(read(tmp_path, {"export.csv": text}, meters=HOME).values[:48, 3], WATTS)


def test_days_with_room_for_a_25th_hour(tmp_path):
    header, *rows = days([n + 1 for n in HALF_HOURS]).splitlines()
    text = f"{header},49,50\n" + "".join(f"{one},,\n" for one in rows)
    assert_allclose(read(tmp_path, {"export.csv": text}, meters=HOME).values[:48, 3], WATTS)
    assert "row 2: this day has 25 hours" in refusal(tmp_path, text.replace(",,\n", ",1,1\n", 1), meters=HOME)


def test_homes_side_by_side_are_not_the_hours_of_a_day(tmp_path):
    homes = [f"H{n + 1}" for n in range(24)]
    text = row("time", *homes) + "".join(row(time, *range(220, 244)) for time in ENDS)
    meters = "meter,node,measures,phases\n" + "".join(row(name, "A", "voltage", "a") for name in homes)
    found = read(tmp_path, {"Voltage.csv": text}, meters=meters, name="H3")
    assert found.times == ENDS and set(found.values[:, 0]) == {222}


def test_a_table_without_a_header_is_not_called_empty(tmp_path):
    assert "there is no header" in refusal(tmp_path, {"export.csv": row(MAY_1, 230, 500)})


def test_days_from_a_german_spreadsheet(tmp_path):
    text = days([clock(n + 1) for n in HALF_HOURS], ("01/05/2026", "02/05/2026"), ";").replace(".", ",")
    found = read(tmp_path, {"export.csv": f"Lastgang\n\n{text}"}, 'timezone = "Europe/Berlin"', meters=HOME)
    assert found.times[:48] == [time - 7200 for time in ENDS]
    assert_allclose(found.values[:48, 3], WATTS)


def test_a_file_of_days_for_each_quantity(tmp_path):
    header = row("Meter", "Date", *(clock(n + 1) for n in HALF_HOURS))
    files = {
        f"{name}.csv": header + row("M1", 20260501, *some)
        for name, some in (("Voltage", VOLTS), ("kWh", KWH))
    }
    assert_allclose(read(tmp_path, files, meters=HOME).values[:, [0, 3]].T, [VOLTS, WATTS])


def test_a_fault_is_told_by_the_row_of_its_day(tmp_path):
    text = days([clock(n + 1) for n in HALF_HOURS]).replace("230.5", "oops", 1)
    assert "first in row 4: 'oops'" in read(tmp_path, {"export.csv": text}, meters=HOME).notes
    assert "row 4: the row has 54 cells" in refusal(tmp_path, text.replace("oops", "230,5"), meters=HOME)


def nem12(*channels, configuration="E1V1"):
    """Each channel is a suffix, a unit, a day's values, and the records from its quality on."""
    records = [
        row(200, "M1", configuration, 1, suffix, "N1", 701, unit, 30, "") + row(300, 20260501, *values, rest)
        for suffix, unit, values, rest in channels
    ]
    return {"export.csv": "100,NEM12,202605020300,MDP,DNSP\n" + "".join(records) + "900\n"}


ACTUAL = "A,,,20260502030000,"
MEAN_VOLTS = ("V1", "V", VOLTS, ACTUAL)


def test_nem12_is_in_market_time(tmp_path):
    files = nem12(("E1", "KWH", KWH, ACTUAL), MEAN_VOLTS)
    for text in (files["export.csv"], files["export.csv"].partition("\n")[2]):
        found = read(tmp_path, {"export.csv": text}, 'timezone = "Australia/Adelaide"', meters=HOME)
        assert found.times == [time - 36000 for time in ENDS]
        assert_allclose(found.values[:, [0, 3]].T, [VOLTS, WATTS])


def test_nem12_adds_a_homes_meters_and_takes_off_its_export(tmp_path):
    files = nem12(
        ("E1", "kWh", KWH, ACTUAL),
        ("B1", "WH", [50] * 48, ACTUAL),
        ("E2", "kWh", [1] * 48, ACTUAL),
        ("Q1", "KVARH", [0.2] * 48, ACTUAL),
        ("K1", "KVARH", [0.05] * 48, ACTUAL),
        ("G1", "KVAH", [9] * 48, ACTUAL),
        MEAN_VOLTS,
        configuration="E1E2E3B1Q1K1G1V1",
    )
    values = read(tmp_path, files, meters=HOME).values
    assert_allclose(values[:, 3], np.array(WATTS) + 2000 - 100)
    assert_allclose(values[:, 6], 300)


def test_nem12_adds_meters_of_other_units_and_intervals(tmp_path):
    text = nem12(
        ("E1", "KWH", KWH, ACTUAL), ("E2", "WH", [10] * 96, ACTUAL), MEAN_VOLTS, configuration="E1E2V1"
    )
    files = {"export.csv": text["export.csv"].replace(",WH,30", ",WH,15")}
    assert_allclose(read(tmp_path, files, meters=HOME).values[:, 3], np.array(WATTS) + 40)


def test_nem12_from_a_german_spreadsheet(tmp_path):
    text = nem12(
        ("E1", "KWH", KWH, ACTUAL), ("E2", "KWH", [1.125] * 48, ACTUAL), MEAN_VOLTS, configuration="E1E2V1"
    )
    files = {"export.csv": "Meter data\n\n" + text["export.csv"].replace(",", ";").replace(".", ",")}
    assert_allclose(read(tmp_path, files, meters=HOME).values[:, 3], np.array(WATTS) + 2250)


def test_nem12_leaves_out_substitutes(tmp_path):
    variable = "V,,,20260502030000,\n400,1,10,A,,\n400,11,14,S14,32,\n400,15,48,A,,"
    found = read(tmp_path, nem12(("E1", "KWH", KWH, variable), MEAN_VOLTS), meters=HOME)
    assert np.flatnonzero(np.isnan(found.values[:, 3])).tolist() == [10, 11, 12, 13]
    assert "4 rows left out as not measured" in found.notes


def test_a_short_day_of_nem12_is_refused(tmp_path):
    files = nem12(("E1", "KWH", KWH[1:], ACTUAL), MEAN_VOLTS)
    assert "row 3: this 300 record of NEM12 needs a date, 48 values" in refusal(tmp_path, files, meters=HOME)


def moment(time):
    return str(np.datetime64(time, "s"))


@pytest.mark.parametrize(
    "header",
    [
        "77~D1~FD1_L1_VMEAN~AI,,77~D1~FD1_L1_KW~AI,",
        "Time,U L1 [V],Time,P L1 [kW]",
        "U L1 Time,U L1 Value,P L1 [kW] Time,P L1 [kW] Value",
        "U L1,,P L1 [kW],\nTimestamp,Value,Timestamp,Value",
        "Zeit,U L1,Zeit,P L1\n,V,,kW",
    ],
)
def test_each_series_goes_by_its_own_times(tmp_path, header):
    """The power lacks its third value, so from there on its rows are not the voltage's."""
    powers = [(moment(time), watts / 1000) for time, watts in zip(ENDS, WATTS) if time != ENDS[2]] + [
        ("", "")
    ]
    rows = (row(moment(time), volts, *power) for time, volts, power in zip(ENDS, VOLTS, powers))
    found = read(tmp_path, header + "\n" + "".join(rows), meters=HOME)
    assert found.times == ENDS
    assert_allclose(found.values[:, [0, 3]].T, [VOLTS, [*WATTS[:2], np.nan, *WATTS[3:]]])


def test_tables_pasted_side_by_side_keep_their_times(tmp_path):
    rows = (row(moment(ENDS[n]), VOLTS[n], 231, moment(ENDS[n + 1]), WATTS[n + 1], 5) for n in range(47))
    found = read(tmp_path, "time,v_a,v_b,time,p_a,p_b\n" + "".join(rows))
    assert_allclose(found.values[1:, 3], WATTS[1:47])
