"""corrections.csv: what turns a faulty meter's readings into true ones. See docs/reference/faults.md."""

from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ...errors import InputError, Problem
from ..tabular.words import listing, quoted
from .elements import Correction
from .file_options import FileOptions, file_options
from .rows import Row, load_table
from .settings import read_settings
from .write import write_table

FILE_NAME = "corrections.csv"
_FORMATS = (1, 2)  # the second adds q_sign
_SCALES = ("power_scale_a", "power_scale_b", "power_scale_c")
_CLOCK = ("clock_offset_s", "clock_drift_ppm", "clock_since")
_COLUMNS = ("meter", "phase_order", *_SCALES, "q_sign", *_CLOCK, "format")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_MOST_SCALE = 1e6  # MW given as W
_MOST_OFFSET_S = 4e9  # a clock that was never set
_MOST_DRIFT_PPM = 10_000  # 1 %: a hundred times a poor crystal's


def clock_error_s(correction: Correction, stamp: int) -> int:
    """How far the meter's clock is ahead when it shows `stamp`."""
    drifted = correction.clock_drift_ppm * 1e-6 * (stamp - correction.clock_since)
    return correction.clock_offset_s + round(drifted)


def true_times(correction: Correction, stamps: np.ndarray) -> np.ndarray:
    times = stamps - correction.clock_offset_s
    if correction.clock_drift_ppm:
        drifted = correction.clock_drift_ppm * 1e-6 * (stamps - correction.clock_since)
        times = times - np.rint(drifted).astype(np.int64)
    return times


def apply_correction(
    correction: Correction, times: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return true times, and true values in the columns v_a..c, p_a..c, q_a..c."""
    if correction.order != (0, 1, 2):
        values = values[:, [first + channel for first in (0, 3, 6) for channel in correction.order]]
    if correction.power_scale != (1, 1, 1) or correction.q_sign < 0:
        scale = np.array(correction.power_scale)
        values = values * np.concatenate((np.ones(3), scale, scale * correction.q_sign))
    return true_times(correction, times), values


def read_corrections(site_dir: str | Path) -> dict[str, Correction]:
    rows = _rows(Path(site_dir) / FILE_NAME)
    # A misspelt column would otherwise leave a fault uncorrected without a word.
    strange = {name for row in rows for name in row.cells if row.text(name)} - {*_COLUMNS, *_REMARKS}
    problems = []
    if strange:
        cause = f"unknown {listing(sorted(strange), 'column')}. The columns are {', '.join(_COLUMNS)}"
        problems.append(Problem(cause, FILE_NAME))
    corrections: dict[str, Correction] = {}
    for row in rows:
        name, causes = row.text("meter"), row.name_faults(("meter",))
        if name and name in corrections:
            causes.append(f"meter {quoted(name)} has an earlier row")
        try:
            corrections[name] = _parse(row)
        except ValueError as error:
            causes.append(str(error))
        problems += [Problem(cause, FILE_NAME, row.number) for cause in causes]
    if problems:
        raise InputError(*problems)
    return corrections


def _rows(path: Path) -> list[Row]:
    if not path.exists():
        return []
    # Only the encoding: a site's decimal comma does not hold for a file that `estimate` may have written.
    encoding = file_options(read_settings(path.parent)[0], path.name).encoding
    table = load_table(path, ("meter",), FileOptions(encoding=encoding))
    if table.problems:
        raise InputError(*table.problems)
    return table.rows


def _parse(row: Row) -> Correction:
    if row.value("format") not in (None, *_FORMATS):
        raise ValueError(f"format is {quoted(row.text('format'))}, and this release reads formats 1 and 2")
    order = row.text("phase_order").lower() or "abc"
    if sorted(order) != list("abc"):
        raise ValueError(f"phase_order is {quoted(row.text('phase_order'))}; it needs a, b and c once each")
    a, b, c = (_number(row, column, 1.0, _MOST_SCALE) for column in _SCALES)
    if 0 in (a, b, c):
        raise ValueError("a power_scale of 0 would erase the readings")
    if row.value("q_sign") not in (None, 1, -1):
        raise ValueError(f"q_sign is {quoted(row.text('q_sign'))}; it is 1 or -1")
    drift_ppm = _number(row, "clock_drift_ppm", 0.0, _MOST_DRIFT_PPM)
    if drift_ppm and not row.text("clock_since"):
        raise ValueError("clock_drift_ppm needs clock_since, the time at which clock_offset_s held")
    return Correction(
        ("abc".index(order[0]), "abc".index(order[1]), "abc".index(order[2])),
        (a, b, c),
        round(_number(row, "clock_offset_s", 0.0, _MOST_OFFSET_S)),
        drift_ppm,
        _time(row.text("clock_since")),
        int(row.value("q_sign") or 1),
    )


def _number(row: Row, column: str, default: float, most: float) -> float:
    value = row.value(column)
    if value is not None and abs(value) > most:
        raise ValueError(f"{column}: {quoted(row.text(column))} is beyond the limit of ±{most:,.0f}")
    return default if value is None else value


def _time(text: str) -> int:
    if not text:
        return 0
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"clock_since: {quoted(text)} is not a time like 2026-05-01T00:00:00Z") from None
    return int(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())


def write_corrections(site_dir: str | Path, corrections: Mapping[str, Correction]) -> None:
    """Replace the site's corrections.csv, keeping its remarks. A meter that needs nothing gets no row."""
    path = Path(site_dir) / FILE_NAME
    remarks = {
        row.text("meter"): {column: row.text(column) for column in _REMARKS if row.text(column)}
        for row in _rows(path)
    }
    # The older format while it will do, so that a colleague's older release opens the file.
    version = 2 if any(correction.q_sign < 0 for correction in corrections.values()) else 1
    columns = [column for column in _COLUMNS if column != "q_sign" or version > 1]
    rows = [
        _cells(name, correction, version) | remarks.get(name, {})
        for name, correction in corrections.items()
        if correction != Correction() or remarks.get(name)
    ]
    write_table(path, [*columns, *(name for name in _REMARKS if any(name in row for row in rows))], rows)


def _cells(name: str, correction: Correction, version: int) -> dict[str, object]:
    since = datetime.fromtimestamp(correction.clock_since, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    values = (
        name,
        "".join("abc"[channel] for channel in correction.order),
        *map(_plain, correction.power_scale),
        correction.q_sign,
        correction.clock_offset_s,
        _plain(correction.clock_drift_ppm),
        since if correction.clock_since or correction.clock_drift_ppm else None,
        version,
    )
    return dict(zip(_COLUMNS, values))


def _plain(number: float) -> float:
    return int(number) if number == int(number) else float(number)
