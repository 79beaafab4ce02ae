"""Joins the modules that are always loaded together, and numbers their globals.

Each module costs a board some 400 bytes, and each name stays in its memory for good. A module is an entry
if it is loaded on demand. Every other one goes with the entry that needs it, or into a bundle with those
that the same entries need. So no code is loaded sooner than before, and none is there twice.
"""

import ast
from collections.abc import Collection, Iterator
from graphlib import TopologicalSorter

from .scopes import FIRST_GLOBAL, bindings, rename

Trees = dict[str, ast.Module]
Symbol = tuple[str, str]  # the module that a value comes from, and its name there


def bundle(trees: Trees, package: str, resident: list[str], fallbacks: Collection[str], join: bool) -> Trees:
    """Gives modules of `package`, and the top packages. Takes absolute imports, and spoils `trees`.

    The modules of `package` and the top packages keep their public names. But the first of `resident` takes
    in the others, and all that they need. `fallbacks` are imported on a condition that mostly holds.
    """
    return _Bundler(trees, package, resident, fallbacks, join).bundles()


class _Bundler:
    def __init__(
        self, trees: Trees, package: str, resident: list[str], fallbacks: Collection[str], join: bool
    ) -> None:
        self._trees, self._package = trees, package
        self._needs: dict[str, set[str]] = {name: set() for name in trees}
        self._named = {name for name in trees if name.rpartition(".")[0] in ("", package)}
        on_demand: set[str] = set()
        for name, tree in trees.items():
            for node in _imports(tree):
                whole = {f"{node.module}.{alias.name}" for alias in node.names} & trees.keys()
                self._named |= whole
                self._needs[name] |= whole
                if node.module in trees and len(whole) < len(node.names):
                    always = node in tree.body or node.module in fallbacks
                    (self._needs[name] if always else on_demand).add(node.module)
        self._order = list(TopologicalSorter({k: sorted(v) for k, v in self._needs.items()}).static_order())
        self._homes = self._find_homes(resident, on_demand) if join else {n: self._flat(n) for n in trees}
        self._names: dict[str, dict[Symbol, str]] = {home: {} for home in self._homes.values()}

    def _flat(self, name: str) -> str:
        if name.rpartition(".")[0] in ("", self._package):
            return name
        return f"{self._package}.{name.partition('.')[2].replace('.', '_')}_"

    def _find_homes(self, resident: list[str], on_demand: set[str]) -> dict[str, str]:
        """The bundle of each module that is ever loaded."""
        stays = set(resident)
        for name in reversed(self._order):
            if name in stays:
                stays |= self._needs[name]
        # What is imported as a whole cannot share its namespace.
        stays -= {name for name in self._named if name.rpartition(".")[0] != self._package}
        self._named -= stays - {resident[0]}
        entries = (self._named | on_demand) - stays
        users = {name: {name} for name in entries}
        for name in reversed(self._order):
            for needed in self._needs[name] - entries - stays if name in users else ():
                users.setdefault(needed, set()).update(users[name])
        heads: dict[frozenset[str], str] = {}
        homes = dict.fromkeys(stays, resident[0])
        for name in reversed(self._order):
            if name in users:
                homes[name] = self._flat(heads.setdefault(frozenset(users[name]), name))
        return homes

    def bundles(self) -> Trees:
        modules = [name for name in self._order if name in self._homes]
        self._globals: dict[str, dict[str, str]] = {}
        for name in modules:
            self._globals[name] = dict(self._name_globals(name))
        bundles = {home: ast.Module([], []) for home in self._names}
        for name in modules:
            tree = self._trees[name]
            rename(tree, self._globals[name])
            for node in list(_imports(tree)):
                if self._redirect(node) == self._homes[name] and node in tree.body:
                    if all(alias.name == alias.asname for alias in node.names):
                        tree.body.remove(node)
            bundles[self._homes[name]].body += tree.body
        return bundles

    def _name_globals(self, module: str) -> Iterator[tuple[str, str]]:
        """Modules of one bundle that import the same value get the same name for it."""
        tree, home = self._trees[module], self._homes[module]
        names, bound = self._names[home], bindings(tree)
        origins = {
            alias.asname or alias.name: (getattr(node, "module", ""), alias.name)
            for node in tree.body
            if isinstance(node, ast.Import | ast.ImportFrom)
            for alias in node.names
        }
        # An exception's name is shown to the user.
        shown = {node.name for node in tree.body if isinstance(node, ast.ClassDef) and node.bases}
        for name, times in bound.items():
            origin, there = symbol = origins[name] if name in origins and times == 1 else (module, name)
            is_public = module in self._named and not name.startswith("_")
            if is_public and (origin == module or "." not in module):
                yield name, name
            elif origin != module and self._homes.get(origin) == home and there in self._globals[origin]:
                yield name, self._globals[origin][there]
            elif name in shown and name not in names.values():
                yield name, names.setdefault(symbol, name)
            else:
                yield name, names.setdefault(symbol, f"_{FIRST_GLOBAL + len(names)}")

    def _redirect(self, node: ast.ImportFrom) -> str | None:
        """Returns the bundle that the names now come from."""
        origin = node.module or ""
        if origin not in self._trees:
            return None
        for alias in node.names:
            alias.asname = alias.asname or alias.name
            if (whole := f"{origin}.{alias.name}") in self._trees:
                node.module, _, alias.name = self._homes[whole].rpartition(".")
            else:
                node.module, alias.name = self._homes[origin], self._globals[origin][alias.name]
        return node.module


def _imports(tree: ast.Module) -> Iterator[ast.ImportFrom]:
    return (node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom))
