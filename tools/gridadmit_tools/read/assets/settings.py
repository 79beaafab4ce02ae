"""The settings of an import: what cannot be guessed from a map or a table."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import InputError, Problem
from ..site.elements import SYSTEMS, THREE_PHASE
from ..site.setting_values import Checks, as_choice, as_number, as_text
from ..site.toml_file import read_toml
from ..tabular.words import folded, quoted
from .fields import as_field
from .vocabulary import IGNORE, ROLES


@dataclass(frozen=True)
class ImportSettings:
    """The keys of the three tables are folded."""

    crs: str | None = None
    snap_m: float = 1.0  # in a utility's map, 4 % of the ends missed by up to this
    reach_m: float = 30.0  # about the longest service to a home
    nominal_v: float = 230.0
    frequency_hz: float | None = None
    system: str = THREE_PHASE
    layers: dict[str, str] = field(default_factory=dict)  # a layer or class: its role
    fields: dict[str, str] = field(default_factory=dict)  # their name: ours
    states: dict[str, str] = field(default_factory=dict)  # their word: "on" or "off"
    cable_types: Path | None = None


_VALUES: Checks = {
    "crs": as_text,
    "snap_m": as_number(0.001, 20),
    "reach_m": as_number(0, 200),
    "nominal_v": as_number(50, 40_000),
    "frequency_hz": as_number(16, 400),
    "system": as_choice(*SYSTEMS),
}
_TABLES: Checks = {"layers": as_choice(*ROLES, IGNORE), "fields": as_field, "states": as_choice("on", "off")}


def read_import_settings(path: Path | None, cable_types: Path | None) -> ImportSettings:
    stated = read_toml(path, str(path))[0] if path else {}
    good: dict[str, Any] = {}
    causes = []

    def checked(check: Any, key: str, value: Any) -> Any:
        try:
            return check(value)
        except ValueError as error:
            causes.append(f"{quoted(key)} {error}, not {quoted(value)}")

    for key, value in stated.items():
        if key in _VALUES:
            good[key] = checked(_VALUES[key], key, value)
        elif key in _TABLES and isinstance(value, dict):
            good[key] = {folded(name): checked(_TABLES[key], name, value[name]) for name in value}
        else:
            known = ", ".join([*_VALUES, *(f"[{name}]" for name in _TABLES)])
            causes.append(f"{quoted(key)} is not a setting of an import. There are {known}")
    if causes:
        raise InputError(*(Problem(cause, str(path)) for cause in causes))
    return ImportSettings(**good, cable_types=cable_types)
