"""The result as pandas DataFrames."""

from typing import TYPE_CHECKING

from ..common.phrases import Entry
from ..conclude.opening import open_checked
from ..errors import InputError
from .tables import Table, flat
from .tables.sharing import shared_out

if TYPE_CHECKING:
    from pandas import DataFrame

_COUNTS = ("used", "rejected", "windows")


def frames(result: Entry) -> "dict[str, DataFrame]":
    """`result` is what `estimate()` returns, or the JSON of any release's `estimate` or `pull`."""
    opened = open_checked(result)
    tables = {
        "sections": flat.section_table(opened.sections),
        "lines": flat.line_table(shared_out(opened), opened.meters),
        "meters": flat.meter_table(opened),
        "findings": flat.finding_table(opened.findings),
    }
    return {name: _frame(table) for name, table in tables.items()}


def _frame(table: Table) -> "DataFrame":
    """A column has the same type whatever the site, also where it is empty."""
    try:
        import pandas
    except ImportError:
        raise InputError('frames() needs pandas: pip install "gridadmit-lite[pandas]"') from None
    columns = {}
    for one in table.columns:
        if one.is_number:
            columns[one.title] = pandas.Series(one.cells, dtype=int if one.title in _COUNTS else float)
        else:  # empty text, unlike a missing value, can be compared and searched
            columns[one.title] = pandas.Series([cell or "" for cell in one.cells], dtype=str)
    return pandas.DataFrame(columns)
