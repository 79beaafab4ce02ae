"""The watch on the neutral, with resistors for loads, so that the circuit can be worked by hand."""

from io import BytesIO

from gridadmit_lite import Estimator, Table

from .support import Random, assert_close, load

START = 1_777_593_600
NAN = float("nan")
KETTLE, BALANCED, SMALL = (2000, 100, 120), (110, 110, 110), (300, 90, 110)  # watts at 230 V
WHOLE, OPEN = 0.2, 1e6


def circuit(watts, neutral_ohm, supply=236.0):
    """Volts and watts. The star point is the mean of the corners, weighted by their conductances."""
    corners = ((supply, 0), (-supply / 2, -0.866025 * supply), (-supply / 2, 0.866025 * supply))
    siemens = [one / 230**2 for one in watts]
    total = sum(siemens) + 1 / neutral_ohm
    x, y = (sum(g * corner[axis] for g, corner in zip(siemens, corners)) / total for axis in (0, 1))
    volts = [((along - x) ** 2 + (across - y) ** 2) ** 0.5 for along, across in corners]
    return volts, [g * v * v for g, v in zip(siemens, volts)]


class House:
    def __init__(self, table, interval_s):
        self.estimator, self.time, self._interval_s = Estimator(Table(load(table))), START, interval_s

    def read(self, count, volts, watts=(100, 100, 100)):
        """Returns the flags of a danger that stand afterwards."""
        for _ in range(count):
            self.time += self._interval_s
            self.estimator.add(0, self.time, volts, watts)
        return [flag for flag in self.estimator.meter_health(0)["flags"] if flag not in ("silent", "stuck")]


def test_polls_flag_an_open_neutral_at_the_sixth_and_not_a_short_circuit():
    house = House("polls", 1)
    assert not house.read(3, *circuit(KETTLE, WHOLE))
    assert not house.read(5, (120, 300, 300)) and not house.read(1, *circuit(KETTLE, WHOLE))
    assert not house.read(5, *circuit(KETTLE, OPEN))
    assert house.read(1, *circuit(KETTLE, OPEN)) == ["lost_neutral"]


def test_one_mean_is_enough_and_no_sound_reading_need_come_first():
    for ohms in (20, 200, OPEN):
        assert House("means", 900).read(1, *circuit(KETTLE, ohms)) == ["lost_neutral"]


def test_a_house_that_feeds_in_is_not_blamed_for_its_neighbours_shift():
    house = House("means", 900)
    house.read(3, (238, 236, 237), (-349, -294, -341))
    house.read(1, (244, 232, 239), (-1174, -1119, -1166))
    assert not house.read(2, (254, 230, 232), (-2092, -2037, -2084))


def test_a_small_shift_counts_only_where_the_own_loads_explain_it():
    volts, watts = circuit(SMALL, 30, 245.0)
    even = [v * v / 500 for v in volts]
    assert 253 < max(volts) < 260 and min(volts) > 220
    for loads, flags in ((watts, ["lost_neutral"]), (watts[1:] + watts[:1], []), (even, [])):
        house = House("means", 900)
        house.read(1, *circuit(SMALL, WHOLE, 245.0))
        assert house.read(3, volts, loads) == flags


def test_it_stands_while_the_loads_balance_and_over_a_restart():
    house, saved = House("means", 900), BytesIO()
    house.read(1, *circuit(KETTLE, OPEN))
    assert house.read(300, *circuit(BALANCED, OPEN)) == ["lost_neutral"]
    house.estimator.save(saved.write)
    restarted = House("means", 900)
    restarted.estimator.restore(BytesIO(saved.getvalue()).readinto)
    assert restarted.read(1, *circuit(BALANCED, OPEN)) == ["lost_neutral"]


def test_it_clears_after_a_whole_day_of_current_in_the_neutral_and_a_gap_does_not_count():
    house = House("means", 900)
    for _ in range(2):
        house.read(1, *circuit(KETTLE, OPEN))
        assert house.read(90, *circuit(KETTLE, WHOLE)) == ["lost_neutral"]
    house.time += 7 * 86400
    assert house.read(1, *circuit(KETTLE, WHOLE)) == ["lost_neutral"]
    assert not house.read(5, *circuit(KETTLE, WHOLE))


def test_a_meter_without_power_goes_by_its_voltages():
    house = House("volts", 900)
    assert house.read(1, circuit(KETTLE, OPEN)[0], None) == ["lost_neutral"]
    assert not house.read(97, (231, 232, 230), None)


def test_fuses_cuts_codes_and_a_high_supply_are_no_lost_neutral():
    for supply in (230, 258):
        for share in (
            (1, 1, 0),
            (1, 1, 0.6),
            (1, 0, 0),
            (1, 0.5, 0.5),
            (0.87, 0.87, 0),
            (0, 0, 0),
            (1, 1, 28),
            (1.4, 0.3, NAN),
            (-1, 1.3, 1.3),
        ):
            house = House("means", 900)
            house.read(1, (supply,) * 3)
            assert not house.read(8, [supply * one for one in share]), (supply, share)


def test_no_load_on_a_sound_neutral_raises_the_flag():
    draw, house = Random(3), House("means", 900)
    for _ in range(400):
        watts = [draw.uniform(20, 300) + 7000 * (draw.below(4) == 0) for _ in range(3)]
        assert "lost_neutral" not in house.read(
            1, *circuit(watts, draw.uniform(0.1, 1), draw.uniform(225, 250))
        )


def test_split_phase_legs():
    """Without the neutral, 1,200 W and 300 W share 244 V as one to four."""
    house = House("legs", 10)
    assert not house.read(3, (122, 122, NAN), (1200, 300, NAN))
    assert not house.read(3, (122, 30, NAN), (1200, 20, NAN)) and not house.read(3, (135, 135, NAN))
    house.read(1, (122, 122, NAN))
    assert house.read(2, (48.8, 195.2, NAN), (192, 768, NAN)) == ["lost_neutral"]


def test_an_overvoltage_on_one_phase_is_flagged_for_a_day_and_one_spike_is_not():
    house = House("one_phase", 10)
    assert not house.read(3, (0, 400, 0)), "another nominal voltage"
    house.read(1, (0, 232, 0))
    assert not house.read(1, (0, 300, 0)) and not house.read(9, (0, 262, 0))
    assert house.read(2, (0, 380, 0)) == house.read(50, (0, 232, 0)) == ["overvoltage"]
    means = House("means", 900)
    assert means.read(2, (270, 271, 270)) == ["overvoltage"] and not means.read(96, (231, 232, 230))


def frozen_house(version):
    """The files in frozen/ were written by releases: never write them again."""
    house = House("v2-house.gat", 10)
    house.estimator.restore(BytesIO(load("v" + str(version) + "-house.state")).readinto)
    house.time += 4020
    return house


def test_a_state_of_version_3_opens_whole():
    house = frozen_house(3)
    supply = next(house.estimator.solve().supply())
    assert house.read(0, None) == ["lost_neutral"] and house.estimator.meter_health(0)["used"] == 400
    assert_close([supply["r_loop_ohm"], supply["r_neutral_ohm"]], [WHOLE, WHOLE], rel=0.1)


def test_a_state_of_version_2_keeps_its_loop_and_goes_on_to_name_the_neutral():
    house = frozen_house(2)
    assert not house.read(0, None)
    assert_close(next(house.estimator.solve().supply())["r_loop_ohm"], WHOLE, rel=0.1)
    for step in range(200):
        house.read(4, *circuit((100 + 2000 * (step % 2), 100, 100), 3 * WHOLE, 236 + step % 7 / 10))
    supply = next(house.estimator.solve().supply())
    assert (supply["flags"], supply["conductor"]) == (["changed"], "n")
