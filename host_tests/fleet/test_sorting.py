"""A site's share of an export reads as its own folder of those files would."""

import gzip
import shutil
import tracemalloc
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridadmit_tools.errors import InputError
from gridadmit_tools.read.opening import open_site
from gridadmit_tools.read.times.period import ALL_TIME
from gridadmit_tools.read.town import export as sorting
from gridadmit_tools.read.town.share import open_share
from gridadmit_tools.read.town.sites import town_sites

SITES = {"A": ["M1", "M2"], "B": ["M3"]}
METERS = ["M1", "M2", "M3", "M9"]
START = datetime(2026, 10, 24, 12, tzinfo=UTC)  # the clocks go back in the night
TIMES = [START + timedelta(minutes=15 * step) for step in range(96)]


def reading(meter, step):
    return 228 + int(meter[1]) + step % 7 / 10, 400 * int(meter[1]) + 40 * (step % 11)


def table(header, row, meters=METERS, times=TIMES):
    rows = (row(meter, time, *reading(meter, step)) for step, time in enumerate(times) for meter in meters)
    return "\n".join([header, *rows, ""])


def plain(meter, time, volts, watts):
    return f"{meter},{time.isoformat()},{volts},{watts}"


def local(meter, time, volts, watts):
    return (
        f"{meter};{time.astimezone(ZoneInfo('Europe/Berlin')):%d.%m.%Y %H:%M};{volts};{watts / 1000}".replace(
            ".", ","
        ).replace(",", ".", 2)
    )


def by_value(meter, time, volts, watts):
    return f"{meter},{time.isoformat()},voltage,{volts}\n{meter},{time.isoformat()},power,{watts}"


def energies(meter, time, volts, watts):
    return f"{meter},{time.isoformat()},{volts},{watts / 4}"


LAYOUTS = {
    "packed": {"all.csv.gz": table("meter,time,v,p", plain)},
    "local times": {"all.csv": table("meter;time;v;p (kW)", local)},
    "a row for each value": {"all.csv": table("meter,time,quantity,value", by_value)},
    "energies": {"all.csv": table("meter,time,v,energy (Wh)", energies)},
    "a file for each": {
        f"{meter}.csv": table("time,v,p", lambda *cells: plain(*cells)[3:], [meter]) for meter in METERS
    },
}


def write_town(folder, files, sites=SITES):
    for name, meters in sites.items():
        (folder / "sites" / name).mkdir(parents=True)
        rows = "".join(f"{meter},home,load\n" for meter in meters)
        (folder / "sites" / name / "meters.csv").write_text(f"meter,node,measures\n{rows}")
    (folder / "export").mkdir()
    for name, text in files.items():
        (folder / "export" / name).write_bytes(
            gzip.compress(text.encode()) if ".gz" in name else text.encode()
        )


def sort(folder):
    (folder / "shares").mkdir(exist_ok=True)
    sites, files = town_sites(folder / "sites", lambda _: False), sorting.export_files([folder / "export"])
    return sorting.sort_export(sites, files, folder / "shares", lambda *_: None)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_each_site_its_meters(tmp_path, monkeypatch, layout):
    monkeypatch.setattr(sorting, "BUFFER_BYTES", 1000)
    write_town(tmp_path, LAYOUTS[layout])
    export = sort(tmp_path)
    assert [name[-6:].removesuffix(".csv") for name in export.unmapped] == ["M9"]
    for folder, share in export.shares.items():
        shutil.copytree(tmp_path / "export", folder / "readings")
        with open_share(folder, share, ALL_TIME) as ours, open_site(folder) as own:
            assert ours.site == own.site
            for meter in SITES[folder.name]:
                times, values = ours[meter].between(0, 2e9)
                assert times.tolist() == [time.timestamp() for time in TIMES]
                np.testing.assert_allclose(values[:, [0, 3]], [reading(meter, step) for step in range(96)])
                assert ours.power_unit_stated(meter) == own.power_unit_stated(meter)


def test_the_town_says_how_the_export_is_written_unless_a_site_does(tmp_path):
    write_town(
        tmp_path, {"all.csv": table("meter,time,v,p", lambda *cells: plain(*cells).replace("+00:00", ""))}
    )
    (tmp_path / "sites/site.toml").write_text('timezone = "+01:00"')
    (tmp_path / "sites/B/site.toml").write_text('timezone = "+03:00"')
    export, hours = sort(tmp_path), {}
    for folder, share in export.shares.items():
        with open_share(folder, share, ALL_TIME) as readings:
            hours[folder.name] = (START.timestamp() - readings.span[0]) / 3600
    assert hours == {"A": 1, "B": 3} and export.unmapped == ["M9"]


def test_one_meter_that_is_refused_does_not_cost_its_site(tmp_path):
    daily = table("meter,time,v,p", plain, ["M2"], [START + timedelta(days=day) for day in range(20)])
    write_town(tmp_path, {"all.csv": table("meter,time,v,p", plain, ["M1", "M3"]), "daily.csv": daily})
    (folder, share), _ = sort(tmp_path).shares.items()
    with open_share(folder, share, ALL_TIME) as readings:
        assert (readings["M1"].count, readings["M2"].count) == (96, 0)
        assert any("meter 'M2' is read every two hours or more" in note for note in readings.notes)


def test_a_meter_in_two_sites_and_too_many_meters_are_refused(tmp_path, monkeypatch):
    write_town(tmp_path, {}, {"A": ["M1", "M2"], "B": ["M2"]})
    with pytest.raises(InputError, match="B: meter 'M2' is in .*A too"):
        sort(tmp_path)
    monkeypatch.setattr("gridadmit_tools.read.town.sites.MAX_TOWN_METERS", 2)
    with pytest.raises(InputError, match="more than the limit of 2 meters"):
        sort(tmp_path)


def test_memory_does_not_grow_with_the_export(tmp_path, monkeypatch):
    monkeypatch.setattr(sorting, "BUFFER_BYTES", 100_000)
    monkeypatch.setattr("gridadmit_tools.read.layout.blocks.BLOCK_CHARS", 50_000)

    def peak(steps):
        times = [START + timedelta(minutes=step) for step in range(steps)]
        write_town(folder := tmp_path / str(steps), {"all.csv": table("meter,time,v,p", plain, times=times)})
        tracemalloc.start()
        try:
            sort(folder)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(5_000) + 500_000 > peak(20_000)  # the further rows take 3.6 MB
