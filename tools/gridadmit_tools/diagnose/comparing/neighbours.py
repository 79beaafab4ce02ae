"""Which meters to compare with which. Each is compared with a few, so the cost is linear in their number."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from ...align.channels import true_phases
from ...common.progress import Progress
from ...read.readings import Readings
from ...read.site.elements import Site
from ...read.site.system import has_only_a_sum
from .pairs import Pair, compare
from .traces import Traces

_MAX_REFERENCES = 3  # for each meter, in case the nearest have faults or gaps. Each costs a comparison
# A reference that covers a smaller share of a meter's readings may miss a fault, so it is tried last.
_MIN_OVERLAP = 0.5

Relation = TypeVar("Relation")


@dataclass
class Groups(Generic[Relation]):
    """Meters that could be related to each other. A group's first member is nearest the source."""

    members: list[list[int]] = field(default_factory=list)
    links: dict[int, tuple[int, Relation]] = field(default_factory=dict)  # each later member's reference

    def blame(self, conflicts: list[tuple[int, int]]) -> Iterable[tuple[int, bool]]:
        """For each meter and reference whose relation changes over time, the one in the smaller group.

        The second value says whether it was outvoted. In a tie it is False, and the meter is blamed.
        """
        home = {meter: members for members in self.members for meter in members}
        for meter, reference in conflicts:
            if home[meter] is not home[reference]:
                lead = len(home[meter]) - len(home[reference])
                yield reference if lead > 0 else meter, lead != 0


class Neighbours:
    """Meters are known by their index in the site."""

    def __init__(self, readings: Readings, progress: Progress | None = None) -> None:
        self.traces = Traces(readings)
        self.channels = [true_phases(meter) for meter in readings.site.meters]
        self._readings, self._progress = readings, progress
        self._pairs: dict[tuple[int, int], Pair | None] = {}
        self._matches: dict[int, list] = {}
        self.arrange(readings.site)

    def arrange(self, site: Site) -> None:
        """Take the meters' places from this site. What has been compared so far is kept."""
        self.site, self.meters = site, site.meters
        self.order: list[int] = []  # depth first, so that a meter's references have just been read
        self.above: dict[int, list[int]] = {}  # the nearest meters at other nodes towards the source
        self.upstream: dict[int, list[int]] = {}  # the nearest inflow meters that its power passes through

        at_node: dict[str, list[int]] = {}
        for index in sorted(range(len(self.meters)), key=self._rank):
            if self.traces.counts[index]:
                at_node.setdefault(self.meters[index].node, []).append(index)
        sums = {index for index, meter in enumerate(self.meters) if has_only_a_sum(site, meter)}
        children: dict[str, list[str]] = {}
        for line in site.lines:
            children.setdefault(line.parent, []).append(line.child)
        waiting: list[tuple[str, list[int], list[int]]] = [(site.root, [], [])]
        while waiting:
            node, above, upstream = waiting.pop()
            here = at_node.get(node, [])
            inflows = [index for index in here if self.meters[index].measures == "inflow"]
            for index in here:
                self.order.append(index)
                self.above[index] = above
                # A sum does not show on which phase another meter's power passes.
                passed = upstream if index in inflows else inflows + upstream
                self.upstream[index] = [
                    one for one in passed if one not in sums or self.meters[index].has_totals
                ]
            above, upstream = self._nearest(here + above), self._nearest(inflows + upstream)
            waiting += [(child, above, upstream) for child in reversed(children.get(node, []))]

    def unit_stated(self, meter: int) -> bool:
        return self._readings.power_unit_stated(self.meters[meter].name)

    def q_sign_stated(self, meter: int) -> bool:
        return self._readings.q_sign_stated(self.meters[meter].name)

    def _rank(self, index: int) -> tuple[int, bool]:
        return -len(self.channels[index]), self.meters[index].measures != "inflow"

    def _nearest(self, meters: list[int]) -> list[int]:
        """The first few, three-phase meters first: they show the upstream voltage best."""
        return sorted(meters[: 2 * _MAX_REFERENCES], key=lambda index: len(self.channels[index]) < 3)[
            :_MAX_REFERENCES
        ]

    def pair(self, meter: int, reference: int) -> Pair | None:
        if (meter, reference) not in self._pairs:
            pair = self._pairs[meter, reference] = compare(self.traces, meter, reference)
            for either in (meter, reference) if pair else ():
                self._matches.setdefault(either, []).append(pair)
            if self._progress:
                self._progress("comparing", len(self._matches) / len(self.meters))
        return self._pairs[meter, reference]

    def pairs_of(self, meter: int) -> list[Pair]:
        return self._matches.get(meter, [])

    def unmatched(self) -> set[int]:
        """Meters with enough readings that have matched no other, on a site where others did match."""
        unmatched = (meter for meter in self.order if self._matches and meter not in self._matches)
        # A single-phase home's voltage follows its own load, and need not match that of another branch.
        return {
            meter
            for meter in unmatched
            if self.traces.is_ample(meter, len(self.channels[meter]) == 1 and not self.above[meter])
        }

    def matches(self, meter: int, references: Iterable[int]) -> Iterable[tuple[int, Pair]]:
        """The references that match, in the given order. Those with little time in common come last."""
        brief = []
        for reference in references:
            pair = self.pair(meter, reference)
            if pair is None:
                continue
            if pair.share >= _MIN_OVERLAP:
                yield reference, pair
            else:
                brief.append((reference, pair))
        yield from sorted(brief, key=lambda found: -found[1].share)

    def group(
        self,
        order: list[int],
        relate: Callable[[int, int, Pair], Relation | None],
        may_lead: Callable[[int], bool] = lambda meter: True,
        is_poor: Callable[[Relation], bool] = lambda link: False,
    ) -> Groups[Relation]:
        """Tie each meter to an earlier one for which `relate(meter, reference, pair)` has an answer.

        A poor link is taken only if there is no other.
        """
        groups: Groups[Relation] = Groups()
        home: dict[int, list[int]] = {}
        largest: list[int] = []
        recent: list[int] = []
        for meter in order:
            nearby = dict.fromkeys(self.above[meter] + self.upstream[meter] + largest[:1] + recent)
            for reference, pair in self.matches(meter, (other for other in nearby if other in home)):
                link = relate(meter, reference, pair)
                if link is not None and not is_poor(link):
                    groups.links[meter] = reference, link
                    break
                if link is not None:
                    groups.links.setdefault(meter, (reference, link))
            members = home[groups.links[meter][0]] if meter in groups.links else []
            if not members:
                groups.members.append(members)
            members.append(meter)
            if may_lead(meter):
                home[meter] = members
                largest = max(largest, members, key=len)
                recent = [meter, *recent[:1]]
        return groups
