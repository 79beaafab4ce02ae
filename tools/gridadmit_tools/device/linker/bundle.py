"""Cuts the joined program into the modules that a board loads, and numbers their globals.

Each module costs a board some 400 bytes, and each name stays in its memory for good. So a module that is
loaded on demand takes its own copy of the functions and classes that it uses, and nothing else. Only the
resident ones are shared: a class that is raised or tested for, or a global that changes, belongs there.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from typing import NamedTuple

from .scopes import FIRST_GLOBAL, bindings
from .symbols import module_of, name_of

_SYMBOL = re.compile("«[^»]*»")
_DEMAND = re.compile("from («[^»]*») import («[^»]*»)")


class _Statement(NamedTuple):
    text: str
    defines: list[str]
    uses: list[str]
    is_subclass: bool


class Program:
    def __init__(self, joined: ast.Module) -> None:
        for node in ast.walk(joined):
            if getattr(node, "body", None) == []:
                node.body.append(ast.Pass())  # type: ignore[attr-defined]
        self._statements: list[_Statement] = []
        self._places: dict[str, list[int]] = defaultdict(list)
        self.own: list[str] = []  # the symbols that are not just imported from outside
        for place, node in enumerate(joined.body):
            text, defines = ast.unparse(node) + "\n", list(bindings(ast.Module([node], [])))
            uses = _SYMBOL.findall(_DEMAND.sub("", text))
            self._statements.append(_Statement(text, defines, uses, bool(getattr(node, "bases", None))))
            self.own += [] if isinstance(node, ast.Import | ast.ImportFrom) else defines
            for symbol in defines:
                self._places[symbol].append(place)

    def needed_by(self, roots: Iterable[str]) -> set[str]:
        """The program's own symbols."""
        statements, _ = self._closure(roots, ())
        return {symbol for statement in statements for symbol in statement.defines}.intersection(self.own)

    def bundles(self, package: str, public: Collection[str], homes: dict[str, str]) -> dict[str, str]:
        """The source of each module of `package`, and of the top packages.

        The `public` symbols keep their name. Those in `homes` stand only in that module.
        """
        gathered = self._gather(public, homes)
        names = {
            module: _names(statements, {one for one in public if _source(one, one, homes) == module})
            for module, statements in gathered.items()
        }
        texts = {package: ""}
        for module, statements in gathered.items():

            def demand(found: re.Match[str]) -> str:
                source = _source(found[1], found[2], homes)
                return f"from {_flat(source, package)} import {names[source][found[2]]}"

            text = _DEMAND.sub(demand, "".join(statement.text for statement in statements))
            texts[_flat(module, package)] = _spelt(text, names[module])
        return dict(sorted(texts.items()))

    def _gather(self, public: Collection[str], homes: dict[str, str]) -> dict[str, list[_Statement]]:
        asked: dict[str, set[str]] = defaultdict(set)
        for symbol in public:
            asked[_source(symbol, symbol, homes)].add(symbol)
        gathered, waiting = {}, set(asked)
        while waiting:
            module = waiting.pop()
            statements, taken = self._closure(asked[module], {one for one in homes if homes[one] != module})
            imports = [_Statement(f"from {one} import {one} as {one}\n", [one], [], False) for one in taken]
            gathered[module] = imports + statements
            for origin, symbol in _DEMAND.findall("".join(statement.text for statement in gathered[module])):
                if symbol not in asked[source := _source(origin, symbol, homes)]:
                    asked[source].add(symbol)
                    waiting.add(source)
        return gathered

    def _closure(self, roots: Iterable[str], outside: Collection[str]) -> tuple[list[_Statement], list[str]]:
        """The statements that the roots need, in order; and the symbols that they take from `outside`."""
        waiting, seen, places = list(roots), set(), set()
        while waiting:
            if (symbol := waiting.pop()) not in seen:
                seen.add(symbol)
                for place in () if symbol in outside else self._places[symbol]:
                    places.add(place)
                    waiting += self._statements[place].uses
        return [self._statements[place] for place in sorted(places)], sorted(seen.intersection(outside))


def _source(origin: str, symbol: str, homes: dict[str, str]) -> str:
    return homes.get(symbol, module_of(origin))


def _names(statements: list[_Statement], public: Collection[str]) -> dict[str, str]:
    defined = [(symbol, statement) for statement in statements for symbol in statement.defines]
    names = {symbol: name_of(symbol) for symbol, _ in defined if symbol in public}
    for symbol, statement in defined:
        # An exception's name is shown to the user.
        is_shown = statement.is_subclass and name_of(symbol) not in names.values()
        names.setdefault(symbol, name_of(symbol) if is_shown else f"_{FIRST_GLOBAL + len(names)}")
    return names


def _spelt(text: str, names: dict[str, str]) -> str:
    return _SYMBOL.sub(lambda found: names[found[0]], text)


def _flat(module: str, package: str) -> str:
    if module.rpartition(".")[0] in ("", package):
        return module
    return f"{package}.{module.partition('.')[2].replace('.', '_')}_"
