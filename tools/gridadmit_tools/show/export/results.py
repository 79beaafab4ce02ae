"""Reads a saved result and checks that it belongs to the site."""

from dataclasses import replace
from pathlib import Path

from ...conclude.extras import with_extras
from ...conclude.opening import load_result
from ...conclude.result import Result
from ...errors import InputError, Problem
from ...read.site.elements import Site
from ...read.tabular.words import listing


def read_tree(path: Path) -> Result:
    """For a result that stands in for its site, so that its lines must be one tree from the top down."""
    result = load_result(path)
    reached = {line.from_node for line in result.lines[:1]}
    for line in result.lines:
        if line.from_node not in reached or line.to_node in reached:
            raise InputError(Problem(f"its lines are not one tree, from {line.name} on", str(path)))
        reached.add(line.to_node)
    return result


def read_result(path: Path, site: Site) -> Result:
    """The result, with its lines in the site's order."""
    result = load_result(path)
    saved = {line.name: line for line in result.lines}
    ends = {line.name: (line.parent, line.child) for line in site.lines}
    differences = {
        "it lacks {}": [name for name in ends if name not in saved],
        "lines.csv has no {}": [name for name in saved if name not in ends],
        "it gives other nodes for {}": [
            name
            for name, line in saved.items()
            if name in ends and (line.from_node, line.to_node) != ends[name]
        ],
    }
    if causes := [text.format(listing(names, "line")) for text, names in differences.items() if names]:
        raise InputError(Problem(f"not a result of this site: {'; '.join(causes)}", str(path)))
    return with_extras(replace(result, lines=[saved[line.name] for line in site.lines]), site)
