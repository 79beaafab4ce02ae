import io
import json

from gridadmit_lite import Estimator, Table

from .support import Random, assert_close, load

START = 1_777_593_600
R, X = 0.24, 0.08


def run(estimator, first, count, r=R, digits=1, step_s=10):
    """A kettle and a motor switch at random. The drop is that of the exact circuit."""
    draw, kettle, motor = Random(first + 1), 0, 0
    for number in range(first, first + count):
        kettle ^= draw.below(7) == 0
        motor ^= draw.below(11) == 0
        p, q = 200.0 + 2000 * kettle + 600 * motor, 900.0 * motor
        volts = source = 232 + abs(number % 200 - 100) / 50 + draw.uniform(-0.1, 0.1)
        for _ in range(3):
            volts = (source**2 - ((X * p - r * q) / volts) ** 2) ** 0.5 - (r * p + X * q) / volts
        estimator.add(0, START + step_s * number, (0, round(volts, digits), 0), (0, p, 0), (0, q, 0))
    pieces = []
    estimator.solve().write_json(pieces.append)
    return json.loads("".join(pieces))["supply"][0]


def test_one_meter_shows_its_supply():
    found = run(Estimator(Table(load("house"))), 0, 900)
    assert_close(found["r_loop_ohm"], R, rel=0.01)
    assert_close(found["x_loop_ohm"], X, rel=0.1)
    assert 0.96 * R < found["r_loop_ci"][0] < R < found["r_loop_ci"][1] < 1.04 * R
    assert (found["meter"], found["phase"], found["reason"], found["flags"]) == ("P1", "b", None, [])


def test_whole_volts_and_no_q_show_a_failing_neutral_and_its_repair():
    estimator = Estimator(Table(load("no_q")))
    sound = run(estimator, 0, 500, digits=0)
    assert sound["r_loop_ci"][0] < R < sound["r_loop_ci"][1] and not sound["flags"]
    failing = run(estimator, 500, 300, R + 0.35, digits=0)
    assert failing["flags"] == ["changed"]
    assert_close([failing["r_loop_ohm"], failing["r_loop_before_ohm"]], [R + 0.35, R], rel=0.15)
    assert not run(estimator, 800, 300, digits=0)["flags"]


def test_it_says_why_there_is_no_value():
    assert run(Estimator(Table(load("house"))), 0, 30)["reason"] == "too_few_steps"
    found = run(Estimator(Table(load("slow"))), 0, 300, step_s=900)
    assert (found["reason"], found["r_loop_ohm"], found["r_loop_basis"]) == ("too_slow", None, "unknown")


def test_a_restored_state_goes_on_alike():
    first, second, saved = Estimator(Table(load("house"))), Estimator(Table(load("house"))), io.BytesIO()
    run(first, 0, 150)
    first.save(saved.write)
    saved.seek(0)
    second.restore(saved.readinto)
    assert run(first, 150, 100) == run(second, 150, 100)
