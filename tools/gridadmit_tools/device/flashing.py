"""`gridadmit flash`, from a site folder to a running board."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..common.phrases import count
from ..errors import InputError, Problem
from ..site import load_site
from .board import Facts, stopped
from .console import Console, is_running
from .fit import check_board
from .folder import Folder
from .image import Image, build_image
from .install import Outcome, install
from .modules import CURRENT_MPY, compile_modules
from .port import open_port
from .status import describe_problem
from .wiring import CHECKPOINT_S, Wiring, read_wiring

Progress = Callable[[str, float], None] | None


def _report(wiring: Wiring, image: Image, outcome: Outcome) -> list[str]:
    site = wiring.site
    sent = f"Sent and verified {count(len(outcome.sent), 'file')} ({outcome.sent_bytes / 1024:.1f} KB)."
    lines = [f"Site: {count(len(site.lines), 'line')}, {count(len(site.meters), 'meter')}.", *wiring.notes]
    if not image.compiled:
        lines.append(
            "No mpy-cross that matches is installed, so the modules go as source, which needs more memory. "
            'pip install ".[board]" brings the newest.'
        )
    return [*lines, sent if outcome.sent else "Every file was up to date.", *outcome.notes]


def flash_folder(site: Path, path: Path, replace_main: bool, fresh: bool) -> list[str]:
    wiring = read_wiring(load_site(site))
    image = build_image(wiring, compile_modules(CURRENT_MPY), for_cpython=True)
    running = is_running(path)
    if running and fresh:
        raise InputError(f"the firmware is running in {path}, and would save its state again: stop it first")
    folder = Folder(path)
    outcome = install(folder, image, replace_main, fresh)
    if running:
        last = "The firmware is running there; restart it to take the change."
    else:
        folder.move_into_place(image)
        last = f"Copy {path} to a board, or run {path / 'main.py'} with micropython or python3."
    return [*_report(wiring, image, outcome), last]


def flash_board(
    site: Path, port: str | None, replace_main: bool, fresh: bool, progress: Progress
) -> list[str]:
    wiring = read_wiring(load_site(site))
    # Before the board is stopped: its watchdog does not wait for a slow compiler.
    image = build_image(wiring, compile_modules(CURRENT_MPY))
    with open_port(port) as transport:
        with stopped(transport) as board:
            facts = board.facts
            if facts.platform == "esp32" and facts.has_wifi and "wifi" in wiring.config:
                facts = replace(facts, free_heap=board.free_heap_with_wifi())
            if facts.mpy is None or facts.mpy & 0xFF != CURRENT_MPY:
                image = build_image(wiring, compile_modules(facts.mpy))
            needed = image.heap_bytes(facts.word_bytes)
            check_fit(wiring, needed, facts)
            outcome = install(board, image, replace_main, fresh, progress)
        if progress:
            progress("starting the firmware", 1.0)
        try:
            status = Console.over_serial(transport).status()
        except InputError as error:
            raise InputError(
                "the files are in place and verified, but the start was not seen", *error.problems
            ) from None
    if status["board"]["build"] != image.build:
        raise InputError(f"{board.name} still runs other files than those sent; does its boot.py start them?")
    return [
        f"Board: {facts.machine}, MicroPython {facts.version}, on {transport.device_name}.",
        f"Memory: needs about {needed // 1024} KB of the {facts.free_heap // 1024} KB that are free.",
        *_report(wiring, image, outcome),
        *(describe_problem(problem) for problem in status["board"]["problems"]),
        "The firmware is running. `gridadmit status` shows whether the meters answer.",
    ]


def check_fit(wiring: Wiring, needed: int, facts: Facts) -> None:
    config = wiring.config
    causes = check_board(wiring, facts)
    if facts.has_uart and config["checkpoint_s"] < CHECKPOINT_S:
        causes.append(f"[board] checkpoint_s below {CHECKPOINT_S} could wear the flash out within ten years")
    problems = [Problem(cause, str(wiring.site.path / "site.toml")) for cause in causes]
    if needed > facts.free_heap:
        problems.append(
            Problem(
                f"this site needs about {needed // 1024} KB of memory, and {facts.machine} has "
                f"{facts.free_heap // 1024} KB free; nothing was changed. Split it, or use a larger board"
            )
        )
    if problems:
        raise InputError(*problems)
