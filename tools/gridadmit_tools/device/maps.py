"""Register maps, and the requests that read them. docs/reference/meters.md names their sources."""

import struct
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from .settings import Settings

_TYPES = {"float32": "f", "int32": "i", "uint32": "I", "int16": "h", "uint16": "H"}


@dataclass(frozen=True)
class Quantity:
    addresses: tuple[int, ...]  # zero-based, of L1, L2 and L3; only one on a single-phase meter
    code: str = "f"  # of the struct module
    scale: float = 1  # to V, W or var

    @property
    def registers(self) -> int:
        return struct.calcsize(">" + self.code) // 2


@dataclass(frozen=True)
class RegisterMap:
    function: int
    v: Quantity
    p: Quantity | None
    q: Quantity | None
    low_word_first: bool = False
    max_registers: int = 50  # in one request; some SDM630 refuse more
    read_gaps: bool = True  # whether a request may span registers that are not wanted


def _three(address: int, code: str = "f", scale: float = 1) -> Quantity:
    step = Quantity((), code).registers
    return Quantity((address, address + step, address + 2 * step), code, scale)


_JANITZA = RegisterMap(3, _three(19000), _three(19020), _three(19036))
_SIEMENS = RegisterMap(3, _three(1), _three(25), _three(31))
_GAVAZZI = RegisterMap(4, _three(0, "i", 0.1), _three(0x12, "i", 0.1), _three(0x1E, "i", 0.1), True, 20)
_EASTRON_ONE_PHASE = RegisterMap(4, Quantity((0,)), Quantity((0x0C,)), Quantity((0x18,)))
BUILT_IN = {
    "sdm120": _EASTRON_ONE_PHASE,
    "sdm230": _EASTRON_ONE_PHASE,
    "sdm630": RegisterMap(4, _three(0), _three(0x0C), _three(0x18)),
    "umg96rm": _JANITZA,
    "umg604": _JANITZA,
    "pac2200": _SIEMENS,
    "pac3200": _SIEMENS,
    "em24": replace(_GAVAZZI, max_registers=11),
    "em340": _GAVAZZI,
    "pro3em": RegisterMap(
        4, Quantity((1020, 1040, 1060)), Quantity((1024, 1044, 1064)), None, True, max_registers=6
    ),
    "b23": RegisterMap(3, _three(0x5B00, "I", 0.1), _three(0x5B16, "i", 0.01), _three(0x5B1E, "i", 0.01)),
}


def read_map(models: Settings, name: str) -> RegisterMap:
    """The user's own map, from [board.model.NAME]."""
    table = models.table(name, ("function", "v", "p", "q", "word_order", "max_registers", "read_gaps"))
    for key in ("function", "v"):
        if key not in table.values:
            table.refuse(f"needs {key}")
    v, p, q = (_read_quantity(table, key) if key in table.values else None for key in "vpq")
    given = [quantity for quantity in (v, p, q) if quantity]
    if len({len(quantity.addresses) for quantity in given}) > 1:
        table.refuse("gives v, p and q for different numbers of phases")
    used = [a + word for each in given for a in each.addresses for word in range(each.registers)]
    if len(set(used)) < len(used):
        table.refuse("has two values in the same register")
    return RegisterMap(
        table.choice("function", 3, 4),
        v or _three(0),
        p,
        q,
        table.choice("word_order", "high_first", "low_first") == "low_first",
        table.integer("max_registers", 50, 2, 125),
        table.choice("read_gaps", False, True),
    )


def _read_quantity(model: Settings, key: str) -> Quantity | None:
    table = model.table(key, ("address", "type", "scale"))
    if "type" not in table.values:
        table.refuse(f"needs type: {', '.join(_TYPES)}")
    code, scale = _TYPES[table.choice("type", *_TYPES)], table.factor("scale")
    address = table.values.get("address")
    if type(address) is int:
        quantity = _three(address, code, scale)
    elif isinstance(address, list) and len(address) in (1, 3) and all(type(a) is int for a in address):
        quantity = Quantity(tuple(address), code, scale)
    else:
        table.refuse("needs address: that of L1, a list of three, or a list of one for a single-phase meter")
        return None
    if min(quantity.addresses) < 0 or max(quantity.addresses) + quantity.registers > 0x10000:
        table.refuse("address must be from 0 to 65535, as it is sent: the manual's 40001 or 30001 is 0")
    return quantity


class Request(NamedTuple):
    address: int
    registers: int
    slots: list[int]  # which of the nine values it holds
    offsets: list[int]  # and where, in bytes


def plan(layout: RegisterMap, channels: list[int], with_power: bool, over_rtu: bool) -> dict[str, Any]:
    """The map as the firmware's reader takes it."""
    quantities = [layout.v, layout.p, layout.q] if with_power else [layout.v]
    requests = _requests(layout, quantities, channels)
    planned = {
        "driver": "registers",
        "function": layout.function,
        "low_word_first": layout.low_word_first,
        "codes": "".join(quantity.code if quantity else "f" for quantity in quantities),
        "scales": [quantity.scale if quantity else 1 for quantity in quantities],
        "requests": requests,
    }
    lengths = {request.registers for request in requests}
    if over_rtu and len(lengths) < len(requests):
        # A request whose reply cannot be taken for any of the others'; of whole values, if that can be.
        length = next(length for length in (2, 1, *range(3, 12)) if length not in lengths)
        planned["fence"] = [requests[0].address, length]
    return planned


def _requests(layout: RegisterMap, quantities: list[Any], channels: list[int]) -> list[Request]:
    """As few as the meter allows."""
    wanted = sorted(
        (quantity.addresses[channel % len(quantity.addresses)], quantity.registers, 3 * index + channel)
        for index, quantity in enumerate(quantities)
        if quantity
        for channel in channels
    )
    requests: list[Request] = []
    for address, registers, slot in wanted:
        if (
            not requests
            or address + registers - requests[-1].address > layout.max_registers
            or (address > requests[-1].address + requests[-1].registers and not layout.read_gaps)
        ):
            requests.append(Request(address, 0, [], []))
        last = requests[-1] = requests[-1]._replace(registers=address + registers - requests[-1].address)
        last.slots.append(slot)
        last.offsets.append(2 * (address - last.address))
    return requests
