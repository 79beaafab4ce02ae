"""A site that is ready to be estimated, with the verdicts that amended it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..read.readings import Readings
from ..read.site.elements import Site
from .supply import SupplyEvent
from .verdict import Diagnosis

if TYPE_CHECKING:
    from .homes import RoughFit


@dataclass(frozen=True)
class Prepared:
    """The estimators see it as an `AmendedSite`."""

    site: Site  # with the diagnosed corrections, and swapped meters at their true nodes
    readings: Readings
    table: bytes
    diagnoses: dict[str, Diagnosis]  # in the order of the site's meters
    rough_fits: "list[RoughFit]" = field(default_factory=list)  # none unless the site suits the batch fit
    supply_events: list[SupplyEvent] = field(default_factory=list)

    @property
    def left_out(self) -> set[int]:
        return {index for index, one in enumerate(self.diagnoses.values()) if not one.usable}

    @property
    def unplaced(self) -> set[int]:
        diagnoses = enumerate(self.diagnoses.values())
        return {index for index, one in diagnoses if one.suggested_node or not one.is_placed}
