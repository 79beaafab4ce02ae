"""The `gridadmit` command. Only the chosen subcommand is imported, to keep start-up short."""

import argparse
import atexit
import gc
import os
import sys
from importlib import import_module

from .common.printable import printable
from .errors import InputError

_COMMANDS = {
    "demo": "write an example site, estimate it and compare with the true values",
    "check": "say how each file of a site is understood, and what is wrong",
    "estimate": "estimate every line's impedance",
    "fleet": "estimate a whole town from one export, and list what to repair",
    "report": "write the findings as one HTML page",
    "voltages": "show the voltage at every node, metered or not",
    "headroom": "say how much more each metered node can feed in or draw",
    "discover": "propose lines.csv from the readings, or list where the records differ from them",
    "plan": "say where the next meters teach the most",
    "import": "make a site for each transformer of a map, a register or a network model",
    "export": "write the estimates as CSV, a Y-bus, or a network model",
    "compile": "write the table that the core reads",
    "replay": "stream the readings through the core on MicroPython",
    "flash": "put the firmware and a site on a board",
    "status": "show a board's meters and live values",
    "pull": "fetch a board's result",
}


def _tune_for_a_short_run() -> None:
    # The matrices are tiny: BLAS threads only cost start-up time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # CPython would search the modules for garbage again and again as they load, and once more at the end.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # Once glibc has freed a block this large, it reuses smaller ones instead of mapping each array anew.
    bytes(4 << 20)


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="gridadmit", description="Low-voltage line impedances from cheap, unsynchronised meters."
    )
    if chosen == "--version":  # looking it up takes time
        from importlib.metadata import version

        parser.add_argument("--version", action="version", version=version("gridadmit-lite"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name in [chosen] if chosen in _COMMANDS else _COMMANDS:
        summary = _COMMANDS[name]
        # Abbreviated flags would break whenever a later release adds a similar one.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            module = import_module(f".commands.{'import_' if name == 'import' else name}", __package__)
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: list[str] | None = None) -> int:
    if argv is None:  # the process is this command's own
        argv = sys.argv[1:]
        _tune_for_a_short_run()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    args = _parser(argv[0] if argv else None).parse_args(argv)
    try:
        status = args.run(args) or 0
        sys.stdout.flush()
        return status
    except InputError as error:
        for problem in error.problems:
            print(printable(f"gridadmit: {problem}"), file=sys.stderr)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(printable(f"gridadmit: {place}{error.strerror or error}"), file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 2
