"""The result of a site, by the method that suits it or the one that is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from gridadmit_lite import Estimator

from ..common.phrases import Entry
from ..common.progress import Progress, portions
from ..conclude.building import conclude
from ..conclude.result import Result
from ..conclude.result.cables import BATCH_FIT
from ..diagnose.prepared import Prepared
from ..errors import InputError
from ..estimation.batch.scope import LEAST_HOMES, MOST_CHANNELS, has_homes, is_for_the_stream
from ..estimation.batch.subsites import has_too_large_a_feeder
from ..estimation.stream.feeding import feed
from ..read.opening import Source
from .preparing import after_preparing, examined, read

METHODS = ("auto", "stream", BATCH_FIT)

_TOO_FEW_HOMES = (
    f"at least {LEAST_HOMES} meters, and half of all, must be load meters that read no more often than once "
    "a minute"
)
_TOO_FEW_READINGS = "the meters share too few readings"
_TOO_LARGE = (
    f"The meters behind one line from the busbar read more than {MOST_CHANNELS:,} phases, which is too many "
    "for the batch fit. Make a site of each branch."
)


@dataclass(frozen=True)
class Solved:
    method: str  # "stream" or BATCH_FIT
    result: Result
    estimator: Estimator  # has seen the readings; under the batch fit it holds no equations

    def impedance(self, node: int) -> tuple | None:
        """As the core's result gives it, but from the finished lines, so that what was withheld stays so."""
        line = self.result.lines[node - 1]
        if line.r_ohm is not None and not self.result.has_neutral:
            # Seen from between its conductors, a line has three times Z1, and no zero sequence.
            return 3 * line.r_ohm, 3 * (line.x_ohm or 0.0), 0.0, 0.0
        return None if line.r_ohm is None else line.sequences


def estimate(source: Source, progress: Progress | None = None, method: str = "auto") -> Entry:
    with prepare_for(method, source, progress) as prepared:
        return result_of(prepared, progress, method)


@contextmanager
def prepare_for(method: str, source: Source, progress: Progress | None = None) -> Iterator[Prepared]:
    """Does no more than the method needs, and refuses a site that is too large for it once it is read."""
    check_method(method)
    with read(source, progress) as readings:
        if method == BATCH_FIT and has_too_large_a_feeder(readings.site):
            raise InputError(_TOO_LARGE)
        yield examined(readings, progress, with_fit=method != "stream")


def result_of(prepared: Prepared, progress: Progress | None = None, method: str = "auto") -> Entry:
    """What `gridadmit estimate --json` prints."""
    return solve(prepared, progress=progress, method=method).result.to_json()


def check_method(method: object) -> None:
    if method not in METHODS:
        raise InputError(f"method is {method!r}, which is none of {', '.join(map(repr, METHODS))}")


def solve(
    prepared: Prepared, until: int | None = None, progress: Progress | None = None, method: str = "auto"
) -> Solved:
    """From every usable reading before `until`."""
    check_method(method)
    estimating, concluding = portions(after_preparing(progress), 4, 1)
    if method == "auto" and any(is_for_the_stream(fit.feeder.panel) for _, fit in prepared.rough_fits):
        method = "stream"
    solved = None if method == "stream" else _solved_by_batch(prepared, until, estimating, concluding)
    if solved is None:
        notes = [] if method == "stream" else _without_batch_fit(prepared, is_required=method == BATCH_FIT)
        estimating("estimating", 0)
        estimator = feed(prepared, until, progress=estimating)
        concluding("concluding", 0)
        solved = solved_by_stream(prepared, estimator, *notes)
    concluding("concluding", 1)
    return solved


def _solved_by_batch(
    prepared: Prepared, until: int | None, fitting: Progress, concluding: Progress
) -> Solved | None:
    if not prepared.rough_fits:
        return None
    # Imported here, so that other sites do not wait for them.
    from ..conclude.batch_result import BatchFit
    from ..estimation.batch.study import study

    studies = []
    steps = portions(fitting, *(one.subsite.effort for one in prepared.rough_fits))
    for (subsite, fit), step in zip(prepared.rough_fits, steps):
        if found := study(fit, prepared.readings, until, step):
            studies.append((subsite, found))
    if not studies:
        return None
    concluding("concluding", 0)
    estimator = feed(prepared, until, equations=False)
    concluding("concluding", 0.3)
    result = conclude(prepared, _document(estimator), BatchFit(prepared, studies))
    return Solved(BATCH_FIT, result, estimator)


def _without_batch_fit(prepared: Prepared, is_required: bool) -> list[str]:
    """The notes of a site that the batch fit did not take, or the InputError that says why."""
    suits = has_homes(prepared.site, prepared.readings)
    notes = [_TOO_LARGE] if suits and has_too_large_a_feeder(prepared.site) else []
    if is_required:
        cause = _TOO_FEW_READINGS if suits else _TOO_FEW_HOMES
        raise InputError(*notes or [f"the batch fit (method 'joint') cannot work: {cause}. Use 'auto'"])
    return notes


def solved_by_stream(prepared: Prepared, estimator: Estimator, *notes: str) -> Solved:
    return Solved("stream", conclude(prepared, _document(estimator), notes=notes), estimator)


def _document(estimator: Estimator) -> Entry:
    solved = estimator.solve()
    return {part: list(getattr(solved, part)()) for part in ("sections", "lines", "meters", "supply")}
