"""Checks of one value in site.toml. Each gives the value as we hold it, or raises ValueError."""

import re
from collections.abc import Callable
from typing import Any

from ..tabular.words import folded, tidy

Checks = dict[str, Callable[[Any], Any]]


def as_text(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise ValueError("must be text in quotation marks")
    return tidy(str(value))


def as_flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false")
    return value


def as_choice(*choices: str) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        for choice in choices:
            if choice.lower() == folded(str(value)):
                return choice
        raise ValueError("must be " + " or ".join(f'"{choice}"' for choice in choices))

    return check


def as_number(low: float, high: float, whole: bool = False) -> Callable[[Any], float]:
    def check(value: Any) -> float:
        if isinstance(value, str) and re.fullmatch(r"\d{1,9}(\.\d\d?)?", value.strip()):
            value = float(value)
        if type(value) not in (int, float) or not low <= value <= high or (whole and value % 1):
            raise ValueError(f"must be a {'whole ' * whole}number from {low:,} to {high:,}")
        return int(value) if whole else float(value)

    return check
