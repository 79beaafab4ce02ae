"""Says which meter each row belongs to: the file's own, or the one that a column names."""

import numpy as np

from ..layout.blocks import Block
from ..layout.columns import Layout
from ..names.matching import MeterNames
from ..quantities.recipe import Unusable
from ..tabular.numbers import is_number
from ..tabular.words import listing, quoted

_MOST_STRANGERS = 20  # names of unknown meters kept for the note


def strangers_note(names: list[str]) -> list[str]:
    return [f"its rows for {listing(names)} are not used: meters.csv has no such meter"] if names else []


def several_meters_cause(own: str | None, names: list[str]) -> str:
    return (
        f"the file is named for meter {quoted(own)}, but holds {listing(names)}. "
        "List those in meters.csv, or split the file"
    )


class Owners:
    def __init__(self, layout: Layout, names: MeterNames, own: str | None, stated: bool) -> None:
        self.strangers: list[str] = []
        self._names = names
        self._own = own
        self._alias: str | None = None  # what the column calls the file's own meter

        def known(index: int) -> bool:
            return any(names.in_column(row[index]) for _, row in layout.sample if index < len(row))

        def holds_names(index: int) -> bool:
            """Under any heading. Short numbers do not count: they may be a status or a tariff."""
            cells = [row[index].strip() for _, row in layout.sample if index < len(row)]
            return any(names.in_column(cell) and (len(cell) > 5 or not is_number(cell)) for cell in cells)

        candidates = [index for index in layout.meter if not layout.counts_rows(index)] if not stated else []
        if own is None and not any(map(known, candidates)):
            candidates += filter(holds_names, layout.unknown)
        self.column = max(candidates, key=known, default=None)
        self._by_column = own is None or (self.column is not None and known(self.column))

    def of(self, block: Block) -> tuple[list[str], np.ndarray]:
        """The meters in the block, and each row's place among them: -1 for a row to leave out."""
        if self.column is None:
            return [str(self._own)], np.zeros(len(block.rows), int)
        cells = block.texts[self.column].tolist()
        meters = {cell: self._meter(cell) for cell in dict.fromkeys(cells)}
        names = list(dict.fromkeys(filter(None, meters.values())))
        place = {name: index for index, name in enumerate(names)}
        places = {cell: place[name] for cell, name in meters.items() if name}
        return names, np.array([places.get(cell, -1) for cell in cells])

    def _meter(self, cell: str) -> str | None:
        if self._by_column:
            name = self._names.in_column(cell) if cell.strip() else self._own
            if name is None and cell not in self.strangers and len(self.strangers) < _MOST_STRANGERS:
                self.strangers.append(cell)
            return name
        self._alias = self._alias or cell.strip()
        if cell.strip() not in ("", self._alias):
            raise Unusable(several_meters_cause(self._own, [self._alias, cell]))
        return self._own
