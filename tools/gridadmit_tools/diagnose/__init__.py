"""Finds miswired meters, wrong clocks, wrong phases and a wrong tree.

Failures of the supply are set aside first, and then neighbours are compared. Where the site suits the batch
fit, that is asked about each home. Each meter gets one verdict from it all.
"""

from dataclasses import replace

from ..common.progress import Progress
from ..estimation.batch.scope import batch_panel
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


def examine(readings: Readings, progress: Progress | None = None, with_fit: bool = True) -> Prepared:
    """The whole diagnosis, and the site as it amends it."""
    events = mark_supply_events(readings)
    symptoms = symptoms_of(readings)
    diagnoses = _verdicts(symptoms)
    site = _amended(readings, diagnoses)
    usable = [index for index, one in enumerate(diagnoses.values()) if one.usable]
    panel = batch_panel(site, readings, usable) if with_fit else None
    fit = None
    if panel or not all(meter.phase_listed for meter in site.meters):
        from .homes import check_homes  # other sites need not wait for the batch fit's modules

        homes, fit = check_homes(site, readings, panel, progress)
        diagnoses = _verdicts([replace(one, home=homes.get(m, Home())) for m, one in enumerate(symptoms)])
        site = _amended(readings, diagnoses)
    return Prepared(site, readings, compile_table(site), diagnoses, fit, events)


def _verdicts(symptoms: list[Symptoms]) -> dict[str, Diagnosis]:
    return {one.meter.name: verdict(one) for one in symptoms}


def _amended(readings: Readings, diagnoses: dict[str, Diagnosis]) -> Site:
    return replace(readings.site, meters=tuple(one.meter for one in diagnoses.values()))
