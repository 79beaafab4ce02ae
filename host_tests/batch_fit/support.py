import numpy as np


def by_node(entries):
    return {entry["to"]: entry for entry in entries}


def meter_flags(result):
    return {meter["meter"]: meter["flags"] for meter in result["meters"] if meter["flags"]}


def loop_errors(street, result, without=()):
    """Each home's error in percent, and whether its interval holds the truth."""
    errors, held = [], []
    for section in result["sections"]:
        if (home := int(section["to"][1:])) not in without:
            true, (low, high) = street.home_loop(home), section["r_loop_ci"]
            errors.append(100 * abs(section["r_loop_ohm"] / true - 1))
            held.append(low <= true <= high)
    return np.array(errors), np.array(held)


def assert_loops(street, result, median, without=()):
    errors, held = loop_errors(street, result, without)
    assert np.median(errors) < median and errors.max() < 5 * median, errors
    assert held.mean() >= 0.8, held
