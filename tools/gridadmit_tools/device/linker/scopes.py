"""Which names a scope binds, and how to rename them without touching a namesake in another scope."""

import ast
from collections import Counter
from collections.abc import Iterator

FIRST_GLOBAL = 16  # lower numbers are for arguments
_FUNCTIONS = (ast.FunctionDef, ast.Lambda)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_SCOPES = (*_FUNCTIONS, *_COMPREHENSIONS, ast.ClassDef)


def _outer_parts(scope: ast.AST) -> list[ast.expr]:
    """Of a scope, the expressions that are evaluated in the one around it."""
    if isinstance(scope, _FUNCTIONS):
        defaults = [*scope.args.defaults, *filter(None, scope.args.kw_defaults)]
        return defaults + getattr(scope, "decorator_list", [])
    if isinstance(scope, _COMPREHENSIONS):
        return [scope.generators[0].iter]
    return scope.bases + scope.decorator_list if isinstance(scope, ast.ClassDef) else []


def own_nodes(scope: ast.AST) -> Iterator[ast.AST]:
    """Those evaluated in `scope` itself, which includes the heads of the scopes inside it."""
    outer, waiting = _outer_parts(scope), list(ast.iter_child_nodes(scope))[::-1]
    while waiting:
        node = waiting.pop()
        if node not in outer:
            yield node
            inside = _outer_parts(node) if isinstance(node, _SCOPES) else ast.iter_child_nodes(node)
            waiting += list(inside)[::-1]


def bound_name(node: ast.AST) -> str | None:
    if isinstance(node, ast.Name):
        return None if isinstance(node.ctx, ast.Load) else node.id
    if isinstance(node, ast.alias):
        return node.asname or node.name
    if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler):
        return node.name
    return node.arg if isinstance(node, ast.arg) else None


def bindings(scope: ast.AST) -> Counter[str]:
    """How often each of the scope's own names is given a value."""
    nodes = list(own_nodes(scope))
    others = {name for node in nodes if isinstance(node, ast.Global | ast.Nonlocal) for name in node.names}
    return Counter(name for name in map(bound_name, nodes) if name and name not in others)


def rename(scope: ast.AST, names: dict[str, str]) -> None:
    """Renames what `scope` binds, there and wherever the scopes inside it see it."""
    _rename(scope, names, names)


def _rename(scope: ast.AST, here: dict[str, str], inside: dict[str, str]) -> None:
    for node in list(own_nodes(scope)):
        if isinstance(node, ast.Name):
            node.id = here.get(node.id, node.id)
        elif isinstance(node, ast.Global | ast.Nonlocal):
            node.names = [here.get(name, name) for name in node.names]
        elif (name := bound_name(node)) in here:
            field = {ast.alias: "asname", ast.arg: "arg"}.get(type(node), "name")
            setattr(node, field, here[name])
        if isinstance(node, _SCOPES):
            own = bindings(node)
            seen = {old: new for old, new in inside.items() if old not in own}
            # Methods do not see the names of their class's body.
            _rename(node, seen, inside if isinstance(node, ast.ClassDef) else seen)
