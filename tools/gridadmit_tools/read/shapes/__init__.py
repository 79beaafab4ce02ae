"""Sheets in which a row is not one time. Each is unfolded into one row for each value."""

from itertools import islice

from ...errors import InputError
from ..names.matching import MeterNames
from ..tabular.sheets import Sheet

_FIRST_ROWS = 30  # within which the header of such a sheet stands
FEWEST_INTERVALS = 24  # of a day: hours
SHORTEST_TIME = 8  # characters, as in 20260501


def unfolded(sheet: Sheet, meters: MeterNames) -> Sheet:
    """The sheet itself, if it has none of these shapes."""
    rows = sheet.rows()
    try:
        first = [row for row in islice(rows, _FIRST_ROWS) if "".join(row[1]).strip()]
    except InputError:  # the search for its header will say so, if it gets as far
        return sheet
    finally:
        rows.close()
    # Each reader is imported only for a sheet that may be its own, so that a plain one waits for none.
    found = None
    if any(cells[0].strip() in ("200", "200.0") for _, cells in first):
        from .nem12 import as_nem12

        found = as_nem12(sheet, first)
    if not found and any(len(cells) > FEWEST_INTERVALS for _, cells in first):
        from .days import as_days

        found = as_days(sheet, first, meters)
    if not found and any(sum(len(cell) >= SHORTEST_TIME for cell in cells) > 1 for _, cells in first[1:]):
        from .own_times import as_own_times

        found = as_own_times(sheet, first, meters)
    return found or sheet
