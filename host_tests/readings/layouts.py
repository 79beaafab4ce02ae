"""Writes clean readings as loggers export them. Each writer takes a folder and {meter: (times, values)}."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl

VIENNA = ZoneInfo("Europe/Vienna")
NAMES = [f"{quantity}_{phase}" for quantity in "vpq" for phase in "abc"]
LAYOUTS = {}  # name: (writer, site.toml)


def layout(settings=""):
    def register(write):
        LAYOUTS[write.__name__] = write, settings
        return write

    return register


def each_meter(write):
    def write_all(folder, meters):
        for name, (times, values) in meters.items():
            write(folder / f"{name}.csv", times, values)

    write_all.__name__ = write.__name__
    return write_all


def stamp(time, pattern="%Y-%m-%dT%H:%M:%SZ", zone=UTC):
    return datetime.fromtimestamp(time, zone).strftime(pattern)


def cells(values, mark="."):
    return [f"{value:.10g}".replace(".", mark) for value in values]


def save(path, rows, separator=",", encoding="utf-8", end="\n"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(separator.join(row) + end for row in rows).encode(encoding))


def per_phase(*patterns, phases="123"):
    return [pattern.format(phase) for pattern in patterns for phase in phases]


def in_kilo(row):
    return [*row[:3], *row[3:] / 1000]


def plain_rows(times, values):
    return [["time", *NAMES], *([stamp(time), *cells(row)] for time, row in zip(times, values))]


def current_and_lag(values):
    v, p, q = values[:, :3], values[:, 3:6], values[:, 6:]
    return np.hypot(p, q) / v, np.degrees(np.arctan2(q, p))


@layout('timezone = "Europe/Vienna"\npositive = "generation"')
@each_meter
def sma(path, times, values):
    names = per_phase(
        "GridMs.PhV.phs{} (Avg)", "GridMs.W.phs{} (Avg)", "GridMs.VAr.phs{} (Avg)", phases="ABC"
    )
    head = [
        ["sep=;"],
        ["Version CSV1|Tool WebUI|Delimiter semicolon"],
        [""],
        ["", *["SN: 3001234567"] * 11],
        ["", *["3001234567"] * 11],
        ["", *names, "GridMs.PhV.phsA2B (Avg)", "DcMs.Vol (Avg)"],
        ["", *["Analog"] * 11],
        ["DD/MM/YYYY hh:mm:ss", *["[V]"] * 3, *["[W]"] * 3, *["[VAr]"] * 3, "[V]", "[V]"],
        [stamp(times[0] - 150, "%d/%m/%Y %H:%M:%S", VIENNA), *["NaN"] * 11],
    ]
    signs = np.repeat([1, -1, -1], 3)
    rows = [
        [stamp(time, "%d/%m/%Y %H:%M:%S", VIENNA), *cells(row * signs), "NaN", "412.5"]
        for time, row in zip(times, values)
    ]
    save(path, head + rows, ";", "utf-8-sig", "\r\n")


@layout('timezone = "Europe/Vienna"\npositive = "consumption"')
@each_meter
def sbfspot(path, times, values):
    head = [
        ["sep=;"],
        ["Version CSV1|Tool SBFspot3.9|Decimalpoint comma|Precision 3"],
        [""],
        ["", "", "", "Watt", *["Volt"] * 3, *["kW"] * 3, *["kvar"] * 3, "Watt"],
        [
            "dd/MM/yyyy HH:mm:ss",
            "DeviceName",
            "Serial",
            "Pdc1",
            *per_phase("Uac{}", "Pac{}", "Qac{}"),
            "PacTot",
        ],
    ]
    rows = [
        [
            stamp(time, "%d/%m/%Y %H:%M:%S", VIENNA),
            "Roof",
            "2120",
            "5,000",
            *cells(in_kilo(row), ","),
            "0,000",
        ]
        for time, row in zip(times, values)
    ]
    save(path, head + rows, ";")


def fluke_rows(times, values, names, statistics, mark, date):
    head = [f"{name} {statistic}" for name in names for statistic in statistics]
    for time, row in zip(times, values):
        spread = [part for value in row for part in (value - 2, value, value + 3)]
        clock = stamp(time, "%I:%M:%S %p.135", VIENNA).lstrip("0")
        yield head, [stamp(time, date, VIENNA), clock, *cells(spread, mark)]


@layout('timezone = "Europe/Vienna"')
@each_meter
def fluke(path, times, values):
    names = per_phase("Vrms ph-n {}N", "Active Power {}N", "Reactive Power {}N", phases="ABC")
    heads, rows = zip(*fluke_rows(times, values, names, ("Min", "Avg", "Max"), ".", "%m/%d/%Y"))
    save(path, [["Date", "Time", *heads[0]], *rows])


@layout('timezone = "Europe/Vienna"')
@each_meter
def fluke_in_portuguese(path, times, values):
    names = per_phase("Vrms ph-n L{}N", "Potência Ativa L{}N", "Potência Reativa L{}N")
    heads, rows = zip(*fluke_rows(times, values, names, ("Mín", "Méd.", "Máx"), ",", "%d/%m/%Y"))
    save(path.with_suffix(".TXT"), [["Data", "Hora", *heads[0]], *rows], "\t", "cp1252", "\r\n")


def german_rows(times, values):
    return [["Zeit", *per_phase("U L{} [V]", "P L{} [kW]", "Q L{} [kvar]")]] + [
        [stamp(time, "%d.%m.%Y %H:%M:%S", VIENNA), *cells(in_kilo(row), ",")]
        for time, row in zip(times, values)
    ]


@layout('timezone = "Europe/Vienna"')
@each_meter
def german(path, times, values):
    save(path, [["Messwerte Straße 3"], [""], *german_rows(times, values)], ";", "cp1252", "\r\n")


@layout('timezone = "Europe/Vienna"')
@each_meter
def german_newest_first(path, times, values):
    save(path, german_rows(times[::-1], values[::-1]), "\t", "utf-16")


def two_sided(value):
    return [f"{value / 1000:.4f}", ""] if value > 0 else ["", f"{-value / 1000:.4f}"] if value else ["0", "0"]


@layout('timezone = "Europe/Vienna"')
@each_meter
def p1(path, times, values):
    powers = [
        f"{name}_{side}_l{phase}"
        for name in ("phase_currently", "reactive_power")
        for phase in "123"
        for side in ("delivered", "returned")
    ]
    rows = [
        [stamp(time, "%y%m%d%H%M%S", VIENNA) + "WS"[stamp(time, "%Z", VIENNA) == "CEST"], *cells(row[:3])]
        + [cell for value in row[3:] for cell in two_sided(value)]
        for time, row in zip(times, values)
    ]
    save(path, [["timestamp", *per_phase("phase_voltage_l{}"), *powers], *rows])


@layout()
@each_meter
def dlms(path, times, values):
    codes = [f"1-0:{code}.7.0 [V]" for code in (32, 52, 72)] + [
        f"1-0:{code + step + side}.7.0 [{unit}]"
        for code, unit in ((21, "kW"), (23, "kvar"))
        for step in (0, 20, 40)
        for side in (0, 1)
    ]
    rows = [
        [datetime.fromtimestamp(time, VIENNA).isoformat(), *cells(row[:3])]
        + [cell or "0" for value in row[3:] for cell in two_sided(value)]
        for time, row in zip(times, values)
    ]
    save(path, [["Clock", *codes], *rows], ";")


@layout()
@each_meter
def shelly(path, times, values):
    names = (
        "total_act_energy fund_act_energy total_act_ret_energy fund_act_ret_energy lag_react_energy "
        "lead_react_energy max_act_power min_aprt_power max_voltage avg_voltage avg_current"
    ).split()
    rows = [["timestamp", *(f"{phase}_{name}" for phase in "abc" for name in names), "n_avg_current"]]
    for time, row in zip(times, values):
        rows.append([str(time - 150)])  # the start of the interval
        for v, p, q in row.reshape(3, 3).T:
            energies = np.array([p, 0.9 * p, -p, -0.9 * p, q, -q]).clip(0) * 150 / 3600
            rows[-1] += cells([*energies, 9999, 1, v + 2, v, abs(p) / v])
        rows[-1].append("0")
    save(path, rows)


@layout('timezone = "Europe/Vienna"')
def one_file_for_all_meters(folder, meters):
    rows = sorted((time, name, cells(row)) for name, part in meters.items() for time, row in zip(*part))
    body = [[name, stamp(time, "%Y-%m-%d %H:%M:%S", VIENNA), *row] for time, name, row in rows]
    save(folder / "export.csv", [["Meter ID", "Timestamp", *NAMES], *body])


@layout()
def overlapping_parts_newest_first(folder, meters):
    for name, (times, values) in meters.items():
        for path, part in ((f"{name}_2026-11.csv", slice(300, None)), (f"{name}/10.csv", slice(400))):
            save(folder / path, plain_rows(times[part][::-1], values[part][::-1]))


@layout()
@each_meter
def joined_exports(path, times, values):
    save(path, plain_rows(times[200:], values[200:]) + plain_rows(times[:250], values[:250]))


@layout()
@each_meter
def one_row_a_phase(path, times, values):
    rows = [
        [stamp(time), f"L{phase + 1}", *cells(row[phase::3])]
        for time, row in zip(times, values)
        for phase in range(3)
    ]
    save(path, [["time", "Phase", "Voltage (V)", "Active power (W)", "Reactive power (var)"], *rows])


@layout()
@each_meter
def current_with_angle(path, times, values):
    columns = np.hstack([values[:, :3] / 1000, *current_and_lag(values)])
    head = ["time", *per_phase("U{} [kV]", "I{} [A]", "φ{} [°]")]
    save(path, [head, *plain_rows(times, columns)[1:]])


@layout()
@each_meter
def current_with_phasor_angle(path, times, values):
    current, lag = current_and_lag(values)
    columns = np.hstack([values[:, :3], current, -((lag + [0, 120, 240]) % 360)])
    head = ["time", *per_phase("Vrms ph-n {}N Avg", "Current {} Avg", "Current Phi {}N Avg", phases="ABC")]
    save(path, [head, *plain_rows(times, columns)[1:]])


@layout()
@each_meter
def signed_current_with_signed_power_factor(path, times, values):
    current, lag = current_and_lag(values)
    factor = np.copysign(np.cos(np.radians(lag)), values[:, 6:])
    columns = np.hstack([values[:, :3], np.copysign(current, values[:, 3:6]), factor])
    rows = [[stamp(time), *map(repr, row.tolist())] for time, row in zip(times, columns)]
    save(path, [["time", *per_phase("v_{}", "i_{}", "pf_{}", phases="abc")], *rows])


@layout(
    '[columns]\n"Wann" = "time"\n'
    + "".join(
        f'"{word} {theirs}{unit}" = "{quantity}_{ours}"\n'
        for word, quantity, unit in (("Sp", "v", ""), ("Wl", "p", " [kW]"), ("Bl", "q", " [kvar]"))
        for theirs, ours in zip("RST", "abc")
    )
)
@each_meter
def column_map(path, times, values):
    head = ["Wann", *per_phase("Sp {}", "Wl {} [kW]", "Bl {} [kvar]", phases="RST")]
    save(path, [head, *([str(time * 1000), *cells(in_kilo(row))] for time, row in zip(times, values))])


@layout('timezone = "Europe/Vienna"')
def workbook_with_a_sheet_a_meter(folder, meters):
    book = openpyxl.Workbook()
    for name, (times, values) in meters.items():
        sheet = book.create_sheet(name)
        sheet.append(["Feeder 7"])
        sheet.append(
            [None, None, "Voltage [V]", None, None, "Power [kW]", None, None, "Reactive power [kvar]"]
        )
        sheet.append(["Date", "Time", *["L1", "L2", "L3"] * 3])
        for time, row in zip(times, values):
            local = datetime.fromtimestamp(time, VIENNA).replace(tzinfo=None)
            sheet.append([local.date(), local.time(), *in_kilo(row)])
    book.save(folder / "all.xlsx")
