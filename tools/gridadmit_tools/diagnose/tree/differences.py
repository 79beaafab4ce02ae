"""A difference between the records' tree and the readings', and how the result's `tree` holds it."""

from dataclasses import dataclass
from datetime import UTC, datetime

from ...common.phrases import Entry, listing
from ...read.site.elements import Site
from .switching import Span

SWAPPED = "swapped"
MISPLACED = "misplaced"
FED_FROM_ELSEWHERE = "fed_from_elsewhere"
RING = "ring"
SWITCHED = "switched"
BRANCHES = "branches"


@dataclass(frozen=True)
class Difference:
    """Meters are known by their index in the site. The upstream meters are those of the first in `meters`."""

    kind: str
    meters: tuple[int, ...]
    listed_upstream: int | None = None
    upstream: int | None = None
    span: Span | None = None  # of a switching
    infeed: bool = False  # of a ring: only one end of the parallel path is known
    rivals: tuple[int, ...] = ()  # meters that could be the misplaced one as well

    @property
    def everyone(self) -> tuple[int, ...]:
        return self.meters + self.rivals


def unplaced_by(differences: list[Difference]) -> set[int]:
    """The meters whose place is left in doubt."""
    return {meter for one in differences if one.kind != SWAPPED for meter in one.everyone}


def describe(difference: Difference, listed: Site) -> Entry:
    def name(meter: int | None) -> str | None:
        return None if meter is None else listed.meters[meter].name

    entry: Entry = {
        "kind": difference.kind,
        "meters": [name(meter) for meter in difference.everyone],
        "nodes": [listed.meters[meter].node for meter in difference.everyone],
        "listed_below": name(difference.listed_upstream),
        "found_below": name(difference.upstream),
    }
    return entry | {"note": _note(difference, entry)}


def _note(difference: Difference, entry: Entry) -> str:
    first, *others = entry["meters"]
    listed, found = (
        f"below {upstream}" if upstream else "below no inflow meter"
        for upstream in (entry["listed_below"], entry["found_below"])
    )
    if difference.kind == SWAPPED:
        here, there = entry["nodes"]
        return (
            f"The readings put {first} at {there} and {others[0]} at {here}, the other way round than "
            "meters.csv. The estimate follows the readings."
        )
    if difference.kind == BRANCHES:
        return (
            f"Another tree explains clearly better how the loads of {listing(entry['meters'])} move the "
            "other homes' voltages."
        )
    if difference.kind == RING:
        if difference.infeed:
            note = (
                f"{first} is listed {listed}, but power also reaches it or the lines below it by another way."
            )
        else:
            note = f"Power passes between the lines below {first} and those below {others.pop(0)}."
        return note + (f" {listing(others)} take{'s' * (len(others) == 1)} part too." if others else "")
    if difference.kind in (MISPLACED, FED_FROM_ELSEWHERE):
        who = f"{first} and the meters below it" if difference.kind == FED_FROM_ELSEWHERE else first
        instead = f" The fault may lie with {listing(others)} instead." if others else ""
        if listed == found:
            return f"The meters that are listed below {first} are not those that it feeds.{instead}"
        return f"The readings put {who} {found}; the records say {listed}.{instead}"
    *times, is_moved = difference.span or Span(0, 0, True)
    start, stop = (datetime.fromtimestamp(time, UTC) for time in times)
    during, otherwise = (found, listed) if is_moved else (listed, found)
    return (
        f"From about {start:%Y-%m-%d %H:%M} to {stop:%Y-%m-%d %H:%M} UTC the readings put {first} {during}, "
        f"and otherwise {otherwise}."
    )
