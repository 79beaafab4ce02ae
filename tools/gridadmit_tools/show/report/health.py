"""The table of meters."""

from collections.abc import Iterator
from itertools import groupby

from ...common.phrases import Entry, duration
from ...read.site.elements import Meter, Site
from .markup import Markup, join, legend, svg, table, tag
from .parts import header, is_faulty, number
from .samples import SLOTS, MeterSample

_SLOT_WIDTH, _HEIGHT = 2.5, 12
_STATES = {"full": "delivering", "patchy": "patchy", "frozen": "frozen", "gap": "nothing"}
_FLAG_WORDS = {
    "reversed_ct": "reversed CT",
    "stuck": "frozen",
    "ct_ratio": "CT ratio",
    "reversed_q": "reversed Q",
    "unsigned_p": "P without sign",
    "apparent_q": "apparent power as Q",
}


def meter_table(site: Site, meters: list[Entry], samples: dict[str, MeterSample]) -> Markup:
    health = {meter["meter"]: meter for meter in meters}
    keys = [(tag(f"rect.{state}", width=26, height=_HEIGHT), meaning) for state, meaning in _STATES.items()]
    titles = header(
        "Meter",
        "Node",
        "Reads",
        "First to last reading of the site",
        ">Used",
        ">Rejected",
        ">Volts",
        ">Clock",
        "State",
    )
    rows = (_row(site, meter, health[meter.name], samples.get(meter.name)) for meter in site.meters)
    return join(legend(*keys), table(titles, rows))


def _row(site: Site, meter: Meter, health: Entry, sample: MeterSample | None) -> Markup:
    reads = [meter.measures, f"{meter.interval_s or site.interval_s} s"]
    if meter.sampling == "snapshot":
        reads.append("snapshots")
    if meter.phases not in (None, "abc"):
        reads.append(f"phase {meter.phases}")
    if not meter.has_q and meter.measures != "voltage" and health["used"]:
        reads.append("no Q")
    offset = health.get("clock_offset_s")
    urgency = "inspect" if is_faulty(health) else "differs"
    badges = [
        tag(f"span.badge.is-{urgency}", _FLAG_WORDS.get(flag, flag.replace("_", " ")))
        for flag in health["flags"]
    ]
    return tag(
        "tr",
        tag("td.name", meter.name),
        tag("td.name", meter.node),
        tag("td.quiet", ", ".join(reads)),
        tag("td.strip", svg(SLOTS * _SLOT_WIDTH, _HEIGHT, "When it delivered", _strip(sample))),
        number(f"{health['used']:,}"),
        number(f"{health['rejected']:,}"),
        number(f"{sample.lowest_v:.0f}–{sample.highest_v:.0f}" if sample and sample.lowest_v else "-"),
        number(f"{'+' if offset > 0 else '-'}{duration(offset)}" if offset else "-"),
        tag("td", badges or tag("span.badge.is-good", "no fault")),
    )


def _strip(sample: MeterSample | None) -> Iterator[Markup]:
    states = ["gap"] * SLOTS
    if sample:
        states = [
            "frozen" if frozen else "full" if share > 0.75 else "patchy" if share else "gap"
            for share, frozen in zip(sample.delivered, sample.frozen)
        ]
    start = 0.0
    for state, run in groupby(states):
        width = _SLOT_WIDTH * len(list(run))
        yield tag(f"rect.{state}", x=start, width=width, height=_HEIGHT)
        start += width
