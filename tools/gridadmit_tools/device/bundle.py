"""Joins modules that are always loaded together into one. Each module costs a board some 300 bytes."""

import ast
from collections.abc import Iterator, Sequence
from typing import Any

from .shrink import parsed


def bundle(sources: dict[str, str], host: str, members: Sequence[str]) -> dict[str, str]:
    """Moves `members`, which are modules of the host's package with leaves first, to the top of `host`.

    Raises ValueError where that would change what a name means.
    """
    package = host.partition(".")[0]
    inside = [*(f"{package}.{member}" for member in members), host]
    trees = parsed(sources)
    for name, tree in trees.items():
        _Redirect(name, host, inside).visit(tree)
    # A package's modules are among its names.
    origins = {name.removeprefix(f"{host}."): name for name in trees if name not in inside}
    for name in inside:
        for bound, origin in _globals(trees[name], name):
            if origins.setdefault(bound, origin) != origin:
                raise ValueError(f"{bound} is in both {origins[bound]} and {origin}")
    trees[host] = ast.Module([statement for name in inside for statement in trees.pop(name).body], [])
    return {name: ast.unparse(tree) + "\n" for name, tree in trees.items()}


def _globals(tree: ast.AST, module: str) -> Iterator[tuple[str, str]]:
    """Each name that the top level binds, and where its value comes from."""
    for node in ast.iter_child_nodes(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, module
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id, module
        elif isinstance(node, ast.Import | ast.ImportFrom):
            # One module may take a name from here or else from there.
            origin = module if not isinstance(tree, ast.Module) else getattr(node, "module", "")
            yield from ((alias.asname or alias.name, f"{origin}:{alias.name}") for alias in node.names)
        else:
            yield from _globals(node, module)


class _Redirect(ast.NodeTransformer):
    def __init__(self, module: str, host: str, inside: list[str]) -> None:
        self._module, self._host, self._inside = module, host, inside

    def visit_Import(self, node: ast.Import) -> ast.Import:
        if any(alias.name in self._inside[:-1] for alias in node.names):
            raise ValueError(f"{self._module} imports a bundled module, not names from it")
        return node

    def visit_ImportFrom(self, node: ast.ImportFrom) -> Any:
        package = self._module.partition(".")[0]
        origin = node.module or ""
        kept = [alias for alias in node.names if f"{origin}.{alias.name}" not in self._inside]
        # A package may import its members only to set their order.
        if kept != node.names and self._module != package:
            raise ValueError(f"{self._module} imports a bundled module, not names from it")
        if origin in self._inside[:-1] and self._module in self._inside:
            if any(alias.asname for alias in kept):
                raise ValueError(f"{self._module} renames what it imports from {origin}")
            return None
        if origin in self._inside:
            node.module, node.level = self._host, 0
        node.names = kept
        return node if kept else None
