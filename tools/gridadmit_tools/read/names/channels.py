"""What a column holds, going by its name.

Every word of a name must be known. That keeps "THD U L1" and "Vrms AN Max" from passing as a voltage.
"""

import re
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

from ..tabular.numbers import Measure, is_number
from ..tabular.words import folded
from .vocabulary import ABBREVIATIONS, OBIS, OTHER_THINGS, QUANTITIES, UNITS, WORDS, Word

POWERS = ("p", "q", "ep", "eq")
MAPPED = 10  # the rank of what the user has named

_LONGEST_WORD = max(map(len, WORDS))
_UNIT_OF = {
    "v": "voltage",
    "vll": "voltage",
    "i": "current",
    "p": "power",
    "q": "reactive",
    "ep": "energy",
    "eq": "reactive energy",
    "angle": "angle",
    "pf": "factor",
}
# What a unit makes of a loosely named column: "Power L1 [var]" is Q, and "Q L1 [kW]" still is.
_BY_UNIT = {
    ("p", "reactive"): "q",
    ("p", "energy"): "ep",
    ("p", "reactive energy"): "eq",
    ("q", "power"): "q",
    ("q", "apparent"): "q",
    ("q", "reactive energy"): "eq",
    ("ep", "reactive energy"): "eq",
} | {(quantity, unit): quantity for quantity, unit in _UNIT_OF.items()}
_P1_NAMES = "currently|delivered|returned|instantaneous.*(positive|negative)|power.(consum|produc)\\w*phase"
_LAG_OR_LEAD = {"ind": 1, "i": 1, "l": 1, "lag": 1, "cap": -1, "c": -1, "lead": -1}
# "[0.1 V]" is the step that a cell counts in. "Vx10" and "W/10" are both used for cells ten times too large.
_STEP = r"(?i)(?<=[\[(])[x*×]? ?(0[.,]0*1|10+|1/10+) ?(?=k?(?:v|a|w|var|wh|varh)[\])])"
_TIMES = r"(?i)(?:(?<!ma)x|[*×/]) ?(0[.,]0*1|10+)(?![\d.]| ?(?:min|s)\b)"


@dataclass(frozen=True)
class Channel:
    quantity: str  # v, vll (line to line), i, p, q, ep and eq (their energies), angle or pf
    phase: int | None  # for vll the first of the pair; None for a total, or if the name has none
    direction: int = 0  # 1 import or lagging, -1 export or leading, 0 signed
    scale: float | None = None  # to V, A, W, var, Wh, varh or degrees; None if no unit is stated
    rank: int = 0  # among columns that give the same
    of_inverter: bool = False  # which counts what it generates as positive
    of_current: bool = False  # an angle named as the current's own
    of_p1: bool = False  # where kW is the custom
    of_shelly: bool = False  # whose times start their interval
    says_total: bool = False
    quadrant: int = 0  # 1 to 4, for a part of Q
    factor: float = 1.0  # that a cell is multiplied by, to be in its unit
    unit_by_user: bool = False

    @property
    def slot(self) -> tuple[str, int | None, int, int]:
        """Columns that have the same are rivals."""
        return self.quantity, self.phase, self.direction, self.quadrant

    def measure(self, scale: float) -> Measure:
        kind = _UNIT_OF[self.quantity]
        units = _units(kind, scale)
        small = scale >= 1000 or self.quantity in ("v", "vll", "angle", "pf")
        return Measure(units | _LAG_OR_LEAD if self.quantity == "pf" else units, small and scale >= 1)


# Looked up, since compiling the patterns below takes as long as reading a file.
_PLAIN_NAMES = {"time": None} | {
    f"{quantity}_{letter}": Channel(quantity, phase)
    for quantity in "vpq"
    for phase, letter in enumerate("abc")
}


@cache
def _units(kind: str, scale: float) -> dict[str, float]:
    return {name: factor / scale for name, (implied, factor) in UNITS.items() if implied == kind}


@lru_cache(maxsize=4096)
def unit_in(name: str) -> str | None:
    """The unit that ends `name`, as in "Leistung R [kW]", or that is all of it."""
    match = re.search(r"(?:^|[\[(/ _])\s*([a-z%]+)\s*([\])]?)'?$", folded(name))
    known = match and match[1] in UNITS and (match[1] != "a" or match[2] or not match.start())
    return match[1] if match and known else None


def without_factor(name: str) -> tuple[str, float]:
    """The rest of a name that scales its cells, and their factor."""
    if name.rstrip("])").endswith(("dV", "cV")):
        before, _, after = name.rpartition("V")
        return f"{before[:-1]}V{after}", 0.1 if before[-1] == "d" else 0.01
    if "0" not in name:
        return name, 1.0
    if step := re.search(_STEP, name):
        over, _, size = step[1].replace(",", ".").rpartition("/")
        return name[: step.start()] + name[step.end() :], 1 / float(size) if over else float(size)
    if times := re.search(_TIMES, name):
        factor = float(times[1].replace(",", "."))
        return (name[: times.start()] + name[times.end() :]).strip(" _"), min(factor, 1 / factor)
    return name, 1.0


def names_something_else(name: str) -> bool:
    return bool(re.search(OTHER_THINGS, folded(name)))


def mentions_quantity(text: str) -> bool:
    words = re.findall(r"[^\W_]+", folded(text[:200]))
    return bool(recognise(text)) or any(len(word) > 2 and recognise(word) for word in words)


def is_qualifier(text: str) -> bool:
    """Whether it only narrows a name down, as "L1", "export", "reactive" and "max" do."""
    word = re.sub(r"[\W_]|phase", "", folded(text))
    role = WORDS.get(word, ("", None))[0]
    is_phase = role in ("phase", "pair") and not text.isdigit() and len(text) > 1
    is_kind = word in ("active", "reactive", "apparent", "min", "max", "minimum", "maximum", "thd")
    return is_phase or is_kind or role in ("direction", "rank", "total")


@lru_cache(maxsize=16_384)
def recognise(name: str) -> Channel | None:
    if name in _PLAIN_NAMES:
        return _PLAIN_NAMES[name]
    name, factor = without_factor(name[:200])
    channel = _recognise_folded(folded(name))
    if channel and factor != 1:
        channel = replace(channel, factor=factor)
    # Case alone tells milliwatts from megawatts. "p_mw" in all lower case stays mega.
    if channel and channel.scale == 1e6 and re.search(r"(?<![A-Za-z])m(W|VA[rR])h?(?![A-Za-z])", name):
        return replace(channel, scale=1e-3)
    return channel


def _recognise_folded(text: str) -> Channel | None:
    stated = [unit.strip() for unit in re.findall(r"[\[(]([^\])]*)[\])]", text) if unit.strip() in UNITS]
    unit = UNITS[stated[0]] if stated else None
    text = re.sub(r"[\[(]([^\])]*)[\])]", lambda m: " " if m[1].strip(" -1") in ("", *stated) else m[0], text)
    if "." in text and (code := re.search(r"(?<![\d.])(?:1\.\d\.)?(\d\d?)\.(\d\d?)\.0(?!\d)", text)):
        return _from_obis(int(code[1]), int(code[2]), unit or UNITS.get(unit_in(text) or ""))
    if is_number(text):
        return None
    text = re.sub("[a-z]+", lambda word: ABBREVIATIONS.get(word[0], word[0]), text)
    quadrant = 0
    if re.search(r"l[123]|[ _][abc]n?(?![a-z])", text):  # then a digit after P or Q is no phase
        if text.startswith(("n l", "n_l")):
            return None  # all that is not P, which has no sign
        if numbered := re.search(r"(?<![a-z])q([1-4])(?!\d)", text):
            quadrant, text = int(numbered[1]), text[: numbered.start(1)] + " " + text[numbered.end(1) :]
        text = re.sub(r"(?<![a-z])p1(?!\d)", "p fund ", text)  # as in IEEE 1459
    words = _split(text)
    channel = _from_words(words, unit, text) if words else None
    if channel and quadrant and channel.direction:  # "Q1 cap L1" is one side of the fundamental
        return replace(channel, rank=channel.rank - 1) if quadrant == 1 else None
    return _in_quadrant(channel, quadrant) if channel and quadrant else channel


def _in_quadrant(channel: Channel, quadrant: int) -> Channel:
    return replace(channel, quadrant=quadrant, direction=1 if quadrant <= 2 else -1)


def _from_obis(code: int, kind: int, unit: tuple[str, float] | None) -> Channel | None:
    group = (code - 1) // 20  # 0 for totals
    in_l1 = code + 20 - 20 * group
    known = OBIS.get(in_l1)
    if known is None or group > 3 or kind not in (4, 5, 7, 8, 9, 24, 25, 27, 29):
        return None
    quantity, direction = known
    if kind in (8, 9, 29):
        quantity = "e" + quantity
    channel = _with_unit(quantity, unit)
    phase = group - 1 if group else None
    if channel is None:
        return None
    found = Channel(channel[0], phase, direction, channel[1], int(kind != 7), of_p1=True)
    return _in_quadrant(found, in_l1 - 24) if 25 <= in_l1 <= 28 else found


def _split(text: str) -> list[Word] | None:
    text = re.sub(r"\b(l|ph|phase)[- ]?(l|ph|phase)\b", " ll ", text)
    text = re.sub(r"\b(l|ph)-n\b|[\[(]\d+ ?(s|m|min)[\])]", " ", text)
    text = re.sub(r"volt[ _-]?amp(ere)?s?[ _-]?reactive", "var", text)
    text = re.sub(r"^([ar])(?=[-+](?![a-z\d]))", lambda energy: "p" if energy[1] == "a" else "q", text)
    # A sign that clings to P or Q is a direction; any other dash only separates.
    text = re.sub(r"(?<![a-z])([pq]\d?)-(?![a-z\d])|(?<![a-z\d])-(?=[pq](?![a-z]))", r"\1 minus ", text)
    words: list[Word] = []
    for chunk in re.findall(r"[^\W_]+|[+%]", text):
        parts = _fewest_words(chunk)
        if parts is None or "n" in parts[:-1]:  # the neutral ends a word; within one it is mere chance
            return None
        words += [("a", None) if part == "a" else WORDS[part] for part in parts]
    return words


def _fewest_words(chunk: str) -> list[str] | None:
    """ "activepowerl1" is active, power, l1."""
    best: dict[int, list[str]] = {0: []}
    for stop in range(1, len(chunk) + 1):
        starts = range(max(0, stop - _LONGEST_WORD), stop)
        ways = [[*best[at], chunk[at:stop]] for at in starts if at in best and chunk[at:stop] in WORDS]
        if ways:
            best[stop] = min(reversed(ways), key=len)
    return best.get(len(chunk))


def _from_words(words: list[Word], unit: tuple[str, float] | None, text: str) -> Channel | None:
    roles: dict[str, list[Any]] = {}
    for role, meaning in words:
        roles.setdefault(role, []).append(meaning)
    named = set(roles.get("quantity", ()))
    phases = list(dict.fromkeys(roles.get("phase", ())))
    units = [unit] if unit else roles.get("unit", [])
    if "va" in roles:
        if phases or named or "a" in roles:
            return None
        named, phases = {"voltage"}, [0]
    if "a" in roles:
        if phases and named != {"voltage"}:  # then it is amperes
            units = units or [UNITS["a"]]
        else:
            phases.insert(0, 0)
    quantity = QUANTITIES.get(frozenset(named or [implied for implied, _ in units[:1]]))
    directions = set(roles.get("direction", [0]))
    if "unknown" in roles or quantity is None or len(set(units)) > 1 or len(directions) > 1:
        return None
    channel = _with_unit(quantity, units[0] if units else None)
    if channel is None:
        return None
    quantity, scale = channel
    pairs = [pair for pair in roles.get("pair", ()) if pair is not None]
    if len(phases) == 2:
        pairs, phases = [{1: 0, 3: 1, 2: 2}.get(sum(phases))], []
    if pairs or "pair" in roles:
        if quantity != "v":
            return None
        quantity, phases = "vll", pairs or phases
    of_neutral = not phases and re.search(r"(?<![a-z-])([uvi]?n|neutral)\b", text.replace("_", " "))
    if len(phases) > 1 or of_neutral or (directions != {0} and quantity not in ("p", "q", "ep", "eq")):
        return None
    return Channel(
        quantity,
        phases[0] if phases else None,
        directions.pop(),
        scale,
        sum(roles.get("rank", ())) + (quantity == "pf") * (2 * ("cos" in text) + ("dpf" in text)),
        of_inverter=bool(re.match(r"gridms|[pq]ac ?[123]", text)),
        of_current="current" in named and "voltage" not in named,
        of_p1=bool(re.search(_P1_NAMES, text)),
        of_shelly=bool(re.fullmatch(r"([abc]_)?total_act_(ret_)?energy", text)),
        says_total="total" in roles,
    )


def _with_unit(quantity: str, unit: tuple[str, float] | None) -> tuple[str, float | None] | None:
    if unit is None:
        return (quantity, None) if quantity in _UNIT_OF else None
    meant = _BY_UNIT.get((quantity, unit[0]))
    return (meant, unit[1]) if meant else None
