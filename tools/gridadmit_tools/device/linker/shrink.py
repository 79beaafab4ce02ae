"""Drops the types, inlines the constants and numbers the arguments.

MicroPython keeps every name of a module that was once loaded in RAM: of constants, of arguments, and of
imports that only a type checker runs. The sources can so stay readable.
"""

import ast
from collections import Counter
from collections.abc import Collection
from importlib.util import resolve_name
from typing import Any

from .scopes import FIRST_GLOBAL, bound_name, rename

Constants = dict[str, int | float]


def shrink(sources: dict[str, str], public: Collection[str] = ()) -> dict[str, ast.Module]:
    """Takes and gives the whole program, by dotted module name. Only the `public` classes are for others."""
    trees = {name: _WithoutTypes().visit(tree) for name, tree in _parsed(sources).items()}
    constants = {name: _take_constants(tree) for name, tree in trees.items()}
    keywords = {
        node.arg for tree in trees.values() for node in ast.walk(tree) if isinstance(node, ast.keyword)
    }
    for owner in (
        node for tree in trees.values() for node in tree.body if getattr(node, "name", "") in public
    ):
        keywords |= {node.arg for node in ast.walk(owner) if isinstance(node, ast.arg)}
    for name, tree in trees.items():
        _Inliner(name, constants).visit(tree)
        _drop_spent_modules(tree, trees)
        _number_arguments(tree, keywords)
    return trees


class _WithoutTypes(ast.NodeTransformer):
    def visit_If(self, node: ast.If) -> Any:
        self.generic_visit(node)
        return node.orelse if ast.unparse(node.test) == "TYPE_CHECKING" else node

    def visit_Assign(self, node: ast.Assign) -> Any:
        return None if ast.unparse(node.targets[0]) in ("TYPE_CHECKING", "__all__") else node

    def visit_AnnAssign(self, node: ast.AnnAssign) -> Any:
        return node.value and ast.copy_location(ast.Assign([node.target], node.value), node)

    def visit_arg(self, node: ast.arg) -> ast.arg:
        return ast.arg(node.arg)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> Any:
        node.returns = None
        return self.generic_visit(node)


def _value(node: ast.expr) -> Any:
    """A literal, `range(n)` or a product of integers. Sums of floats are left to the board's precision."""
    match node:
        case ast.Call(func=ast.Name(id="range"), args=[ast.Constant(value=int(count))]):
            return tuple(range(count))
        case ast.BinOp(left=ast.Constant(value=int(a)), op=ast.Mult(), right=ast.Constant(value=int(b))):
            return a * b
        case ast.Tuple(elts=parts):
            return tuple(map(_value, parts))
        case ast.Constant(value=value):
            return value
    return None


def _take_constants(tree: ast.Module) -> Constants:
    """Removes the module's numbers that are named in capitals and never changed."""
    bindings = Counter(map(bound_name, ast.walk(tree)))  # in any scope
    found: Constants = {}
    for statement in list(tree.body):
        if isinstance(statement, ast.Assign) and len(statement.targets) == 1:
            target, value = statement.targets[0], _value(statement.value)
            targets, values = (target.elts, value) if isinstance(target, ast.Tuple) else ([target], (value,))
            names = [ast.unparse(each) for each in targets]
            if (
                isinstance(values, tuple)
                and all(name.isupper() and bindings[name] == 1 for name in names)
                and all(type(each) in (int, float) for each in values)
            ):
                found.update(zip(names, values, strict=True))
                tree.body.remove(statement)
    return found


def _parsed(sources: dict[str, str]) -> dict[str, ast.Module]:
    """With every import made absolute."""
    trees = {name: ast.parse(source) for name, source in sources.items()}
    packages = {name.rpartition(".")[0] for name in sources}
    for name, tree in trees.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                package = name if name in packages else name.rpartition(".")[0]
                node.module, node.level = resolve_name("." * node.level + (node.module or ""), package), 0
    return trees


class _Inliner(ast.NodeTransformer):
    def __init__(self, module: str, constants: dict[str, Constants]) -> None:
        self._constants = constants
        self._known = dict(constants[module])  # by the expression that names them here

    def visit_ImportFrom(self, node: ast.ImportFrom) -> Any:
        origin = node.module or ""
        for alias in list(node.names):
            local = alias.asname or alias.name
            if alias.name in self._constants.get(origin, ()):
                self._known[local] = self._constants[origin][alias.name]
                node.names.remove(alias)
            for name, value in self._constants.get(f"{origin}.{alias.name}", {}).items():
                self._known[f"{local}.{name}"] = value
        return node if node.names else None

    def visit_Name(self, node: ast.Name) -> Any:
        return ast.Constant(self._known[node.id]) if node.id in self._known else node

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        name = f"{getattr(node.value, 'id', '')}.{node.attr}"
        return ast.Constant(self._known[name]) if name in self._known else self.generic_visit(node)


def _drop_spent_modules(tree: ast.Module, trees: dict[str, ast.Module]) -> None:
    """Those that were imported only for their constants."""
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    for node in list(tree.body):
        if isinstance(node, ast.ImportFrom):
            node.names = [
                alias
                for alias in node.names
                if f"{node.module}.{alias.name}" not in trees or bound_name(alias) in used
            ]
            if not node.names:
                tree.body.remove(node)


def _number_arguments(tree: ast.Module, keywords: set[str | None]) -> None:
    scopes = [tree, *(node for node in tree.body if isinstance(node, ast.ClassDef))]
    for function in (node for scope in scopes for node in ast.iter_child_nodes(scope)):
        if isinstance(function, ast.FunctionDef):
            names = [arg.arg for arg in function.args.args if arg.arg not in keywords and arg.arg != "self"]
            rename(function, {name: f"_{number}" for number, name in zip(range(FIRST_GLOBAL), names)})
