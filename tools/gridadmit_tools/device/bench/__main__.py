"""python -m gridadmit_tools.device.bench SITE: an emulated board, with meters that play SITE's readings."""

import argparse
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...pipeline import prepare
from ...read.site.corrections import apply_correction
from ...read.site.elements import Site
from ...show.terminal import printable

_LONGEST_S = 31 * 86400
_LIVE_S = 3600
_MOST_METERS = 247  # Modbus has no more addresses


def _polls(folder: Path, poll_s: int) -> tuple[Site, dict[str, np.ndarray]]:
    """What each meter would show at each poll, had it been wired correctly."""
    polls = {}
    with prepare(folder) as prepared:
        span = prepared.readings.span
        if span is None or span[1] - span[0] < 2 * _LIVE_S or len(prepared.site.meters) > _MOST_METERS:
            raise InputError(
                f"{folder} needs at least two hours of readings, from at most {_MOST_METERS} meters"
            )
        moments = np.arange(span[0], min(span[1], span[0] + _LONGEST_S), poll_s)
        for meter in prepared.site.meters:
            readings = prepared.readings[meter.name].between(span[0], span[0] + _LONGEST_S)
            times, values = apply_correction(meter.correction, *readings)
            usable = ~(np.abs(values) > 1e7).any(axis=1)
            interval_s = meter.interval_s or prepared.site.interval_s
            middles = times[usable] - (interval_s / 2 if meter.sampling == "average" else 0)
            played = polls[meter.name] = np.full((len(moments), 9), np.nan)
            if len(middles):
                after = np.searchsorted(middles, moments).clip(0, len(middles) - 1)
                near = np.abs(middles[after] - moments) <= 1.5 * interval_s
                for column in range(9):
                    played[near, column] = np.interp(moments[near], middles, values[usable, column])
        return prepared.site, polls


def _run(folder: Path, micropython: str | None) -> None:
    micropython = micropython or shutil.which("micropython", path=str(Path(sys.executable).parent))
    micropython = shutil.which(micropython or "micropython")
    try:
        from .board import EmulatedBoard
        from .meters import Servers
        from .player import POLL_S, Player
    except ImportError:
        micropython = None
    if not micropython:
        raise InputError(
            'the bench needs Linux, pymodbus and the MicroPython unix port: pip install ".[bench]"'
        )
    site, polls = _polls(folder, POLL_S)
    with (
        tempfile.TemporaryDirectory(prefix="gridadmit-") as scratch,
        EmulatedBoard(Path(scratch) / "board", str(Path(micropython).absolute()), "2m") as board,
        Servers() as servers,
    ):
        player = Player(board, polls, _LIVE_S // POLL_S)
        player.wire(site, servers, Path(scratch) / "site")
        port = board.console.near
        print(
            "An empty emulated board is ready. In another terminal:\n\n"
            f"    gridadmit flash {scratch}/site --port {port}\n"
            f"    gridadmit status --port {port}\n"
            f"    gridadmit pull --port {port}\n\n"
            "Once flashed, it runs through the readings as fast as it can. Ctrl-C ends the bench.",
            flush=True,
        )
        while player.progress < 1:
            time.sleep(0.5)
        print("The last hour of the readings now plays in real time.", flush=True)
        signal.pause()


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m gridadmit_tools.device.bench", allow_abbrev=False)
    parser.add_argument(
        "site", type=Path, metavar="SITE", help="a site with readings, as `gridadmit demo` writes"
    )
    parser.add_argument("--runtime", metavar="PATH", help="a MicroPython unix port (default: micropython)")
    args = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        _run(args.site, args.runtime)
    except (InputError, OSError) as error:
        print("\n".join(f"gridadmit: {printable(line)}" for line in str(error).split("\n")), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        pass
    return 0


if __name__ == "__main__":
    sys.exit(main())
