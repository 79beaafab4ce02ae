"""Every layout, written from one clean site, gives that site's readings and its result."""

import shutil

import numpy as np
import pytest

from gridadmit_tools.pipeline import estimate
from gridadmit_tools.read.folder import open_readings
from gridadmit_tools.read.layout import blocks
from gridadmit_tools.read.sheets.by_series import pivot, tracks
from gridadmit_tools.read.site import load_site
from gridadmit_tools.simulation import simulate

from .series_layouts import LAYOUTS

NOON_BEFORE_CLOCKS_GO_BACK = 1_792_843_200  # 24 October 2026


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    start = NOON_BEFORE_CLOCKS_GO_BACK
    simulate(folder, seed=4, days=1.2, start=start, lines=4, inflow_meters=3, households=12, pv_share=0.8)
    meters = {}
    for path in (folder / "readings").iterdir():
        times = np.loadtxt(path, "U19", delimiter=",", skiprows=1, usecols=0).astype("M8[s]").astype(int)
        meters[path.stem] = times, np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(1, 10))
    assert any((values[:, 3:6] < 0).any() for _, values in meters.values())
    return folder, meters, estimate(folder)


@pytest.mark.parametrize("name", LAYOUTS)
def test_layout_gives_the_clean_result(name, clean, tmp_path, monkeypatch):
    folder, meters, expected = clean
    write, settings = LAYOUTS[name]
    for file in ("lines.csv", "meters.csv"):
        shutil.copy(folder / file, tmp_path)
    (tmp_path / "site.toml").write_text(settings, "utf-8")
    (tmp_path / "readings").mkdir()
    write(tmp_path / "readings", meters)

    sections = estimate(tmp_path)["sections"]
    assert [section["r_basis"] for section in sections] == ["measured"] * 2
    for section, wanted in zip(sections, expected["sections"]):
        assert section["r_ohm"] == pytest.approx(wanted["r_ohm"], rel=1e-5)
        assert section["x_ohm"] == pytest.approx(wanted["x_ohm"], rel=1e-4)

    monkeypatch.setattr(blocks, "BLOCK_CHARS", 6000)  # so that what is settled must carry over
    monkeypatch.setattr(tracks, "BUFFERED_ROWS", 2000)
    monkeypatch.setattr(pivot, "BLOCK_ROWS", 100)
    with open_readings(load_site(tmp_path)) as readings:
        for meter, (times, values) in meters.items():
            read_times, read_values = readings[meter].between(0, 2**40)
            np.testing.assert_array_equal(read_times, times)
            np.testing.assert_allclose(read_values, values, atol=1e-3)
        assert {(m.phases, m.interval_s, m.has_q) for m in readings.site.meters} == {("abc", 150, True)}
        assert readings.notes == []
