"""Faults in a meter's power that only other meters' power shows: lost signs, CTs, and the sign of Q."""

from dataclasses import replace

from ..comparing.neighbours import Neighbours
from .reversals import confirm_reversals
from .survey import Survey
from .unsigned import find_unsigned


def survey_meters(neighbours: Neighbours) -> Survey:
    """Run the checks on the tree that `neighbours` holds. Each uses the corrections of the earlier ones."""
    survey = Survey(neighbours)
    traces, currents = neighbours.traces, survey.currents
    # P without its sign can look like any fault of a CT, so it is looked for in the readings as they are.
    if exports := find_unsigned(neighbours, survey.corrected_flows(with_rectified=True)):
        traces.restore_signs(exports)  # so that the others can be checked against them
    for meter in traces.unsigned & currents.keys():
        currents[meter] = replace(currents[meter], unsigned=True, reversed=[], turned=[], crossed=[])
    survey.find_balance()
    confirm_reversals(survey)
    survey.balance.suspects.update(meter for meter in currents if currents[meter].upside_down)
    return survey
