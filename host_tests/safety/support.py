from pathlib import Path

import numpy as np

from gridadmit_tools.diagnose.supply.watching import watched
from gridadmit_tools.read.site.elements import Meter, Site


def first_flagged(values, interval_s, has_q=True):
    """The row at which the core's watch flags a lost neutral, or None."""
    meter = Meter("M", "house", "load", interval_s=interval_s, has_q=has_q)
    pieces = [(interval_s * np.arange(len(values)), values)]
    spells = watched(Site(Path(), "house", (), (meter,)), meter, pieces)["lost_neutral"]
    return spells.spans[0][0] // interval_s if spells.spans else None
