"""The result of a site, as `gridadmit estimate --json` prints it, by the method that suits the site."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

from gridadmit_lite import Estimator
from gridadmit_lite.results.document import FORMAT

from ..conclude.fault_levels import fault_levels
from ..conclude.notes import annotate
from ..conclude.withholding import withhold
from ..estimation.batch.beat import MOST_CHANNELS, Beat, homes_beat, is_too_large
from ..estimation.compiler import compile_table
from ..estimation.preparing import Prepared, Progress, prepare, usable_meters
from ..estimation.stream.feeding import feed
from ..read.site_time import true_span


@dataclass(frozen=True)
class Solved:
    method: str  # "stream" or "joint"
    result: dict[str, Any]
    estimator: Estimator  # has seen the readings; under the joint fit it holds no equations
    prepared: Prepared  # with what the fit found of the meters

    def impedance(self, node: int) -> tuple | None:
        """As the core's result gives it, but from the finished lines, so that what was withheld stays so."""
        line = self.result["lines"][node - 1]
        parts = tuple(line[f"{part}_ohm"] for part in ("r", "x", "r0", "x0"))
        return None if parts[0] is None else parts


def estimate(site_dir: str | PathLike[str], progress: Progress | None = None) -> dict[str, Any]:
    with prepare(site_dir, progress) as prepared:
        return result_of(prepared, progress)


def result_of(prepared: Prepared, progress: Progress | None = None) -> dict[str, Any]:
    return solve(prepared, progress=progress).result


def is_joint(prepared: Prepared) -> bool:
    return not is_too_large(prepared.site) and homes_beat(prepared.site, prepared.readings) is not None


def solve(prepared: Prepared, until: int | None = None, progress: Progress | None = None) -> Solved:
    """From every usable reading before `until`."""
    beat = homes_beat(prepared.site, prepared.readings)
    too_large = beat and is_too_large(prepared.site)
    if beat and not too_large and (solved := _solved_jointly(prepared, beat, until, progress)):
        return solved
    solved = solved_by_stream(prepared, feed(prepared, until, progress=progress))
    if too_large:
        solved.result["notes"].append(
            f"The meters read more than {MOST_CHANNELS:,} phases in all, which is too many for the joint "
            "fit. Make a site of each feeder."
        )
    return solved


def solved_by_stream(prepared: Prepared, estimator: Estimator) -> Solved:
    solved = estimator.solve()
    result = {
        "format": FORMAT,
        "sections": list(solved.sections()),
        "lines": list(solved.lines()),
        "meters": list(solved.meters()),
        "supply": list(solved.supply()),
    }
    result = annotate(result, prepared)
    result["fault_levels"] = fault_levels(prepared.site, result)
    return Solved("stream", result, estimator, prepared)


def _solved_jointly(
    prepared: Prepared, beat: Beat, until: int | None, progress: Progress | None
) -> Solved | None:
    """None if the meters share too few readings."""
    # Imported here, so that other sites do not wait for them.
    from ..conclude.batch_result import completed
    from ..estimation.batch.panel import Panel
    from ..estimation.batch.phases import with_phases
    from ..estimation.batch.study import study

    usable = usable_meters(prepared)
    spans = [span for meter in usable.values() if (span := true_span(meter, prepared.readings))]
    panel = Panel(prepared.site, beat, spans, until)
    estimator = feed(prepared, until, progress=progress, divert=panel.add)
    if not panel.close():
        return None
    found = study(panel, lambda share: progress("fitting", share) if progress else None)
    unusable = {index for index, one in enumerate(prepared.diagnoses.values()) if not one.usable}
    outcome = completed(solved_by_stream(prepared, estimator).result, found, unusable)
    site = with_phases(prepared.site, outcome.phases)
    _withhold_jointly(outcome.result, prepared)
    outcome.result["fault_levels"] = fault_levels(site, outcome.result)
    diagnoses = {
        name: replace(one, usable=False) if index in outcome.untrue else one
        for index, (name, one) in enumerate(prepared.diagnoses.items())
    }
    table = compile_table(site) if outcome.phases else prepared.table
    amended = replace(prepared, site=site, table=table, diagnoses=diagnoses)
    return Solved("joint", outcome.result, estimator, amended)


def _withhold_jointly(result: dict[str, Any], prepared: Prepared) -> None:
    """A home that is elsewhere, and left out, puts no other home in doubt. A ring or a second infeed does."""
    diagnoses = dict(prepared.diagnoses)
    for meter in prepared.site.meters:
        if meter.measures == "load" and (one := diagnoses[meter.name]).may_be_elsewhere and not one.usable:
            diagnoses[meter.name] = replace(one, difference=None)
    withhold(result, replace(prepared, diagnoses=diagnoses))
    kept = {line["line"] for line in result["lines"] if "high_resistance" in line["flags"]}
    result["high_resistance"] = [one for one in result["high_resistance"] if kept.issuperset(one["lines"])]
