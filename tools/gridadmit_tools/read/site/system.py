"""Whether a site's meters fit its system, and whether the user has to say which it is."""

from ...errors import InputError, Problem
from ..tabular.words import listing
from .elements import SPLIT_PHASE, THREE_PHASE, THREE_WIRE, TWO_WIRE, Meter, Site
from .settings import FILE

_PHASES = {SPLIT_PHASE: "two legs, a and b", TWO_WIRE: "one voltage"}
_SPLIT_PHASE_BELOW_V = 150  # at 230 V, two phases are nearly always two of three


def check_system(site: Site) -> None:
    """Raises InputError if meters have phases that the system lacks."""
    wrong = [
        meter.name
        for meter in site.meters
        if (site.system == SPLIT_PHASE and "c" in (meter.phases or ""))
        or (site.system == TWO_WIRE and len(meter.phases or "") > 1)
    ]
    if wrong:
        cause = (
            f"a {site.system} site has {_PHASES[site.system]}, unlike {listing(wrong, 'meter')}. "
            "Correct the setting 'system', or 'phases' in meters.csv"
        )
        raise InputError(Problem(cause, FILE))


def check_board(site: Site) -> None:
    """Raises InputError if the core cannot take the site's system."""
    if site.system == THREE_WIRE:
        cause = (
            f'a board cannot take system = "{THREE_WIRE}": it would look for a neutral that is not there. '
            f'Use `gridadmit estimate`. If all meters are between the same two conductors, write "{TWO_WIRE}"'
        )
        raise InputError(Problem(cause, FILE))


def has_only_a_sum(site: Site, meter: Meter) -> bool:
    """Whether it reads several phases, and only the sum of their powers was measured.

    On three wires that always holds: a meter sees the conductors' currents, and not those between them.
    """
    is_polyphase = meter.measures != "voltage" and len(meter.phases or "abc") > 1
    return is_polyphase and (meter.has_totals or site.system == THREE_WIRE)


def is_open(site: Site) -> bool:
    """Nobody has stated the system, it matters to the lines, and the meters could be on two legs."""
    if "system" in site.settings or site.system != THREE_PHASE or not site.lines:
        return False
    phases = {name for meter in site.meters if meter.phase_listed for name in meter.phases or ""}
    return len(phases) == 2 or (len(phases) < 2 and not all(meter.phase_listed for meter in site.meters))


def doubt(site: Site) -> Problem | None:
    """What to ask, where taking it for three-phase would too often be wrong."""
    if not is_open(site) or site.nominal_v >= _SPLIT_PHASE_BELOW_V:
        return None
    cause = (
        f"at {site.nominal_v:g} V and with no third phase, the meters may be on legs 180° apart or on two "
        f'of three phases. Say which: system = "{SPLIT_PHASE}" or system = "{THREE_PHASE}"'
    )
    return Problem(cause, FILE)
