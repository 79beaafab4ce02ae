"""What is kept of each meter's voltages, for the watch on its neutral. Kept by stream/neutral.py."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

CLOCK = 0  # seconds of the newest reading, wrapped so that a float holds them exactly
LEVEL = 1  # the supply's volts when the star point was last in place, or 0
NOT_OWN = 2  # 1 once the meter's own loads have failed to explain the shift that stands now
ABNORMAL_S = 3  # 1 more than the seconds for which the voltages have been dangerous, or 0
CARRYING_S = 4  # how much longer the last sight of current in the neutral counts
LOST_S = 5  # seconds of that evidence which are still needed. The neutral is flagged until there are none
OVERVOLTAGE_S = 6  # how much longer that flag stands
NEUTRAL_TERMS = 7


def danger_of(neutrals: "array", meter: int) -> "str | None":
    """The meter's flag, if its voltages are or have been a danger."""
    at = NEUTRAL_TERMS * meter
    return (
        "lost_neutral" if neutrals[at + LOST_S] else "overvoltage" if neutrals[at + OVERVOLTAGE_S] else None
    )
