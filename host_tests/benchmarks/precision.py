"""A simulated year of 150 s readings in single precision, against `estimate` in double."""

from gridadmit_tools.pipeline import prepare, result_of
from gridadmit_tools.replay import open_runtime, replay

from .. import runtimes
from .measuring import simulated_site, worst_difference
from .tables import print_table

KEYS = {"R": "r_ohm", "X": "x_ohm", "R0": "r0_ohm"}


def rows(prepared):
    """On the single-precision runtimes of GRIDADMIT_RUNTIMES, or else on CPython made to round like one."""
    reference = result_of(prepared)
    real = [open_runtime(runtime.path) for runtime in runtimes.EXTRA]
    for runtime in [one for one in real if one.single_precision] or [open_runtime(runtimes.SINGLE.path)]:
        run = replay(prepared, runtime)
        differences = (f"{worst_difference(run.result, reference, key):.4f}" for key in KEYS.values())
        yield runtime, f"{run.readings:,}", *differences


def main():
    year = {"days": 365, "step_s": 150, "seasons": True, "tap_changes": True}
    with simulated_site(seed=1, lines=8, inflow_meters=5, **year) as site, prepare(site) as prepared:
        print_table(("Runtime", "Readings", *(f"{name}, worst %" for name in KEYS)), rows(prepared))


if __name__ == "__main__":
    main()
