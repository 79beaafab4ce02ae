"""Finds miswired meters, wrong clocks, wrong phases and a wrong tree.

Neighbours are compared first. Where the site suits the batch fit, that is then asked about each home. Each
meter gets one verdict from both.
"""

from dataclasses import replace

from ..common.progress import Progress
from ..estimation.batch.scope import batch_panel
from ..estimation.compiler import compile_table
from ..read.readings import Readings
from ..read.site.elements import Site
from .homes import Home, check_homes
from .homes.phases import guessed_phases
from .prepared import Prepared
from .supply import mark_supply_events
from .symptoms import Symptoms, symptoms_of
from .verdict import Diagnosis, verdict

__all__ = ["Diagnosis", "diagnose", "examine"]


def diagnose(readings: Readings) -> dict[str, Diagnosis]:
    """By the neighbours alone, which is all that the tree needs."""
    return _verdicts(symptoms_of(readings))


def examine(readings: Readings, progress: Progress | None = None, with_fit: bool = True) -> Prepared:
    """The whole diagnosis, and the site as it amends it."""
    events = mark_supply_events(readings)
    symptoms = symptoms_of(readings)
    diagnoses = _verdicts(symptoms)
    site, usable = (
        _amended(readings, diagnoses),
        [m for m, one in enumerate(diagnoses.values()) if one.usable],
    )
    guesses = guessed_phases(site, readings)
    homes, fit = {meter: Home(phase) for meter, phase in guesses.items()}, None
    if with_fit and (panel := batch_panel(site, readings, usable)):
        fitted, fit = check_homes(panel, guesses, progress)
        homes |= fitted
    diagnoses = _verdicts([replace(one, home=homes.get(m, Home())) for m, one in enumerate(symptoms)])
    site = _amended(readings, diagnoses)
    return Prepared(site, readings, compile_table(site), diagnoses, fit, events)


def _verdicts(symptoms: list[Symptoms]) -> dict[str, Diagnosis]:
    return {one.meter.name: verdict(one) for one in symptoms}


def _amended(readings: Readings, diagnoses: dict[str, Diagnosis]) -> Site:
    return replace(readings.site, meters=tuple(one.meter for one in diagnoses.values()))
