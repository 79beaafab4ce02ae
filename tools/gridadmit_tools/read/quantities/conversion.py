"""Turns a file's columns into V, P and Q per phase."""

import math

import numpy as np

from ..names.channels import MAPPED, POWERS
from ..names.column_map import FACTOR_HINT
from ..site.file_options import FileOptions
from ..tabular.words import listing
from .angles import Angles, typical
from .by_phase import SAME_SUM, Numbers, Units
from .recipe import Recipe, Unusable, line_to_line_cause
from .supply_level import DEAD_BELOW, SupplyLevel

_ROOT_3 = math.sqrt(3)
_FEWEST_COUNTER_STEPS = 10  # fewer energies of intervals may all rise by chance
_COUNTER_FALLS = 0.02  # of its steps: resets, and changes of meter
_INVERTER_IDLES = 0.05  # of the readings; the shortest night takes more
_FULL_TURN = 6.3  # radians, rounded up
_MOST_KW = 100  # of a phase behind a P1 port


class Converter:
    """What the header leaves open is settled by the first block that shows it, for the whole file."""

    def __init__(self, recipe: Recipe, units: Units, options: FileOptions, nominal_v: float) -> None:
        self.facts: dict[str, str] = {}  # what was settled, for `check`
        self.notes: dict[str, str] = {}  # what the user should know in any case
        self._recipe = recipe
        self._units = units
        self._options = options
        self._nominal_v = nominal_v
        self._angles = Angles(options, self.facts, self.notes)
        self._volts: float | None = None
        self._signed_current = False
        self._widest_angle = 0.0
        self._counters = {None: None, "interval": False, "counter": True}[options.energy]
        self._sign = {None: 0, "consumption": 1, "generation": -1}[options.positive]
        powers = [column.channel for column in recipe.columns() if column.channel.quantity in POWERS]
        self.unit_is_known = bool(units.prefix) or all(channel.scale for channel in powers)
        self._guessed: float | None = (
            1.0 if units.prefix or any(channel.scale for channel in powers) else None
        )
        unitless_p = any(channel.quantity == "p" and not channel.scale for channel in powers)
        if (
            unitless_p
            and not options.power_unit
            and (units.prefix or 0) > 1
            and recipe.active in ("p", "total")
        ):
            self.notes["power"] = (
                f"its P has no unit, and is taken as {'kW' if units.prefix == 1e3 else 'MW'} like the "
                "others. The setting 'power_unit' can say otherwise"
            )
        self._of_p1 = any(channel.of_p1 for channel in powers)
        self._of_inverter = any(channel.of_inverter for channel in powers)
        scaled = [
            one for one in recipe.columns() if one.channel.factor != 1 and one.channel.quantity in POWERS
        ]
        if scaled := [one for one in scaled if one.channel.rank != MAPPED or not one.channel.unit_by_user]:
            self.notes["factor in name"] = (
                f"the cells of {listing([one.name for one in scaled], limit=3)} are multiplied by "
                f"{scaled[0].channel.factor:g}, going by their names. If that is wrong, "
                + FACTOR_HINT.format("p_a")
            )

    @property
    def goes_by_sequence(self) -> bool:
        """Whether `convert` needs each meter's rows together, and in order of time."""
        return any(one.channel.quantity in ("ep", "eq", "pf") for one in self._recipe.columns())

    def kinds(self) -> tuple[str, str]:
        """What `convert` gives for P and for Q: "power", "energy" of the interval, or a "counter" of it.

        A "split counter" is one for all phases, of which each has its share of the moment.
        """
        active = self._kind(self._recipe.active, "ep")
        return active, active if self._recipe.reactive in ("angle", "pf") else self._kind(
            self._recipe.reactive, "eq"
        )

    def _kind(self, source: str | None, energy: str) -> str:
        if source == energy:
            return "counter" if self._counters else "energy"
        if source == "total" and energy in self._recipe.totals:
            return "split counter" if self._counters else "energy"
        return "power"

    def convert(self, numbers: Numbers, meters: np.ndarray, of_loads: bool) -> np.ndarray:
        """`meters` tells the rows of different meters apart; `of_loads` if those are load meters."""
        recipe = self._recipe
        values = np.full((len(meters), 9), np.nan, order="F")
        with np.errstate(all="ignore"):
            if recipe.voltage:
                values[:, :3] = self._voltages(self._phased(recipe.voltage, numbers))
            if recipe.active or recipe.reactive:
                self._settle_energy(numbers, meters)
                values[:, 3:6], values[:, 6:] = self._powers(numbers, values[:, :3])
                if self._settle_sign(values, of_loads) < 0:
                    values[:, 3:] = 0 - values[:, 3:]
        return values

    def _phased(self, quantity: str, numbers: Numbers) -> np.ndarray:
        return self._units.by_phase(self._recipe.phased[quantity], numbers)

    def _optional(self, quantity: str, numbers: Numbers) -> np.ndarray | None:
        return self._phased(quantity, numbers) if quantity in self._recipe.phased else None

    def _total(self, numbers: Numbers, *quantities: str) -> np.ndarray | None:
        present = [
            self._recipe.totals[quantity] for quantity in quantities if quantity in self._recipe.totals
        ]
        return self._units.net(present[0], numbers) if present else None

    def _voltages(self, volts: np.ndarray) -> np.ndarray:
        between_lines = self._options.voltage == "line-to-line"
        if between_lines:
            self.notes["voltage"] = "its voltages are line to line, so the neutral's drop is not in them"
            if self._recipe.voltage == "vll" and len(self._recipe.phased["vll"]) == 3:
                squares = volts**2  # the distance of each corner of their triangle from its centre
                volts = np.sqrt(2 * (squares + np.roll(squares, 1, 1)) - np.roll(squares, -1, 1)) / 3
            else:
                volts = volts / _ROOT_3
        if self._volts is None and (level := SupplyLevel.of(volts)):
            self._settle_voltage(level)
        return volts * (self._volts or 1.0)

    def _settle_voltage(self, level: SupplyLevel) -> None:
        """Nothing is settled in a power cut."""
        for unit_v in (1.0, 1000.0):
            nominal = self._nominal_v / unit_v
            if self._options.voltage is None and level.is_steady_at(_ROOT_3 * nominal):
                shown = f"about {level.typical * unit_v:.0f} V, where nominal_v is {self._nominal_v:g}"
                raise Unusable(f"{line_to_line_cause(shown)}. If they are phase to neutral, set nominal_v")
            if self._options.voltage == "line-to-line" and level.is_steady_at(nominal / _ROOT_3):
                raise Unusable(
                    'the voltages are phase to neutral, but site.toml says voltage = "line-to-line"'
                )
        if level.typical > DEAD_BELOW * self._nominal_v:
            self._volts = 1.0
        elif level.is_steady() and level.fits(self._nominal_v / 1000):
            self._volts = 1000.0
            self.facts["voltage"] = "the voltage is in kV"

    def _powers(self, numbers: Numbers, volts: np.ndarray) -> tuple[np.ndarray | float, np.ndarray | float]:
        recipe = self._recipe
        current = self._optional("i", numbers)
        apparent = None if current is None else volts * abs(current)
        active = None
        if recipe.active in ("p", "ep"):
            active = self._phased(recipe.active, numbers)
        elif recipe.active == "total":
            active = np.asarray(self._total(numbers, "p", "ep"))
        if active is not None:
            active = active * self._guess_prefix(active)
        if recipe.active == "total":
            active = self._split(active, volts, apparent)

        reactive: np.ndarray | float = math.nan
        sign = (-1 if self._options.inductive == "negative" else 1) * (self._guessed or 1)
        if recipe.reactive in ("q", "eq"):
            reactive = sign * self._phased(recipe.reactive, numbers)
        elif recipe.reactive == "total":
            reactive = sign * self._split(self._total(numbers, "q", "eq"), volts, apparent)
        if not {recipe.active, recipe.reactive} & {"angle", "pf"}:
            return math.nan if active is None else active, reactive

        # Some loggers put the direction of flow into the sign of the current.
        self._signed_current |= current is not None and bool((current < 0).any())
        flow = current if active is None and self._signed_current else active
        lag = self._lag(numbers, apparent, flow)
        if active is not None:
            size = abs(active / np.cos(lag))
        else:
            size = np.asarray(apparent)
            active = size * np.cos(lag) if flow is None else np.copysign(size * np.cos(lag), flow)
            active = np.where(size == 0, 0, active)
            self._compare_with_total(active, self._total(numbers, "p"))
        if recipe.reactive in ("angle", "pf"):
            reactive = np.where(size == 0, 0, size * np.sin(lag))
        return active, reactive

    def _compare_with_total(self, active: np.ndarray, total: np.ndarray | None) -> None:
        ratio = math.nan if total is None else typical(active.sum(axis=1) / total)
        if abs(ratio - 1) > SAME_SUM:
            self.notes["total"] = (
                f"the power worked out from its currents is {ratio:.3g} times its own total. "
                "Check the signs and the CT ratio"
            )

    def _lag(self, numbers: Numbers, apparent: np.ndarray | None, flow: np.ndarray | None) -> np.ndarray:
        factor = self._optional("pf", numbers)
        if factor is not None and 2 < typical(abs(factor[factor != 0])) <= 100:  # percent, without saying so
            factor = factor / 100
        if "angle" not in self._recipe.phased:
            return self._angles.from_factor(np.asarray(factor), flow, self._total(numbers, "q"))
        channel = self._recipe.phased["angle"][0].channel
        degrees = self._phased("angle", numbers)
        self._widest_angle = max(self._widest_angle, abs(degrees).max(initial=0, where=np.isfinite(degrees)))
        self.notes.pop("radians", None)
        if channel.scale is None and 0 < self._widest_angle < _FULL_TURN:
            self.notes["radians"] = (
                f"its angles have no unit, stay within {self._widest_angle:.2g} and are taken as degrees. If "
                'they are radians, say so in site.toml under [columns], as in "its name" = "angle_a [rad]"'
            )
        return self._angles.from_angle(
            degrees, channel.of_current, apparent, factor, self._total(numbers, "q")
        )

    def _split(self, total: np.ndarray | None, volts: np.ndarray, apparent: np.ndarray | None) -> np.ndarray:
        """By the currents. A row without them holds its total as phase a's, for the meter's log to share."""
        shares = np.full(volts.shape, np.nan)
        if apparent is not None:
            weights = np.where(volts > DEAD_BELOW * self._nominal_v, apparent + 1e-9, np.nan)
            is_known = np.isnan(weights).sum(axis=1) == (~(volts > DEAD_BELOW * self._nominal_v)).sum(axis=1)
            shares[is_known] = (weights / np.nansum(weights, axis=1, keepdims=True))[is_known]
            self.facts["totals"] = (
                "its total power is split between the phases in proportion to their currents"
            )
        shares[np.isnan(shares).all(axis=1), 0] = 1
        return np.asarray(total)[:, None] * shares

    def _guess_prefix(self, active: np.ndarray) -> float:
        """Power that nothing gives a unit is in W, unless it follows the custom of P1 ports."""
        if self._guessed is None and (abs(active) > 0).any():
            in_kw = self._of_p1 and _looks_like_kw(abs(active[abs(active) > 0]), bool(self._counters))
            self._guessed = 1000.0 if in_kw else 1.0
            self.facts["power"] = f"power has no unit, and is taken as {'kW' if in_kw else 'W'}"
        return self._guessed or 1.0

    def _settle_energy(self, numbers: Numbers, meters: np.ndarray) -> None:
        """A counter only moves one way, and by little of its value."""
        columns = [column for column in self._recipe.columns() if column.channel.quantity in ("ep", "eq")]
        if columns and self._counters is None:
            steps = np.concatenate([_steps(numbers[column.index], meters) for column in columns])
            rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
            if moves := rises + falls:
                self._counters = (
                    moves >= _FEWEST_COUNTER_STEPS and min(rises, falls) <= _COUNTER_FALLS * moves
                )
        if columns:
            self.facts["energy"] = "the energy is " + (
                "a running counter" if self._counters else "per interval"
            )
        if self._recipe.reactive in ("angle", "pf") and "counter" in self.kinds()[0]:
            raise Unusable("Q cannot be made from an energy counter and an angle. Export P and Q themselves")

    def _settle_sign(self, values: np.ndarray, of_loads: bool) -> int:
        if not self._sign and self._of_inverter:
            # An inverter idles at night. A grid meter that only shares its names does not.
            idle = ~(abs(values[:, 3:6]) > 0).any(axis=1)
            self._sign = -1 if of_loads or idle.mean() > _INVERTER_IDLES else 1
            self.notes["sign"] = (
                f"its columns are an inverter's, and positive power is taken as "
                f"{'generation' if self._sign < 0 else 'consumption, since it never idles'}. "
                "The setting 'positive' can say otherwise"
            )
        return self._sign


def _steps(values: np.ndarray, meters: np.ndarray) -> np.ndarray:
    """From each value to the same meter's next, whatever rows lie between."""
    is_read = ~np.isnan(values)
    return np.diff(values[is_read])[np.diff(meters[is_read]) == 0]


def _looks_like_kw(sizes: np.ndarray, are_counters: bool) -> bool:
    """P1 ports count whole watts and watt-hours."""
    return (are_counters or typical(sizes) < _MOST_KW) and bool((sizes.round(6) % 1).any())
