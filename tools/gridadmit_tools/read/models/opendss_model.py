"""Reads an OpenDSS model with the OpenDSS engine, and adds Edit commands to its script."""

import re
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, Problem
from ..tabular.words import listing
from .network import Change, Network, read_limited, read_text
from .opendss_circuit import Lines, read_circuit
from .opendss_line import OpenDssLine, side_by_side
from .opendss_script import Script, Statement, complete, split_rows

# Only these are run. The model's own studies can take hours, write files and open windows.
_BUILDING = {
    *("new", "edit", "more", "m", "~", "=", "select", "batchedit", "var", "clear", "clearall"),
    *("open", "close", "enable", "disable", "remove", "reconductor", "makebuslist"),
}
_FREQUENCY_OPTIONS = {"defaultbasefrequency", "basefrequency"}
_BUILDING_OPTIONS = {*_FREQUENCY_OPTIONS, "earthmodel", "allowduplicates"}
_OPTION = re.compile(r"(\w+)\s*=\s*([^\s,]+)")
_NAME = re.compile(
    r"""(?:\bbus\w*\s*=\s*|\b(?:line|transformer|reactor|load)\.)["'\[(]?([^\s.,=\])"']+)""", re.I
)
_ABOUT_A_LINE = re.compile(r"""\s*(?:\w+\s+(?:object\s*=\s*)?)?["']?line\.|\s*reconductor""", re.I)
# Load shapes say nothing of the cables, and their files often lie on another computer.
_NEW_SHAPE = re.compile(r"""\s*\w+\s+(?:object\s*=\s*)?["']?(loadshape\.[^\s,"']+)""", re.I)
_SHAPE_USED = re.compile(r"""(?<![\w.])(?:daily|yearly|duty)\s*=\s*(?:"[^"]*"|[^\s,]+)""", re.I)
_A_CIRCUIT = re.compile(r"""\s*\w+\s+(?:object\s*=\s*)?["']?circuit\.""", re.I)
_A_SOURCE = re.compile(r"\b(?:transformer|vsource)\.", re.I)
_MARK = "! estimated by gridadmit"


class OpenDssModel:
    format = "opendss"

    def __init__(self, path: Path) -> None:
        self._path = path
        self._text, self._encoding = read_text(path)
        self._script, self.network, self._lines = _load(path, self._text)

    def files(self, name: str, folder: str) -> dict[str, bytes]:
        """The model as one script, and the data files that it reads from `folder`."""
        files = {f"{folder}/{copy}": read_limited(path) for path, copy in self._script.data_files.items()}
        return {**files, name: self._script.flattened(folder).encode()}

    def updated(self, changes: Mapping[str, Change]) -> bytes:
        """The edits follow the last command about a line, so that the script's own studies use them."""
        rows = split_rows(self._text)
        ending = "\r\n" if "\r\n" in self._text else "\n"
        if changes and not rows[-1].endswith(("\n", "\r")):
            rows[-1] += ending
        hertz = self.network.frequency_hz
        wanted = {key: line.series_ohm for parts in self._lines.values() for key, line in parts.items()}
        edits = {}
        for key, line, series_ohm in self._changed_lines(changes):
            wanted[key] = series_ohm
            edits[_edit(key)] = (
                f"{_edit(key)}{line.properties(series_ohm)} basefreq={hertz:g} {_MARK}{ending}"
            )
        place = _last_row_about_a_line(self._script.statements)
        # An earlier export's edit of the same line is replaced, not piled up.
        kept = [row for row in rows[:place] if _MARK not in row or row[: row.find('" ') + 2] not in edits]
        text = "".join([*kept, *edits.values(), *rows[place:]])
        self._verify(text, wanted)
        return text.encode(self._encoding)

    def _changed_lines(self, changes: Mapping[str, Change]) -> Iterator[tuple[str, OpenDssLine, np.ndarray]]:
        for owner, change in changes.items():
            conductors = side_by_side(list(self._lines[owner].values()))
            assert conductors, "a line without an impedance is never changed"
            series_ohm = conductors.changed(change).series_ohm
            for key, line in self._lines[owner].items():
                count = len(line.nodes)
                yield key, line, series_ohm[:count, :count]
                series_ohm = series_ohm[count:, count:]

    def _verify(self, text: str, wanted: Mapping[str, np.ndarray | None]) -> None:
        _, _, lines = _load(self._path, text)
        found = {key: line.series_ohm for parts in lines.values() for key, line in parts.items()}
        if wrong := [key for key, series_ohm in wanted.items() if not _same(found.get(key), series_ohm)]:
            cause = f"OpenDSS does not take the new values of {listing(wrong, 'line')}; nothing was written"
            raise InputError(Problem(cause, str(self._path)))


def _same(found: np.ndarray | None, wanted: np.ndarray | None) -> bool:
    if found is None or wanted is None:
        return found is wanted
    return found.shape == wanted.shape and abs(found - wanted).max() <= 1e-5 * abs(wanted).max()


def _edit(key: str) -> str:
    return f"""Edit '{f"Line.{key}"}' """ if '"' in key else f'Edit "Line.{key}" '


def _last_row_about_a_line(statements: list[Statement]) -> int:
    row, about_a_line = 0, False
    for statement in statements:
        if not _continues(statement):
            defines = statement.command in ("new", "edit", "=", "select", "batchedit", "reconductor")
            about_a_line = defines and bool(_ABOUT_A_LINE.match(statement.code))
        if about_a_line:
            row = statement.master_row
    return row


def _continues(statement: Statement) -> bool:
    """Whether it adds to the element of the statement before."""
    first_word = statement.code.split("=")[0]
    return statement.command in ("more", "m", "~") or (statement.command == "=" and "." not in first_word)


def _without_load_shapes(statements: list[Statement]) -> Iterator[Statement]:
    """A shape keeps only its name, for whatever else refers to it."""
    shape = None
    for statement in statements:
        if not _continues(statement):
            shape = _NEW_SHAPE.match(statement.code)
            if shape and statement.command == "new":
                yield replace(statement, code=f'new "{shape[1]}"')
        if not shape:
            yield replace(statement, code=_SHAPE_USED.sub("", statement.code))


def _lacks_only_a_circuit(statements: list[Statement]) -> bool:
    """As operators publish their feeders, for a program that makes the circuit itself."""
    codes = [statement.code for statement in statements if statement.command in ("new", "edit")]
    return not any(map(_A_CIRCUIT.match, codes)) and any(map(_A_SOURCE.search, codes))


@cache
def _engine() -> Any:
    try:
        import opendssdirect
    except ImportError:
        raise InputError(
            'reading an OpenDSS model needs OpenDSSDirect.py: pip install ".[opendss]"'
        ) from None
    return opendssdirect


def _load(path: Path, text: str) -> tuple[Script, Network, Lines]:
    dss = _engine().NewContext()
    commands = [dss.Executive.Command(n + 1).lower() for n in range(dss.Executive.NumCommands())]
    options = [dss.Executive.Option(n + 1).lower() for n in range(dss.Executive.NumOptions())]
    script = Script(path, text, commands)
    could_change_dir = dss.Basic.AllowChangeDir()
    place: tuple[str, int | None] = str(path), None
    stated = set()
    is_bare = _lacks_only_a_circuit(script.statements)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            dss.Basic.AllowChangeDir(False)
            dss.Basic.DataPath(scratch)
            for statement in _without_load_shapes(script.statements):
                place = str(statement.file), statement.row
                if statement.command in _BUILDING:
                    if is_bare and not dss.Basic.NumCircuits() and not statement.command.startswith("clear"):
                        dss.Text.Command("new circuit.imported")
                    dss.Text.Command(statement.code)
                elif statement.command == "set":
                    for word, value in _OPTION.findall(statement.code):
                        if (option := complete(word.lower(), options)) in _BUILDING_OPTIONS:
                            stated.add(option)
                            dss.Text.Command(f"set {word}={value}")
                elif statement.command not in commands:
                    raise InputError(
                        Problem(f"{listing([statement.command])} is not an OpenDSS command", *place)
                    )
            place = str(path), None
            if not dss.Basic.NumCircuits():
                raise InputError(Problem("no New Circuit here: give the model's master file", *place))
            dss.Solution.BuildYMatrix(1, True)
            network, lines = read_circuit(dss, _spellings(script), loads_are_meters=is_bare)
            network.frequency_is_default = not stated & _FREQUENCY_OPTIONS
            return script, network, lines
        except _engine().DSSException as error:
            raise InputError(Problem(f"OpenDSS says: {' '.join(error.args[-1].split())}", *place)) from None
        finally:
            dss.Basic.ClearAll()
            dss.Basic.AllowChangeDir(could_change_dir)


def _spellings(script: Script) -> dict[str, str]:
    """The engine gives names in lower case; users know them as they wrote them."""
    names = [name for statement in script.statements for name in _NAME.findall(statement.code)]
    return {name.lower(): name for name in reversed(names)}
