"""What the estimators take."""

from typing import Protocol

from ..read.readings import Readings
from ..read.site.elements import Meter, Site


class AmendedSite(Protocol):
    """A site whose meters have their corrections and their true nodes. Meters are known by their index."""

    @property
    def site(self) -> Site: ...
    @property
    def readings(self) -> Readings: ...
    @property
    def table(self) -> bytes: ...
    @property
    def left_out(self) -> set[int]:
        """Meters whose readings no correction mends."""

    @property
    def unplaced(self) -> set[int]:
        """Meters above which the lines may be others than those of the records."""


def usable_meters(amended: AmendedSite) -> dict[int, Meter]:
    """The meters whose readings are used, by their index."""
    left_out = amended.left_out
    return {
        index: meter
        for index, meter in enumerate(amended.site.meters)
        if index not in left_out and amended.readings[meter.name].count
    }
