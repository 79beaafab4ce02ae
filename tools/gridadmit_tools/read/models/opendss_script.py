"""Reads an OpenDSS script with every file that it refers to, without running any of it."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from ...errors import InputError, Problem
from ..tabular.words import quoted
from .network import MAX_MODEL_BYTES, read_text

_MOST_NESTED = 50  # scripts; real models nest a few deep, and Python's stack holds this many
_MOST_SCRIPTS = 10_000  # read in all, as scripts that each call the next twice would never end
_VALUE = r"""("[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\}|[^\s,)\]}"']+)"""
_CODE = re.compile(r"""(?:"[^"]*"|'[^']*'|[^!/]|/(?!/))*""")
_FIRST_WORD = re.compile(r"""\s*(~|"[^"]*"|[^\s=,]*)\s*(=?)""")
_ARGUMENT = re.compile(r"^\s*\w+[\s,]+(?:file\s*=\s*)?" + _VALUE, re.IGNORECASE)
_DATA_FILE = re.compile(r"\b(?:csv|sng|dbl|pqcsv)?file\s*=\s*" + _VALUE, re.IGNORECASE)
_DATA_PATH = re.compile(r"\bdatapath\s*=\s*" + _VALUE, re.IGNORECASE)
_OF_SHAPES = re.compile(r"load_?shape|^shapes?\b", re.IGNORECASE)  # a script that the cables can do without
_READ_A_FILE = ("buscoords", "latlongcoords", "uuids")
_DEFINE = ("new", "edit", "more", "m", "~", "=")


@dataclass(frozen=True)
class Statement:
    command: str  # in full and in lower case; "=" where a property is set directly
    code: str  # without its comment, and with absolute paths
    file: Path
    row: int
    master_row: int  # of the statement in the first file that led here


def split_rows(text: str) -> list[str]:
    """With their endings. Unlike str.splitlines, it breaks only where OpenDSS does."""
    return re.findall(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+", text)


class Script:
    def __init__(self, path: Path, text: str, commands: Sequence[str]) -> None:
        """`commands` are OpenDSS's, in its order: an abbreviation means the first that it fits."""
        self.statements: list[Statement] = []
        self.data_files: dict[Path, str] = {}  # each with a name of its own for a copy
        self._rows: list[Callable[[str], str] | str] = []
        self._complete = cache(lambda word: complete(word, commands))
        self._folder = path.absolute().parent
        self._bytes_left = MAX_MODEL_BYTES
        self._scripts_left = _MOST_SCRIPTS
        self._include(text, [path], 0)

    def flattened(self, data_folder: str) -> str:
        """One script in which each Redirect is followed by its text, with data files in `data_folder`."""
        return "".join(row if isinstance(row, str) else row(data_folder) for row in self._rows)

    def _include(self, text: str, stack: list[Path], master_row: int) -> None:
        in_comment = False
        for number, row in enumerate(split_rows(text.lstrip("\ufeff")), 1):
            row = row if row.endswith(("\n", "\r")) else row + "\n"
            if in_comment or row.lstrip().startswith("/*"):
                in_comment = "*/" not in row
                self._rows.append(row)
            else:
                self._statement(row, stack, number, master_row or number)
        if in_comment:
            self._rows.append("*/\n")

    def _statement(self, row: str, stack: list[Path], number: int, master_row: int) -> None:
        code = _CODE.findall(row)[0].rstrip()
        word, assigns = _FIRST_WORD.findall(code)[0]
        command = "=" if assigns else self._complete(word.lower())
        if command in ("redirect", "compile"):
            self._rows.append(f"! {row}")
            self._redirect(command, code, stack, number, master_row)
            return
        moved = _ARGUMENT.search(code) if command == "cd" else command == "set" and _DATA_PATH.search(code)
        if moved:
            self._folder = self._find(moved[1], Path.is_dir) or self._folder
            rest = "" if command == "cd" else _DATA_PATH.sub("", code)
            self._rows.append(f"! {row}")
            if "=" not in rest:
                return
            code, row = rest, rest + "\n"
        pattern = _ARGUMENT if command in _READ_A_FILE else _DATA_FILE if command in _DEFINE else None
        found = (
            [(m.span(1), self._find(m[1], Path.is_file)) for m in pattern.finditer(code)] if pattern else []
        )
        paths = [(span, path) for span, path in found if path]
        for _, path in paths:
            if path not in self.data_files:
                self._bytes_left -= path.stat().st_size
                self.data_files[path] = f"{len(self.data_files) + 1}_{plain_name(path.name)}"
        if self._bytes_left < 0:
            cause = f"with its data files, the model is past the limit of {MAX_MODEL_BYTES // 10**6} MB"
            raise InputError(Problem(cause, str(stack[-1]), number))
        if paths:
            self._rows.append(lambda to: _with_paths(row, paths, lambda p: f"{to}/{self.data_files[p]}"))
        else:
            self._rows.append(row)
        if code.strip():
            absolute = _with_paths(code, paths, lambda path: f'"{path}"')
            self.statements.append(Statement(command, absolute, stack[-1], number, master_row))

    def _redirect(self, command: str, code: str, stack: list[Path], number: int, master_row: int) -> None:
        def refuse(cause: str) -> InputError:
            return InputError(Problem(cause, str(stack[-1]), number))

        name = _unquoted((_ARGUMENT.findall(code) or [""])[0])
        path = self._find(name, Path.is_file) or self._find(f"{name}.dss", Path.is_file)
        if path is None and _OF_SHAPES.search(name.replace("\\", "/").rpartition("/")[2]):
            return
        if path is None:
            raise refuse(f"the file {quoted(name)} is not there")
        if any(path.samefile(outer) for outer in stack):
            raise refuse(f"{quoted(name)} redirects to itself")
        self._scripts_left -= 1
        if len(stack) >= _MOST_NESTED or self._scripts_left < 0:
            raise refuse(f"past the limit of {_MOST_SCRIPTS:,} scripts, nested {_MOST_NESTED} deep")
        text, _ = read_text(path, self._bytes_left)
        self._bytes_left -= len(text)
        before, self._folder = self._folder, path.parent
        self._include(text, [*stack, path], master_row)
        if command == "redirect":  # Compile stays in the folder that it went to
            self._folder = before

    def _find(self, value: str, fits: Callable[[Path], bool]) -> Path | None:
        """As Windows would, where most models are written: with backslashes, and in any case."""
        path = self._folder
        try:
            for part in Path(_unquoted(value).replace("\\", "/")).parts:
                if not (path / part).exists():
                    part = next((name for name in os.listdir(path) if name.lower() == part.lower()), part)
                path /= part
            return path if fits(path) else None
        except (OSError, ValueError):
            return None


def complete(word: str, names: Sequence[str]) -> str:
    if not word or word in names:
        return word
    return next((name for name in names if name.startswith(word)), word)


def plain_name(name: str) -> str:
    """A file name that needs no quotes in a script."""
    return re.sub(r"[^A-Za-z0-9_.-]", "_", name)


def _unquoted(value: str) -> str:
    return value[1:-1].strip() if value.startswith(tuple("\"'([{")) else value


def _with_paths(text: str, paths: list[tuple[tuple[int, int], Path]], spelt: Callable[[Path], str]) -> str:
    for (start, stop), path in reversed(paths):
        text = text[:start] + spelt(path) + text[stop:]
    return text
