"""What a column holds, going by its name.

Every word of a name must be known. That keeps "THD U L1" and "Vrms AN Max" from passing as a voltage.
"""

import re
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ..tabular.numbers import is_number
from ..tabular.words import folded
from .channels import Channel, with_unit
from .codes import from_code, is_code
from .vocabulary import ABBREVIATIONS, OTHER_THINGS, QUANTITIES, RESPELLINGS, UNITS, WORDS, Word

_LONGEST_WORD = max(map(len, WORDS))
_P1_NAMES = "currently|delivered|returned|instantaneous.*(positive|negative)|power.(consum|produc)\\w*phase"
# "[0.1 V]" is the step that a cell counts in. "Vx10" and "W/10" are both used for cells ten times too large.
_STEP = r"(?i)(?<=[\[(])[x*×]? ?(0[.,]0*1|10+|1/10+) ?(?=k?(?:v|a|w|var|wh|varh)[\])])"
_TIMES = r"(?i)(?:(?<!ma)x|[*×/]) ?(0[.,]0*1|10+)(?![\d.]| ?(?:min|s)\b)"


# Looked up, since compiling the patterns below takes as long as reading a file.
PLAIN_NAMES = {"time": None} | {
    quantity + ending: Channel(quantity, phase)
    for quantity in "vpq"
    for phase, ending in ((None, ""), (0, "_a"), (1, "_b"), (2, "_c"))
}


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
    return is_phase or is_kind or role in ("direction", "side", "rank", "total")


@lru_cache(maxsize=16_384)
def recognise(name: str) -> Channel | None:
    if name in PLAIN_NAMES:
        return PLAIN_NAMES[name]
    name, factor = without_factor(name[:200])
    channel = _recognise_folded(folded(name))
    if channel and factor != 1:
        channel = replace(channel, factor=factor)
    # Case alone tells milliwatts from megawatts. "p_mw" in all lower case stays mega.
    if channel and channel.scale == 1e6 and re.search(r"(?<![A-Za-z])m(W|VA[rR])h?(?![A-Za-z])", name):
        return replace(channel, scale=1e-3)
    return channel


def _recognise_folded(text: str) -> Channel | None:
    for spelling, ours in RESPELLINGS.items():
        text = re.sub(spelling, ours, text)
    stated = [unit.strip() for unit in re.findall(r"[\[(]([^\])]*)[\])]", text) if unit.strip() in UNITS]
    unit = UNITS[stated[0]] if stated else None
    text = re.sub(r"[\[(]([^\])]*)[\])]", lambda m: " " if m[1].strip(" -1") in ("", *stated) else m[0], text)
    if is_code(text):
        return from_code(text, unit or UNITS.get(unit_in(text) or ""))
    if is_number(text):
        return None
    text = re.sub("[a-z]+", lambda word: ABBREVIATIONS.get(word[0], word[0]), text)
    quadrant = 0
    if named := re.search(r"(?:quadrant|cuadrante|kwadrant)[ _]?(iv|i{1,3}|[1-4])(?![a-z\d])", text):
        quadrant = int(named[1]) if named[1].isdigit() else ("i", "ii", "iii", "iv").index(named[1]) + 1
        text = text.replace(named[0], " reactive ")
    elif re.search(r"l[123]|[ _][abc]n?(?![a-z])", text):  # then a digit after P or Q is no phase
        if text.startswith(("n l", "n_l")):
            return None  # all that is not P, which has no sign
        if numbered := re.search(r"(?<![a-z])q([1-4])(?!\d)", text):
            quadrant, text = int(numbered[1]), text[: numbered.start(1)] + " " + text[numbered.end(1) :]
        text = re.sub(r"(?<![a-z])p1(?!\d)", "p fund ", text)  # as in IEEE 1459
    words = _split(text)
    channel = _from_words(words, unit, text) if words else None
    if channel and quadrant and channel.direction:  # "Q1 cap L1" is one side of the fundamental
        return replace(channel, rank=channel.rank - 1) if quadrant == 1 else None
    return channel.in_quadrant(quadrant) if channel and quadrant else channel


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
        if phases and words[0][0] == "a" and named in ({"power"}, {"energy"}):
            pass  # it is for "active"
        elif phases and named != {"voltage"}:  # then it is amperes
            units = units or [UNITS["a"]]
        else:
            phases.insert(0, 0)
    if "side" in roles and named and named <= {"power", "energy"}:
        named.add("reactive")  # "P inductive" is Q
    quantity = QUANTITIES.get(frozenset(named or [implied for implied, _ in units[:1]]))
    directions = {*roles.get("direction", ()), *roles.get("side", ())} or {0}
    if "unknown" in roles or quantity is None or len(set(units)) > 1 or len(directions) > 1:
        return None
    channel = with_unit(quantity, units[0] if units else None)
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
    is_mean = max(roles.get("rank", [0])) > 0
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
        sampling="average" if is_mean else "snapshot" if "instant" in roles or "currently" in text else None,
    )
