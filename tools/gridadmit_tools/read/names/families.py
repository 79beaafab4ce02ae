"""Letters whose meaning shows only beside the other names: the B of R, Y, B, or the a of "apower"."""

import re
from collections.abc import Sequence

from ..site.phase_names import SEQUENCES
from ..tabular.words import folded
from .recognising import PLAIN_NAMES, recognise
from .vocabulary import SIBLINGS

_A_FOR_ACTIVE = r"(?i)^a(?=[ _]?(power|energy))"
_SORTING_LETTER = r"(?i)^[a-z]_(?=..)"


def respelt(names: Sequence[str]) -> list[str]:
    """The names, with such letters written so that each name can be recognised alone."""
    names = list(names)
    if PLAIN_NAMES.keys() >= set(names):
        return names
    if not {0, 1, 2} <= _voltage_phases(names):
        names = _with_phases_numbered(names)
    if not _voltage_phases(names):
        names = _without_sorting_letters(names)
    return _with_active_spelt_out(_with_siblings_spelt_out(names))


def _voltage_phases(names: Sequence[str]) -> set[int | None]:
    channels = (recognise(name) for name in names if name)
    return {channel.phase for channel in channels if channel and channel.quantity == "v"}


def _with_phases_numbered(names: list[str]) -> list[str]:
    """Three names that differ just as phases do. R, S and T count as phases only if the volts have them."""
    places = {folded(name): index for index, name in enumerate(names)}
    for sequence in SEQUENCES[1:]:
        numbered = list(names)
        for text in places:
            for first in re.finditer(sequence[0], text):
                before, after = text[: first.start()], text[first.end() :]
                family = [places.get(before + phase + after) for phase in sequence]
                if None not in family:
                    for number, index in enumerate(family, 1):
                        numbered[index or 0] = f"{before} L{number} {after}"
        if numbered != names and {0, 1, 2} <= _voltage_phases(numbered):
            return numbered
    return names


def _without_sorting_letters(names: list[str]) -> list[str]:
    """As in x_Timestamp, t_kWh and z_Voltage. Letters that told like names apart would mean something."""
    bare = [name if recognise(name) else re.sub(_SORTING_LETTER, "", name) for name in names]
    letters = {name[0] for name, rest in zip(names, bare) if name != rest}
    return bare if len(letters) > 2 and len(set(bare)) == len(set(names)) else names


def _with_siblings_spelt_out(names: list[str]) -> list[str]:
    """Q1 is a quadrant beside Q4, unless the 4 is that of an analyser's fourth channel."""
    texts = [folded(name) for name in names]
    words = {word for text in texts for word in re.findall(r"[a-z]+\d?", text)}
    has_fourth_channel = bool(words & {"p4", "i4", "u4", "v4"})
    for theirs, ours in SIBLINGS.items():
        if words >= {one.rstrip("+-") for one in theirs[:2]} and not (has_fourth_channel and "q4" in theirs):
            patterns = [rf"(?<![a-z\d]){re.escape(one)}(?![a-z\d])" for one in theirs]
            if all(any(re.search(pattern, text) for text in texts) for pattern in patterns[:2]):
                for pattern, meaning in zip(patterns, ours):
                    texts = [re.sub(pattern, f" {meaning} ", text) for text in texts]
    return [name if text == folded(name) else text.strip() for name, text in zip(names, texts)]


def _with_active_spelt_out(names: list[str]) -> list[str]:
    """The a of "apower" is a phase only beside "bpower" or "avoltage"."""
    doubtful = {name for name in names if name[:1] in "aA" and re.match(_A_FOR_ACTIVE, name)}
    for name in set(names) - doubtful if doubtful else ():
        channel, rest = recognise(name), recognise(name[1:])
        if channel and rest and rest.phase is None and channel.phase == "abc".find(name[0].lower()):
            return names
    return [f"active {name[1:]}" if name in doubtful else name for name in names]
