"""Opens the JSON of a result: a board's, or one that any release has saved."""

import json
from itertools import islice
from pathlib import Path
from typing import Any

from ..common.phrases import Entry
from ..errors import InputError, Problem
from ..read.models.network import read_text
from ..read.tabular.words import tidy
from .findings import with_findings
from .result import Result
from .result.record import faults

EXPECTED = "expected what `gridadmit pull --json` or `gridadmit estimate --json` prints"
_MOST_PROBLEMS = 10  # more would only repeat the same fault


def open_result(document: Entry) -> Result:
    """For what the core or the host has just made. Findings are drawn if it has none."""
    result = Result.from_json(document)
    return result if "findings" in document else with_findings(result)


def load_result(path: Path) -> Result:
    """One that any release has saved. Raises InputError."""
    try:
        document = json.loads(tidy(read_text(path)[0]))
    except (ValueError, RecursionError) as error:
        raise InputError(Problem(f"not JSON ({error}); {EXPECTED}", str(path))) from None
    return open_checked(document, str(path))


def open_checked(document: Any, source: str | None = None) -> Result:
    """For what a user hands in. Raises InputError, with `source` as the file."""
    if causes := _form_faults(document) or _sense_faults(Result.from_json(document)):
        raise InputError(*(Problem(cause, source) for cause in causes[:_MOST_PROBLEMS]))
    return open_result(document)


def _form_faults(document: Any) -> list[str]:
    if not isinstance(document, dict) or "format" not in document:
        return [f"not a result; {EXPECTED}"]
    if document["format"] != Result.format:
        return [f"a result of format {document['format']!r:.40}; this gridadmit reads format {Result.format}"]
    return list(islice(faults(Result, document), _MOST_PROBLEMS))


def _sense_faults(result: Result) -> list[str]:
    names = {line.name for line in result.lines}
    causes = ["it lists a line twice"] * (len(names) < len(result.lines))
    paths = [one.lines for one in result.sections] + [one.lines for one in result.high_resistance or ()]
    if not all(path and names.issuperset(path) for path in paths):
        causes.append("its sections or bad joints are not paths along its lines")
    causes += [
        f"{cable.ends}: {name}_ohm is null, but its basis is {value.basis}"
        for cable in (*result.lines, *result.sections)
        for name, value in (("r", cable.r), ("x", cable.x))
        if value.ohm is None and value.basis != "unknown"
    ]
    return causes
