"""What stands at the head of every output: the verdict, how much is measured, and the findings in short."""

from collections import Counter

from ..common.phrases import count, listing
from ..conclude.result import Finding, Line, Result

_MOST_OF_A_KIND = 5  # about a screen
_BASES = {
    "measured": "measured",
    "apportioned": "apportioned",
    "records": "from the records",
    "unknown": "unknown",
}
_KINDS = {
    "lost_neutral": "lost neutrals",
    "voltage": "voltages",
    "bad_joint": "bad joints",
    "changed": "changes",
    "differs_from_records": "the records",
    "weak_supply": "the supply",
    "topology": "the tree",
    "meter_fault": "the meters",
    "missing_readings": "the readings",
    "not_measured": "what is missing",
    "remark": "the values and the files",
}


def verdict(result: Result) -> str:
    return f"{_state(result)} {_news(result)}".rstrip()


def urgent(result: Result) -> list[Finding]:
    return [one for one in result.findings if one.level in ("safety", "act") and one.status != "cleared"]


def _news(result: Result) -> str:
    if result.baseline is None:
        return ""
    statuses = Counter(one.status for one in result.findings)
    counts = [f"{statuses[status]:,} {status}" for status in ("new", "standing", "cleared")]
    return f"Of all findings, since the previous result: {listing(counts)}."


def _state(result: Result) -> str:
    """An all-clear needs a meter that gave readings, and something that they measured."""
    levels = Counter(finding.level for finding in result.findings)
    measured = [section for section in result.sections if section.is_measured]
    if to_act := levels["safety"] + levels["act"]:
        safety = f", {levels['safety']:,} of them for safety" if to_act > 1 else ", for safety"
        return f"{count(to_act, 'finding')} to act on{safety if levels['safety'] else ''}."
    if not any(meter.used for meter in result.meters):
        return "Nothing was seen: no meter gave a usable reading."
    if not (measured or result.measured_supplies):
        return "The readings decide nothing yet."
    if levels["check"]:
        return f"{count(levels['check'], 'finding')} to check."
    if not measured:
        return "Nothing to act on: the supply's loop has not risen."
    if any(section.r.excess is None for section in measured):
        return "Nothing to act on, but without records an old bad joint would not show."
    return "Nothing to act on in what the meters see."


def coverage(result: Result) -> str:
    """How much of the feeder the readings decide, in one or two sentences. Empty for a supply alone."""
    if is_supply_only(result):
        return ""
    sections, shares = result.sections, lines_by_basis(result).values()
    of_lines = f"{count(len(result.lines), 'line')}: {', '.join(shares)}." if result.lines else ""
    if not sections:
        return of_lines
    alone = sum(section.r_basis == "measured" for section in sections)
    loops = sum(section.r_loop_basis == "measured" for section in sections)
    of_all = f"of {count(len(sections), 'section')}"
    if loops > alone:
        measured = f"The loop is measured on {loops:,} {of_all}" + f", and R alone on {alone:,}" * bool(alone)
    else:
        measured = f"R is measured on {alone:,} {of_all}"
    method = ", by one batch fit of all the meters" * any(section.is_from_batch_fit for section in sections)
    return f"{measured}{method}. {of_lines}"


def basis_of(line: Line) -> str:
    """That of its R or of its loop, whichever the readings show better."""
    return line.loop.basis if line.is_loop_only else line.r_basis


def lines_by_basis(result: Result) -> dict[str, str]:
    """How many lines have each basis, in words. The map's legend says the same as the text."""
    bases = Counter(map(basis_of, result.lines))
    shares = {basis: f"{bases[basis]:,} {words}" for basis, words in _BASES.items() if bases[basis]}
    if loops := sum(line.is_loop_only and basis_of(line) == "measured" for line in result.lines):
        shares["measured"] += f" ({loops:,} only as a loop)"
    return shares


def is_supply_only(result: Result) -> bool:
    return bool(result.supply) and not (
        result.sections or any(line.r_ohm is not None for line in result.lines)
    )


def whereabouts(finding: Finding, every: bool = False) -> str:
    """The addresses, asset numbers and the like of a finding that somebody has to go out for."""
    assets = finding.assets if finding.level != "note" else []
    shown = assets if every or len(assets) <= _MOST_OF_A_KIND else assets[: _MOST_OF_A_KIND - 1]
    return "; ".join(shown + [f"and {len(assets) - len(shown):,} more"] * (shown != assets))


def in_short(findings: list[Finding]) -> list[Finding]:
    """Of many of one level and kind, the first few and one that sums up the rest."""
    groups: dict[tuple[str, str], list[Finding]] = {}
    for finding in findings:
        groups.setdefault((finding.level, finding.kind), []).append(finding)
    short = []
    for alike in groups.values():
        first, rest = alike[:_MOST_OF_A_KIND], alike[_MOST_OF_A_KIND:]
        short += [*first, _summed_up(rest)] if len(rest) > 1 else alike
    return short


def _summed_up(rest: list[Finding]) -> Finding:
    level, kind = rest[0].level, rest[0].kind
    subjects = list(dict.fromkeys(finding.subject for finding in rest if finding.subject))
    title = f"{count(len(rest), 'more finding')} on {_KINDS.get(kind, kind)}"
    text = f"{title}. {listing(subjects)}." if subjects else f"{title}."
    action = "`gridadmit estimate SITE --all-lines` lists each."
    return Finding(id="", level=level, kind=kind, title=title, text=text, action=action)
