"""Decides what is joined to what. Cables that only cross are not.

What plainly meets is joined, even into a loop: a mesh must show. Other gaps are closed, the shortest first,
only where that neither closes a loop nor ties two transformers together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import shapely

from ..site.topology import Parts
from ..tabular.words import quoted
from .drawing import Drawing, as_array, pairs_within
from .switches import cable_ends

_EXACT_M = 0.005  # coordinates are rounded by less, so a smaller gap is no repair
_SUPPLY = "supply"


class Contact(NamedTuple):
    """A terminal near a cable. Terminals count the cables' ends, then transformers, then junctions."""

    gap_m: float
    terminal: int
    cable: int
    along_m: float
    end: int | None  # the cable's end, if it is there and not on its side


def find_joints(drawing: Drawing, open_ends: dict[int, str]) -> list[Contact]:
    joiner = _Joiner(drawing)
    contacts = sorted(
        (one for one in joiner.contacts() if one.terminal not in open_ends and one.end not in open_ends),
        key=lambda contact: (contact.end is None or not joiner.touches(contact), contact[:4]),
    )
    declined = [contact for contact in contacts if not joiner.join(contact)]
    joiner.note_doubts(declined)
    return joiner.joints


class _Joiner:
    def __init__(self, drawing: Drawing) -> None:
        self.joints: list[Contact] = []
        self._drawing, self._routes = drawing, drawing.routes
        self._lengths = shapely.length(self._routes).tolist()
        self._devices = [*drawing.transformers, *drawing.junctions]
        self._end_count = 2 * len(self._routes)
        device_shapes = as_array([device.shape for device in self._devices])
        self._terminals = np.concatenate([cable_ends(self._routes), device_shapes])
        self._nodes, self._circuits = Parts(), Parts()  # of terminals: at one place, and over cables too
        self._attached: set[int] = set()
        self._teed: set[tuple[int, int]] = set()  # terminal, and the cable on whose side it is
        for end in range(0, self._end_count, 2):
            self._circuits.join(end, end + 1)
        # As one circuit, so that tying two transformers together counts as a loop.
        for index in range(len(drawing.transformers)):
            self._circuits.join(_SUPPLY, self._end_count + index)

    def contacts(self) -> Iterator[Contact]:
        terminals, cables = pairs_within(self._terminals, self._routes, self._drawing.snap_m)
        foreign = (terminals >= self._end_count) | (terminals // 2 != cables)
        terminals, cables = terminals[foreign], cables[foreign]
        shapes, routes = self._terminals[terminals], self._routes[cables]
        gaps = shapely.distance(shapes, routes)
        alongs = shapely.line_locate_point(routes, shapely.centroid(shapes))
        # An end inside a station's outline is nearer than the side, wherever the middle of that is.
        end_gaps = shapely.distance(shapes[:, None], self._terminals[2 * cables[:, None] + [0, 1]])
        side = end_gaps.argmin(axis=1)
        columns = (gaps, terminals, cables, alongs, side, end_gaps.min(axis=1))
        for gap_m, terminal, cable, along_m, side, end_gap_m in zip(*(one.tolist() for one in columns)):
            if np.sqrt(max(end_gap_m**2 - gap_m**2, 0)) <= self._drawing.touch_m:
                yield Contact(end_gap_m, terminal, cable, side * self._lengths[cable], 2 * cable + side)
            else:
                yield Contact(gap_m, terminal, cable, along_m, None)

    def touches(self, contact: Contact) -> bool:
        """Along a chain of very short cables, the next but one is near too, and is not meant."""
        cables = [contact.cable, *[contact.terminal // 2] * (contact.terminal < self._end_count)]
        return contact.gap_m <= min(self._drawing.touch_m, *(self._lengths[cable] / 2 for cable in cables))

    def join(self, contact: Contact) -> bool:
        """Whether the two are joined now."""
        terminal, end = contact.terminal, contact.end
        if end is not None and self._nodes.find(terminal) == self._nodes.find(end):
            return True
        if not self._circuits.join(terminal, 2 * contact.cable) and not self._is_plain(contact):
            return False
        self._attached.add(terminal)
        if end is None:
            self._teed.add((terminal, contact.cable))
        else:
            self._nodes.join(terminal, end)
            self._attached.add(end)
        self.joints.append(contact)
        if end is None or contact.gap_m > _EXACT_M:
            place = "an end" if end is not None else f"the side, {contact.along_m:.1f} m along,"
            text = f"joined to {place} of {self._cable_name(contact.cable)}, over {contact.gap_m:.2f} m"
            self._note("tee made" if end is None else "gap closed", terminal, text)
        return True

    def _is_plain(self, contact: Contact) -> bool:
        if contact.end is None:  # a joint may lie on a neighbour in the same trench
            return self.touches(contact) and contact.terminal not in self._attached
        # A station or a cabinet is larger than its symbol, and a loose end beside it goes in.
        goes_in = contact.terminal >= self._end_count and contact.end not in self._attached
        return self.touches(contact) or (goes_in and contact.gap_m < self._lengths[contact.cable] / 2)

    def note_doubts(self, declined: list[Contact]) -> None:
        """A loose end that stays loose, and a joint that could as well be on another cable."""
        noted = {(self._nodes.find(terminal), cable) for terminal, cable in self._teed}
        for contact in declined:
            place = self._nodes.find(contact.terminal), contact.cable
            is_loose = contact.terminal not in self._attached and not self._is_own_neighbour(contact)
            if place not in noted and (is_loose or (contact.end is None and self.touches(contact))):
                noted.add(place)
                text = (
                    f"{contact.gap_m:.2f} m from {self._cable_name(contact.cable)}, which would close a loop"
                )
                self._note("gap left open", contact.terminal, text)

    def _is_own_neighbour(self, contact: Contact) -> bool:
        """A stub's far end is near whatever its other end is joined to."""
        is_end = contact.terminal < self._end_count
        return is_end and self._lengths[contact.terminal // 2] <= 2 * self._drawing.snap_m

    def _cable_name(self, cable: int) -> str:
        return quoted(self._drawing.cables[cable].record.name)

    def _note(self, kind: str, terminal: int, text: str) -> None:
        if terminal < self._end_count:
            name = self._drawing.cables[terminal // 2].record.name
        else:
            name = self._devices[terminal - self._end_count].name
        self._drawing.note(kind, name, text, self._terminals[terminal])
