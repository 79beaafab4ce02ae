"""Cuts plain rows into cells and reads short decimals, a whole column at a time.

This is twice as fast as numpy's `loadtxt`, and reading is most of the time of an estimate.
"""

import numpy as np

_PADDING = 64  # before and after the text, so that a window on any cell stays inside it
_ONES = 0x0101010101010101
# By a cell's length: the bytes that it takes up in the word of eight that ends with it.
_OWN_BYTES = np.array([(1 << 64) - (1 << 8 * (8 - length)) for length in range(9)], np.uint64)
_POWERS_OF_TEN = 10.0 ** np.arange(256)


class Grid:
    def __init__(self, text: str, data: np.ndarray, ends: np.ndarray) -> None:
        self.rows = len(ends)
        self._text = text
        self._data = data
        self._ends = np.ascontiguousarray(ends.T)
        self._line_starts = np.concatenate([[_PADDING], ends[:-1, -1] + 1])

    @classmethod
    def of(cls, text: str, separator: str, width: int) -> "Grid | None":
        """None unless the text is ASCII, every line has `width` cells, and quotes only wrap cells."""
        if not (text.isascii() and separator.isascii()) or "\0" in text:
            return None
        if '"' in text:
            if not _only_wraps_cells(text, separator):
                return None
            text = text.replace('"', "")
        text = "".join(("\0" * _PADDING, text, "\n", "\0" * _PADDING))
        data = np.frombuffer(text.encode(), np.uint8)
        line_ends = data == ord("\n")
        ends = np.flatnonzero(line_ends | (data == ord(separator)))
        if len(ends) != width * np.count_nonzero(line_ends) or not line_ends[ends[width - 1 :: width]].all():
            return None
        return cls(text, data, ends.reshape(-1, width))

    def cells(self, column: int, rows: np.ndarray) -> list[str]:
        starts, ends = self._extent(column)
        return [self._text[start:end] for start, end in zip(starts[rows].tolist(), ends[rows].tolist())]

    def texts(self, column: int, longest: int) -> np.ndarray:
        starts, ends = self._extent(column)
        lengths = ends - starts
        width = max(int(lengths.max()), 1)
        if width > _PADDING:
            return np.array([cell[:longest] for cell in self.cells(column, np.arange(self.rows))])
        codes = self._windows(f"V{width}")[starts].view(np.uint8).reshape(-1, width).astype(np.uint32)
        if lengths.min() < width:
            codes *= np.arange(width) < lengths[:, None]
        return codes.view(f"U{width}")[:, 0]

    def numbers(self, column: int, mark: str) -> tuple[np.ndarray, np.ndarray]:
        """The values, NaN for an empty cell, and the rows that are left to the caller.

        Read here are up to eight digits and decimal mark, after a minus. Their value is a whole number
        over a power of ten, both exact, so that it rounds just as `float` does.
        """
        starts, ends = self._extent(column)
        negative = self._data[starts] == ord("-")
        lengths = ends - starts - negative
        # One byte a character, the last one highest; a digit's byte holds its value.
        word = (self._windows("<u8")[ends - 8] ^ ord("0") * _ONES) & _OWN_BYTES.take(lengths, mode="clip")
        point = (word + (0x80 - 10) * _ONES) >> 7 & _ONES  # 1 in each byte that is no digit
        has_point = point != 0
        plain = (lengths <= 8) & (lengths > has_point)
        divisor: np.ndarray | float = 1.0
        if has_point.any():
            before, marked = point - has_point, point * 0xFF
            plain &= (point & before == 0) & (word & marked == point * (ord(mark) ^ ord("0")))
            word = (word & before) << 8 | word & ~(before | marked)
            divisor = _POWERS_OF_TEN.take((point * 0x0706050403020100 >> 56).view(np.int64))
        for digits, mask in ((1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0xFFFFFFFF)):
            word = (word * 10**digits + (word >> 8 * digits)) & mask  # joins neighbouring groups of digits
        values = word.view(np.int64) / divisor
        np.negative(values, out=values, where=negative)
        values[~plain] = np.nan
        return values, np.flatnonzero(~plain & (ends > starts))

    def _extent(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        return self._ends[column - 1] + 1 if column else self._line_starts, self._ends[column]

    def _windows(self, kind: str) -> np.ndarray:
        """An item of that kind starting at every byte."""
        return np.ndarray((len(self._data) - np.dtype(kind).itemsize + 1,), kind, self._data, strides=(1,))


def _only_wraps_cells(text: str, separator: str) -> bool:
    """Whether its quotation marks come in pairs, at the two ends of a cell that holds no separator."""
    data = np.frombuffer(f"\n{text}\n".encode(), np.uint8)
    ends = np.flatnonzero((data == ord(separator)) | (data == ord("\n")))
    first, last = ends[:-1] + 1, ends[1:] - 1
    wrapped = (data[first] == ord('"')) & (data[last] == ord('"')) & (first < last)
    return 2 * np.count_nonzero(wrapped) == text.count('"')
