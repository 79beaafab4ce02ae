from gridadmit_lite import Estimator, Table

from .support import Random, load

START = 1_777_593_600
PARENTS = (None, 0, 0, 0, 1)
ROOT, LEFT, MIDDLE, RIGHT, FAR = range(5)


def flags_after(hours, parents=PARENTS, gains=None, q_signs=None, silent=()):
    """Every node has a home on each phase, and a roof under the same clouds."""
    estimator, draw, sun = Estimator(Table(load("table"))), Random(5), 1000.0
    homes = [[(200.0, 50.0)] * 3 for _ in parents]
    for minute in range(60 * hours):
        sun = abs(sun + draw.uniform(-300, 300))
        powers = [[0.0] * 6 for _ in parents]
        for node, phases in enumerate(homes):
            for phase in range(3):
                if not draw.below(3):
                    phases[phase] = draw.uniform(100, 3000), draw.uniform(0, 900)
                above = node
                while above is not None:
                    powers[above][phase] += phases[phase][0] - sun
                    powers[above][phase + 3] += phases[phase][1]
                    above = parents[above]
        volts = {None: [235.0] * 3}
        for node, parent in enumerate(parents):
            power, gain = powers[node], (gains or {}).get(node, 1)
            volts[node] = [
                volts[parent][k] - (0.03 * power[k] + 0.008 * power[k + 3]) / 230 for k in range(3)
            ]
            q = [gain * (q_signs or {}).get(node, 1) * value for value in power[3:]]
            if node not in silent:
                estimator.add(node, START + 60 * minute, volts[node], [gain * p for p in power[:3]], q)
    flags = {meter: estimator.meter_health(meter)["flags"] for meter in range(len(parents))}
    return {meter: named for meter, named in flags.items() if named and meter not in silent}


def test_a_stray_meter_and_a_reversed_one_are_named_within_hours():
    found = flags_after(5, parents=(None, 0, 0, 0, MIDDLE), gains={RIGHT: -1})
    assert found == {FAR: ["misplaced"], RIGHT: ["reversed_ct"]}


def test_a_wrong_ratio_is_blamed_on_its_meter_and_not_on_the_one_below():
    assert flags_after(6, gains={LEFT: 0.5}, q_signs={RIGHT: -1}) == {
        LEFT: ["ct_ratio"],
        RIGHT: ["reversed_q"],
    }


def test_a_wrong_ratio_at_the_root_is_not_blamed_on_the_branches():
    assert flags_after(6, gains={ROOT: 0.4}) == {ROOT: ["ct_ratio"]}


def test_a_meter_whose_own_link_is_open_is_blamed_if_the_one_below_is_vouched_for():
    # LEFT is the root's one witness; FAR bears it out.
    assert flags_after(6, q_signs={ROOT: -1}, silent=(MIDDLE, RIGHT)) == {ROOT: ["reversed_q"]}
