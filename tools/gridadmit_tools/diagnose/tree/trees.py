"""Which meter lies above which, by the records or by a list of feeders."""

import numpy as np

from ...read.site.elements import Site

Tree = dict[int, int | None]  # each meter's feeder, by their index in the site


def tree_of(site: Site, meters: list[int]) -> Tree:
    return by_meter(meters, listed_feeders(site, meters))


def by_meter(meters: list[int], feeders: list[int | None]) -> Tree:
    """`feeders` count through `meters`."""
    return {meter: None if feeder is None else meters[feeder] for meter, feeder in zip(meters, feeders)}


def nesting(site: Site, meters: list[int]) -> np.ndarray:
    """Whether the second meter is at the first one's node or below it."""
    at_node: dict[str, list[int]] = {}
    for place, meter in enumerate(meters):
        at_node.setdefault(site.meters[meter].node, []).append(place)
    upward = {site.root: at_node.get(site.root, [])}
    for line in site.lines:
        here = at_node.get(line.child)
        upward[line.child] = upward[line.parent] + here if here else upward[line.parent]
    within = np.zeros((len(meters), len(meters)), bool)
    for place, meter in enumerate(meters):
        within[upward[site.meters[meter].node], place] = True
    return within


def carrying(within: np.ndarray, inflow: np.ndarray) -> np.ndarray:
    """Whether the first meter carries the second one's power. Inflow meters at one node see other phases."""
    return within & inflow[:, None] & ~(within.T & inflow)


def nearest_above(above: np.ndarray) -> list[int | None]:
    depths = 1 + above.sum(axis=0)
    return [int((column * depths).argmax()) if column.any() else None for column in above.T]


def listed_feeders(site: Site, meters: list[int]) -> list[int | None]:
    inflow = np.array([site.meters[meter].measures == "inflow" for meter in meters])
    return nearest_above(carrying(nesting(site, meters), inflow))


def ancestors(feeders: list[int | None]) -> np.ndarray:
    above = np.zeros((len(feeders), len(feeders)), bool)
    for meter, feeder in enumerate(feeders):
        while feeder is not None:
            above[feeder, meter], feeder = True, feeders[feeder]
    return above


def path_of(tree: Tree, meter: int | None) -> set[int]:
    return set() if meter is None else {meter} | path_of(tree, tree[meter])
