"""Drops the cables that are drawn twice. Taken as parallel, they would halve the recorded R."""

import shapely

from ..tabular.words import quoted
from .drawing import Cable, Drawing, pairs_within

_SAMPLES = [step / 16 for step in range(17)]  # shares of a route's length, looked at beside its vertices


def drop_duplicates(drawing: Drawing) -> None:
    cables, routes = drawing.cables, drawing.routes
    middles = shapely.line_interpolate_point(routes, 0.5, normalized=True)
    near = pairs_within(middles, routes, drawing.touch_m)

    def rank(index: int) -> tuple[bool, int]:
        return cables[index].record.z1 is not None, -index

    dropped: set[int] = set()
    for index, other in near[:, near[0] != near[1]].T.tolist():
        if index in dropped or other in dropped:
            continue
        cable, kept = cables[index], cables[other]
        is_whole = abs(cable.route.length - kept.route.length) <= 2 * drawing.touch_m
        # A neighbour in the same trench runs along a part of a cable too, so a part must fit more closely.
        tolerance = min(drawing.touch_m if is_whole else drawing.touch_m / 2, cable.route.length / 4)
        if (not is_whole or rank(index) < rank(other)) and _runs_along(cable, kept, tolerance):
            dropped.add(index)
            text = f"left out: it is drawn on {'' if is_whole else 'a part of '}{quoted(kept.record.name)}"
            if cable.record.extra.get("type") != kept.record.extra.get("type"):
                text += ", which is of another type"
            drawing.note("cable drawn twice", cable.record.name, text, middles[index])
    drawing.cables = [cable for index, cable in enumerate(cables) if index not in dropped]


def _runs_along(cable: Cable, other: Cable, tolerance_m: float) -> bool:
    samples = shapely.line_interpolate_point(cable.route, _SAMPLES, normalized=True)
    shapely.prepare(other.route)
    return all(
        shapely.dwithin(other.route, points, tolerance_m).all()
        for points in (samples, shapely.points(cable.route.coords))
    )
