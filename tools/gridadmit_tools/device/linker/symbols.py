"""Makes one module of a whole program. Every global becomes a symbol of its own: `«module:name»`."""

import ast
from collections.abc import Collection, Iterator
from copy import copy
from graphlib import TopologicalSorter
from typing import Any

from .scopes import bindings, own_nodes, rename

Trees = dict[str, ast.Module]


def symbol_for(module: str, name: str) -> str:
    return f"«{module}:{name}»"


def module_of(symbol: str) -> str:
    return symbol[1:].partition(":")[0]


def name_of(symbol: str) -> str:
    return symbol[:-1].partition(":")[2]


def assignment(name: str, value: ast.expr) -> ast.Assign:
    return ast.Assign([ast.Name(name, ast.Store())], value, lineno=0)


def imported_by(trees: Trees) -> dict[str, list[str]]:
    """For each module, those that it may import as it loads."""

    def origins(node: ast.ImportFrom) -> Iterator[str | None]:
        for alias in node.names:
            yield whole if (whole := f"{node.module}.{alias.name}") in trees else node.module

    imports = {
        name: [node for node in own_nodes(tree) if isinstance(node, ast.ImportFrom)]
        for name, tree in trees.items()
    }
    return {
        name: sorted(trees.keys() & {m for node in nodes for m in origins(node)})
        for name, nodes in imports.items()
    }


def joined(trees: Trees, fallbacks: Collection[str]) -> ast.Module:
    """Takes absolute imports, and spoils `trees`.

    An import in a function or under a condition stays, as a demand: `from «module:» import SYMBOL as name`.
    But one of `fallbacks`, whose condition mostly holds, becomes an assignment.
    """
    symbols: dict[str, dict[str, str]] = {}
    program = ast.Module([], [])
    for module in TopologicalSorter(imported_by(trees)).static_order():
        known = {symbol for names in symbols.values() for symbol in names.values()}
        tree, times = trees[module], bindings(trees[module])
        names = symbols[module] = {name: symbol_for(module, name) for name in times}
        written, tree.body = tree.body, []
        for statement in (one for several in written for one in _one_name_each(several)):
            match statement:
                case ast.Expr(value=ast.Constant()):
                    continue
                case ast.Import(names=[alias]) | ast.ImportFrom(names=[alias]) if times[_local(alias)] == 1:
                    origin = getattr(statement, "module", "")
                    if (whole := f"{origin}.{alias.name}") in trees:
                        symbol = symbol_for(whole, "")
                    else:
                        symbol = (
                            symbols[origin][alias.name] if origin in trees else symbol_for(origin, alias.name)
                        )
                    names[_local(alias)] = symbol
                    if symbol in known or module_of(symbol) in trees:
                        continue
                case ast.Expr() | ast.Assign() if not bindings(ast.Module([statement], [])):
                    raise ValueError(f"{module} does more than define names: {ast.unparse(statement)}")
            tree.body.append(statement)
        rename(tree, names)
        program.body += tree.body
    return _Resolver(symbols, fallbacks).visit(program)


def _local(alias: ast.alias) -> str:
    return alias.asname or alias.name


def _one_name_each(statement: ast.stmt) -> Iterator[ast.stmt]:
    """An import of several names becomes several, so that each is kept only where it is used."""
    match statement:
        case ast.Import(names=names) | ast.ImportFrom(names=names):
            for alias in names:
                one = copy(statement)
                one.names = [alias]
                yield one
        case ast.If(test=test, body=[ast.ImportFrom() as inner], orelse=[]):
            yield from (ast.If(test, [one], []) for one in _one_name_each(inner))
        case _:
            yield statement


class _Resolver(ast.NodeTransformer):
    """Of the names that are reached through a whole module, or imported later."""

    def __init__(self, symbols: dict[str, dict[str, str]], fallbacks: Collection[str]) -> None:
        self._symbols, self._fallbacks = symbols, fallbacks

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        if isinstance(node.value, ast.Name) and node.value.id.endswith(":»"):
            return ast.Name(self._symbols[module_of(node.value.id)][node.attr], node.ctx)
        return self.generic_visit(node)

    def visit_ImportFrom(self, node: ast.ImportFrom) -> Any:
        if node.module not in self._symbols:
            return node
        pairs = [(_local(alias), self._symbols[node.module][alias.name]) for alias in node.names]
        if node.module in self._fallbacks:
            return [assignment(local, ast.Name(symbol, ast.Load())) for local, symbol in pairs]
        return [
            ast.ImportFrom(symbol_for(node.module, ""), [ast.alias(symbol, local)], 0)
            for local, symbol in pairs
        ]
