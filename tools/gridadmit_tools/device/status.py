"""The board's status as a technician wants it: does each meter answer, and if not, what to check."""

from ..common.phrases import Entry, count, duration, interval, listing, milliohms, section_name
from ..conclude.findings.meters import meter_findings
from ..show.terminal import format_paragraph, format_table, format_voltages
from .polls import advice, errors_of, state_of

_FIRST_ROUND_S = 10
_CONDUCTORS = {"n": "The neutral", "a": "Phase a", "b": "Phase b", "c": "Phase c", None: "The cable"}
_FAULTS = {"changed": "has changed its resistance", "intermittent": "has a bad joint that comes and goes"}
_SAFETY, _ACT, _CHECK = "SAFETY ", "ACT    ", "CHECK  "
_BLIND = "The board is not watching: no meter gives usable readings now. Its silence is no all-clear."
_DANGERS = {
    "lost_neutral": "The neutral is lost at or above {}, or has been within a day. Sockets can carry far "
    "too high a voltage, and metal cases and pipes can be live. Switch off at the main switch, keep away "
    "from earthed metal, and call the grid operator's emergency number now.",
    "overvoltage": "The voltage at {} is dangerously high, or has been within a day. Switch off at the main "
    "switch, and call the grid operator's emergency number now.",
}
_JOBS = {"result_file": "writing result.json", "summary": "the periodic solve"}
_HEADER = ("Meter", "Node", "State", "Age", "V a/b/c", "P a/b/c, W", "Q a/b/c, var", "Readings", "Errors")


def format_status(status: Entry, all_nodes: bool = False) -> str:
    board, meters = status["board"], status["meters"]
    findings = _format_alarms(status["alarms"])
    has_danger = any(flag in _DANGERS for alarm in status["alarms"] for flag in alarm["flags"])
    is_blind = not any(meter["state"] == "ok" for meter in meters)
    if is_blind and not has_danger:
        findings.append(_labelled(_CHECK, _BLIND))
    blocks = ["\n".join(findings)] if findings else []
    blocks.append(format_paragraph(_board_sentences(board)))
    blocks.append(format_table(_HEADER, map(_cells, meters), "<<<>>>>><"))
    warnings = [describe_problem(problem) for problem in board["problems"]]
    for link in status["links"]:
        if link["error"] or link["discarded"]:
            discarded = [f"{link['discarded']:,} late or unusable messages discarded"] * (
                link["discarded"] > 0
            )
            error = [f"last error: {link['error']}"] * bool(link["error"])
            warnings.append(f"Link {link['link']}: {'; '.join(discarded + error)}.")
    if board.get("rounds_lost"):
        lost = count(board["rounds_lost"], "round")
        warnings.append(f"{lost} of polls left out. If that goes on, raise poll_s or the baud rate.")
    warnings += advice(meters) + _meter_faults(meters)
    if warnings:
        blocks.append("\n".join(format_paragraph(warning, "! ", "  ") for warning in warnings))
    if status["supply"]:
        blocks.append("\n".join(format_paragraph(_supply_sentence(above)) for above in status["supply"]))
    if has_danger or any(meter["cause"] and meter["cause"]["is_of_supply"] for meter in meters):
        blocks.append("No node voltages: the last usable readings may hide the fault of the supply.")
    elif status["nodes"] and not is_blind:
        blocks.append(format_voltages(status["nodes"], all_nodes))
    elif not any("voltages" in problem for problem in board["problems"]):
        every = duration(board["interval_s"])
        blocks.append(f"No node voltages: they need a recent reading, and one is due every {every}.")
    return "\n\n".join(blocks)


def too_early(status: Entry) -> str | None:
    """What to say of a board without a reading, for as long as that is no fault."""
    board = status["board"]
    # An interval that the start has cut short may not count.
    if status["alarms"] or board["uptime_s"] > 2 * board["interval_s"] + _FIRST_ROUND_S:
        return None
    return format_paragraph(
        f"No result yet: the board has been up for {duration(board['uptime_s'])}, and a reading is due every "
        f"{duration(board['interval_s'])}. `gridadmit status` shows whether the meters answer."
    )


def describe_problem(problem: str) -> str:
    job, failed, cause = problem.partition(" failed")
    words = _JOBS.get(job, job) + failed + cause
    if "OSError(28," in problem:
        words = words.partition(":")[0] + ", as its storage is full. It goes on estimating"
    return f"On the board, {words}."


def _format_alarms(alarms: list[Entry]) -> list[str]:
    """A danger that several meters see is one finding."""
    dangers = [
        _labelled(_SAFETY, words.format(f"meter{'s' * (len(names) > 1)} {listing(names)}"))
        for flag, words in _DANGERS.items()
        if (names := [alarm["meter"] for alarm in alarms if flag in alarm["flags"]])
    ]
    return dangers + [_format_alarm(alarm) for alarm in alarms if _DANGERS.keys().isdisjoint(alarm["flags"])]


def _format_alarm(alarm: Entry) -> str:
    if "meter" in alarm:
        part = f"{_CONDUCTORS[alarm['conductor']]} of the" if alarm["conductor"] else "The"
        subject = f"{part} supply above meter {alarm['meter']}"
    else:
        subject = f"{_CONDUCTORS[alarm['conductor']]} of {section_name(alarm)}"
    fault = next(
        (words for flag, words in _FAULTS.items() if flag in alarm["flags"]), "has a high resistance"
    )
    of_what = " in the loop" if "meter" in alarm else ""
    value = "" if alarm["r_ohm"] is None else f": {milliohms(alarm['r_ohm'])} mΩ{of_what}"
    if alarm["conductor"] == "n":
        label = _SAFETY
        action = "A failing neutral can burn appliances and shock people. Have its joints inspected now."
    else:
        label, action = _ACT, "Have its joints inspected."
    return _labelled(label, f"{subject} {fault}{value}. {action}")


def _labelled(label: str, text: str) -> str:
    return format_paragraph(text, label, " " * len(label))


def _meter_faults(meters: list[Entry]) -> list[str]:
    """What the readings show of the wiring. The polls say more about a silent meter than its flag does."""
    flagged = [
        meter | {"flags": flags}
        for meter in meters
        if (flags := [flag for flag in meter["flags"] if flag not in ("silent", *_DANGERS)])
    ]
    return [
        " ".join(filter(None, [f"{found.title}.", found.detail, found.action]))
        for found in meter_findings({"meters": flagged})
    ]


def _supply_sentence(above: Entry) -> str:
    subject = f"Supply above meter {above['meter']}"
    if above["r_loop_ohm"] is None:
        return f"{subject}: no value ({above['reason'].replace('_', ' ')})."
    return f"{subject}: a loop of {milliohms(above['r_loop_ohm'])} mΩ (95 %: {interval(above, 'r_loop')})."


def _board_sentences(board: Entry) -> str:
    age = board["checkpoint_age_s"]
    sentences = [
        f"Up for {duration(board['uptime_s'])}.",
        "No checkpoint yet." if age is None else f"Last checkpoint {duration(age)} of running time ago.",
    ]
    if board.get("solve_age_s") is not None:
        sentences.append(f"Last solve {duration(board['solve_age_s'])} ago.")
    if board["free_bytes"] is not None:
        sentences.append(f"{board['free_bytes'] // 1024} KB of memory free.")
    if board["wifi"]:
        sentences.append(f"Wi-Fi {board['wifi']}.")
    if board.get("mqtt"):
        sentences.append(f"MQTT {board['mqtt']}.")
    return " ".join(sentences)


def _cells(meter: Entry) -> tuple[str, ...]:
    def three(key: str, digits: int) -> str:
        return " / ".join("-" if value is None else f"{value:.{digits}f}" for value in meter[key])

    state = state_of(meter)
    flags = [flag.replace("_", " ") for flag in meter["flags"] if flag != "silent" or meter["used"]]
    return (
        meter["meter"],
        meter["node"],
        ", ".join(flags if flags and state == "ok" else [state, *flags]),
        "-" if meter["age_s"] is None else duration(meter["age_s"]),
        three("v", 1),
        three("p", 0),
        three("q", 0),
        f"{meter['used']:,}",
        errors_of(meter),
    )
