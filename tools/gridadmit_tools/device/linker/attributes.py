"""Numbers the attributes of the program's own classes. Those of different classes share their numbers."""

import ast
import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Iterator

from .scopes import bindings, own_nodes
from .symbols import name_of


def number_attributes(program: ast.Module, may_be_foreign: Collection[str]) -> None:
    """`may_be_foreign` are names that are also used on other objects, or from outside the program."""
    nodes = list(ast.walk(program))
    records = [fields for fields in map(_namedtuple_fields, nodes) if fields]
    kept = {*may_be_foreign, *spelt_out(program)}

    neighbours: dict[str, set[str]] = defaultdict(set)
    for family in families(program):
        for name in family:
            neighbours[name] |= family
    numbers: dict[str, str] = {}
    for name in sorted(neighbours.keys() - kept):
        if not name.startswith("__"):
            taken = {numbers.get(other) for other in neighbours[name]}
            numbers[name] = next(new for n in itertools.count() if (new := f"_{n}") not in taken)

    for node in nodes:
        if isinstance(node, ast.Attribute):
            node.attr = numbers.get(node.attr, node.attr)
        elif isinstance(node, ast.ClassDef):
            for method in node.body:
                if isinstance(method, ast.FunctionDef):
                    method.name = numbers.get(method.name, method.name)
    for fields in records:
        fields.value = " ".join(numbers.get(name, name) for name in str(fields.value).split())


def _namedtuple_fields(node: ast.AST) -> ast.Constant | None:
    match node:
        case ast.Call(
            func=ast.Name(id="«collections:namedtuple»"), args=[_, ast.Constant(value=str()) as fields]
        ):
            return fields
    return None


def families(program: ast.Module) -> Iterator[set[str]]:
    """The attributes of each class, with those of its bases; and the fields of each named tuple."""
    nodes = list(ast.walk(program))
    yield from (set(str(fields.value).split()) for fields in map(_namedtuple_fields, nodes) if fields)
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    own: dict[str, set[str]] = defaultdict(set)
    bases: dict[str, set[str]] = defaultdict(set)
    for owner in classes:
        bases[owner.name] |= {ast.unparse(base) for base in owner.bases}
        own[owner.name] |= bindings(owner).keys()
        own[owner.name].update(_set_on_self(owner))
    for function in (node for node in nodes if isinstance(node, ast.FunctionDef) and node.name.endswith("»")):
        if "." in name_of(function.name):  # a method that has been detached
            own[function.name.rpartition(".")[0] + "»"].update(_set_on_self(function))
    for owner in classes:
        line = [owner.name]
        for name in line:
            line += bases[name] - set(line)
        yield set().union(*(own[name] for name in line))


def _set_on_self(scope: ast.AST) -> Iterator[str]:
    for node in ast.walk(scope):
        match node:
            case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                yield node.attr


def spelt_out(program: ast.Module) -> Iterator[str]:
    """Names that are not only reached by a dot: in a string, as a keyword, or in a class's body."""
    nodes = list(ast.walk(program))
    records = set(map(_namedtuple_fields, nodes))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            if node not in docstrings and node not in records and re.fullmatch(r"[\w ]+", node.value):
                yield from node.value.split()
        elif isinstance(node, ast.keyword) and node.arg:
            yield node.arg
        elif isinstance(node, ast.ClassDef):
            yield from (name.id for name in own_nodes(node) if isinstance(name, ast.Name))
