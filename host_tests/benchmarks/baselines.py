"""What an engineer would have without the main method."""

import math

import numpy as np

from gridadmit_tools.pipeline import Prepared

_QUARTER_S = 900


def quarter_hour_means(prepared: Prepared) -> dict[str, np.ndarray]:
    """[quarter of an hour, 9] for each node with a three-phase inflow meter, by the meter's own clock."""
    first, last = prepared.readings.span
    first -= first % _QUARTER_S
    quarters = (last - first) // _QUARTER_S + 1
    means = {}
    for meter in prepared.site.meters:
        if meter.measures == "inflow" and meter.phases == "abc":
            times, values = prepared.readings[meter.name].between(first + 1, last + 1)
            places = (times - 1 - first) // _QUARTER_S
            counts = np.bincount(places, minlength=quarters)
            sums = np.array([np.bincount(places, column, quarters) for column in values.T])
            means[meter.node] = (sums / np.where(counts, counts, np.nan)).T
    return means


def least_squares(upper: np.ndarray, lower: np.ndarray) -> tuple[float, float]:
    """R and X of drop = c + (R·P + X·Q) / V, fitted to each phase that has load, and averaged."""
    whole = np.isfinite(upper[:, 0] + lower[:, 0])
    fits = []
    for phase in range(3):
        volts, p, q = lower[whole, phase::3].T
        if p.std() > 50:
            terms = np.column_stack((p / volts, q / volts, np.ones(len(p))))
            fits.append(np.linalg.lstsq(terms, upper[whole, phase] - volts)[0][:2])
    return tuple(np.mean(fits, axis=0)) if fits else (math.inf, math.inf)


def paper_estimate(line: dict) -> tuple[float | None, float | None]:
    """R and X from the paper's magnitude and angle, averaged over the phases that have them."""
    phases = zip(line["paper"]["z_ohm"], line["paper"]["angle_deg"])
    found = [z * np.exp(1j * np.radians(angle)) for z, angle in phases if None not in (z, angle)]
    return (np.mean(found).real, np.mean(found).imag) if found else (None, None)


def free_q_movement(means: np.ndarray) -> float:
    """The standard deviation of Q that P does not explain, in var per phase."""
    means = means[np.isfinite(means[:, 0])]
    p, q = means[:, 3:6].mean(axis=1), means[:, 6:].mean(axis=1)
    return float(np.std(q - np.polyval(np.polyfit(p, q, 1), p)))
