"""How soon a lost neutral is flagged, and whether a sound supply ever is. OpenDSS solves the streets."""

import argparse
from collections.abc import Iterator

import numpy as np

from ..safety.street import DAY_S, HOMES, MISHAPS, Recording, Street
from ..safety.support import first_flagged
from .tables import print_table

HIGH_V, WITHIN = 253, 6
POLL_S, MEAN_S, HEALTHY_STEP_S = 10, 900, 300
SOUND_S, FAULTY_S = 3600, 4 * 3600
MISHAPS_A_YEAR = 15


def faulty_house(seed: int) -> tuple[Recording, int]:
    """A quarter of the neutrals are open, and the rest have 20 to 1,000 Ω. Half of the streets are rural."""
    draw = np.random.default_rng([seed, 1])
    street = Street(seed, seed % 2, (SOUND_S + FAULTY_S) // POLL_S, POLL_S, int(draw.integers(365 * DAY_S)))
    street.run(SOUND_S // POLL_S)
    street.open_neutral(seed % HOMES, 1e6 if seed % 8 < 2 else 20 * 50 ** draw.random())
    street.run(FAULTY_S // POLL_S)
    return street.recording(), seed % HOMES


def healthy_year(seed: int) -> Recording:
    """Each mishap comes three times, for 15 min to 6 h."""
    steps = 365 * DAY_S // HEALTHY_STEP_S
    street = Street(seed, seed % 2, steps, HEALTHY_STEP_S)
    for number in range(MISHAPS_A_YEAR):
        lasting = int(street.draw.integers(3, 72))
        street.run(steps // MISHAPS_A_YEAR - lasting)
        street.suffer(MISHAPS[number % len(MISHAPS)], lasting)
    return street.recording()


def meters(recording: Recording, step_s: int, home: int, seed: int) -> Iterator[tuple]:
    """Each kind of meter: its name, interval, readings, and whether it gives Q."""
    for name, interval_s in (("polls", step_s), ("15 min means", MEAN_S)):
        values = recording.means(interval_s // step_s).values(home, np.random.default_rng([seed, home]))
        yield name, interval_s, values, True
        yield f"{name}, no Q", interval_s, values, False


def delays(seeds: range) -> dict[str, list[float]]:
    """For each house, the readings from the first above 110 % until the flag, that one included."""
    found: dict[str, list[float]] = {}
    for seed in seeds:
        recording, home = faulty_house(seed)
        for name, interval_s, values, has_q in meters(recording, POLL_S, home, seed):
            fault = SOUND_S // interval_s
            if len(high := np.flatnonzero(values[fault:, :3].max(axis=1) > HIGH_V)):
                flagged = first_flagged(values, interval_s, has_q)
                assert flagged is None or flagged >= fault
                found.setdefault(name, []).append(
                    np.inf if flagged is None else flagged - fault - high[0] + 1
                )
    return found


def false_flags(seeds: range) -> dict[str, int]:
    found: dict[str, int] = {}
    for seed in seeds:
        recording = healthy_year(seed)
        for home in range(HOMES):
            for name, interval_s, values, has_q in meters(recording, HEALTHY_STEP_S, home, seed):
                found[name] = found.get(name, 0) + (first_flagged(values, interval_s, has_q) is not None)
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=9500)
    first = parser.parse_args().first_seed
    late, false = delays(range(first, first + 300)), false_flags(range(first + 300, first + 320))
    print_table(
        ("meter", f"flagged within {WITHIN} readings", "flagged at all", "false flags in 100 house-years"),
        (
            (name, f"{sum(n <= WITHIN for n in each)} of {len(each)}", sum(np.isfinite(each)), false[name])
            for name, each in late.items()
        ),
    )


if __name__ == "__main__":
    main()
