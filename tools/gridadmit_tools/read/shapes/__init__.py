"""Sheets in which a row is not one time. Each is unfolded into one row for each value."""

from itertools import islice

from ...errors import InputError
from ..names.matching import MeterNames
from ..tabular.sheets import Sheet
from .days import as_days
from .nem12 import as_nem12
from .own_times import as_own_times

_FIRST_ROWS = 30  # within which the header of such a sheet stands


def unfolded(sheet: Sheet, meters: MeterNames) -> Sheet:
    """The sheet itself, if it has none of these shapes."""
    rows = sheet.rows()
    try:
        first = [row for row in islice(rows, _FIRST_ROWS) if "".join(row[1]).strip()]
    except InputError:  # the search for its header will say so, if it gets as far
        return sheet
    finally:
        rows.close()
    return (
        as_nem12(sheet, first) or as_days(sheet, first, meters) or as_own_times(sheet, first, meters) or sheet
    )
