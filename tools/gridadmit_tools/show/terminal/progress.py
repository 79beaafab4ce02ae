"""The progress bar."""

import shutil
import sys
import time
from typing import TextIO

from ...common.printable import printable
from .layout import columns_of


class Progress:
    """A bar on standard error, drawn only on a terminal and only once the work has taken a moment."""

    _DELAY_S = 0.3  # a bar for less would only flicker
    _PERIOD_S = 0.1  # between drawings
    _CELLS = 20

    def __init__(self, stream: TextIO | None = None) -> None:
        self._stream = stream or sys.stderr
        self._enabled = self._stream is not None and self._stream.isatty()
        self._due = time.monotonic() + self._DELAY_S
        self._drawn = 0

    def __call__(self, label: str, fraction: float) -> None:
        if not self._enabled or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + self._PERIOD_S
        fraction = min(1.0, max(0.0, fraction))
        bar = ("#" * round(fraction * self._CELLS)).ljust(self._CELLS, ".")
        text = f"[{bar}] {fraction:4.0%} {printable(label)}"
        room = shutil.get_terminal_size().columns - 1  # a wrapped line could not be drawn over
        while text and columns_of(text) > room:
            text = text[: min(room, len(text) - 1)]
        self._draw(text)

    def clear(self) -> None:
        """Take the bar away, before something else is printed."""
        if self._drawn:
            self._draw("")

    def _draw(self, text: str) -> None:
        self._stream.write(f"\r{text}{' ' * (self._drawn - columns_of(text))}\r")
        self._stream.flush()
        self._drawn = columns_of(text)

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *exception: object) -> None:
        self.clear()
