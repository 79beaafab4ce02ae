"""A result gives conductors and loops by section. Models and tables want them line by line."""

from statistics import fmean

from ...common.phrases import Entry

CONDUCTORS = "abcn"
ESTIMATED = ("measured", "apportioned")
_LEAST_SHARE = 0.1  # of a line's expected R, so that a long section's error cannot wipe out a short line


def lines_of(result: Entry) -> list[Entry]:
    """The result's lines. Each gains `conductors`, its loop, and the `section` that it ends, if any."""
    lines: dict[str, Entry] = {e["line"]: e | {"conductors": {}, "section": None} for e in result["lines"]}
    sections = [section for section in result.get("sections", ()) if section["lines"]]
    # A line that several sections share belongs to the soundest: a joint in it would show in them all.
    for section in sorted(sections, key=_unevenness):
        path = [lines[name] for name in section["lines"]]
        for line in path:
            if line["to"] == section["to"]:
                line["section"] = section
        for name in CONDUCTORS:
            if found := _conductor(section, name):
                _share_conductor(name, found, path)
        if section.get("r_loop_ohm"):
            _share_loop(section, path)
    for place in result.get("high_resistance") or ():
        for name in place["lines"] if place.get("conductor") else ():
            found = lines[name]["conductors"].setdefault(place["conductor"], {"r_ohm": None, "flags": []})
            found["flags"] = sorted({*found["flags"], "high"})
    return list(lines.values())


def conductor_ohms(line: Entry) -> dict[str, float]:
    return {name: found["r_ohm"] for name, found in line["conductors"].items() if found["r_ohm"]}


def has_loop(line: Entry) -> bool:
    """Whether readings have shown it."""
    return bool(line.get("r_loop_ohm")) and line.get("r_loop_basis") in ESTIMATED


def with_return_path(line: Entry) -> Entry:
    """Where only the loop was seen, a model has to hold it in R0 and X0."""
    line = dict(line)
    for part in "rx" if has_loop(line) else ():
        loop, positive = line.get(f"{part}_loop_ohm"), line[f"{part}_ohm"]
        unseen = line[f"{part}0_ohm"] is None or "unbalance" in line.get("missing", ())
        if unseen and loop and positive and 3 * loop > 2 * positive:
            line[f"{part}0_ohm"] = 3 * loop - 2 * positive
    return line


def _conductor(section: Entry, name: str) -> Entry | None:
    found = (section.get("conductors") or {}).get(name)
    return found if found and found["r_ohm"] is not None else None


def _expected(path: list[Entry], name: str) -> list[float]:
    """A conductor's R by the lines' own values, which already hold where along the path it lies."""
    if name == "n" and all((line["r0_ohm"] or 0) > (line["r_ohm"] or 1e12) for line in path):
        return [(line["r0_ohm"] - line["r_ohm"]) / 3 for line in path]
    if all(line["r_ohm"] for line in path):
        return [line["r_ohm"] for line in path]
    return [1.0] * len(path)


def _unevenness(section: Entry) -> tuple[bool, float]:
    found = {name: one for name in CONDUCTORS if (one := _conductor(section, name))}
    phases = [one["r_ohm"] for name, one in found.items() if name != "n"] or [0]
    flagged = any(one.get("flags") for one in found.values())
    return flagged, max(phases) - fmean(phases)


def _shares(total: float, settled: list[float | None], expected: list[float]) -> dict[int, float]:
    """What the settled lines leave of the total, for each of the others by its place on the path."""
    free = {place: expected[place] for place, ohms in enumerate(settled) if ohms is None}
    left = max(total - sum(filter(None, settled)), _LEAST_SHARE * total * sum(free.values()) / sum(expected))
    return {place: left * weight / sum(free.values()) for place, weight in free.items()}


def _share_conductor(name: str, found: Entry, path: list[Entry]) -> None:
    settled = [line["conductors"].get(name, {}).get("r_ohm") for line in path]
    for place, ohms in _shares(found["r_ohm"], settled, _expected(path, name)).items():
        interval = found.get("r_ci") if len(path) == 1 else None
        path[place]["conductors"][name] = {"r_ohm": ohms, "r_ci": interval, "flags": found.get("flags", [])}


def _share_loop(section: Entry, path: list[Entry]) -> None:
    basis = section.get("r_loop_basis", "measured")  # older boards gave a loop only when it was
    if len(path) > 1 and basis == "measured":
        basis = "apportioned"
    expected = [phase + neutral for phase, neutral in zip(_expected(path, "a"), _expected(path, "n"))]
    settled = [line.get("r_loop_ohm") for line in path]
    for place, ohms in _shares(section["r_loop_ohm"], settled, expected).items():
        interval = section.get("r_loop_ci") if len(path) == 1 else None
        path[place] |= {"r_loop_ohm": ohms, "r_loop_ci": interval, "r_loop_basis": basis}
