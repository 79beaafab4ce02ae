"""Numbers the attributes of the program's own classes. Those of different classes share their numbers."""

import ast
import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Iterator

from .scopes import bindings, own_nodes


def number_attributes(trees: Collection[ast.Module], may_be_foreign: Collection[str]) -> None:
    """`may_be_foreign` are names that are also used on other objects, or from outside the program."""
    nodes = [node for tree in trees for node in ast.walk(tree)]
    records = [fields for fields in map(_namedtuple_fields, nodes) if fields]
    families = [*_families(nodes), *(set(str(fields.value).split()) for fields in records)]
    kept = {*may_be_foreign, *_spelt_out(nodes, records)}

    neighbours: dict[str, set[str]] = defaultdict(set)
    for family in families:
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
        case ast.Call(func=ast.Name(id="namedtuple"), args=[_, ast.Constant(value=str()) as fields]):
            return fields
    return None


def _families(nodes: list[ast.AST]) -> Iterator[set[str]]:
    """The attributes of each class, with those of its bases."""
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]
    own: dict[str, set[str]] = defaultdict(set)
    bases: dict[str, set[str]] = defaultdict(set)
    for owner in classes:
        bases[owner.name] |= {ast.unparse(base) for base in owner.bases}
        own[owner.name] |= bindings(owner).keys()
        for node in ast.walk(owner):
            match node:
                case ast.Attribute(value=ast.Name(id="self"), ctx=ast.Store()):
                    own[owner.name].add(node.attr)
    for owner in classes:
        line = [owner.name]
        for name in line:
            line += bases[name] - set(line)
        yield set().union(*(own[name] for name in line))


def _spelt_out(nodes: list[ast.AST], records: list[ast.Constant]) -> Iterator[str]:
    """Names that are not only reached by a dot: in a string, as a keyword, or in a class's body."""
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            if node not in docstrings and node not in records and re.fullmatch(r"[\w ]+", node.value):
                yield from node.value.split()
        elif isinstance(node, ast.keyword) and node.arg:
            yield node.arg
        elif isinstance(node, ast.ClassDef):
            yield from (name.id for name in own_nodes(node) if isinstance(name, ast.Name))
