"""Wires a site's meters to an emulated board, and plays readings to it on the board's clock."""

import itertools
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...read.site import write_site
from ...read.site.elements import Correction, Site
from ..maps import BUILT_IN
from .board import EmulatedBoard
from .meters import PlayedMeter, Servers

POLL_S = 50
_MODELS = ("sdm630", "umg96rm", "pac2200", "em340", "b23")
_SETTINGS = f"""
[board]
interval_s = 150
poll_s = {POLL_S}  # seldom, so that the days pass quickly; the default is 5
timeout_ms = 2000

[board.serial.rs485]
uart = 1
tx = 4
rx = 5
de = 6
baud = 9600
"""


class Player:
    """`polls[meter]` has the nine values of each poll, NaN where the meter fails.

    The first is played at the first request. The clock runs fast until `live_polls` are left.
    """

    def __init__(self, board: EmulatedBoard, polls: dict[str, np.ndarray], live_polls: int) -> None:
        self._board = board
        self._polls = polls
        self._fast_s = (max(map(len, polls.values())) - live_polls) * POLL_S
        self._start_s: float | None = None

    @property
    def progress(self) -> float:
        """Of the part that runs fast."""
        if self._start_s is None:
            return 0.0
        return min(1.0, (self._board.clock.now_s - self._start_s) / self._fast_s)

    def _values(self, meter: str) -> list[float] | None:
        clock = self._board.clock
        if self._start_s is None:
            self._start_s = clock.now_s
            clock.run_fast_until(self._start_s + self._fast_s)
        poll = round((clock.now_s - self._start_s) / POLL_S)
        polls = self._polls[meter]
        if poll >= len(polls) or np.isnan(polls[poll]).all():
            return None
        return np.nan_to_num(polls[poll]).tolist()

    def wire(self, site: Site, servers: Servers, folder: Path) -> None:
        """Serve every other meter on the bus and the rest on TCP, and write the site that says so."""
        played = [
            PlayedMeter(unit, BUILT_IN[model], partial(self._values, meter.name))
            for unit, meter, model in zip(itertools.count(1), site.meters, itertools.cycle(_MODELS))
        ]
        servers.rtu([meter.device() for meter in played[0::2]], self._board.bus.near)
        links = ["rs485"]
        if played[1:]:
            links.append(servers.tcp([meter.device() for meter in played[1::2]]))
        meters = [
            replace(
                meter, correction=Correction(), extra={"model": model, "link": link, "modbus_id": str(unit)}
            )
            for unit, meter, model, link in zip(
                itertools.count(1), site.meters, itertools.cycle(_MODELS), itertools.cycle(links)
            )
        ]
        write_site(replace(site, meters=tuple(meters)), folder)
        (folder / "site.toml").write_text(f"nominal_v = {site.nominal_v}\n{_SETTINGS}")
