"""Holds all the parts of an object in one list, and their floats in one array.

On MicroPython an object takes 16 bytes and 8 for each attribute, and a float 16 more. An equation has five
parts with some forty fields, which would so take half as much as its moments and filters.
"""

import ast
from collections import Counter
from collections.abc import Iterator
from itertools import count
from typing import Any

from .attributes import families
from .scopes import bound_name

_LIST = "_parts"  # the owner's attribute. Its first item is the array
# Stands for a part that is handed to other code. It finds a field by its name, and is slow.
VIEW = """
class View:
    def __init__(self, parts, places):
        object.__setattr__(self, "at", (parts, places))

    def __getattr__(self, name):
        parts, places = self.at
        place = places[name]
        return parts[place] if place > 0 else parts[0][-place]

    def __setattr__(self, name, value):
        parts, places = self.at
        place = places[name]
        (parts if place > 0 else parts[0])[abs(place)] = value
"""

Places = dict[str, int]  # of a part's fields: in the list if positive, else in the array


def merge_parts(program: ast.Module, owner: str, zeros: str, view: str) -> None:
    """A part has no method but its constructor, and is made only once, in the constructor of `owner`.

    The arguments are symbols: `zeros(n)` makes an array of floats, and `view` is the class of VIEW.
    """
    classes = {node.name: node for node in program.body if isinstance(node, ast.ClassDef)}
    maker, *_ = _methods(classes[owner])
    parts: dict[str, Places] = {}  # by the owner's attribute
    constructors: dict[Any, str] = {}
    in_list, in_array = count(1), count()
    for name, call in _parts_made(program, maker, classes):
        made = classes[ast.unparse(call.func)]
        (constructor,) = _methods(made)
        parts[name], constructors[constructor] = {}, name
        for target, value in _assignments(constructor):
            if isinstance(target, ast.Attribute):
                is_float = isinstance(value, ast.Constant) and isinstance(value.value, float)
                parts[name][target.attr] = -next(in_array) if is_float else next(in_list)
        # It becomes a function that fills the list, and hands it back.
        constructor.name = made.name
        program.body[program.body.index(made)] = constructor
        call.args.insert(0, _list_of_self(ast.Load()))
    for statement in program.body:
        for function in _methods(statement) if isinstance(statement, ast.ClassDef) else [statement]:
            _Rewriter(parts, view, function, constructors.get(function)).visit(function)
    for constructor in constructors:
        constructor.body += ast.parse("return self").body
    floats = ast.Call(ast.Name(zeros, ast.Load()), [ast.Constant(next(in_array))], [])
    items = ast.BinOp(ast.List([floats], ast.Load()), ast.Mult(), ast.Constant(next(in_list)))
    maker.body.insert(0, ast.Assign([_list_of_self(ast.Store())], items, lineno=0))


def _list_of_self(use: ast.expr_context) -> ast.expr:
    return ast.Attribute(ast.Name("self", ast.Load()), _LIST, use)


def _methods(owner: ast.ClassDef) -> list[ast.FunctionDef]:
    """The constructor first."""
    methods = (node for node in owner.body if isinstance(node, ast.FunctionDef))
    return sorted(methods, key=lambda method: method.name != "__init__")


def _assignments(function: ast.AST) -> Iterator[tuple[ast.expr, ast.expr]]:
    for node in ast.walk(function):
        if isinstance(node, ast.Assign):
            for target in node.targets:
                if isinstance(target, ast.Tuple) and isinstance(node.value, ast.Tuple):
                    yield from zip(target.elts, node.value.elts)
                else:
                    yield target, node.value


def _parts_made(
    program: ast.Module, maker: ast.FunctionDef, classes: dict[str, ast.ClassDef]
) -> Iterator[tuple[str, ast.Call]]:
    """Only those under an attribute that no other class has."""
    owners = Counter(name for family in families(program) for name in family)
    mentions = Counter(node.id for node in ast.walk(program) if isinstance(node, ast.Name))
    for target, value in _assignments(maker):
        match target, value:
            case ast.Attribute(attr=name), ast.Call(func=ast.Name(id=made)) as call if made in classes:
                if owners[name] == mentions[made] == len(_methods(classes[made])) == 1:
                    yield name, call


class _Rewriter(ast.NodeTransformer):
    """Within one function. A part is known by its attribute, or by a variable that is never anything else."""

    def __init__(self, parts: dict[str, Places], view: str, function: ast.AST, own: str | None) -> None:
        self._parts, self._view = parts, view
        times = Counter(map(bound_name, ast.walk(function)))
        self._variables = {"self": own} if own else {}
        self._bare: set[ast.expr] = set()  # the values of those variables
        for target, value in _assignments(function):
            if isinstance(target, ast.Name) and times[target.id] == 1 and isinstance(value, ast.Attribute):
                if value.attr in parts:
                    self._variables[target.id] = value.attr
                    self._bare.add(value)

    def visit_Attribute(self, node: ast.Attribute) -> Any:
        if not (part := self._part(node.value)):
            return self._as_a_whole(node)
        place, values = self._parts[part][node.attr], self._list(node.value)
        if place <= 0:
            values = ast.Subscript(values, ast.Constant(0), ast.Load())
        return ast.Subscript(values, ast.Constant(abs(place)), node.ctx)

    def visit_Name(self, node: ast.Name) -> Any:
        return self._as_a_whole(node)

    def _as_a_whole(self, node: ast.Name | ast.Attribute) -> Any:
        if not (part := self._part(node)):
            return self.generic_visit(node)
        if node in self._bare or isinstance(node.ctx, ast.Store):
            return self._list(node)
        places = ast.parse(repr(self._parts[part]), mode="eval").body
        return ast.Call(ast.Name(self._view, ast.Load()), [self._list(node), places], [])

    def _part(self, node: ast.expr) -> str | None:
        if isinstance(node, ast.Name):
            return self._variables.get(node.id)
        return node.attr if isinstance(node, ast.Attribute) and node.attr in self._parts else None

    def _list(self, part: ast.expr) -> ast.expr:
        if isinstance(part, ast.Attribute):
            return ast.Attribute(self.visit(part.value), _LIST, part.ctx)
        return part
