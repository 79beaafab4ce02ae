"""Rewrites the firmware and the core so that they take less of a board's heap, and do the same.

MicroPython keeps every name of a loaded module in RAM: of constants, of arguments, and of imports that
only a type checker runs. The sources can so stay readable. Names of functions are kept, for tracebacks.
"""

import ast
import builtins
from collections import Counter
from importlib.util import resolve_name
from typing import Any

Constants = dict[str, int | float]


def shrink(sources: dict[str, str]) -> dict[str, str]:
    """Takes and gives the whole program, by dotted module name. Nothing else may import from it."""
    trees = {name: _WithoutTypes().visit(tree) for name, tree in parsed(sources).items()}
    constants: dict[str, Constants] = {}
    for name, tree in trees.items():
        constants[name] = _take_constants(tree)
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword)}
    # What is reached from outside its own object, or by a string, keeps its name.
    shared = {n.attr for n in nodes if isinstance(n, ast.Attribute) and ast.unparse(n.value) != "self"}
    shared |= {node.value for node in nodes if isinstance(node, ast.Constant) and isinstance(node.value, str)}
    shared |= {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    bases = {ast.unparse(base) for node in nodes if isinstance(node, ast.ClassDef) for base in node.bases}
    for name, tree in trees.items():
        _Inliner(name, constants).visit(tree)
        _number_arguments(tree, keywords)
        _number_private_attributes(tree, shared, bases)
        for node in ast.walk(tree):
            if (body := getattr(node, "body", None)) is not None and not body:
                body.append(ast.Pass())
    return {name: ast.unparse(tree) + "\n" for name, tree in trees.items()}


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


def _bindings(tree: ast.AST) -> Counter[str]:
    """How often each name is given a value, in any scope."""
    found: Counter[str] = Counter()
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and not isinstance(node.ctx, ast.Load):
            found[node.id] += 1
        elif isinstance(node, ast.arg):
            found[node.arg] += 1
        elif isinstance(node, ast.alias):
            found[node.asname or node.name] += 1
        elif isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler) and node.name:
            found[node.name] += 1
    return found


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
    bindings = _bindings(tree)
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


def parsed(sources: dict[str, str]) -> dict[str, ast.Module]:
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

    def visit_Name(self, node: ast.expr) -> Any:
        name = ast.unparse(node)
        return ast.Constant(self._known[name]) if name in self._known else self.generic_visit(node)

    visit_Attribute = visit_Name


def _number_arguments(tree: ast.Module, keywords: set[str | None]) -> None:
    scopes: list[ast.Module | ast.ClassDef] = [
        tree,
        *(node for node in tree.body if isinstance(node, ast.ClassDef)),
    ]
    functions = [node for scope in scopes for node in scope.body if isinstance(node, ast.FunctionDef)]
    outside = set(dir(builtins)) | set(_bindings(tree) - sum(map(_bindings, functions), Counter()))
    outside |= {function.name for function in functions}
    for function in functions:
        nodes = list(ast.walk(function))
        # These bind a name that is not a Name node.
        fixed = {getattr(n, "asname", None) or getattr(n, "name", None) for n in nodes}
        fixed |= {name for n in nodes if isinstance(n, ast.Nonlocal | ast.Global) for name in n.names}
        names = dict.fromkeys(node.arg for node in nodes if isinstance(node, ast.arg))
        free = [name for name in names if name not in outside | fixed | keywords and name != "self"]
        numbers = {name: f"_{number}" for number, name in enumerate(free)}
        for node in nodes:
            if isinstance(node, ast.arg):
                node.arg = numbers.get(node.arg, node.arg)
            elif isinstance(node, ast.Name):
                node.id = numbers.get(node.id, node.id)


def _number_private_attributes(tree: ast.Module, shared: set[str], bases: set[str]) -> None:
    for owner in tree.body:
        # A base class may use the same numbers, and a subclass the old names.
        if isinstance(owner, ast.ClassDef) and not owner.bases and owner.name not in bases:
            in_class = _bindings(
                ast.Module([n for n in owner.body if not isinstance(n, ast.FunctionDef)], [])
            )
            numbers: dict[str, str] = {}
            for node in ast.walk(owner):
                if isinstance(node, ast.Attribute) and node.attr.startswith("_") and node.attr[:2] != "__":
                    if node.attr not in shared and node.attr not in in_class:
                        node.attr = numbers.setdefault(node.attr, f"_{len(numbers)}")
