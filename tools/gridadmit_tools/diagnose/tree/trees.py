"""Which meter lies above which, by the records or by a list of upstream meters."""

import numpy as np

from ...read.site.elements import Site

Tree = dict[int, int | None]  # each meter's upstream meter, by their index in the site


def tree_of(site: Site, meters: list[int]) -> Tree:
    return by_meter(meters, listed_upstreams(site, meters))


def by_meter(meters: list[int], upstreams: list[int | None]) -> Tree:
    """The tree from a list that gives each upstream meter as a position in `meters`."""
    return {
        meter: None if upstream is None else meters[upstream] for meter, upstream in zip(meters, upstreams)
    }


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


def listed_upstreams(site: Site, meters: list[int]) -> list[int | None]:
    inflow = np.array([site.meters[meter].measures == "inflow" for meter in meters])
    return nearest_above(carrying(nesting(site, meters), inflow))


def ancestors(upstreams: list[int | None]) -> np.ndarray:
    above = np.zeros((len(upstreams), len(upstreams)), bool)
    for meter, upstream in enumerate(upstreams):
        while upstream is not None:
            above[upstream, meter], upstream = True, upstreams[upstream]
    return above


def path_of(tree: Tree, meter: int | None) -> set[int]:
    return set() if meter is None else {meter} | path_of(tree, tree[meter])
