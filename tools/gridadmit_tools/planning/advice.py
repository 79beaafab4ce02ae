"""A plan for a site, with what each new meter would teach."""

import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ..common.phrases import Entry, count, listing, milliohms, section_name
from ..errors import InputError
from ..pipeline import prepare
from ..read.files import reading_files
from ..read.models.origin import read_origin
from ..read.opening import Tables
from ..read.site import load_site
from ..read.site.elements import THREE_WIRE, Site
from ..read.times.period import ALL_TIME, Period
from .experience import Evidence, weigh_readings
from .forecast import Forecast
from .grid import Grid, build_grid
from .placement import choose

MAX_ADDED = 200  # meters; bounds the time


def plan(
    site_dir: str | os.PathLike[str],
    add: int,
    use_readings: bool = True,
    progress: Callable[[str, float], None] | None = None,
    period: Period = ALL_TIME,
) -> dict[str, Any]:
    """The JSON that `gridadmit plan --json` prints."""
    if not 1 <= add <= MAX_ADDED:
        raise InputError(f"--add is {add}; give a number from 1 to {MAX_ADDED}")
    site = load_site(site_dir)
    if site.system == THREE_WIRE:
        raise InputError(f'a plan places inflow meters, which measure no cables with system = "{THREE_WIRE}"')
    if not site.lines:
        raise InputError("the site has no lines to place meters on: list them in lines.csv")
    origin = read_origin(site.path)
    grid = build_grid(site, origin.customers if origin else {})
    evidence = None
    if use_readings and site.meters and reading_files(site.path):
        with prepare(Tables(path=site.path, period=period), progress) as prepared:
            if prepared.readings.span:
                evidence = weigh_readings(prepared, grid)
    basis, evidence = "readings" if evidence else "topology", evidence or Evidence()

    forecast = Forecast(grid, _nodes_with(site, grid, evidence, ("voltage", "load")))
    # At the end of a branch, what a node consumes is all that flows in.
    metered = grid.is_end & _nodes_with(site, grid, evidence, ("load",))
    metered |= _nodes_with(site, grid, evidence, ("inflow",))
    now = _errors(forecast, metered)
    meters = []
    for node in choose(forecast, metered, add):
        lesson = _lesson(forecast, metered, node, evidence)
        metered[node] = True
        meters.append(lesson | _errors(forecast, metered))
    notes = []
    if evidence.broken:
        names = listing([meter.name for meter in evidence.broken])
        notes.append(f"Planned as if absent, for want of usable readings: {names}.")
    for section in evidence.suspect:
        if sum(meter["line"] in section["lines"] for meter in meters) > 1:
            where = f"Several of these look for one fault, in {section_name(section)}."
            notes.append(f"{where} Fit one and plan again: its readings may make the others needless.")
    if len(meters) < add:
        notes.append(
            f"Only {count(len(meters), 'node')} without a meter." if meters else "Every node is metered."
        )
    return {"format": 1, "basis": basis, **now, "meters": meters, "notes": notes}


def _errors(forecast: Forecast, metered: np.ndarray) -> dict[str, float]:
    lines, paths = forecast.errors(metered)
    return {"line_error": round(lines, 4), "path_error": round(paths, 4)}


def _nodes_with(site: Site, grid: Grid, evidence: Evidence, measures: tuple[str, ...]) -> np.ndarray:
    broken = {meter.name for meter in evidence.broken}
    nodes = {meter.node for meter in site.meters if meter.measures in measures and meter.name not in broken}
    return np.array([name in nodes for name in grid.names])


def _lesson(forecast: Forecast, metered: np.ndarray, node: int, evidence: Evidence) -> Entry:
    grid, cover = forecast.grid, forecast.coverage(metered)
    names, join = grid.names, int(grid.nearest_above(cover.seen)[node])
    top, bottom = int(cover.top[join]), int(cover.bottom[join])
    new_lines = grid.line_names(join, node)
    splits = None
    sentences = []
    if node == 0:
        sentences.append(
            "The busbar: it gives the voltage that every drop is taken from, and the whole load."
        )
    if len(new_lines) == 1:
        sentences.append(f"Measures {_line(new_lines[0])}, which no meter sees now.")
    elif new_lines:
        stretch = f"{len(new_lines):,} lines from {names[join]} to {names[node]}"
        sentences.append(f"Measures the total of the {stretch}, which no meter sees now.")
    if not cover.cut[join]:
        splits = {"from": names[top], "at": names[join], "to": names[bottom]}
        above, below = grid.line_names(top, join), grid.line_names(join, bottom)
        parts = [_line(part[0]) if len(part) == 1 else f"{len(part):,} lines" for part in (above, below)]
        stretch = f"{names[top]} → {names[bottom]}"
        sentences.append(f"Splits {stretch} at {names[join]}, into {parts[0]} above and {parts[1]} below.")
        for section in [s for s in evidence.suspect if above[0] in s["lines"]][:1]:
            excess = milliohms(section["r_ohm"] - section["r_records_ohm"])
            sentences.append(
                f"That narrows the search for the {excess} mΩ too many in {section_name(section)}."
            )
    elif node and not new_lines:
        sentences.append(f"Reads the current at {names[node]}, which sharpens {names[top]} → {names[node]}.")
    for meter in [m for m in evidence.broken if m.node == names[node] and m.measures == "inflow"][:1]:
        sentences.append(f"Getting {meter.name} to work there does the same.")
    return {
        "node": names[node],
        "line": grid.lines[node - 1].name if node else None,
        "new_lines": new_lines,
        "splits": splits,
        "teaches": " ".join(sentences),
    }


def _line(name: str) -> str:
    return name if name.lower().startswith("line") else f"line {name}"
