"""The sheets of an xlsx, xls or ods workbook, read by calamine."""

import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from ...errors import InputError, Problem
from .damage import reporting_damage
from .typed_sheets import BATCH_CELLS, Batch, TypedSheet
from .xlsx_scan import Unvalued, scan_worksheets

MAX_UNPACKED_BYTES = 1 << 30  # a workbook is held in memory whole
MAX_TEXT_BYTES = 64 << 20  # of the parts of an xlsx file that are no worksheets
MAX_CELLS = 30_000_000  # calamine holds every cell of a sheet's rectangle, and aborts if it cannot


class Worksheet(TypedSheet):
    def __init__(self, sheet: CalamineSheet, unvalued: Unvalued, label: str, form: str) -> None:
        super().__init__(label, sheet.name, form)
        self._sheet = sheet
        self._unvalued = unvalued

    def batches(self, first_row: int, cells: int = BATCH_CELLS) -> Iterator[Batch]:
        if self._sheet.start is None or self._sheet.end is None:
            return
        (_, left), (bottom, right) = self._sheet.start, self._sheet.end
        width = max([right, *(column for row in self._unvalued.values() for column in row)]) + 1
        before, after = [""] * left, [""] * (width - right - 1)
        source = islice(self._sheet.iter_rows(), first_row - 1, None)  # it starts at row 1, but not column A
        while True:
            with reporting_damage("workbook", self.label):
                rows = [[*before, *row, *after] for row in islice(source, 1 + cells // width)]
            if not rows:
                return
            for number, row in enumerate(rows if self._unvalued else (), first_row):
                for column, text in self._unvalued.get(number, {}).items():
                    row[column] = text
            self.fraction_read = min((first_row + len(rows)) / (bottom + 1), 1.0)
            yield Batch(range(first_row, first_row + len(rows)), width, list(zip(*rows)).__getitem__)
            first_row += len(rows)


def read_workbook(path: Path, label: str, form: str, max_bytes: int) -> list[Worksheet]:
    """Its visible sheets. `form` is "xlsx", "xls" or "ods"."""
    with open(path, "rb") as file, reporting_damage("workbook", label):
        unvalued: dict[str, Unvalued] = {}
        if form != "xls":
            archive = zipfile.ZipFile(file)
            _check_size(archive, label, min(max_bytes * 8, MAX_UNPACKED_BYTES))
            if form == "xlsx":
                cells, unvalued = scan_worksheets(archive)
                if cells > MAX_CELLS:
                    cause = f"its sheets span more than the limit of {MAX_CELLS:,} cells. Save it as CSV"
                    raise InputError(Problem(cause, label))
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)  # a path would be judged by its extension
        titles = [
            sheet.name
            for sheet in book.sheets_metadata
            if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
        ]
        return [
            Worksheet(
                book.get_sheet_by_name(title),
                unvalued.get(title, {}),
                f"{label}, sheet {title}" if len(titles) > 1 else label,
                form,
            )
            for title in titles
        ]


def _check_size(archive: zipfile.ZipFile, label: str, limit: int) -> None:
    parts = archive.infolist()
    texts = [
        part
        for part in parts
        if part.filename.endswith(".xml")
        and "worksheets/" not in part.filename
        and part.filename != "content.xml"
    ]
    for chosen, most in ((parts, limit), (texts, MAX_TEXT_BYTES)):
        if sum(part.file_size for part in chosen) > most:
            cause = f"the workbook unpacks to more than the limit of {most >> 20:,} MB. Save it as CSV"
            raise InputError(Problem(cause, label))
