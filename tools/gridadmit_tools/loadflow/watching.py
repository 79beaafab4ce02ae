"""The lowest and highest voltages that count, at the meters and where something is to be added."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..estimation.priors import VOLTAGE_GAIN_SPREAD
from .answers import Addition
from .history import History
from .limits import ALLOWED_SHARE, edges
from .operation import Operation


@dataclass(frozen=True)
class Watched:
    """The voltages that must stay in the band. A port is one phase of one node; the channels come first."""

    nodes: np.ndarray  # [port]
    phases: np.ndarray
    paths: np.ndarray  # [port, line]
    edges: np.ndarray  # [side, port]: the lowest and the highest voltage that count
    drawn_edges: np.ndarray  # [draw, side, port]: what else they may be


def metered(operation: Operation, draws: int, random: np.random.Generator) -> Watched:
    history, gains = operation.history, operation.gains
    read, spreads = np.array([_edges(volts) for volts in history.voltages()]).transpose(1, 2, 0)
    missed = _missed(history)
    true, spreads = read / (1 + gains.errors) + missed, np.hypot(spreads, missed)
    drawn = true * (1 + gains.draws(history.phases, draws, random))[:, None]
    drawn += spreads * random.normal(size=drawn.shape)
    return Watched(history.nodes, history.phases, history.paths, true, drawn)


def with_additions(
    watched: Watched, operation: Operation, additions: Sequence[Addition], random: np.random.Generator
) -> Watched:
    """Where no meter reads a phase of an addition, its estimated voltage is watched, if it has one."""
    network = operation.network
    asked = {(network.index[one.node], "abc".index(phase)) for one in additions for phase in one.phases}
    for node, phase in sorted(asked - set(zip(watched.nodes.tolist(), watched.phases.tolist()))):
        volts = operation.node_volts[node, :, phase]
        if len(volts := volts[np.isfinite(volts)]):
            # It is no surer than one meter, and its own load is a guess.
            own = edges(volts)[:, None]
            drawn = own * (1 + VOLTAGE_GAIN_SPREAD * random.normal(size=(len(watched.drawn_edges), 2, 1)))
            watched = Watched(
                np.append(watched.nodes, node),
                np.append(watched.phases, phase),
                np.vstack((watched.paths, network.paths([node]))),
                np.hstack((watched.edges, own)),
                np.dstack((watched.drawn_edges, drawn)),
            )
    return watched


def mended(watched: Watched, operation: Operation, excess: np.ndarray) -> Watched:
    """Of the `metered` voltages, had the lines not had these terms, [line, term]. It has no draws."""
    history, lines = operation.history, np.flatnonzero(excess.any(axis=1)).tolist()
    drops = (history.flows(lines) @ operation.network.matrices(excess[lines]).transpose(0, 2, 1)).real
    found = watched.edges.copy()
    for port in np.flatnonzero(history.paths[:, lines].any(axis=1)):
        before = history.panel.volts[:, port]
        after = before + history.paths[port, lines] @ drops[:, :, history.phases[port]]
        found[:, port] += edges(after[np.isfinite(before)]) - edges(before[np.isfinite(before)])
    return replace(watched, edges=found, drawn_edges=found[None])


def _missed(history: History) -> np.ndarray:
    """[side, channel]: how much further out the edges of its phase are, with the times that it lacks."""
    missed = np.zeros((2, len(history.phases)))
    for phase in np.unique(history.phases):
        own = np.flatnonzero(history.phases == phase)
        volts = np.ma.masked_invalid(history.panel.volts[:, own])
        level = (volts - volts.mean(axis=0)).mean(axis=1)
        for channel, is_absent in zip(own, np.ma.getmaskarray(volts).T):
            missed[:, channel] = edges(level.compressed()) - edges(level.data[~is_absent])
    return missed


def _edges(volts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """With their spreads. Chance, and the length of the means, decide a fifth of those beyond them."""
    return edges(volts), abs(edges(volts, ALLOWED_SHARE * 0.8) - edges(volts, ALLOWED_SHARE * 1.2)) / 2
