"""`gridadmit flash`, from a site folder to a running board."""

import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from gridadmit_lite import Table

from ..common.phrases import count, duration
from ..errors import InputError, Problem
from ..estimation.compiler import compile_table
from ..read.site import load_site
from ..read.site.elements import Site
from .board import Facts, stopped
from .console import Console, is_running
from .fit import check_board
from .folder import Folder
from .image import Image, build_image
from .install import Disk, Outcome, checkpoints, install
from .modules import CURRENT_MPY, compile_modules, frozen_digest
from .port import open_port
from .status import describe_problem
from .wiring import CHECKPOINT_S, Wiring, read_wiring

Progress = Callable[[str, float], None] | None
_PORT_RETURNS_S = 20  # after a hard reset, a board's USB port has to be found anew
_LEAN = "they give each section and its neutral, but not the three phases apart"


class Options(NamedTuple):
    replace_main: bool = False
    fresh: bool = False
    lean: bool = False


def _wiring_for(site: Site, disk: Disk, fresh: bool) -> Wiring:
    """The first release averaged the polls. What was learnt from such means goes on only with means."""
    wiring, learnt = read_wiring(site), checkpoints(disk).values()
    if fresh or not learnt or _fingerprint(wiring) in learnt:
        return wiring
    averaged = read_wiring(site, averaged=True)
    if _fingerprint(averaged) not in learnt:
        return wiring
    note = (
        f"It goes on averaging its polls over {duration(averaged.config['interval_s'])}, as it has so far. "
        "With --fresh it starts anew and uses every poll, which learns far sooner."
    )
    return replace(averaged, notes=[*averaged.notes, note])


def _fingerprint(wiring: Wiring) -> int:
    return Table(compile_table(wiring.site)).fingerprint


def _report(wiring: Wiring, image: Image, outcome: Outcome, options: Options) -> list[str]:
    site = wiring.site
    sent = f"Sent and verified {count(len(outcome.sent), 'file')} ({outcome.sent_bytes / 1024:.1f} KB)."
    lines = [f"Site: {count(len(site.lines), 'line')}, {count(len(site.meters), 'meter')}.", *wiring.notes]
    if options.lean:
        lines.append(f"The equations are lean: {_LEAN}.")
    if not image.compiled:
        lines.append(
            "No mpy-cross that matches is installed, so the modules go as source, which needs more memory. "
            'pip install ".[board]" brings the newest.'
        )
    return [*lines, sent if outcome.sent else "Every file was up to date.", *outcome.notes]


def flash_folder(site_path: Path, path: Path, options: Options) -> list[str]:
    site, folder = load_site(site_path), Folder(path)
    wiring = _wiring_for(site, folder, options.fresh)
    image = build_image(wiring, compile_modules(CURRENT_MPY), for_cpython=True, lean=options.lean)
    running = is_running(path)
    if running and options.fresh:
        raise InputError(f"the firmware is running in {path}, and would save its state again: stop it first")
    outcome = install(folder, image, options.replace_main, options.fresh)
    if running:
        last = "The firmware is running there; restart it to take the change."
    else:
        folder.move_into_place(image)
        last = f"Copy {path} to a board, or run {path / 'main.py'} with micropython or python3."
    return [*_report(wiring, image, outcome, options), last]


def flash_board(site_path: Path, port: str | None, options: Options, progress: Progress) -> list[str]:
    site = load_site(site_path)
    # Before the board is stopped: the site may be refused, and a watchdog does not wait for a slow compiler.
    build_image(read_wiring(site), compile_modules(CURRENT_MPY))
    with open_port(port) as transport:
        with stopped(transport) as board:
            wiring, facts = _wiring_for(site, board, options.fresh), board.facts
            if facts.platform == "esp32" and facts.has_wifi and "wifi" in wiring.config:
                facts = replace(facts, free_heap=board.free_heap_with_wifi())
            modules, notes = _modules_for(facts)
            board.feed()
            image = build_image(wiring, modules, lean=options.lean)
            needed = image.heap_bytes(facts.word_bytes)
            lean = build_image(wiring, modules, lean=True) if needed > facts.free_heap else image
            check_fit(wiring, needed, lean.heap_bytes(facts.word_bytes), facts)
            old = board.settings()
            outcome = install(board, image, options.replace_main, options.fresh, progress)
            if old and facts.has_uart:
                board.resets_hard = _kept_by_a_soft_reset(old) != _kept_by_a_soft_reset(wiring.config)
        if progress:
            progress("starting the firmware", 1.0)
        if not board.resets_hard:
            status = _first_status(lambda: Console.over_serial(transport).status())
    if board.resets_hard:
        status = _first_status(lambda: _status_after_hard_reset(port))
    if status["board"]["build"] != image.build:
        raise InputError(f"{board.name} still runs other files than those sent; does its boot.py start them?")
    return [
        f"Board: {facts.machine}, MicroPython {facts.version}, on {transport.device_name}.",
        *notes,
        f"Memory: needs about {needed // 1024} KB of the {facts.free_heap // 1024} KB that are free.",
        *_report(wiring, image, outcome, options),
        *(describe_problem(problem) for problem in status["board"]["problems"]),
        "The firmware is running. `gridadmit status` shows whether the meters answer.",
    ]


def _kept_by_a_soft_reset(config: dict[str, Any]) -> tuple:
    """What the firmware cannot undo by itself: pins that it no longer knows of, and a radio that is on."""
    ports = [link for link in config.get("links", ()) if "uart" in link]
    pins = {tuple(link.get(key) for key in ("uart", "tx", "rx", "de")) for link in ports}
    wifi = config.get("wifi") or {}
    return pins, config.get("alarm_pin"), bool(wifi), wifi.get("country")


def _first_status(ask: Callable[[], dict[str, Any]]) -> dict[str, Any]:
    try:
        return ask()
    except InputError as error:
        raise InputError(
            "the files are in place and verified, but the start was not seen", *error.problems
        ) from None


def _status_after_hard_reset(port: str | None) -> dict[str, Any]:
    deadline = time.monotonic() + _PORT_RETURNS_S
    while True:
        time.sleep(1)
        try:
            with open_port(port) as transport:
                return Console.over_serial(transport).status()
        except InputError:
            if time.monotonic() > deadline:
                raise


def _modules_for(facts: Facts) -> tuple[dict[str, bytes], list[str]]:
    """Those to send, and what to say of that."""
    if facts.frozen == frozen_digest():
        return {}, ["Its MicroPython has this code frozen in, so no modules are sent."]
    notes = ["The code that is frozen into its MicroPython is another version, and is not used."]
    return compile_modules(facts.mpy and facts.mpy & 0xFF), notes if facts.frozen else []


def check_fit(wiring: Wiring, needed: int, needed_lean: int, facts: Facts) -> None:
    config = wiring.config
    causes = check_board(wiring, facts)
    if facts.has_uart and config["checkpoint_s"] < CHECKPOINT_S:
        causes.append(f"[board] checkpoint_s below {CHECKPOINT_S} could wear the flash out within ten years")
    problems = [Problem(cause, str(wiring.site.path / "site.toml")) for cause in causes]
    if needed > facts.free_heap:
        remedy = "Split it, or use a larger board"
        if needed_lean <= facts.free_heap:
            remedy = (
                f"With --lean the equations need {needed_lean // 1024} KB: {_LEAN}. What was learnt is kept"
            )
        problems.append(
            Problem(
                f"this site needs about {needed // 1024} KB of memory, and {facts.machine} has "
                f"{facts.free_heap // 1024} KB free; nothing was changed. {remedy}"
            )
        )
    if problems:
        raise InputError(*problems)
