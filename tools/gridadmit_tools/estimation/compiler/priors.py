"""What is believed of each line before any reading: its records, else a guess from its length."""

from dataclasses import dataclass

from gridadmit_lite.table import DATA_SHEET, LENGTHS, NOTHING

from ...read.site.elements import Line, Site

# Used only as weights and starting points, never reported. A site's own records replace them.
_R_OHM_PER_M = 0.4e-3
_X_OHM_PER_M = 0.1e-3
_LENGTH_M = 40.0
# Four-core cable with a neutral like the phases.
_ZERO_TO_POSITIVE = 4.0


@dataclass(frozen=True)
class Prior:
    r: float = 0.0
    x: float = 0.0
    r0: float = 0.0
    x0: float = 0.0
    r_basis: int = DATA_SHEET
    x_basis: int = DATA_SHEET

    @property
    def parts(self) -> tuple[float, float, float, float]:
        return self.r, self.x, self.r0, self.x0

    def __add__(self, other: "Prior") -> "Prior":
        return Prior(
            self.r + other.r,
            self.x + other.x,
            self.r0 + other.r0,
            self.x0 + other.x0,
            min(self.r_basis, other.r_basis),
            min(self.x_basis, other.x_basis),
        )


def line_priors(site: Site) -> list[Prior]:
    """One for each node, of the line that feeds it; the root's is empty."""
    r_per_m = _typical([(line.r_ohm, line.length_m) for line in site.lines], _R_OHM_PER_M)
    x_per_m = _typical([(line.x_ohm, line.length_m) for line in site.lines], _X_OHM_PER_M)
    return [Prior(), *(_prior(line, r_per_m, x_per_m) for line in site.lines)]


def _typical(records: list[tuple[float | None, float | None]], default: float) -> float:
    per_metre = sorted(ohms / length for ohms, length in records if ohms and length)
    return per_metre[len(per_metre) // 2] if per_metre else default


def _prior(line: Line, r_per_m: float, x_per_m: float) -> Prior:
    length, guess = (_LENGTH_M, NOTHING) if line.length_m is None else (line.length_m, LENGTHS)
    r, r_basis = (length * r_per_m, guess) if line.r_ohm is None else (line.r_ohm, DATA_SHEET)
    if line.length_m is None and line.r_ohm is not None:
        length, guess = r / r_per_m, LENGTHS
    x, x_basis = (length * x_per_m, guess) if line.x_ohm is None else (line.x_ohm, DATA_SHEET)
    r0 = _ZERO_TO_POSITIVE * r if line.r0_ohm is None else line.r0_ohm
    x0 = _ZERO_TO_POSITIVE * x if line.x0_ohm is None else line.x0_ohm
    return Prior(r, x, r0, x0, r_basis, x_basis)
