"""The links and junctions that were found, as the rows of a lines.csv."""

from collections.abc import Iterator
from itertools import count

from ...common.phrases import Entry, listing
from ...read.site.elements import Site
from ..tree.trees import listed_feeders
from .junctions import Fork, find_forks
from .links import CERTAINTIES, LIKELY, SURE, UNSURE, Links

_SURE_SIGMAS = 8


def proposal(site: Site, links: Links) -> Entry:
    def name(meter: int | None) -> str | None:
        return None if meter is None else site.meters[meter].name

    meters = [
        {
            "meter": meter.name,
            "node": meter.node,
            "below": name(links.feeders.get(index)),
            "certainty": links.certainties.get(index, UNSURE),
        }
        for index, meter in enumerate(site.meters)
    ]
    if site.lines:
        for entry, feeder in zip(meters, listed_feeders(site, list(range(len(meters))))):
            entry["listed_below"] = name(feeder)
    lines = [
        {"line": f"L{number}", "from": top, "to": node, "certainty": certainty}
        for number, (top, node, certainty) in enumerate(_lines(site, links), 1)
    ]
    return {"meters": meters, "lines": lines, "notes": list(_notes(site, links))}


def _notes(site: Site, links: Links) -> Iterator[str]:
    if lost := [meter.name for index, meter in enumerate(site.meters) if index not in links.feeders]:
        yield f"{listing(lost)} could not be compared with the others, for lack of readings or for a fault."
    if links.ring:
        names = listing([site.meters[meter].name for meter in links.ring])
        yield f"The readings of {names} fit no tree: there is a closed ring or a second infeed."
    if all(meter.measures != "inflow" for meter in site.meters):
        yield "Only an inflow meter shows which meters lie below it, and this site has none."


def _lines(site: Site, links: Links) -> Iterator[tuple[str, str, str]]:
    """Parents first. Of the meters at one node, the first inflow meter stands for all."""
    speakers: dict[str, int] = {}
    for index in sorted(
        range(len(site.meters)), key=lambda m: (m not in links.feeders, site.meters[m].measures != "inflow")
    ):
        speakers.setdefault(site.meters[index].node, index)
    families: dict[str | None, list[int]] = {}
    for meter in speakers.values():
        feeder = links.feeders.get(meter)
        while feeder is not None and speakers[site.meters[feeder].node] != feeder:
            feeder = links.feeders[feeder]
        families.setdefault(None if feeder is None else site.meters[feeder].node, []).append(meter)
    taken = {node.casefold() for node in speakers}
    sources = (name for k in count() if (name := f"source{k or ''}") not in taken)
    junctions = (name for k in count(1) if (name := f"J{k}").casefold() not in taken)

    def hang(top: str, forks: list[Fork], above: str) -> Iterator[tuple[str, str, str]]:
        for fork in forks:
            node = next(junctions) if fork.meter is None else site.meters[fork.meter].node
            own = SURE if fork.sigmas > _SURE_SIGMAS else LIKELY
            link = SURE if fork.meter is None else links.certainties.get(fork.meter, UNSURE)
            yield top, node, max(above, own, link, key=CERTAINTIES.index)
            yield from hang(node, fork.below, own)
            yield from feed(node)

    def feed(node: str) -> Iterator[tuple[str, str, str]]:
        if node in families:
            yield from hang(node, find_forks(links.flows, speakers[node], families[node]), SURE)

    tops = families.get(None, [])
    heads = [meter for meter in tops if meter in links.feeders]
    if len(heads) == 1:
        root, tops = site.meters[heads[0]].node, [meter for meter in tops if meter not in heads]
        yield from feed(root)
    else:
        root = next(sources)
    yield from hang(root, [Fork(meter=meter) for meter in tops], SURE)
