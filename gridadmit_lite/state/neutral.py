"""What is kept of each meter's voltages, for the watch on its neutral. Kept by stream/neutral.py."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

CLOCK = 0  # seconds of the newest reading, wrapped so that a float holds them exactly
LEVEL = 1  # the supply's volts when the star point was last in place, or 0
SUPPLY, SHIFT = 2, 3  # the supply's volts and the star point's shift, at the newest reading
OWN_JUMPS = 4  # volts by which the shift has jumped, for as long as the meter's own loads have explained it
ABNORMAL_S = 5  # 1 more than the seconds for which the voltages have been dangerous, or 0
CARRYING_S = 6  # how much longer the last sight of current in the neutral counts
LOST_S = 7  # seconds of that evidence which are still needed. The neutral is flagged until there are none
OVERVOLTAGE_S = 8  # how much longer that flag stands
NEUTRAL_TERMS = 9


def danger_of(neutrals: "array", meter: int) -> "str | None":
    """The meter's flag, if its voltages are or have been a danger."""
    at = NEUTRAL_TERMS * meter
    return (
        "lost_neutral" if neutrals[at + LOST_S] else "overvoltage" if neutrals[at + OVERVOLTAGE_S] else None
    )
