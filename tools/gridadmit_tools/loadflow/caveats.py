"""What a figure of headroom leaves out, in words."""

from collections.abc import Iterator

import numpy as np

from ..common.phrases import count, duration, listing
from .answers import Headroom
from .history import MEAN_S
from .network import ROOT
from .operation import Operation

_WEEK_S = 7 * 86_400  # EN 50160's period
_LONGEST_FAIR_MEAN_S = 900  # quarter hours have nearly the extremes of ten minutes


def caveats(operation: Operation, found: Headroom, edges: np.ndarray) -> Iterator[str]:
    """`edges` are the lowest and highest voltages that count, by channel."""
    history, (low_v, high_v) = operation.history, found.limits_v

    def meters(chosen: np.ndarray) -> str:
        return listing(list(dict.fromkeys(history.meters[one].name for one in np.flatnonzero(chosen))))

    for is_past, side in ((edges[0] < low_v, f"below {low_v:g}"), (edges[1] > high_v, f"above {high_v:g}")):
        if is_past.any():
            yield f"More than 1 % of the readings are {side} V already, at {meters(is_past)}."
    if operation.gains.is_odd.any():
        yield (
            f"The voltage of {meters(operation.gains.is_odd)} is further from the other meters' than a sound "
            "meter's error. It is taken as read; check the meter, and for load that no meter sees."
        )
    if (is_scant := np.isnan(history.panel.volts).mean(axis=0) > 1 / 2).any():
        yield f"Less than half of the period was read at {meters(is_scant)}, so peaks may be missing there."
    yield from _of_the_period(operation)
    yield from _of_the_impedances(operation, found)
    yield from _of_the_ratings(operation)


def _of_the_period(operation: Operation) -> Iterator[str]:
    history = operation.history
    span = duration(seconds := history.last - history.first + history.panel.grid.step_s)
    which = "since a resistance changed" if operation.is_since_change else "that were read"
    yield (
        f"The figures hold for the {'last ' * history.is_cut}{span} {which}"
        f"{', which is less than the week that EN 50160 asks for' * (seconds < _WEEK_S - 86_400)}. "
        "Judge export on the sunniest weeks, and import on the coldest."
    )
    slowest_s = max(meter.volts_interval_s or meter.interval_s or MEAN_S for meter in history.meters)
    if slowest_s > _LONGEST_FAIR_MEAN_S:
        yield f"Voltages of every {duration(slowest_s)} miss shorter peaks, so the headroom may be less."
    if any(meter.disturbed for meter in history.meters):
        yield "Readings from the times when the supply failed are left out."
    if guessed := [one.meter for one in operation.result.meters if one.phases_basis == "guessed"]:
        yield f"The phase of {listing(guessed)} is a guess, and a wrong one changes the figures."


def _of_the_impedances(operation: Operation, found: Headroom) -> Iterator[str]:
    if recorded := [one.node for one in found.nodes if one.basis == "records"]:
        yield f"The loop to {listing(recorded)} is not measured, so the headroom there leans on the records."
    if operation.impedances.supply == "assumed":
        yield "The supply above the root is not measured. A transformer of about 400 kVA is assumed."
    if totals := [meter.name for meter in operation.site.meters if meter.has_totals]:
        yield (
            f"Only a total power is known of {listing(totals)}. The current of each phase is a guess there, "
            "and so is the neutral."
        )


def _of_the_ratings(operation: Operation) -> Iterator[str]:
    site, history = operation.site, operation.history
    used = [site.lines[node - 1] for node in np.flatnonzero(history.paths.any(axis=0)) if node != ROOT]
    unrated = [line.name for line in used if line.rating_a is None]
    if unrated:
        which = "No cable has a" if len(unrated) == len(used) else f"{count(len(unrated), 'cable')} had no"
        named = f": {listing(unrated)}" * (len(unrated) < len(used))
        yield f"{which} rating{named}. Give rating_a in lines.csv, or the fuse's if that is less."
    if not site.transformer:
        yield "The transformer has no rating. Give [transformer] rating_kva in site.toml."
    if site.transformer or len(unrated) < len(used):
        unseen = "other feeders" if history.is_whole else "homes and feeders without a meter"
        yield f"The ratings are set against the metered load. That of {unseen} comes on top."
