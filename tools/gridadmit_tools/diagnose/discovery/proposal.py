"""The links and junctions that were found, as the rows of a lines.csv."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from math import inf

from ...common.phrases import Entry, listing
from ...read.site.elements import Line, Site
from ..tree.forks import Fork, branches_below
from ..tree.trees import listed_upstreams
from .junctions import find_forks
from .links import CERTAINTIES, LIKELY, SURE, UNSURE, Links

# A junction is the best of many pairs, so one that just passes is only likely.
_SURE_JUNCTION_Z = 8


def proposal(site: Site, links: Links) -> Entry:
    def name(meter: int | None) -> str | None:
        return None if meter is None else site.meters[meter].name

    meters = [
        {
            "meter": meter.name,
            "node": meter.node,
            "below": name(links.upstreams.get(index)),
            "certainty": links.certainties.get(index, UNSURE),
        }
        for index, meter in enumerate(site.meters)
    ]
    if site.lines:
        for entry, upstream in zip(meters, listed_upstreams(site, list(range(len(meters))))):
            entry["listed_below"] = name(upstream)
    lines = [
        {"line": f"L{number}", "from": top, "to": node, "certainty": certainty}
        for number, (top, node, certainty) in enumerate(_lines(site, links), 1)
    ]
    return {"meters": meters, "lines": lines, "notes": list(_notes(site, links))}


def proposed_site(site: Site, links: Links) -> Site:
    """With the lines that were found in place of its own."""
    lines = tuple(Line(node, top, node) for top, node, _ in _lines(site, links))
    return replace(site, root=lines[0].parent, lines=lines) if lines else site


def _notes(site: Site, links: Links) -> Iterator[str]:
    if lost := [meter.name for index, meter in enumerate(site.meters) if index not in links.upstreams]:
        yield f"{listing(lost)} could not be compared with the others, for lack of readings or for a fault."
    if links.ring:
        names = listing([site.meters[meter].name for meter in links.ring])
        yield f"The readings of {names} fit no tree: there is a closed ring or a second infeed."
    if not links.sharing and all(meter.measures != "inflow" for meter in site.meters):
        yield "Only an inflow meter shows which meters lie below it, and this site has none."


def _certainty(links: Links, meter: int) -> str:
    """Of its upstream meter. A home that has none is placed by what it shares with the others."""
    if links.sharing and links.upstreams.get(meter) is None and min(links.sharing.stderrs[meter]) < inf:
        return SURE
    return links.certainties.get(meter, UNSURE)


def _forks(links: Links, upstream: int | None, lowers: list[int]) -> list[Fork]:
    if links.sharing and lowers:
        return branches_below(links.sharing, upstream, lowers)
    return (
        [Fork(meter=meter) for meter in lowers]
        if upstream is None
        else find_forks(links.flows, upstream, lowers)
    )


def _lines(site: Site, links: Links) -> Iterator[tuple[str, str, str]]:
    """Parents first. Of the meters at one node, the first inflow meter stands for all."""
    representatives: dict[str, int] = {}
    for index in sorted(
        range(len(site.meters)), key=lambda m: (m not in links.upstreams, site.meters[m].measures != "inflow")
    ):
        representatives.setdefault(site.meters[index].node, index)
    families: dict[str | None, list[int]] = {}
    for meter in representatives.values():
        upstream = links.upstreams.get(meter)
        while upstream is not None and representatives[site.meters[upstream].node] != upstream:
            upstream = links.upstreams[upstream]
        families.setdefault(None if upstream is None else site.meters[upstream].node, []).append(meter)
    taken = {node.casefold() for node in representatives}
    sources = (name for k in count() if (name := f"source{k or ''}") not in taken)
    junctions = (name for k in count(1) if (name := f"J{k}").casefold() not in taken)

    def hang(top: str, forks: list[Fork], above: str) -> Iterator[tuple[str, str, str]]:
        for fork in forks:
            node = next(junctions) if fork.meter is None else site.meters[fork.meter].node
            own = SURE if fork.z > _SURE_JUNCTION_Z else LIKELY
            link = SURE if fork.meter is None else _certainty(links, fork.meter)
            yield top, node, max(above, own, link, key=CERTAINTIES.index)
            yield from hang(node, fork.below, own)
            yield from feed(node)

    def feed(node: str) -> Iterator[tuple[str, str, str]]:
        if node in families:
            yield from hang(node, _forks(links, representatives[node], families[node]), SURE)

    tops = families.get(None, [])
    heads = [meter for meter in tops if meter in links.upstreams]
    if len(heads) == 1:
        root, tops = site.meters[heads[0]].node, [meter for meter in tops if meter not in heads]
        yield from feed(root)
    else:
        root = next(sources)
    yield from hang(root, _forks(links, None, tops), SURE)
