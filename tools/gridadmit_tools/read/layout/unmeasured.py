"""Leaves out the values that a sheet marks as estimated or invalid."""

import numpy as np

from ...common.phrases import count
from ..names.quality import unknown_marks, unmeasured_marks
from ..tabular.words import listing, quoted
from .blocks import Block
from .columns import Layout

_MOST_MARKS = 100  # different ones that are kept of a column, which may hold free text


class Unmeasured:
    def __init__(self, layout: Layout) -> None:
        self._names = layout.names
        self._covered = _covered(layout)
        self._rows = dict.fromkeys(layout.quality, 0)
        self._marks: dict[int, set[str]] = {index: set() for index in layout.quality}
        self._kept: dict[int, set[str]] = {index: set() for index in layout.quality}

    def blank(self, block: Block) -> None:
        for index, covered in self._covered.items():
            cells, kept = block.texts[index], self._kept[index]
            seen = set(cells.tolist())
            marks = unmeasured_marks(self._names[index], seen | kept) & seen
            if len(kept) < _MOST_MARKS:
                kept |= seen - marks
            if marks:
                is_marked = np.isin(cells, list(marks))
                self._rows[index] += int(is_marked.sum())
                self._marks[index].update(marks)
                for column in block.numbers.keys() & covered:
                    block.numbers[column][is_marked] = np.nan

    def notes(self) -> list[str]:
        return [
            f"{count(rows, 'row')} left out as not measured: column {quoted(self._names[index])} has "
            f"{listing(sorted(self._marks[index]), limit=4)} there"
            for index, rows in self._rows.items()
            if rows
        ] + [
            f"column {quoted(self._names[index])} has {listing(sorted(unknown), 'mark', limit=4)}, of "
            "unknown meaning, and those rows are used. If they were estimated, take them out of the file"
            for index, kept in self._kept.items()
            if (unknown := unknown_marks(self._names[index], kept))
        ]


def _covered(layout: Layout) -> dict[int, range]:
    """The columns that each mark speaks of. Where marks and values take turns, a mark follows its values."""
    values = [column.index for column in layout.columns]
    takes_turns = len(layout.quality) > 1 and values and values[0] < layout.quality[0] < values[-1]
    if not takes_turns or layout.quality[-1] < values[-1]:
        return dict.fromkeys(layout.quality, range(len(layout.names)))
    covered, start, own = {}, 0, range(0)
    for index in layout.quality:
        if any(start <= value < index for value in values):
            own = range(start, index)
        covered[index], start = own, index
    return covered
