import re
import shutil
import tracemalloc
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from gridadmit_tools import estimate
from gridadmit_tools.cli import main
from gridadmit_tools.common.phrases import milliohms
from gridadmit_tools.read.folder import open_readings
from gridadmit_tools.read.site import load_site, write_site
from gridadmit_tools.show.report.page import render
from gridadmit_tools.show.report.samples import SLOTS, sample_readings
from gridadmit_tools.show.report.study import study_site
from gridadmit_tools.simulation import Fault, simulate

NAMES = ["<script>alert(1)</script>", "=1+1", 'Straße 3.1 "Nord"', "</title><img src=x>", "&amp; `x`"]
HEADER = "time,v_a,v_b,v_c,p_a,p_b,p_c,q_a,q_b,q_c\n"
IDLE = [(60 * k, v, 0, 0) for k, v in enumerate(np.random.default_rng(1).normal(230, 1, 900).round(1))]


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.elements, self.texts, self._open = [], [], []
        self.feed(html)
        assert not self._open
        self.text = " ".join(self.texts)

    def handle_starttag(self, name, attributes):
        self.elements.append((name, dict(attributes)))
        if name not in ("meta", "link"):
            self._open.append(name)

    def handle_endtag(self, name):
        assert self._open.pop() == name

    def handle_data(self, text):
        if self._open[-1:] != ["style"]:
            self.texts.append(text)

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.elements if attribute in attributes]


def report(folder):
    output = folder.parent / "report.html"
    assert main(["report", str(folder), "-o", str(output)]) == 0
    html = output.read_text(encoding="utf-8")
    assert not re.search(r"\b(nan|inf|None)\b", html)
    return Page(html)


def true_r(simulation, section):
    return sum(simulation.feeder.impedance[int(line[1:]), 0] for line in section.lines)


def small_site(folder, readings, meters="top,A\nend,B\n"):
    (folder / "readings").mkdir(parents=True)
    (folder / "lines.csv").write_text("line,from,to\nL1,A,B\n")
    (folder / "meters.csv").write_text("meter,node\n" + meters)
    for name, rows in readings.items():
        text = "".join(f"{1_777_593_600 + t},{v},{v},{v},{p},{p},{p},{q},{q},{q}\n" for t, v, p, q in rows)
        (folder / "readings" / f"{name}.csv").write_text(HEADER + text)
    return folder


@pytest.fixture(scope="module")
def study(simulated):
    return study_site(simulated[0])


def test_the_page_needs_nothing_else_and_starts_with_the_findings(study):
    html = render(study)
    page = Page(html)
    assert not {"script", "img", "iframe", "object"} & {name for name, _ in page.elements}
    assert not re.search(r"url\(|@import|https?:", html)
    assert set(page.values("href")) <= {"data:,", *(f"#{name}" for name in page.values("id"))}
    assert page.values("id")[:2] == ["findings", "feeder"]
    assert "Meter M2" in page.text.partition("The source is on the left")[0]


def test_its_figures_are_those_of_estimate(study, simulated):
    texts = Page(render(study)).texts
    for ours, theirs in zip(study.result.sections, estimate(simulated[0])["sections"], strict=True):
        assert ours.r_ohm == pytest.approx(theirs["r_ohm"], rel=1e-3)
        assert milliohms(ours.r_ohm) in texts


def test_the_slope_of_each_cloud_is_the_true_resistance(study, simulated):
    assert any(len(section.lines) > 1 for section in study.result.sections)
    for section in study.result.sections:
        cloud = study.clouds[section.to_node]
        assert np.polyfit(cloud.amps, cloud.volts, 1)[0] == pytest.approx(
            true_r(simulated[1], section), rel=0.12
        )


def test_settling_has_a_step_a_day_and_ends_on_the_result(study):
    for section in study.result.sections:
        steps = study.history[section.to_node]
        assert [round(step[0] / 86400) for step in steps[-4:]] == [2, 3, 4, 5]
        assert steps[-1][1] == pytest.approx(section.r_ohm)


def test_the_papers_value_and_the_cloud_by_hand(tmp_path):
    # 10, 20 and 30 A through 0.1 Ω; the upper meter reads 1 V high, which the paper takes for 0.05 Ω more.
    amps = [10 * (1 + k // 20 % 3) for k in range(600)]
    rows = {
        "top": [(60 * k, 231 + 0.1 * i, (230 + 0.1 * i) * i, 0) for k, i in enumerate(amps)],
        "end": [(60 * k, 230, 230 * i, 0) for k, i in enumerate(amps)],
    }
    for name in rows:  # values that repeat exactly would count as frozen
        rows[name] = [(t, v + 0.01 * (t // 60 % 2), p, q) for t, v, p, q in rows[name]]
    study = study_site(small_site(tmp_path / "site", rows))
    assert study.paper["B"] == pytest.approx([0.15] * 3, rel=1e-3)
    cloud = study.clouds["B"]
    assert np.polyfit(cloud.amps, cloud.volts, 1) == pytest.approx([0.1, 1.0], rel=1e-3)


def test_names_stay_text(site_copy):
    site = load_site(site_copy)
    node = {meter.node: name for meter, name in zip(site.meters, NAMES)}
    lines = [
        replace(
            line,
            name=NAMES[k] if k < len(NAMES) else line.name,
            parent=node.get(line.parent, line.parent),
            child=node.get(line.child, line.child),
        )
        for k, line in enumerate(site.lines)
    ]
    meters = [replace(meter, node=node[meter.node]) for meter in site.meters]
    meters.append(replace(meters[-1], name=NAMES[0], measures="voltage"))
    plain = report(site_copy)
    write_site(replace(site, root=node[site.root], lines=tuple(lines), meters=tuple(meters)), site_copy)
    page = report(site_copy.rename(site_copy.with_name("<b> & 'site'")))
    assert {name for name, _ in page.elements} <= {name for name, _ in plain.elements} | {"code"}
    assert set(NAMES) <= set(page.texts)
    assert "<b> & 'site': line impedances" in page.texts


@pytest.mark.parametrize(
    ("readings", "meters", "said"),
    [
        ({}, "", "Nothing can be measured yet"),
        ({"top": [(0, 230, 5, 1), (60, 231, 6, 1)]}, "top,A\nend,B\n", "no readings from meter end"),
        ({"top": [(0, 230, 5, 1)], "end": [(0, 229, 5, 1)]}, "top,A\nend,B\n", "Too few readings on A → B"),
        (
            dict.fromkeys(("top", "end"), IDLE),
            "top,A\nend,B\n",
            "Too little change of metered load on A → B",
        ),
    ],
)
def test_a_site_with_nothing_to_go_on_gets_a_page_that_says_why(tmp_path, readings, meters, said):
    assert said in report(small_site(tmp_path / "site", readings, meters)).text


def test_the_strip_shows_when_a_meter_stopped_or_froze(tmp_path):
    faults = (Fault("M1", "silent", from_day=1), Fault("M2", "stuck", from_day=1.5))
    simulate(tmp_path, lines=4, inflow_meters=5, days=2, step_s=50, outage_share=0, faults=faults)
    samples = study_site(tmp_path).samples
    assert np.count_nonzero(samples["M1"].delivered) == pytest.approx(SLOTS / 2, abs=1)
    assert np.flatnonzero(samples["M2"].frozen)[0] == pytest.approx(0.75 * SLOTS, abs=1)
    assert not samples["M0"].frozen.any()


def test_sampling_takes_no_more_memory_for_a_longer_period(tmp_path):
    peaks = []
    for count in (20_000, 100_000):
        rows = [(60 * k, 230 + k % 3, k % 500, 0) for k in range(count)]
        with open_readings(load_site(small_site(tmp_path / str(count), {"top": rows}))) as readings:
            tracemalloc.start()
            sample_readings(readings.site, readings)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_long_period_is_sampled_at_all_hours_of_the_day(tmp_path):
    # 500 days give one window a day. The power tells the hour.
    rows = [(1800 * k, 230 + k % 2, 230 * (k % 48 // 2), 0) for k in range(500 * 48 + 1)]
    with open_readings(load_site(small_site(tmp_path, {"top": rows}))) as readings:
        hours = sample_readings(readings.site, readings)["top"].amps[:, 0].real
    assert np.diff([0, *np.unique(hours[np.isfinite(hours)]), 23]).max() < 2


def test_only_an_earlier_report_is_replaced(site_copy, capsys):
    shutil.rmtree(site_copy / "readings")
    (site_copy / "readings").mkdir()
    lines = (site_copy / "lines.csv").read_bytes()
    for target, cause in (("lines.csv", "not a report"), ("a/b.html", "no folder"), ("r.pdf", "print it")):
        assert main(["report", str(site_copy), "-o", str(site_copy / target)]) == 2
        assert cause in capsys.readouterr().err
    assert (site_copy / "lines.csv").read_bytes() == lines
    assert report(site_copy).text == report(site_copy).text
