"""Each section's voltage drop against its own current, as a cloud whose slope is R.

A raw plot would show mostly other things: the meters' offset, the neutral, and the loads that leave
the section part-way. These are taken out. The estimate of R is not used in doing so, so a line drawn
at that slope through the cloud is a check on it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...conclude.result import Section
from ...read.site.elements import Site
from .samples import MeterSample

_TURN = np.exp(-2j * np.pi / 3 * np.arange(3))
_MOST_BRANCHES = 6  # other flows that are taken out; each further one costs windows
_WINDOWS_PER_UNKNOWN = 4  # with fewer, taking a flow out would fit the noise
# Of the windows: a flow that is known in fewer would cost more dots than it cleans.
_BRANCH_KNOWN, _REMAINDER_KNOWN = 0.3, 0.1
_NEGLIGIBLE = 0.05  # an unmetered remainder below this share of the inflow is only the meters' error


@dataclass(frozen=True)
class Cloud:
    amps: np.ndarray
    volts: np.ndarray  # up to a constant
    ages_s: np.ndarray


def clouds(site: Site, sections: list[Section], samples: dict[str, MeterSample]) -> dict[str, Cloud]:
    """By lower node. A section whose ends never delivered together has none."""
    nodes = _Nodes(site, samples)
    leaving: dict[str, list[Section]] = {}
    for section in sections:
        leaving.setdefault(section.from_node, []).append(section)
    found = {}
    for section in sections:
        upper, lower = section.from_node, section.to_node
        if upper in nodes.volts and lower in nodes.volts:
            cloud = _cloud(section, nodes, list(_other_flows(section, leaving[upper], nodes)))
            if cloud:
                found[lower] = cloud
    return found


class _Nodes:
    """Per metered node: its voltage, and the current that arrives at it as far as meters see it."""

    def __init__(self, site: Site, samples: dict[str, MeterSample]) -> None:
        self.nominal_v = site.nominal_v
        self.ages_s = next((sample.ages_s for sample in samples.values()), np.empty(0))
        self.volts: dict[str, np.ndarray] = {}
        self.inflow: dict[str, np.ndarray] = {}
        self.amps: dict[str, np.ndarray] = {}
        for meter in site.meters:
            sample = samples.get(meter.name)
            if sample is None or np.isnan(sample.volts).all():
                continue
            node, absent = meter.node, np.isnan(sample.volts).all(axis=0)
            # One meter per phase: two would differ by their gain errors.
            known = self.volts.get(node, sample.volts)
            self.volts[node] = np.where(np.isnan(known).all(axis=0), sample.volts, known)
            if meter.measures != "voltage":
                into = self.inflow if meter.measures == "inflow" else self.amps
                into[node] = into.get(node, 0) + np.where(absent, 0, sample.amps)
        self.amps.update(self.inflow)
        for line in reversed(site.lines):
            if line.child in self.amps and line.parent not in self.inflow:
                self.amps[line.parent] = self.amps.get(line.parent, 0) + self.amps[line.child]


def _other_flows(section: Section, siblings: list[Section], nodes: _Nodes) -> Iterator[np.ndarray]:
    if len(section.lines) == 1 and section.to_node in nodes.inflow:
        return
    metered = [s for s in siblings if np.isfinite(nodes.amps.get(s.to_node, np.nan)).mean() > _BRANCH_KNOWN]
    sharing = [s for s in metered if s is not section and s.lines[0] == section.lines[0]]
    flows = sorted((nodes.amps[s.to_node] for s in sharing), key=np.nanstd, reverse=True)
    yield from flows[:_MOST_BRANCHES]
    if flows[_MOST_BRANCHES:]:
        yield np.nansum(flows[_MOST_BRANCHES:], axis=0)
    if section.from_node in nodes.inflow:
        inflow = nodes.inflow[section.from_node]
        remainder = inflow - sum(nodes.amps[s.to_node] for s in metered)
        is_known = np.isfinite(remainder).mean() > _REMAINDER_KNOWN
        if is_known and np.nanstd(remainder) > _NEGLIGIBLE * np.nanstd(inflow):
            yield remainder


def _cloud(section: Section, nodes: _Nodes, others: list[np.ndarray]) -> Cloud | None:
    own = nodes.amps.get(section.to_node)
    lower = nodes.volts[section.to_node]
    drop = nodes.volts[section.from_node] - lower
    phases = np.isfinite(drop).any(axis=0)
    if own is None or not phases.any():
        return None

    def mean(values: np.ndarray) -> np.ndarray:
        # Relative to the voltage, a gain mismatch is a constant. Over three phases the neutral cancels.
        return (values * (nodes.nominal_v / lower))[:, phases].mean(axis=1)

    def neutral(amps: np.ndarray) -> np.ndarray:
        return mean((amps @ _TURN)[:, None] / _TURN)

    x_ohm = section.x_ohm or 0.0
    amps, volts = mean(own).real, mean(drop) + x_ohm * mean(own).imag
    flows = [mean(flow) for flow in others]
    if not phases.all():
        flows += [neutral(flow) for flow in others]
        if section.r0_ohm is not None and section.r_ohm is not None:
            mutual = complex(section.r0_ohm - section.r_ohm, (section.x0_ohm or x_ohm) - x_ohm) / 3
            volts = volts - (mutual * neutral(own)).real
    design = np.column_stack([np.ones_like(amps), amps, *(part for f in flows for part in (f.real, f.imag))])
    complete = np.isfinite(design).all(axis=1) & np.isfinite(volts)
    design, volts = design[complete], volts[complete]
    if len(volts) < 3:
        return None
    if flows and len(volts) >= _WINDOWS_PER_UNKNOWN * design.shape[1]:
        volts = volts - design[:, 2:] @ _fit(design, volts)[2:]
    return Cloud(design[:, 1], volts, nodes.ages_s[complete])


def _fit(design: np.ndarray, volts: np.ndarray) -> np.ndarray:
    """Least squares, repeated without the spikes."""
    error = np.abs(volts - design @ np.linalg.lstsq(design, volts, rcond=None)[0])
    ordinary = error <= 5 * np.median(error)
    return np.linalg.lstsq(design[ordinary], volts[ordinary], rcond=None)[0]
