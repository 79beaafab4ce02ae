"""A root meter with three branches, the first of which has a second meter further down."""

from pathlib import Path

from gridadmit_tools.estimation.compiler import compile_table
from gridadmit_tools.read.site.elements import Line, Meter, Site

NODES = {"root": None, "left": "root", "middle": "root", "right": "root", "far": "left"}


def inputs():
    lines = tuple(Line(f"to {node}", top, node, 100, 0.03, 0.008) for node, top in NODES.items() if top)
    meters = tuple(Meter(node, node, interval_s=60) for node in NODES)
    return {"table": compile_table(Site(Path(), "root", lines, meters))}
