"""Finds miswired meters, wrong clocks, wrong phases and a wrong tree.

Failures of the supply are set aside first, and then neighbours are compared. Where the site suits the batch
fit, that is asked about each home. Each meter gets one verdict from it all.
"""

from collections.abc import Collection
from dataclasses import replace

from ..align.voltage_timing import find_voltage_timing
from ..common.progress import Progress, portions
from ..estimation.batch.scope import has_homes
from ..estimation.compiler import compile_table
from ..read.readings import Readings
from ..read.site.elements import Site
from .prepared import Prepared
from .supply import mark_supply_events
from .symptoms import Home, Symptoms, symptoms_of
from .verdict import Diagnosis, verdict

__all__ = ["Diagnosis", "diagnose", "examine"]


def diagnose(readings: Readings) -> dict[str, Diagnosis]:
    """By the neighbours alone, which is all that the tree needs."""
    return _verdicts(symptoms_of(readings))


def examine(
    readings: Readings,
    progress: Progress | None = None,
    with_fit: bool = True,
    strangers: Collection[str] = (),
) -> Prepared:
    """The whole diagnosis, and the site as it amends it. `strangers` are known to be fed from elsewhere."""
    with_fit = with_fit and has_homes(readings.site, readings)
    comparing, checking = portions(progress, 1, 2 if with_fit else 0)
    comparing("comparing", 0)
    events = mark_supply_events(readings)
    find_voltage_timing(readings)
    known = dict.fromkeys(strangers, Home(is_stranger=True))
    symptoms = _with_homes(symptoms_of(readings, comparing), known)
    diagnoses = _verdicts(symptoms)
    site = _amended(readings, diagnoses)
    if not with_fit and all(meter.phase_listed for meter in site.meters):
        return Prepared(site, readings, compile_table(site), diagnoses, [], events)
    from .homes import check_homes  # other sites need not wait for the batch fit's modules

    to_fit = {name for name, one in diagnoses.items() if with_fit and one.usable}
    homes, fits = check_homes(site, readings, to_fit, checking)
    diagnoses = _verdicts(_with_homes(symptoms, homes | known))
    site = _amended(readings, diagnoses)
    return Prepared(site, readings, compile_table(site), diagnoses, fits, events)


def _with_homes(symptoms: list[Symptoms], homes: dict[str, Home]) -> list[Symptoms]:
    return [replace(one, home=homes.get(one.meter.name, Home())) for one in symptoms]


def _verdicts(symptoms: list[Symptoms]) -> dict[str, Diagnosis]:
    return {one.meter.name: verdict(one) for one in symptoms}


def _amended(readings: Readings, diagnoses: dict[str, Diagnosis]) -> Site:
    return replace(readings.site, meters=tuple(one.meter for one in diagnoses.values()))
