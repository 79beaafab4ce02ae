"""Results written by hand, in the layout of `gridadmit estimate --json`, and what is made of them."""

from gridadmit_tools.conclude.opening import open_result
from gridadmit_tools.show import headline


def impedance(r=0.01, records=0.01, basis="measured", **fields):
    return {
        "r_ohm": r,
        "x_ohm": None if r is None else 0.004,
        "r0_ohm": None,
        "x0_ohm": None,
        "r_ci": None if r is None else [0.98 * r, 1.02 * r],
        "x_ci": None if r is None else [0.002, 0.006],
        "r_basis": basis,
        "x_basis": "unknown" if r is None else "records",
        "r_records_ohm": records,
        "x_records_ohm": records and 0.004,
        "flags": [],
        "missing": [],
        **fields,
    }


def section(upper, lower, lines, **fields):
    return {"from": upper, "to": lower, "lines": lines, "meter": f"M{lower}", **impedance(**fields)}


def line(name, upper, lower, **fields):
    return {"line": name, "from": upper, "to": lower, "case": 1, "length_m": 30.0, **impedance(**fields)}


def meter(name, **fields):
    return {
        "meter": name,
        "node": "B",
        "used": 1000,
        "rejected": 0,
        "clock_offset_s": 0,
        "flags": [],
        **fields,
    }


def result(sections=(), lines=None, meters=None, **fields):
    meters = [meter("M")] if meters is None else meters
    if lines is None:
        lines = [{**s, "line": name, "case": 1} for s in sections for name in s["lines"]]
    return {"format": 1, "sections": list(sections), "lines": lines, "meters": list(meters), **fields}


def findings(document):
    return open_result(document).findings


def verdict(document):
    return headline.verdict(open_result(document))


def coverage(document):
    return headline.coverage(open_result(document))
