"""A solved site as it has run: its network, its readings, and its meters' gains."""

from datetime import datetime
from functools import cached_property

import numpy as np

from ..conclude.result import Period, Result
from ..diagnose.prepared import Prepared
from ..errors import InputError
from ..read.site_time import site_zone, true_period
from .gains import Gains, voltage_gains
from .history import History
from .impedances import impedances_of
from .network import Network
from .sweep import node_volts

_MOST_METER_LINES = 5_000_000  # meters times lines; memory grows with it
TOO_LARGE = (
    f"the site's meters times its lines are more than {_MOST_METER_LINES:,}, which is too many for a load "
    "flow over the period. Make a site of each feeder"
)


def is_too_large(prepared: Prepared) -> bool:
    return len(prepared.site.meters) * len(prepared.site.lines) > _MOST_METER_LINES


class Operation:
    """With `since_change`, of the time since a resistance last changed, as the result's values are."""

    def __init__(self, prepared: Prepared, result: Result, since_change: bool = False) -> None:
        if is_too_large(prepared):
            raise InputError(TOO_LARGE)
        ages = [one.changed_age_s for one in result.sections if one.changed_age_s and since_change]
        _, last = true_period(prepared.site, prepared.readings) or (0, 0)
        self.site, self.result, self.network = prepared.site, result, Network(prepared.site)
        self.impedances = impedances_of(self.network, prepared, result)
        self.history = History(prepared, self.network, round(last - min(ages)) if ages else 0)
        self.is_since_change = bool(ages)

    @cached_property
    def gains(self) -> Gains:
        return voltage_gains(self.network, self.impedances.terms, self.history)

    @cached_property
    def node_volts(self) -> np.ndarray:
        """[node, step, phase]"""
        return node_volts(self.network, self.impedances, self.history, self.gains.errors)

    @property
    def period(self) -> Period:
        times, zone = (self.history.first, self.history.last), site_zone(self.site)
        since, until = (datetime.fromtimestamp(time, zone).isoformat() for time in times)
        return Period(since=since, until=until) if self.history.meters else Period()
