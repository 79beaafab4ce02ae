"""The site.toml of an imported feeder."""

import json

from ..models.feeders import Feeder
from ..models.network import Network, Source
from ..site.elements import IMPEDANCE_PERCENT, RATING_KVA, RESISTANCE_PERCENT, THREE_PHASE, Transformer

_STANDARD_V = (120, 127, 220, 230, 240, 277, 400)
_ROUNDING = 0.005  # of a standard voltage: 400 V over √3 is 0.4 % above 230


def settings_text(name: str, feeder: Feeder, network: Network) -> str:
    source, *others = feeder.sources
    nominal_v = next(
        (v for v in _STANDARD_V if abs(source.phase_v / v - 1) < _ROUNDING), round(source.phase_v, 1)
    )
    rows = [f"name = {_string(name)}", f"root = {_string(feeder.root)}", f"nominal_v = {nominal_v}"]
    if network.frequency_hz:
        remark = "  # only OpenDSS's default" if network.frequency_is_default else ""
        rows.append(f"frequency_hz = {network.frequency_hz:g}{remark}")
    if source.system != THREE_PHASE and not others:  # several single-phase units are a bank
        rows.append(f'system = "{source.system}"')
    if plate := _joint_plate(feeder.sources):
        # Dotted keys, so that a setting which is added at the end does not land in this table.
        rows += [f"transformer.{key} = {value:.6g}" for key, value in vars(plate).items() if value]
    return "\n".join([*rows, ""])


def _string(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")  # a TOML string too


def _joint_plate(sources: list[Source]) -> Transformer | None:
    """Like units add up: in parallel, or as a bank of three."""
    plate, units = sources[0].plate, len(sources)
    if plate is None or any(source.plate != plate for source in sources):
        return None
    if sources[0].system != THREE_PHASE and units not in (1, 3):
        return None
    rating, impedance, resistance = (
        units * plate.rating_kva,
        plate.impedance_percent,
        plate.resistance_percent,
    )
    if not _within(rating, *RATING_KVA) or (impedance and not _within(impedance, *IMPEDANCE_PERCENT)):
        return None
    has_resistance = impedance and resistance and resistance <= min(impedance, max(RESISTANCE_PERCENT))
    return Transformer(rating, impedance, resistance if has_resistance else None)


def _within(value: float, low: float, high: float) -> bool:
    return low <= value <= high
