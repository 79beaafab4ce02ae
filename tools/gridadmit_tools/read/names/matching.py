"""Finds a meter of meters.csv in a cell, or in the name of a file."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import PurePath

from ..tabular.formulas import unguarded
from ..tabular.words import tidy

_SERIAL_DIGITS = 5  # fewer, in a file's name, may be a month or a year
_MOST_UNKNOWN = 1_000_000  # names; bounds the memory where a column holds no names at all


class MeterNames:
    def __init__(self, names: Iterable[str]) -> None:
        self.unknown: set[str] = set()  # what the readings call meters that are none of these
        self._exact = {name: name for name in names}
        self._loose: dict[str, str | None] = {}  # None where two names are alike
        for name in self._exact:
            self._loose[_loosely(name)] = None if _loosely(name) in self._loose else name
        self._first_words = {name.partition("_")[0] for name in self._loose}
        self._most_words = max((name.count("_") + 1 for name in self._loose), default=0)
        self.in_file_name = lru_cache(maxsize=1 << 15)(self._in_file_name)  # asked again for each meter
        self._serials: dict[str, str | None] = {}
        for name in filter(str.isdigit, self._exact):
            if number := name.lstrip("0"):
                self._serials[number] = None if number in self._serials else name

    def note_unknown(self, text: str) -> None:
        if text.strip() and len(self.unknown) < _MOST_UNKNOWN:
            self.unknown.add(unguarded(text))

    def in_cell(self, text: str) -> str | None:
        text = unguarded(text)
        return self._exact.get(text) or self._loose.get(_loosely(text.removesuffix(".0")))

    def in_column(self, text: str) -> str | None:
        """A spreadsheet drops the zeros in front of a serial number, in one file and not in the other."""
        return self.in_cell(text) or self._serials.get(
            _loosely(unguarded(text).removesuffix(".0")).lstrip("0")
        )

    def element_in(self, text: str) -> tuple[str, str] | None:
        """The meter and the phase, where a cell names one measuring element: M1_b, or M1-L2."""
        match = re.fullmatch(r"(?i)(.+)[-_./: ]([abc]|l[123])", unguarded(text))
        meter = self.in_column(match[1]) if match and not self.in_column(text) else None
        return (meter, match[2]) if match and meter else None

    def _in_file_name(self, text: str) -> str | None:
        """M1, M1_2026-05 or export-M1, but not M10. The longest name at the start wins."""
        if name := self.in_cell(text):
            return name
        words = _loosely(text).split("_")[:40]
        if (
            len(words[0]) >= _SERIAL_DIGITS
            and (name := self.in_column(words[0]))
            and words[0] not in self._first_words
        ):
            return name
        for stop in range(len(words), 0, -1):
            name = self._loose.get("_".join(words[:stop]))
            # "M1.2" is likelier another meter than a part of M1.
            if name and not re.fullmatch(r"(?i).*\d\.\d{1,2}", text):
                return name
        parts = {"_".join(words[start:stop]) for stop in range(len(words) + 1) for start in range(1, stop)}
        found = {name for part in parts if (name := self._loose.get(part)) and not part.isdigit()}
        serials = (word for word in words if word.isdigit() and len(word) >= _SERIAL_DIGITS)
        found = found or {name for word in serials if (name := self.in_column(word))}
        return found.pop() if len(found) == 1 else None

    def spans_in(self, words: list[str]) -> Iterator[tuple[int, int]]:
        """Where some of the words in a row are a meter's name."""
        loose = [word.casefold() for word in words]
        for start in (start for start, word in enumerate(loose) if word in self._first_words):
            for stop in range(start + 1, min(start + self._most_words, len(loose)) + 1):
                if self._loose.get("_".join(loose[start:stop])):
                    yield start, stop

    def in_path(self, relative: PurePath) -> str | None:
        """By a whole name of the file or its folder before a part of one."""
        texts = [relative.stem, *reversed(relative.parts[1:-1])]
        whole = self._exact.get("/".join([*relative.parts[1:-1], relative.stem]))
        by_folder = next(filter(None, map(self.in_cell, texts[1:])), None)
        by_file = next(filter(None, map(self.in_file_name, texts)), None)
        # In M1/05.csv, the 05 is a month even if a meter has that name.
        return whole or by_folder or by_file


def _loosely(name: str) -> str:
    """Without case, and with what a file name cannot hold as mere spacing."""
    return "_".join(re.findall(r"[^\W_]+", tidy(name).casefold())) or name
