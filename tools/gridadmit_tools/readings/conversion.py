"""Turns a file's columns into V, P and Q per phase."""

import math

import numpy as np

from ..site.file_options import FileOptions
from ..tabular.numbers import Measure
from .angles import Angles, typical
from .layout import Column
from .recipe import Recipe, Unusable, line_to_line_cause

_PREFIXES = {"W": 1.0, "kW": 1e3, "MW": 1e6}
_POWERS = ("p", "q", "ep", "eq")
_ROOT_3 = math.sqrt(3)

Numbers = dict[int, np.ndarray]  # by column


class Converter:
    """What the header leaves open is settled by the first block that shows it, for the whole file."""

    def __init__(self, recipe: Recipe, options: FileOptions, nominal_v: float) -> None:
        self.facts: dict[str, str] = {}  # what was settled, for `check`
        self.notes: dict[str, str] = {}  # what the user should know in any case
        self._recipe = recipe
        self._options = options
        self._nominal_v = nominal_v
        self._angles = Angles(options, self.facts, self.notes)
        self._volts: float | None = None
        self._signed_current = False
        self._widest_angle = 0.0
        self._counters = {None: None, "interval": False, "counter": True}[options.energy]
        self._sign = {None: 0, "consumption": 1, "generation": -1}[options.positive]
        # Q without a unit goes with P.
        powers = [column.channel for column in recipe.columns() if column.channel.quantity in _POWERS]
        stated = next((channel.scale for channel in powers if channel.scale), None)
        self._prefix = _PREFIXES.get(options.power_unit or "") or stated
        self._guessed: float | None = 1.0 if self._prefix or not powers else None
        self.unit_is_known = bool(self._prefix) or recipe.active in ("angle", "pf")
        unitless_p = any(channel.quantity == "p" and not channel.scale for channel in powers)
        if unitless_p and not options.power_unit and stated and stated > 1:
            self.notes["power"] = (
                f"its P has no unit, and is taken as {'kW' if stated == 1e3 else 'MW'} like the others. "
                "The setting 'power_unit' can say otherwise"
            )
        self._of_p1 = any(channel.of_p1 for channel in powers)
        self._of_inverter = any(channel.of_inverter for channel in powers)

    def measures(self) -> dict[int, Measure]:
        kilo = {"p", "q"} if self._of_p1 and not self._prefix else set()
        return {
            column.index: Measure(measure.units, measure.small or column.channel.quantity in kilo)
            for column in self._recipe.columns()
            for measure in [column.channel.measure(self._scale(column))]
        }

    def kinds(self) -> tuple[str, str]:
        """What `convert` gives for P and for Q: "power", "energy" of the interval, or a "counter" of it."""
        recipe, energy = self._recipe, "counter" if self._counters else "energy"
        active = recipe.active == "ep" or (recipe.active == "total" and "ep" in recipe.totals)
        reactive = recipe.reactive == "eq" or (recipe.reactive == "total" and "eq" in recipe.totals)
        reactive |= active and recipe.reactive in ("angle", "pf")
        return energy if active else "power", energy if reactive else "power"

    def convert(self, numbers: Numbers, meters: np.ndarray, of_loads: bool) -> np.ndarray:
        """`meters` tells the rows of different meters apart; `of_loads` if those are load meters."""
        recipe = self._recipe
        values = np.full((len(meters), 9), np.nan, order="F")
        with np.errstate(all="ignore"):
            if recipe.voltage:
                values[:, :3] = self._voltages(self._phased(recipe.voltage, numbers))
            if recipe.active:
                self._settle_energy(numbers, meters)
                values[:, 3:6], values[:, 6:] = self._powers(numbers, values[:, :3])
                if self._settle_sign(values, of_loads) < 0:
                    values[:, 3:] = 0 - values[:, 3:]
        return values

    def _scale(self, column: Column) -> float:
        is_power = column.channel.quantity in _POWERS
        return column.channel.scale or (self._prefix if is_power else None) or 1.0

    def _net(self, columns: list[Column], numbers: Numbers) -> np.ndarray:
        sides = {column.channel.direction: numbers[column.index] * self._scale(column) for column in columns}
        taken = sides.get(0, sides.get(1))
        if taken is None or -1 not in sides:
            return -abs(sides[-1]) if taken is None else taken
        given = abs(sides[-1])
        # An empty side is zero only while the other shows a flow: otherwise it may just be lost.
        net = np.where(np.isnan(taken) & (given > 0), 0, taken) - np.where(
            np.isnan(given) & (taken > 0), 0, given
        )
        return np.where(taken < 0, taken, net)

    def _phased(self, quantity: str, numbers: Numbers) -> np.ndarray:
        columns = self._recipe.phased[quantity]
        values = np.full((len(numbers[columns[0].index]), 3), np.nan, order="F")
        for phase in range(3):
            if own := [column for column in columns if (column.channel.phase or 0) == phase]:
                values[:, phase] = self._net(own, numbers)
        return values

    def _optional(self, quantity: str, numbers: Numbers) -> np.ndarray | None:
        return self._phased(quantity, numbers) if quantity in self._recipe.phased else None

    def _total(self, numbers: Numbers, *quantities: str) -> np.ndarray | None:
        present = [
            self._recipe.totals[quantity] for quantity in quantities if quantity in self._recipe.totals
        ]
        return self._net(present[0], numbers) if present else None

    def _voltages(self, volts: np.ndarray) -> np.ndarray:
        between_lines = self._options.voltage == "line-to-line"
        if between_lines:
            self.notes["voltage"] = "its voltages are line to line, so the neutral's drop is not in them"
            if self._recipe.voltage == "vll" and len(self._recipe.phased["vll"]) == 3:
                squares = volts**2  # the distance of each corner of their triangle from its centre
                volts = np.sqrt(2 * (squares + np.roll(squares, 1, 1)) - np.roll(squares, -1, 1)) / 3
            else:
                volts = volts / _ROOT_3
        if self._volts is None:
            level = max(np.nan_to_num(typical(phase[phase > 0])) for phase in volts.T) / self._nominal_v
            in_kv = 0.5 < level * 1000 < 2
            level *= 1000 if in_kv else 1
            shown = f"about {level * self._nominal_v:.0f} V, where nominal_v is {self._nominal_v:g}"
            if 1.55 < level < 1.95 and self._options.voltage is None:
                raise Unusable(f"{line_to_line_cause(shown)}. If they are phase to neutral, set nominal_v")
            if between_lines and 0.5 < level < 0.66:
                raise Unusable(
                    'the voltages are phase to neutral, but site.toml says voltage = "line-to-line"'
                )
            if level > 0.5:
                self._volts = 1000.0 if in_kv else 1.0
            if in_kv:
                self.facts["voltage"] = "the voltage is in kV"
        return volts * (self._volts or 1.0)

    def _powers(self, numbers: Numbers, volts: np.ndarray) -> tuple[np.ndarray, np.ndarray | float]:
        recipe = self._recipe
        current = self._optional("i", numbers)
        apparent = None if current is None else volts * abs(current)
        active = None
        if recipe.active in ("p", "ep"):
            active = self._phased(recipe.active, numbers)
        elif recipe.active == "total":
            active = self._split(self._total(numbers, "p", "ep"), volts, apparent)
        if active is not None:
            active = active * self._guess_prefix(active, apparent)

        reactive: np.ndarray | float = math.nan
        sign = (-1 if self._options.inductive == "negative" else 1) * (self._guessed or 1)
        if recipe.reactive in ("q", "eq"):
            reactive = sign * self._phased(recipe.reactive, numbers)
        elif recipe.reactive == "total":
            reactive = sign * self._split(self._total(numbers, "q", "eq"), volts, apparent)
        if not {recipe.active, recipe.reactive} & {"angle", "pf"}:
            return np.asarray(active), reactive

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
        if abs(ratio - 1) > 0.1 and abs(ratio / 1000 - 1) > 0.1:  # the total may be in kW without saying so
            self.notes["total"] = (
                f"the power worked out from its currents is {ratio:.3g} times its own total. "
                "Check the signs and the CT ratio"
            )

    def _lag(self, numbers: Numbers, apparent: np.ndarray | None, flow: np.ndarray | None) -> np.ndarray:
        factor = self._optional("pf", numbers)
        if factor is not None and 2 < typical(abs(factor[factor != 0])) <= 100:  # percent, without saying so
            factor = factor / 100
        if "angle" not in self._recipe.phased:
            return self._angles.from_factor(np.asarray(factor), flow)
        channel = self._recipe.phased["angle"][0].channel
        degrees = self._phased("angle", numbers)
        self._widest_angle = max(self._widest_angle, abs(degrees).max(initial=0, where=np.isfinite(degrees)))
        self.notes.pop("radians", None)
        if channel.scale is None and 0 < self._widest_angle < 6.3:
            self.notes["radians"] = (
                f"its angles have no unit, stay within {self._widest_angle:.2g} and are taken as degrees. If "
                'they are radians, say so in site.toml under [columns], as in "its name" = "angle_a [rad]"'
            )
        return self._angles.from_angle(
            degrees, channel.of_current, apparent, factor, self._total(numbers, "q")
        )

    def _split(self, total: np.ndarray | None, volts: np.ndarray, apparent: np.ndarray | None) -> np.ndarray:
        how = "equally" if apparent is None else "in proportion to their currents"
        self.notes["totals"] = f"its total power is split between the phases {how}"
        live = volts > self._nominal_v / 2
        weights = live * 1.0 if apparent is None else np.where(live, apparent + 1e-9, 0)
        return (
            np.asarray(total)[:, None] * np.where(live, weights, np.nan) / weights.sum(axis=1, keepdims=True)
        )

    def _guess_prefix(self, active: np.ndarray, apparent: np.ndarray | None) -> float:
        """Power without a unit is in W, unless the current or the custom of P1 ports says kW."""
        if self._guessed is None and (abs(active) > 0).any():
            ratio = math.nan
            if apparent is not None and self._recipe.active == "p":
                ratio = typical(np.where(active != 0, abs(active) / apparent, np.nan))
            p1_kilo = self._of_p1 and _looks_like_kw(abs(active[abs(active) > 0]))
            in_kw = p1_kilo if math.isnan(ratio) else 0.0002 < ratio < 0.002
            self._guessed = 1000.0 if in_kw else 1.0
            self.unit_is_known = not math.isnan(ratio)
            self.facts["power"] = f"power has no unit, and is taken as {'kW' if in_kw else 'W'}"
        return self._guessed or 1.0

    def _settle_energy(self, numbers: Numbers, meters: np.ndarray) -> None:
        """A counter only moves one way, and by little of its value."""
        columns = [column for column in self._recipe.columns() if column.channel.quantity in ("ep", "eq")]
        if columns and self._counters is None:
            order = np.argsort(meters, kind="stable")
            energy = np.column_stack([numbers[column.index] for column in columns])[order]
            steps = np.diff(energy, axis=0)[np.diff(meters[order]) == 0]
            rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
            if rises + falls:
                self._counters = rises + falls >= 10 and min(rises, falls) <= 0.02 * (rises + falls)
        if columns:
            self.facts["energy"] = "the energy is " + (
                "a running counter" if self._counters else "per interval"
            )
        if self._counters and self._recipe.reactive in ("angle", "pf") and self._recipe.active == "ep":
            raise Unusable("Q cannot be made from an energy counter and an angle. Export P and Q themselves")

    def _settle_sign(self, values: np.ndarray, of_loads: bool) -> int:
        if not self._sign and self._of_inverter:
            # An inverter idles at night. A grid meter that only shares its names does not.
            idle = ~(abs(values[:, 3:6]) > 0).any(axis=1)
            self._sign = -1 if of_loads or idle.mean() > 0.05 else 1
            self.notes["sign"] = (
                f"its columns are an inverter's, and positive power is taken as "
                f"{'generation' if self._sign < 0 else 'consumption, since it never idles'}. "
                "The setting 'positive' can say otherwise"
            )
        return self._sign


def _looks_like_kw(sizes: np.ndarray) -> bool:
    """P1 ports count whole watts."""
    return typical(sizes) < 100 and bool((sizes.round(6) % 1).any())
