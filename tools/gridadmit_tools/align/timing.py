"""How often a meter reads, and which moment a reading stands for."""

from typing import NamedTuple

from ..read.site.elements import Meter, Site


class Timing(NamedTuple):
    interval_s: int
    is_mean: bool  # else each value is an instant

    @property
    def delay_s(self) -> float:
        """A mean stands for the middle of the interval that its stamp ends."""
        return self.interval_s / 2 if self.is_mean else 0


def timing_of(site: Site, meter: Meter) -> Timing:
    return Timing(meter.interval_s or site.interval_s, meter.sampling == "average")
