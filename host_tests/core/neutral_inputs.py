"""A house alone."""

from pathlib import Path

from gridadmit_tools.estimation.compiler import compile_table
from gridadmit_tools.read.site.elements import SPLIT_PHASE, Meter, Site


def house(interval_s, phases="abc", measures="load", **site):
    meter = Meter("M", "house", measures, phases=phases, interval_s=interval_s)
    return compile_table(Site(Path(), "house", (), (meter,), **site))


def inputs():
    frozen = {path.name: path.read_bytes() for path in (Path(__file__).parent / "frozen").glob("*-house.*")}
    return frozen | {
        "polls": house(1),
        "means": house(900),
        "volts": house(900, measures="voltage"),
        "one_phase": house(10, "b"),
        "legs": house(10, "ab", nominal_v=120.0, system=SPLIT_PHASE),
    }
