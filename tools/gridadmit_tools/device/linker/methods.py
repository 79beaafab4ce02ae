"""Turns methods into functions, so that they need not stay in memory for as long as their objects do."""

import ast
from collections import Counter
from collections.abc import Collection

from .scopes import own_nodes
from .symbols import assignment


def detach_methods(program: ast.Module, classes: Collection[str], may_be_foreign: Collection[str]) -> None:
    """Of those `classes` that have no relatives, each method of which every use is plain to see."""
    nodes = list(ast.walk(program))
    calls = {node.func: node for node in nodes if isinstance(node, ast.Call)}
    tested = {call.args[1] for called, call in calls.items() if getattr(called, "id", "") == "isinstance"}
    uses = Counter(_name(node) for node in nodes if node not in calls and node not in tested)
    parents = {_name(base) for node in nodes if isinstance(node, ast.ClassDef) for base in node.bases}
    functions, constructors = {}, {}
    for owner in [node for node in program.body if isinstance(node, ast.ClassDef)]:
        if owner.name not in classes or owner.bases or owner.name in parents:
            continue
        for method in [node for node in owner.body if isinstance(node, ast.FunctionDef)]:
            name, symbol = method.name, owner.name.replace("»", f".{method.name}»")
            # A definition is the one use that is no call.
            if name == "__init__" and uses[owner.name] == 1 and not _returns(method):
                constructors[owner.name] = symbol
                _make_its_own_object(method, owner.name)
            elif uses[name] == 1 and not (
                name.startswith("__") or name in may_be_foreign or method.decorator_list
            ):
                functions[name] = symbol
            else:
                continue
            method.name = symbol
            owner.body.remove(method)
            program.body.insert(program.body.index(owner) + 1, method)
    for called, call in calls.items():
        if isinstance(called, ast.Name):
            called.id = constructors.get(called.id, called.id)
        elif isinstance(called, ast.Attribute) and called.attr in functions:
            call.func, call.args = ast.Name(functions[called.attr], ast.Load()), [called.value, *call.args]


def _name(node: ast.AST) -> str | None:
    """A symbol, or the name of an attribute or a definition."""
    match node:
        case ast.Name(id=name) if name.startswith("«"):
            return name
        case (
            ast.Attribute(attr=name)
            | ast.FunctionDef(name=name)
            | ast.ClassDef(name=name)
            | ast.alias(name=name)
        ):
            return name
    return None


def _returns(function: ast.FunctionDef) -> bool:
    return any(isinstance(node, ast.Return) for node in own_nodes(function))


def _make_its_own_object(constructor: ast.FunctionDef, owner: str) -> None:
    own = constructor.args.args.pop(0).arg
    constructor.body.insert(0, assignment(own, ast.Call(ast.Name(owner, ast.Load()), [], [])))
    constructor.body.append(ast.Return(ast.Name(own, ast.Load())))
