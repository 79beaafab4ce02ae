"""Sets a result against the one before it: what is new, what stands, and what has cleared."""

from dataclasses import replace
from datetime import datetime

from ...errors import InputError
from ..extras import with_extras_in_findings
from ..findings import in_order
from ..result import Finding, Result
from ..result.finding import finding
from .creep import creep_findings
from .matching import is_at_same_place, paired
from .outcome import Outcomes
from .resistances import baseline_after, resistances


def compared(result: Result, previous: Result) -> Result:
    """With a status on each finding. Raises InputError if `previous` is of another site."""
    _check_same_site(result, previous)
    then = resistances(previous, previous.baseline or {})
    baseline = baseline_after(then, previous.baseline or {})
    now = resistances(result, baseline)
    outcomes = Outcomes(result, previous, now, then)
    found = [*result.findings, *_wrong_order(result, previous)]
    earlier = [one for one in previous.findings if one.status != "cleared"]

    # A joint that rose last month is steady now, and it may take last month's finding to name it.
    named = paired(found, earlier).values()
    joints = [outcomes.of(one) for one in earlier if one.kind == "bad_joint" and one not in named]
    found += creep_findings(result, now, explained=[*found, *(one for one in joints if one.is_urgent)])

    pairs = paired(found, earlier)
    lasting = [replace(found[place], id=old.id, status="standing") for place, old in pairs.items()]
    new = [replace(one, status="new") for place, one in enumerate(found) if place not in pairs]
    gone = [
        outcomes.of(old)
        for old in earlier
        if old not in pairs.values()
        # Several homes' rises become one finding, once their joint is placed.
        and not (old.kind == "changed" and any(is_at_same_place(old, one) for one in found))
    ]
    result = replace(
        result, findings=in_order([*lasting, *gone, *new]), baseline=baseline_after(now, baseline)
    )
    return with_extras_in_findings(result)


def _check_same_site(result: Result, previous: Result) -> None:
    """Meters are exchanged and lines are split, but not all at once."""

    def names(one: Result) -> set[tuple[str, ...]]:
        lines = {(line.name, line.from_node, line.to_node) for line in one.lines}
        return lines | {(meter.meter, meter.node) for meter in one.meters}

    ours, theirs = names(result), names(previous)
    if (result.lines or previous.lines) and 2 * len(ours & theirs) < min(len(ours), len(theirs)):
        raise InputError("the previous result is of another site: most of its lines and meters differ")


def _wrong_order(result: Result, previous: Result) -> list[Finding]:
    try:
        end, start = (datetime.fromisoformat(t or "") for t in (result.period.until, previous.period.since))
        if start < end:
            return []
    except (ValueError, TypeError):  # a board's result has no period
        return []
    title, detail = "The previous result is of a later period", "So what is called cleared came afterwards."
    return [finding("check", "remark", "previous", title, detail, "Give the earlier result as --previous.")]
