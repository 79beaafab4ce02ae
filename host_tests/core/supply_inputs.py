"""A house alone, on phase b."""

from pathlib import Path

from gridadmit_tools.estimation.compiler import compile_table
from gridadmit_tools.read.site.elements import Meter, Site


def house(**options):
    return compile_table(Site(Path(), "house", (), (Meter("P1", "house", "load", phases="b", **options),)))


def inputs():
    return {
        "house": house(interval_s=10),
        "no_q": house(interval_s=10, has_q=False),
        "slow": house(interval_s=900),
    }
