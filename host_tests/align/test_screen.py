"""Which readings reach the diagnosis, the fits and the page."""

from dataclasses import replace

import numpy as np

from gridadmit_tools.align.screen import Block, Screen, without_spikes
from gridadmit_tools.read.opening import open_site
from gridadmit_tools.read.site.elements import Correction
from gridadmit_tools.show.report.samples import sample_readings

START = 1_777_593_600


def opened(folder, rows):
    """One three-phase meter that reads each quarter hour. A row is its volts and watts, on all phases."""
    lines = [f"{START + 900 * k},{v},{v},{v},{p},{p},{p}\n" for k, (v, p) in enumerate(rows)]
    (folder / "meter.csv").write_text("".join(["time,v_a,v_b,v_c,p_a,p_b,p_c\n", *lines]))
    return open_site(folder / "meter.csv")


def lively(count):
    return [(230 + k % 3, 500 + k) for k in range(count)]


def numbers(times):
    return ((times - START) // 900).tolist()


def test_impossible_volts_and_overflow_codes_are_refused(tmp_path):
    rows = lively(30)
    rows[3], rows[5], rows[7], rows[9] = (114, 500), (346, 500), (230, 65535), (116, 65536)
    with opened(tmp_path, rows) as readings:
        screened = Screen(readings, readings.site.meters[0]).between(START, START + 900 * 11)
    assert numbers(screened.usable.times) == [0, 1, 2, 4, 6, 8, 9, 10] and screened.refused == 3


def test_repeats_are_counted_across_pieces(tmp_path):
    with opened(tmp_path, lively(10) + [(233, 77)] * 12 + lively(10)) as readings:
        screen = Screen(readings, readings.site.meters[0])
        pieces = [screen.between(START + 900 * k, START + 900 * (k + 4)) for k in range(0, 32, 4)]
    assert [k for one in pieces for k in numbers(one.possible.times[one.frozen])] == [18, 19, 20, 21]


def test_a_period_is_asked_for_in_true_time_and_comes_corrected(tmp_path):
    fix = Correction(power_scale=(-1, 1, 2), clock_offset_s=1800)
    with opened(tmp_path, lively(30)) as readings:
        screened = Screen(readings, replace(readings.site.meters[0], correction=fix)).between(
            START, START + 1
        )
    assert screened.usable.values.tolist() == [[232, 232, 232, -502, 502, 1004, 0, 0, 0]]


def test_a_failure_of_the_supply_is_not_usable_but_shows_on_the_page(tmp_path):
    rows = lively(30)
    rows[11] = 290, 500
    with opened(tmp_path, rows) as readings:
        meter = replace(readings.site.meters[0], disturbed=((START + 9000, START + 10_800),))
        usable = Screen(readings, meter).between(START + 8100, START + 12_000).usable
        (sample,) = sample_readings(replace(readings.site, meters=(meter,)), readings).values()
    assert numbers(usable.times) == [9, 13]
    assert sample.highest_v == 290 and np.nanmax(sample.volts) < 233


def test_a_spike_goes_and_a_load_that_is_switched_on_stays():
    values = np.random.default_rng(0).normal(230, 0.1, (400, 9))
    values[100, 1] += 9
    values[200:, 4] += 2000
    assert set(range(400)) - set(without_spikes(Block(np.arange(400), values)).times) == {100}
