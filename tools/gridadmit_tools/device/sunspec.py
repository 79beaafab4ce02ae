"""Where SunSpec's models keep V, P and Q, for the firmware's reader. Offsets count from after the header."""

from typing import Any, NamedTuple


class Points(NamedTuple):
    """One quantity of one model."""

    code: str  # of the struct module
    total: int  # the sum of the phases; for V, that of a single-phase device
    phases: tuple[int, ...] = ()
    scale_factor: int | None = None


class Model(NamedTuple):
    phases: int
    v: Points
    p: Points
    q: Points


_METER = (Points("h", 5, (6, 7, 8), 13), Points("h", 16, (17, 18, 19), 20), Points("h", 26, (27, 28, 29), 30))
_FLOAT_METER = (Points("f", 8, (10, 12, 14)), Points("f", 26, (28, 30, 32)), Points("f", 42, (44, 46, 48)))
_INVERTER = (Points("H", 8, (8, 9, 10), 11), Points("h", 12, (), 13), Points("h", 18, (), 19))
_FLOAT_INVERTER = (Points("f", 14, (14, 16, 18)), Points("f", 20), Points("f", 26))
_DER = (
    Points("H", 14, (45, 68, 91), 112),
    Points("h", 8, (39, 62, 85), 114),
    Points("h", 10, (41, 64, 87), 117),
)


def _family(first: int, points: tuple[Points, Points, Points]) -> dict[int, Model]:
    """Single-phase, split-phase and three-phase, which have the same layout."""
    return {first + index: Model(index + 1, *points) for index in range(3)}


class SunSpec(NamedTuple):
    models: dict[int, Model]
    sign: int  # an inverter counts what it generates as positive

    def plan(self, channels: list[int]) -> dict[str, Any]:
        """By model: how many registers to read, then slot, offset, type, factor and scale factor's offset."""
        plans = {}
        for number, model in self.models.items():
            points = [
                [3 * index + channel, offset, quantity.code, factor * sign, quantity.scale_factor]
                for index, (quantity, sign) in enumerate(
                    ((model.v, 1), (model.p, self.sign), (model.q, self.sign))
                )
                for channel, offset, factor in _places(quantity, model.phases, channels)
            ]
            last = max(
                quantity.scale_factor or max(quantity.total, *quantity.phases, 0) + 1
                for quantity in (model.v, model.p, model.q)
            )
            plans[str(number)] = [last + 1, points]
        return {"driver": "sunspec", "function": 3, "models": plans}


def _places(quantity: Points, phases: int, channels: list[int]) -> list[tuple[int, int, float]]:
    """Channel, offset and factor. A later one of the same channel wins where the device implements it."""
    if phases == 1:
        offsets = dict.fromkeys((quantity.total, *quantity.phases[:1]))
        return [(channels[0], offset, 1) for offset in offsets]
    present = [channel for channel in channels if channel < phases]
    if quantity.phases:
        return [(channel, quantity.phases[channel], 1) for channel in present]
    return [(channel, quantity.total, 1 / phases) for channel in present]


SUNSPEC = {
    "sunspec": SunSpec(_family(201, _METER) | _family(211, _FLOAT_METER), 1),
    "sunspecinverter": SunSpec(
        _family(101, _INVERTER) | _family(111, _FLOAT_INVERTER) | {701: Model(3, *_DER)}, -1
    ),
}
