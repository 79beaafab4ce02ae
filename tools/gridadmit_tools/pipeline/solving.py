"""The result of a site, by the method that suits it or the one that is asked for."""

from dataclasses import dataclass, replace

from gridadmit_lite import Estimator

from ..common.phrases import Entry
from ..common.progress import Progress
from ..conclude.building import conclude
from ..conclude.result import Result
from ..conclude.result.cables import BATCH_FIT
from ..diagnose.prepared import Prepared
from ..errors import InputError
from ..estimation.amended import usable_meters
from ..estimation.batch.scope import LEAST_HOMES, MOST_CHANNELS, batch_panel, homes_schedule, is_too_large
from ..estimation.compiler import compile_table
from ..estimation.stream.feeding import feed
from ..read.opening import Source
from .preparing import prepare

METHODS = ("auto", "stream", BATCH_FIT)

_NO_SHARED_TIMES = (
    f"at least {LEAST_HOMES} load meters, and half of all meters, must read at the same times, and no more "
    "often than once a minute"
)
_TOO_FEW_READINGS = "the meters share too few readings"
_TOO_LARGE = (
    f"The meters read more than {MOST_CHANNELS:,} phases in all, which is too many for the batch fit. "
    "Make a site of each feeder."
)


@dataclass(frozen=True)
class Solved:
    method: str  # "stream" or BATCH_FIT
    result: Result
    estimator: Estimator  # has seen the readings; under the batch fit it holds no equations
    prepared: Prepared  # with what the fit found of the meters

    def impedance(self, node: int) -> tuple | None:
        """As the core's result gives it, but from the finished lines, so that what was withheld stays so."""
        line = self.result.lines[node - 1]
        return None if line.r_ohm is None else line.sequences


def estimate(source: Source, progress: Progress | None = None, method: str = "auto") -> Entry:
    check_method(method)
    with prepare(source, progress) as prepared:
        return result_of(prepared, progress, method)


def result_of(prepared: Prepared, progress: Progress | None = None, method: str = "auto") -> Entry:
    """What `gridadmit estimate --json` prints."""
    return solve(prepared, progress=progress, method=method).result.to_json()


def check_method(method: object) -> None:
    if method not in METHODS:
        raise InputError(f"method is {method!r}, which is none of {', '.join(map(repr, METHODS))}")


def is_joint(prepared: Prepared) -> bool:
    """Whether the batch fit is tried."""
    return not is_too_large(prepared.site) and homes_schedule(prepared.site, prepared.readings) is not None


def solve(
    prepared: Prepared, until: int | None = None, progress: Progress | None = None, method: str = "auto"
) -> Solved:
    """From every usable reading before `until`."""
    check_method(method)
    schedule = None if method == "stream" else homes_schedule(prepared.site, prepared.readings)
    too_large = schedule is not None and is_too_large(prepared.site)
    if schedule and not too_large and (solved := _solved_by_batch_fit(prepared, until, progress)):
        return solved
    if method == BATCH_FIT:
        cause = _TOO_FEW_READINGS if schedule else _NO_SHARED_TIMES
        raise InputError(
            _TOO_LARGE if too_large else f"the batch fit (method 'joint') cannot work: {cause}. Use 'auto'"
        )
    return solved_by_stream(prepared, feed(prepared, until, progress=progress), *[_TOO_LARGE] * too_large)


def solved_by_stream(prepared: Prepared, estimator: Estimator, *notes: str) -> Solved:
    return Solved("stream", conclude(prepared, _document(estimator), notes=notes), estimator, prepared)


def _document(estimator: Estimator) -> Entry:
    solved = estimator.solve()
    return {part: list(getattr(solved, part)()) for part in ("sections", "lines", "meters", "supply")}


def _solved_by_batch_fit(prepared: Prepared, until: int | None, progress: Progress | None) -> Solved | None:
    """None if the meters share too few readings."""
    # Imported here, so that other sites do not wait for them.
    from ..conclude.batch_result import BatchFit
    from ..estimation.batch.phases import with_phases
    from ..estimation.batch.study import study

    if not (panel := batch_panel(prepared.site, prepared.readings, usable_meters(prepared), until)):
        return None
    estimator = feed(prepared, until, progress=progress, equations=False)
    found = study(panel, lambda share: progress("fitting", share) if progress else None)
    fit = BatchFit(found, {index for index, one in enumerate(prepared.diagnoses.values()) if not one.usable})
    result = conclude(prepared, _document(estimator), fit)
    phases, untrue = fit.moved_phases(), fit.untrue_meters()
    site = with_phases(prepared.site, phases)
    diagnoses = {
        name: replace(one, usable=False) if index in untrue else one
        for index, (name, one) in enumerate(prepared.diagnoses.items())
    }
    table = compile_table(site) if phases else prepared.table
    return Solved(
        BATCH_FIT, result, estimator, replace(prepared, site=site, table=table, diagnoses=diagnoses)
    )
