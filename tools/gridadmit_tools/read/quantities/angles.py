"""The angle between voltage and current, from a logger's angle or power factor.

Loggers disagree on what these are measured against and on their sign, so both are found from the data.
"""

import numpy as np

from ..site.file_options import FileOptions
from .recipe import Unusable

_STEPS = np.radians([0.0, 120.0, 240.0])
_FACTOR_ROUNDING = 0.007  # a power factor often has two decimals
_NEAR_ONE, _AT_ONE = 0.9, 0.99  # a power factor beside a change of sign, given many changes or a few
_NEAR_ZERO = 0.5  # likewise
_AT_UNITY = 0.001  # the last digit of a power factor
_NEARLY_ALL = 0.9  # a share; a few changes of sign fall on a step of load, and show nothing
_STRAY_SIGNS = 0.05  # of the negative factors; about zero power, so many disagree with P's sign
_ENOUGH_CHANGES = 10  # of sign, to tell what it means


def typical(values: np.ndarray) -> float:
    """The median of what is finite, or NaN."""
    finite = values[np.isfinite(values)]
    return float(np.partition(finite, len(finite) // 2)[len(finite) // 2]) if len(finite) else float("nan")


class Angles:
    """Both methods give radians, positive where the current lags. What they decide holds for the file."""

    def __init__(self, options: FileOptions, facts: dict[str, str], notes: dict[str, str]) -> None:
        self._options = options
        self._facts = facts
        self._notes = notes
        self._turn = 0  # of each phase's angle against the one before, in steps of 120°
        self._sign = {None: 0, "positive": 1, "negative": -1}[options.inductive]
        self._settled = False
        self._pf_sign = options.pf_sign

    def from_angle(
        self,
        degrees: np.ndarray,
        of_current: bool,
        apparent: np.ndarray | None,
        factor: np.ndarray | None,
        total_q: np.ndarray | None,
    ) -> np.ndarray:
        angle = np.radians(np.where(abs(degrees) <= 360, degrees, np.nan))  # beyond that, an overflow code
        if not self._settled and np.isfinite(angle).any():
            self._settle(angle, of_current, apparent, total_q)
        lag = self._sign * (angle - self._turn * _STEPS)
        return lag if factor is None else self._checked(lag, abs(factor), apparent, total_q)

    def _settle(
        self, angle: np.ndarray, of_current: bool, apparent: np.ndarray | None, total_q: np.ndarray | None
    ) -> None:
        # Doubling the angle makes a reversed flow look like any other.
        self._turn = max((0, -1, 1), key=lambda turn: np.nansum(np.cos(2 * (angle - turn * _STEPS))))
        own = angle - self._turn * _STEPS
        if not self._sign and total_q is not None and apparent is not None:
            agreement = typical(np.nansum(apparent * np.sin(own), axis=1) * total_q)
            self._sign = int(np.sign(np.nan_to_num(agreement)))
        if not self._sign:
            # 0°, -120°, -240° are phasors, where a lag is negative.
            self._sign = self._turn or 1
            leads = typical(np.sin(self._sign * own)) < 0
            if leads and (self._turn == 1 or (of_current and not self._turn)):
                raise Unusable(
                    "a lagging current may have a positive or a negative angle. Say in site.toml which "
                    'sign an inductive load has: inductive = "positive" or inductive = "negative"'
                )
        against = "phase a's voltage" if self._turn else "each phase's own voltage"
        sign = "positive" if self._sign > 0 else "negative"
        self._facts["angle"] = f"the angles are against {against}, and inductive is {sign}"
        self._settled = True

    def _checked(
        self, lag: np.ndarray, factor: np.ndarray, apparent: np.ndarray | None, total_q: np.ndarray | None
    ) -> np.ndarray:
        """A logger that averages 359° with 1° gets 180°. Its power factor gives that away."""
        # A true power factor is lower than the cosine where there are harmonics, but never higher.
        wrong = (abs(np.cos(lag)) < factor - _FACTOR_ROUNDING) & (factor <= 1)
        if self._turn:
            usual = np.sign([typical(column) for column in np.cos(lag).T])
            wrong[:, 0] |= (np.cos(lag[:, 0]) < 0) & (usual[0] > 0) & (np.cos(lag[:, 1:]) > 0).all(axis=1)
        if not wrong.any():
            return lag
        lag = np.where(wrong, np.nan, lag)
        outcome = "They are left out"
        if total_q is not None and apparent is not None:
            reactive = apparent * np.sin(lag)
            rest = (total_q - np.nansum(reactive, axis=1))[:, None] / apparent
            alone = wrong & (np.isnan(reactive).sum(axis=1) == 1)[:, None]
            fits = abs(np.sqrt(1 - rest**2) - factor) < 3 * _FACTOR_ROUNDING
            lag = np.where(alone & fits & self._flows_in(lag), np.arcsin(rest), lag)
            outcome = "They are worked out from the total Q where that agrees, and otherwise left out"
        self._notes["angle"] = (
            f"some angles contradict the power factor, as when a logger averages across 0°/360°. {outcome}"
        )
        return lag

    @staticmethod
    def _flows_in(lag: np.ndarray) -> np.ndarray:
        return ~(np.cos(lag) < 0).any(axis=1, keepdims=True)

    def from_factor(
        self, factor: np.ndarray, direction: np.ndarray | None, total_q: np.ndarray | None
    ) -> np.ndarray:
        """`direction` has the sign of P, where the file gives that in some other way."""
        factor = np.where(abs(factor) <= 1 + _AT_UNITY, np.clip(factor, -1, 1), np.nan)
        negative = factor < 0
        if self._pf_sign is None and negative.any():
            self._pf_sign = _meaning_of_sign(factor, direction)
        if self._pf_sign == "reactive":
            self._notes.pop("factor", None)
            if direction is None:
                self._notes["factor"] = (
                    "it does not show the direction of P, which is taken as away from the source"
                )
            self._facts["factor"] = f"an inductive power factor is {self._options.inductive or 'positive'}"
            return np.arccos(abs(factor)) * np.where(negative, -1, 1) * (self._sign or 1)
        if total_q is not None:
            self._notes["factor"] = (
                "the power factor does not tell leading from lagging, so Q takes the sign of the total Q"
            )
            return np.arccos(factor) * np.where(total_q * (self._sign or 1) < 0, -1, 1)[:, None]
        self._notes["factor"] = (
            "the power factor does not tell leading from lagging, so Q is taken as inductive"
        )
        return np.arccos(factor)


def _meaning_of_sign(factor: np.ndarray, direction: np.ndarray | None) -> str:
    if direction is not None:
        differs = np.sign(factor) * np.sign(direction) < 0
        return "reactive" if differs.sum() > _STRAY_SIGNS * (factor < 0).sum() else "active"
    # Between leading and lagging the factor passes through one; between import and export, through zero.
    changes = factor[1:] * factor[:-1] < 0
    lower = np.minimum(abs(factor[1:]), abs(factor[:-1]))[changes]
    through_one = (lower > (_NEAR_ONE if len(lower) >= _ENOUGH_CHANGES else _AT_ONE)).sum()
    if through_one > _NEARLY_ALL * len(lower) and (abs(factor) > 1 - _AT_UNITY).mean() < _NEARLY_ALL:
        return "reactive"
    if len(lower) >= _ENOUGH_CHANGES and (lower < _NEAR_ZERO).sum() > through_one:
        return "active"
    raise Unusable(
        "a negative power factor may mean a leading current or a power flowing back. Say which in site.toml: "
        'pf_sign = "reactive" or pf_sign = "active"'
    )
