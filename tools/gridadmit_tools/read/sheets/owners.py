"""Says which meter each row belongs to: the file's own, or the one that a column names."""

import numpy as np

from ..layout.blocks import Block
from ..layout.columns import Layout
from ..names.matching import MeterNames
from ..quantities.recipe import Unusable
from ..tabular.numbers import is_number
from ..tabular.words import listing, quoted

NO_SUCH_METER = "meters.csv has no such meter"
_MOST_STRANGERS = 20  # names of unknown meters kept for the note


def strangers_note(names: list[str]) -> list[str]:
    return [f"its rows for {listing(names)} are not used: {NO_SUCH_METER}"] if names else []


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
        self._by_element = layout.phase is None and all(one.channel.phase is None for one in layout.columns)

        def known(index: int) -> bool:
            return any(map(self._named, layout.cells(index)))

        def holds_names(index: int) -> bool:
            """Under any heading. Short numbers do not count: they may be a status or a tariff."""
            return any(
                self._named(cell) and (len(cell) > 5 or not is_number(cell)) for cell in layout.cells(index)
            )

        candidates = [index for index in layout.meter if not layout.counts_rows(index)] if not stated else []
        if own is None and not any(map(known, candidates)):
            candidates += filter(holds_names, layout.unknown)
        self.column = max(candidates, key=known, default=None)
        cells = layout.cells(self.column) if self._by_element and self.column is not None else []
        self._by_element = any(map(names.element_in, cells))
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

    def _named(self, cell: str) -> str | None:
        element = self._names.element_in(cell) if self._by_element else None
        return element[0] if element else self._names.in_column(cell)

    def phases(self, block: Block) -> np.ndarray | None:
        """Each row's phase, where the meters' column names their elements."""
        if self.column is None or not self._by_element:
            return None
        cells, places = np.unique(block.texts[self.column], return_inverse=True)
        elements = map(self._names.element_in, cells.tolist())
        return np.array([element[1] if element else "a" for element in elements])[places]

    def _meter(self, cell: str) -> str | None:
        if self._by_column:
            name = self._named(cell) if cell.strip() else self._own
            if name is None:
                self._names.note_unknown(cell)
                if len(self.strangers) < _MOST_STRANGERS and cell not in self.strangers:
                    self.strangers.append(cell)
            return name
        self._alias = self._alias or cell.strip()
        if cell.strip() not in ("", self._alias):
            raise Unusable(several_meters_cause(self._own, [self._alias, cell]))
        return self._own
