"""Everything that the page shows, worked out from a site folder."""

import cmath
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from pathlib import Path

from gridadmit_lite import Estimator

from ...common.progress import portions
from ...conclude.result import Result, Section
from ...loadflow.answers import Headroom
from ...loadflow.operation import is_too_large
from ...pipeline import Prepared, Progress, feed, prepare
from ...pipeline.headroom import headroom_of
from ...pipeline.preparing import after_preparing
from ...pipeline.solving import Solved, solve, solved_by_stream
from ...read.opening import Source
from ...read.site.elements import Line, Meter, Site
from ...read.site_time import site_zone, true_period
from .cards import History
from .drops import Cloud, clouds
from .estimates import Paper
from .samples import MeterSample, sample_readings

_DAY_S = 86400
_MOST_STEPS = 30  # each costs a solve
_SHORT_DAYS, _SHORT_STEPS = 4, 8  # fewer days make no curve, so they are cut into this many parts


@dataclass(frozen=True)
class Study:
    site: Site
    zone: tzinfo
    period: tuple[int, int] | None
    result: Result
    paper: Paper
    clouds: dict[str, Cloud]
    history: History
    samples: dict[str, MeterSample]
    headroom: Headroom | None = None
    is_saved: bool = False  # drawn from a result alone


def study_site(source: Source, progress: Progress | None = None) -> Study:
    estimating, drawing = portions(progress, 9, 1)
    with prepare(source, estimating) as prepared:
        return study_prepared(prepared, estimating, drawing)


def study_prepared(
    prepared: Prepared, estimating: Progress | None = None, drawing: Progress | None = None
) -> Study:
    period = true_period(prepared.site, prepared.readings)
    solved, history = _settle(prepared, period or (0, 0), estimating)
    site, result = prepared.site, solved.result
    samples = sample_readings(site, prepared.readings, drawing)
    usable = {name: sample for name, sample in samples.items() if prepared.diagnoses[name].usable}
    headroom = None if is_too_large(prepared) else headroom_of(prepared, result)
    sections = result.sections
    paper = _paper(site, solved.estimator, sections)
    drops = clouds(site, sections, usable) if solved.method == "stream" else {}
    return Study(site, site_zone(site), period, result, paper, drops, history, samples, headroom)


def study_saved(result: Result, path: Path) -> Study:
    """Without the readings, so without what is drawn from them. `path` names the page."""
    fed = {line.to_node for line in result.lines}
    tops = [line.from_node for line in result.lines if line.from_node not in fed]
    root = next(iter(tops or [meter.node for meter in result.meters]), "")
    lines = tuple(Line(line.name, line.from_node, line.to_node, line.length_m) for line in result.lines)
    site = Site(path, root, lines, tuple(Meter(one.meter, one.node) for one in result.meters))
    try:
        first, last = (datetime.fromisoformat(t or "") for t in (result.period.since, result.period.until))
    except ValueError:
        return Study(site, UTC, None, result, {}, {}, {}, {}, is_saved=True)
    period = int(first.timestamp()), int(last.timestamp())
    return Study(site, last.tzinfo or UTC, period, result, {}, {}, {}, {}, is_saved=True)


def _settle(prepared: Prepared, period: tuple[int, int], progress: Progress | None) -> tuple[Solved, History]:
    """The solution, and each section's R on the way there. A batch fit is too slow to be repeated."""
    if prepared.rough_fits:
        return solve(prepared, progress=progress), {}
    progress = after_preparing(progress)
    first, last = period
    history: History = {}
    noted = first

    def note(time: int, estimator: Estimator) -> None:
        for section in map(Section.from_json, estimator.solve().sections()):
            if section.r_ohm is not None and section.r_ci and section.windows:
                low, high = section.r_ci
                history.setdefault(section.to_node, []).append((time - first, section.r_ohm, low, high))
            for name, conductor in section.shown_conductors.items():
                low, high = conductor.r_ci or (conductor.r_ohm, conductor.r_ohm)
                step = (time - first, conductor.r_ohm, low, high)
                history.setdefault((section.to_node, name), []).append(step)

    def each_day(time: int, estimator: Estimator) -> None:
        nonlocal noted
        gap = (last - first) / _MOST_STEPS
        if noted + gap <= time < last - gap / 2:
            noted = time
            note(time, estimator)

    if last - first >= _SHORT_DAYS * _DAY_S:
        estimator = feed(prepared, each_day=each_day, progress=progress)
    else:
        for step in range(1, _SHORT_STEPS):
            time = first + (last - first) * step // _SHORT_STEPS
            note(time, feed(prepared, until=time))
        estimator = feed(prepared, progress=progress)
    note(last, estimator)
    return solved_by_stream(prepared, estimator), history


def _paper(site: Site, estimator: Estimator, sections: list[Section]) -> Paper:
    """The paper's case 1, put to each section as if it were one line."""
    means = {
        (meter.node, phase): mean
        for index, meter in enumerate(site.meters)
        for phase in range(3)
        if meter.measures == "inflow" and (mean := estimator.learnt.mean(index, phase))
    }
    paper: Paper = {}
    for section in sections:
        for phase in range(3):
            upper, lower = means.get((section.from_node, phase)), means.get((section.to_node, phase))
            if upper and lower and lower[1] and (size := (upper[0] - lower[0]) / lower[1]) > 0:
                paper.setdefault(section.to_node, []).append(cmath.rect(size, lower[2]))
    return paper
