"""Orders the listed lines into a tree, or says everything that keeps them from being one."""

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ...errors import Problem
from ..tabular.words import folded, listing, quoted

# Tracing a loop can take as long as the feeder is deep, and nobody reads more than this many.
_LOOPS_TRACED = 50


class Edge(NamedTuple):
    name: str
    start: str
    end: str
    row: int


class Tree(NamedTuple):
    root: str
    order: list[tuple[int, str, str]]  # (index of the edge, parent, child), parents first
    problems: list[Problem]


def build_tree(edges: Sequence[Edge], stated_root: str | None, file: str) -> Tree:
    """Lines that are already listed parents first keep their order."""
    parts = Parts()
    neighbours: dict[str, list[tuple[int, str]]] = {}
    closing = []
    for index, edge in enumerate(edges):
        ends = neighbours.setdefault(edge.start, []), neighbours.setdefault(edge.end, [])
        if parts.join(edge.start, edge.end):
            ends[0].append((index, edge.end))
            ends[1].append((index, edge.start))
        else:
            closing.append(edge)

    root, problems = _choose_root(edges, parts, stated_root, file)
    feeds = _walk(root, neighbours)
    order = _parents_first(root, feeds)
    spellings = {_loosely(node): node for node in (root, *feeds)} if len(order) < len(edges) else {}
    for edge in edges:
        if edge.start != root and edge.start not in feeds:
            island = _walk(edge.start, neighbours)
            names = [edges[index].name for index, _, _ in island.values()] or [edge.name]
            cause = f"an island: nothing joins {listing(names, 'line')} to the root {quoted(root)}"
            cause += _misspelling([edge.start, *island], spellings)
            problems.append(Problem(cause, file, edge.row))
            feeds |= island | {edge.start: (-1, edge.start, 0)}
    for count, edge in enumerate(closing):
        loop = _path(edge, edges, feeds) if count < _LOOPS_TRACED else None
        problems.append(Problem(_loop_cause(edge, loop), file, edge.row))
    return Tree(root, order, problems)


class Parts:
    """Which nodes are joined so far (union-find)."""

    def __init__(self) -> None:
        self._leader: dict[Hashable, Hashable] = {}
        self._size: dict[Hashable, int] = {}

    def find(self, node: Hashable) -> Hashable:
        while node in self._leader:
            node = self._leader[node]
        return node

    def size(self, node: Hashable) -> int:
        return self._size.get(self.find(node), 1)

    def join(self, one: Hashable, other: Hashable) -> bool:
        small, large = sorted((self.find(one), self.find(other)), key=self.size)
        if small == large:
            return False
        self._size[large] = self.size(large) + self.size(small)
        self._leader[small] = large
        return True


def _choose_root(
    edges: Sequence[Edge], parts: Parts, stated: str | None, file: str
) -> tuple[str, list[Problem]]:
    fed = {edge.end for edge in edges}
    starts = dict.fromkeys(edge.start for edge in edges)
    if stated is not None and (stated in fed or stated in starts):
        return stated, []
    largest = parts.find(max(starts, key=parts.size))
    main = [node for node in starts if parts.find(node) == largest]
    sources = [node for node in main if node not in fed]
    root = (sources or main)[0]
    if stated is not None:
        hint = _misspelling([stated], {_loosely(node): node for node in (*starts, *fed)})
        return root, [Problem(f"the root {quoted(stated)} is not a node of {file}{hint}", "site.toml")]
    if len(sources) > 1:
        cause = (
            f"the source is unclear: no line runs to {listing(sources, 'node')}. Let every line run from the "
            'source outwards, or name the source in site.toml: root = "NODE"'
        )
        second = next(edge.row for edge in edges if edge.start == sources[1])
        return root, [Problem(cause, file, second)]
    return root, []


_Feeds = dict[str, tuple[int, str, int]]  # node: (index of its edge, parent, depth)


def _walk(top: str, neighbours: dict[str, list[tuple[int, str]]]) -> _Feeds:
    feeds: _Feeds = {}
    waiting = [(top, 0)]
    while waiting:
        node, depth = waiting.pop()
        for index, other in neighbours[node]:
            if other != top and other not in feeds:
                feeds[other] = (index, node, depth + 1)
                waiting.append((other, depth + 1))
    return feeds


def _parents_first(root: str, feeds: _Feeds) -> list[tuple[int, str, str]]:
    order: list[tuple[int, str, str]] = []
    placed = {root}
    for node in sorted(feeds, key=feeds.__getitem__):
        chain = []
        while node not in placed:
            placed.add(node)
            index, parent, _ = feeds[node]
            chain.append((index, parent, node))
            node = parent
        order.extend(reversed(chain))
    return order


def _path(closing: Edge, edges: Sequence[Edge], feeds: _Feeds) -> list[str]:
    """The tree's lines from one end of `closing` to the other."""
    ends = [closing.start, closing.end]
    sides: tuple[list[str], list[str]] = ([], [])
    while ends[0] != ends[1]:
        depths = [feeds[node][2] if node in feeds else 0 for node in ends]
        deeper = int(depths[1] > depths[0])
        index, ends[deeper], _ = feeds[ends[deeper]]
        sides[deeper].append(edges[index].name)
    return sides[0] + sides[1][::-1]


def _loosely(node: str) -> str:
    return re.sub(r"[\s_-]|\.0$", "", folded(node))


def _misspelling(nodes: list[str], spellings: dict[str, str]) -> str:
    for node in nodes:
        if _loosely(node) in spellings:
            return f". Is {quoted(node)} meant to be {quoted(spellings[_loosely(node)])}?"
    return ""


def _loop_cause(edge: Edge, others: list[str] | None) -> str:
    name = quoted(edge.name)
    if others is None:
        return f"line {name} closes another loop"
    if not others:
        return f"line {name} is a loop: it starts and ends at {quoted(edge.start)}"
    if len(others) == 1:
        return (
            f"a loop: line {name} joins the same nodes as {quoted(others[0])}. "
            "Remove a duplicate, or list parallel cables as one line"
        )
    names = listing([*others, edge.name], "line", limit=100)
    return f"{names} form a loop. The grid must be radial: leave out the line that is switched open"
