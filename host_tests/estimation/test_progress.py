"""The progress of a whole job: one rise from 0 to 1."""

import numpy as np
import pytest

from gridadmit_tools import estimate
from gridadmit_tools.common.progress import portions
from gridadmit_tools.show.report.study import study_site
from gridadmit_tools.simulation import simulate

from ..batch_fit.street import Street

SITES = {
    "monitors": lambda folder: simulate(folder, days=1),
    "a street with a change": Street(steps=400, joints={("H7", "n"): 0.3}, joints_from=200).write,
    "subsites, and a home in the wrong one": lambda folder: Street(104, 300, homes_on_a_main=26).write(
        folder, parents={20: "J26"}
    ),
}


def reported(job, folder):
    calls = []
    job(folder, lambda label, fraction: calls.append((label, fraction)))
    labels, fractions = zip(*calls)
    return list(dict.fromkeys(labels)), np.array(fractions)


@pytest.mark.parametrize("name", SITES)
def test_an_estimate_rises_in_small_steps_and_is_complete_only_at_its_end(name, tmp_path):
    SITES[name](tmp_path)
    labels, fractions = reported(estimate, tmp_path)
    middle = ["estimating"] if name == "monitors" else ["checking", "fitting"]
    assert labels == ["reading", "comparing", *middle, "concluding"]
    rises = np.diff(fractions, prepend=0)
    assert rises.min() >= 0 and rises.max() < 0.3
    assert fractions[-1] == 1 > fractions[-2]


def test_the_drawing_of_a_report_goes_on_from_its_estimate(tmp_path):
    SITES["monitors"](tmp_path)
    labels, fractions = reported(study_site, tmp_path)
    assert labels[-1] == "drawing" and np.diff(fractions).min() >= 0 and fractions[-1] <= 1


def test_a_step_that_begins_again_or_overshoots_stays_in_its_portion():
    fractions = []
    first, second = portions(lambda _, fraction: fractions.append(fraction), 1, 3)
    for step, fraction in ((first, 0.5), (first, 0.1), (first, 1.2), (second, 0), (second, 0.5)):
        step("", fraction)
    assert fractions == [0.125, 0.125, 0.25, 0.25, 0.625]
