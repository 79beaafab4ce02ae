"""Where a joint is said to be, and since when."""

import pytest

from gridadmit_tools import estimate

from .street import Street
from .support import loop_errors

DAY = 96


def on_phase(street, phase, line):
    metered = (home for home in range(street.homes) if home not in street.unmetered)
    return [f"M{k}" for k in metered if phase in street.phases[k] and line in street.path(f"H{k}")]


def alike(street, phase, line):
    """The mains in which that phase carries the same homes' current."""
    mains = (name for name in street.cables if name.startswith("J"))
    return {name for name in mains if on_phase(street, phase, name) == on_phase(street, phase, line)}


@pytest.mark.parametrize("days_after", [2, 8])
def test_a_joint_that_opens_in_one_phase_of_a_main(tmp_path, days_after):
    street = Street(24, (12 + days_after) * DAY, joints={("J6", "b"): 0.08}, joints_from=12 * DAY)
    result = estimate(street.write(tmp_path))
    (joint,), finding = result["high_resistance"], result["findings"][0]
    assert alike(street, "b", "J6") <= set(joint["lines"]) and len(joint["lines"]) <= 5
    assert (joint["conductor"], joint["meters"]) == ("b", on_phase(street, "b", "J6"))
    assert joint["excess_ohm"] == pytest.approx(0.08, rel=0.12)
    assert "has risen" in finding["text"] and finding["lines"] == joint["lines"]
    assert loop_errors(street, result)[1].mean() >= 0.8


def test_a_neutral_that_looks_like_a_phase_of_the_mains_is_a_safety_matter(tmp_path):
    sound = Street(18, 7 * DAY)
    home, phase = next(
        (home, on)
        for home, on in enumerate(sound.phases)
        if len(on) == 1 and on_phase(sound, on, f"J{home}") == [f"M{home}"] and home < 16
    )
    for name, conductor in ((f"H{home}", "n"), (f"J{home}", phase)):
        result = estimate(Street(18, 7 * DAY, joints={(name, conductor): 0.35}).write(tmp_path / name))
        (joint,) = result["high_resistance"]
        assert {f"H{home}", *alike(sound, phase, f"J{home}")} <= set(joint["lines"])
        assert (joint["conductor"], joint["meters"]) == (None, [f"M{home}"])
        assert result["findings"][0]["level"] == "safety"


def test_a_failing_neutral_is_named_though_its_meter_stops_early(tmp_path):
    Street(10, joints={("H3", "n"): 0.35}).write(tmp_path)
    file = tmp_path / "readings" / "M3.csv"
    file.write_text("\n".join(file.read_text().splitlines()[:150]))
    assert [(one["to"], one["conductor"]) for one in estimate(tmp_path)["high_resistance"]] == [("H3", "n")]
