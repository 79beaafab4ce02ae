"""What the models that are kept as JSON have in common."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...errors import InputError, Problem
from ..tabular.words import quoted
from .network import decode, read_limited

Row = dict[str, Any]


class JsonFile:
    def __init__(self, path: Path) -> None:
        self._name, self.data = str(path), read_limited(path)
        try:
            self.document = json.loads(decode(self.data)[0].lstrip("\ufeff"))
        except (ValueError, RecursionError) as error:
            raise self.error(f"damaged JSON: {error}") from None

    def error(self, cause: str) -> InputError:
        return InputError(Problem(cause, self._name))

    @contextmanager
    def read_as(self, what: str) -> Iterator[None]:
        """Turns what goes wrong in a document of another shape into a message."""
        try:
            yield
        except json.JSONDecodeError as error:
            raise self.error(f"damaged JSON: {error}") from None
        except KeyError as error:
            raise self.error(f"not {what}: {error} is missing") from None
        except (AttributeError, TypeError, ValueError, OverflowError, RecursionError):
            raise self.error(f"not {what}: its tables are laid out otherwise") from None

    def amount(self, title: str, row: Row, column: str, least: float = 0) -> float | None:
        value = row.get(column)
        if value is None or value != value:
            return None
        if not isinstance(value, int | float) or not least <= value or math.isinf(value):
            wanted = "a number from 0 up" if least == 0 else "a number"
            raise self.error(f"{title}: {column} is {quoted(value)}, not {wanted}")
        return float(value)


def positive(row: Row, column: str) -> float | None:
    """For a figure that a site can do without, and so is no reason to refuse the model."""
    value = row.get(column)
    return float(value) if isinstance(value, int | float) and 0 < value < math.inf else None


def key_of(index: object) -> str:
    """An index column that once held a NaN is saved as floats."""
    return str(int(index) if isinstance(index, float) and index.is_integer() else index)


def name_of(row: Row, fallback: str) -> str:
    return fallback if row.get("name") is None else " ".join(key_of(row["name"]).split()) or fallback
