"""Host side: tables of plain trees for the `*_inputs.py` modules. Node n is named Nn and fed by line Ln."""

import random
from pathlib import Path

from gridadmit_tools.estimation.compiler import compile_table
from gridadmit_tools.read.site.elements import Line, Meter, Site


def tree_table(parents, inflow=(), others=()):
    """`parents[n - 1]` feeds node n. The meters are those at the `inflow` nodes, then `others`.

    Each of `others` is (node, measures) or (node, measures, phases).
    """
    lines = tuple(Line(f"L{n}", f"N{parent}", f"N{n}") for n, parent in enumerate(parents, 1))
    places = [(node, "inflow") for node in inflow] + list(others)
    meters = tuple(
        Meter(f"M{m}", f"N{node}", measures, phases=phases[0] if phases else "abc", interval_s=150)
        for m, (node, measures, *phases) in enumerate(places)
    )
    return compile_table(Site(Path(), "N0", lines, meters))


def random_parents(lines, seed):
    draw = random.Random(seed)
    return [draw.randrange(max(0, node - 4), node) for node in range(1, lines + 1)]
