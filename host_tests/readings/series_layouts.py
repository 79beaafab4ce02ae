"""Writes clean readings with one row for each value, and with meters side by side."""

import gzip
import zipfile

import numpy as np
import openpyxl
import pandas as pd

from .layouts import LAYOUTS, NAMES, VIENNA, cells, in_kilo, layout, per_phase, save, stamp

__all__ = ["LAYOUTS"]  # with those below

SERIES = per_phase("voltage_l{}", "power_l{}", "reactive_power_l{}")


def all_values(meters):
    """(meter, which of the nine, time, value), series after series."""
    for name, (times, values) in meters.items():
        for index, column in enumerate(values.T):
            yield from ((name, index, time, value) for time, value in zip(times.tolist(), column.tolist()))


def by_time(meters):
    return sorted(all_values(meters), key=lambda row: row[2])


def changes(times, values):
    """Home Assistant's rows: where the value changes, and "unavailable" where a reading is lost."""
    for row, (time, value) in enumerate(zip(times, values)):
        is_back = row and time - times[row - 1] > 200
        if is_back:
            yield times[row - 1] + 150, "unavailable"
        if not row or is_back or value != values[row - 1]:
            yield time, f"{value:.10g}"


@layout()
def home_assistant(folder, meters):
    rows = [["entity_id", "state", "last_changed"]]
    for name, (times, values) in meters.items():
        for index, series in enumerate(SERIES):
            pattern = f"%Y-%m-%dT%H:%M:%S.{100 + 7 * index}Z"
            entity = f"sensor.shelly_{name.lower()}_{series}"
            rows += [
                [entity, state, stamp(time, pattern)] for time, state in changes(times, values[:, index])
            ]
        rows += [[f"sensor.shelly_{name.lower()}_solar_power_l1", "55", stamp(time)] for time in times[:30]]
    save(folder / "history.csv", rows)


@layout('timezone = "Europe/Vienna"')
def grafana_with_units(folder, meters):
    def shown(index, value):
        unit = ("V", "W", "var")[index // 3]
        return f"{value / 1000:.10g} k{unit}" if abs(value) >= 1000 else f"{value:.10g} {unit}"

    rows = [
        [
            f'"{SERIES[index]} {{meter: {name}}}"',
            stamp(time, "%Y-%m-%d %H:%M:%S", VIENNA),
            shown(index, value),
        ]
        for name, index, time, value in all_values(meters)
    ]
    save(
        folder / "Feeder-data-2026-10-26.csv",
        [["sep=;"], ['"Series"', '"Time"', '"Value"'], *rows],
        ";",
        "utf-8-sig",
    )


@layout()
def influx(folder, meters):
    head = [
        "#group,false,false,true,true,false,false,true,true,true,true".split(","),
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,dateTime:RFC3339,double".split(",")
        + ["string"] * 4,
        ["#default", "_result", *[""] * 9],
        ",result,table,_start,_stop,_time,_value,_field,_measurement,location,line".split(","),
    ]
    rows, period = [], ["2026-10-01T00:00:00Z", "2026-11-01T00:00:00.001Z"]
    for name, part in meters.items():
        rows += head
        for _, index, time, value in all_values({name: part}):
            field, phase = SERIES[index][:-3], SERIES[index][-2:].upper()
            rows.append(
                ["", "", str(index), *period, stamp(time), *cells([value]), field, "energy", name, phase]
            )
        rows.append([""])
    save(folder / "query.csv", rows, end="\r\n")


@layout('timezone = "Europe/Vienna"')
def meter_data_system_by_obis_in_two_files(folder, meters):
    rows = []
    for name, index, time, value in by_time(meters):
        first, phase = (32, 21, 23)[index // 3], 20 * (index % 3)
        sides = [value] if index < 3 else [max(side, 0) * 150 / 3.6e6 for side in (value, -value)]
        for code, side in enumerate(sides, first + phase):
            obis, unit = f"1-1:{code}.{29 if index > 2 else 25}.0", ("V", "kWh", "kvarh")[index // 3]
            rows.append(
                [name, obis, unit, "W", stamp(time, "%d.%m.%Y %H:%M:%S", VIENNA), *cells([side], ",")]
            )
    head = ["Zählpunkt", "OBIS-Code", "Einheit", "Status", "Zeitstempel", "Messwert"]
    save(folder / "lastgang 1.csv", [head, *rows[:700]], ";", "cp1252")
    save(folder / "lastgang 2.csv", [head, *rows[700:]], ";", "cp1252")


@layout("[columns]\n" + "".join(f'"{101 + index}" = "{name} * 0.1"\n' for index, name in enumerate(NAMES)))
def numbered_channels_in_parquet(folder, meters):
    rows = pd.DataFrame(by_time(meters), columns=["mpan", "channel_id", "read_at", "reading"])
    rows["channel_id"] += 101
    rows["reading"] *= 10
    rows["read_at"] = pd.to_datetime(rows["read_at"], unit="s", utc=True)
    rows[::-1].to_parquet(folder / "extract.parquet", index=False)


@layout()
def one_file_for_each_quantity_and_meter(folder, meters):
    """With a phase column, and times that start their interval."""
    files = {}
    for name, index, time, value in all_values(meters):
        quantity = ("Voltage", "Active power", "Reactive power")[index // 3]
        rows = files.setdefault(f"{name} {quantity}.csv.gz", ["interval_start,quantity,phase,value"])
        rows.append(f"{stamp(time - 150)},{quantity},{'ABC'[index % 3]},{value}")
    for name, rows in files.items():
        (folder / name).write_bytes(gzip.compress("\n".join([*rows, ""]).encode()))


def joined(meters):
    """Each meter's cells at every time that any meter has."""
    frames = {name: pd.DataFrame(values, times, NAMES) for name, (times, values) in meters.items()}
    return pd.concat(frames, axis=1).sort_index()


@layout()
def side_by_side_with_prefixes(folder, meters):
    frame = joined(meters)
    frame.columns = [f"{meter}.{name}" for meter, name in frame.columns]
    with zipfile.ZipFile(folder / "all.zip", "w") as archive:
        archive.writestr("all.csv", frame.to_csv(index_label="time"))


@layout()
def side_by_side_as_pandas_writes_it(folder, meters):
    frame = joined(meters)
    frame.index = pd.to_datetime(frame.index, unit="s", utc=True).rename("time")
    frame.to_csv(folder / "all.csv")


@layout()
def a_sheet_for_each_quantity(folder, meters):
    frame, book = joined(meters), openpyxl.Workbook()
    for quantity, title in zip("vpq", ("Voltage", "Active power", "Reactive power")):
        sheet = book.create_sheet(title)
        columns = [(meter, name) for meter, name in frame.columns if name[0] == quantity]
        sheet.append(["Time", *(f"{meter} L{'abc'.index(name[-1]) + 1}" for meter, name in columns)])
        for time, row in zip(frame.index, frame[columns].to_numpy()):
            sheet.append([stamp(time), *(None if np.isnan(value) else value for value in row)])
    book.save(folder / "all.xlsx")


@layout()
def pasted_side_by_side_each_with_its_times(folder, meters):
    names = ["Time", *per_phase("U L{} [V]", "P L{} [kW]", "Q L{} [kvar]"), ""]
    rows = [[cell for name in meters for cell in (name, *[""] * 10)], names * len(meters)]
    for row in range(max(len(times) for times, _ in meters.values())):
        rows.append([])
        for times, values in meters.values():
            rows[-1] += (
                [stamp(times[row]), *cells(in_kilo(values[row])), ""] if row < len(times) else [""] * 11
            )
    save(folder / "all.csv", rows)


@layout()
def joined_by_times_that_differ(folder, meters):
    for name, (times, values) in meters.items():
        rows = [["Time", *SERIES]]
        for time, row in zip(times, values):
            for index, cell in enumerate(cells(row)):
                late = f"%Y-%m-%dT%H:%M:%S.{100 * index:03}Z"
                rows.append([stamp(time, late), *[""] * index, cell, *[""] * (8 - index)])
        save(folder / f"{name}.csv", rows)
