"""The table of meters."""

from collections.abc import Iterator
from itertools import groupby

from ...align.timing import is_paired, volts_timing_of
from ...common.phrases import duration
from ...conclude.result import MeterHealth
from ...read.site.elements import Meter, Site
from ..tables import Table, column
from .markup import Markup, join, legend, svg, tag
from .parts import html_table
from .samples import SLOTS, MeterSample

_SLOT_WIDTH, _HEIGHT = 2.5, 12  # pixels
_FULL = 0.75  # of the readings due in a slot. A few lost ones do not make it patchy
_STATES = {"full": "delivering", "patchy": "patchy", "frozen": "frozen", "gap": "nothing"}
_DELIVERY = "first to last reading of the site"
_FROM_READINGS = ("reads", _DELIVERY, "volts")  # columns
_FLAG_WORDS = {
    "reversed_ct": "reversed CT",
    "stuck": "frozen",
    "ct_ratio": "CT ratio",
    "reversed_q": "reversed Q",
    "unsigned_p": "P without sign",
    "apparent_q": "apparent power as Q",
}


def meter_table(site: Site, health: list[MeterHealth], samples: dict[str, MeterSample] | None) -> Markup:
    """Without `samples`, only what the result itself says."""
    listed = {meter.name: meter for meter in site.meters}
    sampled = [(samples or {}).get(one.meter) for one in health]
    keys = [(tag(f"rect.{state}", width=26, height=_HEIGHT), meaning) for state, meaning in _STATES.items()]
    columns = [
        column("Meter", health, lambda one: one.meter, "name"),
        column("Node", health, lambda one: one.node, "name"),
        column("reads", health, lambda one: _reads(site, listed[one.meter], one), "text"),
        column(_DELIVERY, sampled, _picture, "picture"),
        column("used", health, lambda one: f"{one.used:,}"),
        column("rejected", health, lambda one: f"{one.rejected:,}"),
        column("volts", sampled, _volts),
        column("clock", health, _clock),
        column("state", health, _badges, "warning"),
    ]
    if samples is None:
        return html_table(Table([one for one in columns if one.title not in _FROM_READINGS]))
    return join(legend(*keys), html_table(Table(columns)))


def _reads(site: Site, meter: Meter, health: MeterHealth) -> str:
    reads = [meter.measures, f"{meter.interval_s or site.interval_s} s"]
    if meter.sampling == "snapshot":
        reads.append("snapshots")
    if not is_paired(site, meter):
        reads.append(f"V: {volts_timing_of(site, meter)}")
    if meter.phases not in (None, "abc"):
        reads.append(f"phase {meter.phases}")
    if not meter.has_q and meter.measures != "voltage" and health.used:
        reads.append("no Q")
    return ", ".join(reads)


def _volts(sample: MeterSample | None) -> str:
    return f"{sample.lowest_v:.0f}–{sample.highest_v:.0f}" if sample and sample.lowest_v else "-"


def _clock(health: MeterHealth) -> str:
    offset = health.clock_offset_s
    return f"{'+' if offset > 0 else '-'}{duration(offset)}" if offset else "-"


def _badges(health: MeterHealth) -> Markup:
    badge = f"span.badge.is-{'inspect' if health.is_faulty else 'differs'}"
    words = [_FLAG_WORDS.get(flag, flag.replace("_", " ")) for flag in health.flags]
    return join([tag(badge, word) for word in words] or tag("span.badge.is-good", "no fault"))


def _picture(sample: MeterSample | None) -> Markup:
    return svg(SLOTS * _SLOT_WIDTH, _HEIGHT, "When it delivered", _strip(sample))


def _strip(sample: MeterSample | None) -> Iterator[Markup]:
    states = ["gap"] * SLOTS
    if sample:
        states = [
            "frozen" if frozen else "full" if share > _FULL else "patchy" if share else "gap"
            for share, frozen in zip(sample.delivered, sample.frozen)
        ]
    start = 0.0
    for state, run in groupby(states):
        width = _SLOT_WIDTH * len(list(run))
        yield tag(f"rect.{state}", x=start, width=width, height=_HEIGHT)
        start += width
