"""A card for each section: drop against current, and how its R settled."""

import numpy as np

from ...common.phrases import milliohms
from ...conclude.result import Section
from ...conclude.result.cables import CONDUCTORS
from .chart import Axis, Chart
from .drops import Cloud
from .markup import Markup, join, legend, stroke, tag
from .parts import basis_badge, warning_badge

Step = tuple[float, float, float, float]  # seconds since the first reading; R, low and high in ohms
History = dict[str | tuple[str, str], list[Step]]  # by a section's lower node, or by that and a conductor

_NEAR_RECORDS = 0.3  # of R. Records further off would flatten the curve, so they stay off the chart
_KEY_DOTS = "M5 8h0M10 4h0M15 7h0M21 4h0"


def evidence(sections: list[Section], clouds: dict[str, Cloud], history: History) -> Markup:
    keys = [
        (tag("path.cloud", d=_KEY_DOTS), "readings"),
        (stroke("estimate"), "estimate"),
        (tag("path.band", d="M1 1H25V11H1z"), "95 % interval"),
        (stroke("recorded"), "records"),
    ]
    if any(section.r_before_ohm for section in sections):
        keys.insert(1, (tag("path.cloud.earlier", d=_KEY_DOTS), "readings before a change"))
    cards = (
        _card(number, section, clouds.get(section.to_node), history)
        for number, section in enumerate(sections)
    )
    return join(legend(*keys), tag("div.cards", cards))


def _card(number: int, section: Section, cloud: Cloud | None, history: History) -> Markup:
    facts = [section.line_names]
    if section.r_ohm is not None:
        bounds = section.r.interval
        facts.append(f"R {milliohms(section.r_ohm)} mΩ" + (f" ({bounds})" if bounds else ""))
    if section.r_records_ohm:
        facts.append(f"records {milliohms(section.r_records_ohm)} mΩ")
    return tag(
        "article.card",
        tag("h3", section.ends, " ", basis_badge(section.r_basis), " ", warning_badge(section.warning)),
        tag("p.aside", " · ".join(facts)),
        tag("div.pair", _drop_chart(section, cloud), _settling_chart(section, history)),
        id=f"section-{number}",
    )


def _drop_chart(section: Section, cloud: Cloud | None) -> Markup:
    if cloud is None:
        return tag("p.empty", "No stretch of usable voltage and current at both ends.")
    r_ohm = section.r_ohm or 0.0
    earlier = cloud.ages_s > (np.inf if section.changed_age_s is None else section.changed_age_s)
    slopes = np.where(earlier, section.r_before_ohm or r_ohm, r_ohm)
    volts = cloud.volts - np.median(cloud.volts - slopes * cloud.amps)
    chart = Chart(
        Axis.around("active current, A", _bulk(cloud.amps), 1.0), Axis.around("drop, V", _bulk(volts), 0.1)
    )
    # The offset is unknown, so only slopes compare: the records' line turns about the lightest load.
    recorded, pivot = section.r_records_ohm, float(np.clip(0.0, *_bulk(cloud.amps)))
    return chart.draw(
        f"Drop against current, {section.ends}",
        chart.dots("cloud.earlier", cloud.amps[earlier].tolist(), volts[earlier].tolist()),
        chart.dots("cloud", cloud.amps[~earlier].tolist(), volts[~earlier].tolist()),
        chart.slope("recorded", recorded, (r_ohm - recorded) * pivot) if recorded else None,
        chart.slope("estimate", r_ohm) if r_ohm and section.windows else None,
    )


def _bulk(values: np.ndarray) -> tuple[float, float]:
    """The range, without spikes that would squeeze all else into a corner."""
    low, high = np.percentile(values, (2, 98))
    ordinary = values[(values >= 2 * low - high) & (values <= 2 * high - low)]
    return float(ordinary.min()), float(ordinary.max())


def _settling_chart(section: Section, history: History) -> Markup:
    """Of R, or of the conductor that is bad: R does not show a neutral."""
    bad = next(iter(section.bad_conductors), None)
    steps = history.get((section.to_node, bad) if bad else section.to_node)
    if not steps or section.r_ohm is None:
        return tag("p.empty", "The readings say nothing of R yet.")
    seconds, *ohms = np.array(steps).T
    values, lows, highs = 1000 * np.array(ohms)
    units = (("days", 86400), ("hours", 3600), ("minutes", 60))
    unit, size = next((pair for pair in units if seconds[-1] >= 2 * pair[1]), units[-1])
    times = seconds / size
    later = len(steps) // 4  # the first intervals are far wider than the rest, and may leave the chart
    shown = [
        *values[later:],
        *lows[later:],
        *highs[later:],
        *np.clip(values, 0.5 * values[-1], 2 * values[-1]),
    ]
    recorded = 1000 * (section.r_records_ohm or 0)
    if (bad and recorded) or abs(recorded - values[-1]) < _NEAR_RECORDS * values[-1]:
        shown.append(recorded)
    chart = Chart(
        Axis(f"{unit} of readings", 0, 1.02 * max(times[-1], 1)),
        Axis.around(
            f"{CONDUCTORS[bad] if bad else 'R'}, mΩ", shown, 2 * (highs[-1] - lows[-1]) or values[-1]
        ),
    )
    return chart.draw(
        f"How R settled, {section.ends}",
        chart.line("band", [*times, *times[::-1]], [*lows, *highs[::-1]]),
        chart.slope("recorded", 0, recorded) if recorded else None,
        chart.line("estimate", times, values),
        chart.dots("step", times, values),
    )
