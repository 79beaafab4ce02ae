"""Reads a sheet with one row for each time into the logs of its meters."""

from collections.abc import Callable

import numpy as np

from ...errors import InputError, Problem
from ..layout.blocks import Block
from ..layout.columns import Column, Layout
from ..layout.timed_blocks import Storage, TimedBlocks
from ..names.matching import MeterNames
from ..quantities.recipe import Unusable
from ..series.meter_log import MeterLog
from ..site.elements import Site
from ..site.file_options import FileOptions
from ..tabular.sheets import Sheet
from ..times.clock import ZoneError
from .intake import Intake, Piece, SheetReport
from .mixed_meters import MixedMeters
from .owners import Owners, strangers_note


class SheetReader:
    def __init__(
        self,
        sheet: Sheet,
        layout: Layout,
        options: FileOptions,
        own: str | None,
        names: MeterNames,
        logs: dict[str, MeterLog],
        site: Site,
    ) -> None:
        self._sheet, self._layout, self._logs = sheet, layout, logs
        self._owners = Owners(layout, names, own, stated=bool(options.meter))
        parts: dict[str | None, list[Column]] = {}  # by the meter that their names give
        for column in layout.columns:
            is_own = column.meter == own and self._owners.column is None
            parts.setdefault(None if is_own else column.meter, []).append(column)
        if own is None and self._owners.column is None:
            parts.pop(None, None)
        side_by_side = any(parts)
        self._intakes = {
            meter: Intake(
                layout.only(columns, meter or own, names) if side_by_side else layout, options, logs, site
            )
            for meter, columns in parts.items()
        }
        self._mixed = (
            MixedMeters(layout, logs) if self._owners.column is not None and not side_by_side else None
        )
        self._of_other_kinds = [
            Intake(one, options, logs, site) for one in (self._mixed.layouts.values() if self._mixed else ())
        ]
        texts = [index for index in (self._owners.column, layout.phase) if index is not None]
        self._blocks = TimedBlocks(sheet, layout, options, texts, {})
        self._blocks.reader.meters = 1 if self._owners.column is None else len(logs)
        self._ask_for_columns()

    @property
    def storage(self) -> Storage:
        return self._blocks.storage

    def has_owner(self) -> bool:
        return bool(self._intakes)

    def read(self, progress: Callable[[float], object]) -> tuple[list[SheetReport], list[str]]:
        """A report for each meter that has columns of its own, and the notes on the sheet as a whole."""
        try:
            for timed in self._blocks:
                for meter, intake in self._intakes.items():
                    rows = len(timed.block.rows)
                    names, owner = ([meter], np.zeros(rows, int)) if meter else self._owners.of(timed.block)
                    kept = owner >= 0
                    if kept.any():
                        own = timed if kept.all() else timed.only(kept)
                        self._hand_over(Piece(own, names, owner[kept], self._phases(own.block)), intake)
                self._ask_for_columns()
                progress(self._sheet.fraction_read)
            reports = [report for one in self._all_intakes() if (report := one.finish(self.storage))]
        except (Unusable, ZoneError) as error:
            raise InputError(Problem(str(error), self._sheet.label)) from None
        self._ask_for_columns()
        notes = [*self._layout.notes, *self._blocks.damage(), *strangers_note(self._owners.strangers)]
        for report in reports:
            report.meter_column = self._owners.column
            if len(report.meters) == 1:
                self._logs[report.meters[0]].dropped += self._blocks.reader.bad_rows.count
        return reports, notes

    def _hand_over(self, piece: Piece, intake: Intake) -> None:
        parts = self._mixed.parted(piece) if self._mixed and self._of_other_kinds else [piece]
        for taker, part in zip((intake, *self._of_other_kinds), parts):
            if part:
                taker.take(part, self.storage)

    def _all_intakes(self) -> list[Intake]:
        return [*self._intakes.values(), *self._of_other_kinds]

    def _phases(self, block: Block) -> np.ndarray | None:
        if self._layout.phase is not None:
            return block.texts[self._layout.phase]
        return self._owners.phases(block)

    def _ask_for_columns(self) -> None:
        """They get fewer once the checks are done."""
        intakes, reader = self._all_intakes(), self._blocks.reader
        reader.measures = {at: measure for one in intakes for at, measure in one.measures.items()}
        reader.spare = {at for one in intakes for at in one.spare}
