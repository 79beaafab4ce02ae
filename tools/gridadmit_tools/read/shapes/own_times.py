"""A time column for each series, or for each few of them, as historians export."""

import re

from ..layout.header import is_data, padded
from ..names.matching import MeterNames
from ..tabular.sheets import NumberedRow, Sheet
from ..tabular.words import folded, tidy
from ..times.stamps import kind_of
from . import SHORTEST_TIME
from .unfolded_sheet import UnfoldedSheet, Unfolding

_TIME_WORD = r"(?i)(?<![a-z])(date[ _/]?time|time(stamp)?|date|zeit(stempel)?|datum|ts)(?![a-z])"
_SAYS_NOTHING = r"(?i)(value|wert)(\.\d+)?|unnamed: \d+"


def as_own_times(sheet: Sheet, first_rows: list[NumberedRow], meters: MeterNames) -> Sheet | None:
    start = next((at for at, (_, cells) in enumerate(first_rows) if is_data(cells)), 0)
    if not start:
        return None
    width = max(len(cells) for _, cells in first_rows[start - 1 :])
    labels = [padded(list(map(tidy, cells)), width) for _, cells in first_rows[max(start - 2, 0) : start]]
    labels = [row for row in labels if sum(map(bool, row)) > 1]  # without a title
    columns = list(zip(*(padded(cells, width) for _, cells in first_rows[start:])))
    firsts = {at: cell for at, cells in enumerate(columns) if (cell := next(filter(str.strip, cells), ""))}
    times = [at for at, cell in firsts.items() if _is_time(cell, [row[at] for row in labels])]
    time_of = {
        at: max(one for one in times if one < at)
        for at in firsts
        if times and at > times[0] and at not in times
    }
    if not labels or len(times) < 2 or times[0] != min(firsts) or set(time_of.values()) != set(times):
        return None
    are_pairs = len(time_of) == len(times)
    if not are_pairs and not _are_groups(labels, times, meters):
        return None
    names = {at: _name(labels, [time, at] if are_pairs else [at]) for at, time in time_of.items()}
    header_row, first_row = first_rows[start - 1][0], first_rows[start][0]
    title = labels[-1][times[0]]
    header = [title if re.match(_TIME_WORD, title) else "time", "series", "value"]

    def unfold() -> Unfolding:
        for number, cells in sheet.rows():
            for at, time in time_of.items() if number >= first_row else ():
                if at < len(cells) and cells[at].strip():
                    yield number, (cells[time], names[at], cells[at])

    return UnfoldedSheet(sheet, "times for each series", (header_row, header), unfold)


def _is_time(cell: str, labels: list[str]) -> bool:
    kind = kind_of(cell) if len(cell) >= SHORTEST_TIME else None
    return kind in ("moment", "zoned") or (bool(kind) and bool(re.search(_TIME_WORD, " ".join(labels))))


def _are_groups(labels: list[list[str]], times: list[int], meters: MeterNames) -> bool:
    """Tables pasted side by side repeat their time's name. Those of several meters are read as they stand."""
    titles = {re.sub(r"[\W\d_]", "", folded(labels[-1][at])) for at in times}
    words = re.findall(r"[^\W_]+", " ".join(cell for row in labels for cell in row))
    return len(titles) == 1 and not any(meters.spans_in(words))


def _name(labels: list[list[str]], columns: list[int]) -> str:
    """All that the header says of a series, above its values or above its times."""
    parts: dict[str, None] = {}
    for row in labels:
        own = row[columns[-1]]
        text = own if own and not re.fullmatch(_SAYS_NOTHING, own) else row[columns[0]]
        if not re.match(_TIME_WORD, text) or not re.search(r"(?i)utc|gmt|yy|\.\d+$", text):
            parts[re.sub(_TIME_WORD, "", text).strip(" _")] = None
    return " ".join(filter(None, parts))
