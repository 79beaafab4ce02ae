"""Where a sheet holds more than is needed, its first rows are checked against each other."""

import numpy as np

from .evidence import Evidence
from .rivals import drop_rivals
from .scales import check_against_currents, check_against_total, check_between_phases
from .stand_ins import adopt_unknown

__all__ = ["Evidence", "cross_check"]


def cross_check(evidence: Evidence) -> None:
    """Settles `evidence.columns`, and leaves what was found in its `facts` and `notes`."""
    with np.errstate(all="ignore"):
        drop_rivals(evidence)
        check_between_phases(evidence)
        adopt_unknown(evidence, "p")
        check_against_currents(evidence)
        check_against_total(evidence)
        adopt_unknown(evidence, "q")
