"""Names that also say whose they are: `M1 U L1 [V]`, `sensor.shelly_7f3a_phase_a_voltage`.

The words that such names share are their tag. A tag is a meter's name, or else a device's.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ..site.file_options import FileOptions
from ..tabular.words import folded
from .channels import Channel
from .column_map import Naming, channel_of, in_company, plain_naming
from .matching import MeterNames
from .recognising import names_something_else

_WORD = re.compile(r"[^\W_]+")
_UNIT_AT_END = re.compile(r"\s*\[[^\]]*\]$")
_CAMEL_CASE = re.compile(r"(?<=\w[a-z\d])(?=[A-Z][a-z])")
_MOST_WORDS = 16  # a longer name is a sentence, and has too many ways to be cut
_NOISE = {"sensor", "meter", "device", "zahler", "name", "id", "value", "mean", "instance", "host", "entity"}
_PHASE_LIKE = re.compile(r"(?i)[abc]|l?[123]")
_FLOWS = {"p", "ep", "i"}


@dataclass
class _Tag:
    text: str
    meter: str | None  # if it is just that meter's name
    channels: dict[int, Channel] = field(default_factory=dict)  # by the name's index

    def variety(self) -> int:
        return len({one.slot for one in self.channels.values() if one.quantity != "vll"})

    def quantities(self) -> set[str]:
        return {one.quantity for one in self.channels.values()}


def tagged_naming(
    names: Sequence[str], additions: Sequence[str], options: FileOptions, meters: MeterNames, own: str | None
) -> Naming:
    """A name goes with the tag that leaves the most different channels."""

    def merit(tag: _Tag) -> tuple[int, bool, int]:
        is_clear = bool(tag.meter) and not _PHASE_LIKE.fullmatch(tag.text) and own in (None, tag.meter)
        return tag.variety(), is_clear, -len(tag.text)

    naming = Naming([None] * len(names), [None] * len(names))
    taken = {
        index for index, name in enumerate(names) if not name or options.columns.get(folded(name)) == "ignore"
    }

    def give(tag: _Tag, meter: str | None) -> None:
        for index, channel in tag.channels.items():
            naming.channels[index], naming.meters[index] = channel, meter

    plain = plain_naming(names, additions, options, meters)
    for index, meter in enumerate(plain.meters):
        if meter:
            naming.channels[index], naming.meters[index] = plain.channels[index], meter
            taken.add(index)
    devices: dict[str | None, list[_Tag]] = {}
    for tag in sorted(_tags(names, additions, plain, options, meters), key=merit, reverse=True):
        tag.channels = {index: one for index, one in tag.channels.items() if index not in taken}
        if tag.meter or not tag.text:
            give(tag, tag.meter)
        elif _is_device(tag, owner := meters.in_file_name(tag.text)):
            devices.setdefault(owner, []).append(tag)
        else:
            continue
        taken.update(tag.channels)
    served = {
        meter or own for meter, one in zip(naming.meters, naming.channels) if one and one.quantity == "v"
    }
    for owner, tags in sorted(devices.items(), key=lambda item: item[0] is None):
        if len(tags) == 1 and (owner or own) not in served and (owner or own or not served):
            give(tags[0], owner)
            served.add(owner)
            naming.devices += [tags[0].text] if owner is None else []
        else:
            naming.strangers += [tag.text for tag in tags if tag.quantities() & _FLOWS]
    naming.channels = in_company(names, naming.channels)
    return naming


def _is_device(tag: _Tag, owner: str | None) -> bool:
    """A word such as "solar" or "apparent" changes what a name means. What has a voltage too is a device."""
    has = tag.quantities()
    words = re.sub(r"(?<![a-z])d\d+", "", tag.text)  # beside a voltage, D1 is a device and no distortion
    return "v" in has and bool(owner or has & _FLOWS) and not names_something_else(words)


def _tags(
    names: Sequence[str], additions: Sequence[str], plain: Naming, options: FileOptions, meters: MeterNames
) -> list[_Tag]:
    tags = {"": _Tag("", None)}
    for index, (name, addition) in enumerate(zip(names, additions)):
        whole = f"{name} {addition}".strip()[:200]
        text = _UNIT_AT_END.sub("", whole)
        unit = whole[len(text) :].strip()
        # The user's word on a name alone does not settle whose it is, if there is a group above it.
        if channel := channel_of(text, options, unit):
            tags[""].channels[index] = channel
        elif (channel := plain.channels[index]) and not any(meters.spans_in(_WORD.findall(addition))):
            tags[""].channels[index] = channel
        spellings = dict.fromkeys((text, _CAMEL_CASE.sub(" ", text)))
        for words, rest in (cut for spelt in spellings for cut in _cuts(spelt, meters)):
            if channel := channel_of(rest.strip(), options, unit):
                label, meter = _label(words, meters)
                tags.setdefault(label, _Tag(label, meter)).channels.setdefault(index, channel)
    return list(tags.values())


def _cuts(text: str, meters: MeterNames) -> Iterator[tuple[list[str], str]]:
    """The words of a tag and the rest: a tag at either end, and a meter's name anywhere."""
    words = list(_WORD.finditer(text))
    if len(words) > _MOST_WORDS:
        return
    yield from _end_cuts(text, words)
    for start, stop in meters.spans_in([word[0] for word in words]):
        start -= bool(start) and folded(words[start - 1][0]) in _NOISE
        if start and stop < len(words):
            name = [word[0] for word in words[start:stop]]
            rest = f"{text[: words[start].start() - 1]} {text[words[stop - 1].end() + 1 :]}"
            yield name, rest
            yield from ((name + more, less) for more, less in _end_cuts(rest, list(_WORD.finditer(rest))))


def _end_cuts(text: str, words: list[re.Match[str]]) -> Iterator[tuple[list[str], str]]:
    """One character parts the tag from the rest. Any other may be a sign."""
    texts = [word[0] for word in words]
    for at in range(1, len(words)):
        yield texts[:at], text[words[at - 1].end() + 1 :]
        yield texts[at:], text[: words[at].start() - 1]


def _label(words: list[str], meters: MeterNames) -> tuple[str, str | None]:
    """A tag without what says nothing, and the meter that it names."""
    for start, word in enumerate(words):
        if meter := meters.in_column("_".join(words[start:])):
            return meter, meter
        if folded(word) not in _NOISE:
            break
    label = "_".join(word for word in map(folded, words) if word not in _NOISE)
    meter = meters.in_column(label) if label else None
    return meter or label, meter
