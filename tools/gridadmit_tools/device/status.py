"""The board's status as a technician wants it: does each meter answer, and if not, what to check."""

from ..common.phrases import Entry, duration
from ..terminal import format_paragraph, format_table, format_voltages
from .polls import advice, errors_of, state_of

_HEADER = ("Meter", "Node", "State", "Age", "V a/b/c", "P a/b/c, W", "Q a/b/c, var", "Readings", "Errors")


def format_status(status: Entry, all_nodes: bool = False) -> str:
    board, meters = status["board"], status["meters"]
    blocks = [format_paragraph(_board_sentences(board))]
    blocks.append(format_table(_HEADER, map(_cells, meters), "<<<>>>>><"))
    warnings = [describe_problem(problem) for problem in board["problems"]]
    for link in status["links"]:
        if link["error"] or link["discarded"]:
            discarded = [f"{link['discarded']:,} late or unusable messages discarded"] * (
                link["discarded"] > 0
            )
            error = [f"last error: {link['error']}"] * bool(link["error"])
            warnings.append(f"Link {link['link']}: {'; '.join(discarded + error)}.")
    warnings += advice(meters)
    if warnings:
        blocks.append("\n".join(format_paragraph(warning, "! ", "  ") for warning in warnings))
    if status["nodes"]:
        blocks.append(format_voltages(status["nodes"], all_nodes))
    elif not any("voltages" in problem for problem in board["problems"]):
        wait = duration(board["interval_s"])
        blocks.append(f"No node voltages: they need a recent reading, and one takes {wait} to average.")
    return "\n\n".join(blocks)


def too_early(status: Entry) -> str | None:
    """What to say of a board without a reading, for as long as that is no fault."""
    board = status["board"]
    # An interval that the start has cut short may not count.
    if board["uptime_s"] > 2 * board["interval_s"]:
        return None
    return format_paragraph(
        f"No result yet: the board has been up for {duration(board['uptime_s'])}, and a reading takes "
        f"{duration(board['interval_s'])} to average. `gridadmit status` shows whether the meters answer."
    )


def describe_problem(problem: str) -> str:
    words = problem.replace("result_file failed", "writing result.json failed")
    if "OSError(28," in problem:
        words = words.partition(":")[0] + ", as its storage is full. It goes on estimating"
    return f"On the board, {words}."


def _board_sentences(board: Entry) -> str:
    age = board["checkpoint_age_s"]
    sentences = [
        f"Up for {duration(board['uptime_s'])}.",
        "No checkpoint yet." if age is None else f"Last checkpoint {duration(age)} of running time ago.",
    ]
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
