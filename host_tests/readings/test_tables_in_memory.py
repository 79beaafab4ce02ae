"""`estimate()` with DataFrames and mappings of columns."""

import subprocess
import sys
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gridadmit_tools import InputError, estimate, frames
from gridadmit_tools.read.opening import Tables, open_site
from gridadmit_tools.simulation import simulate

from .support import MAY_1, table, write

LINES = {"line": ["L1"], "from": ["A"], "to": ["B"]}
METERS = {"meter": ["M1", "M2"], "node": ["A", "B"], "measures": ["load"] * 2, "phases": ["a"] * 2}
TIMES = [MAY_1 + 900 * n for n in range(30)]
COLUMNS = {"v": [230 + n % 5 for n in range(30)], "p": [500 + 10 * n for n in range(30)]}
UTC_INDEX = pd.to_datetime(TIMES, unit="s", utc=True)
VIENNA = UTC_INDEX.tz_convert("Europe/Vienna")


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    simulate(folder, seed=2, days=2, step_s=50, lines=4, inflow_meters=4)
    tables = {name: pd.read_csv(folder / f"{name}.csv") for name in ("lines", "meters")}
    readings = {path.stem: pd.read_csv(path) for path in folder.glob("readings/*.csv")}
    return folder, tables, readings, estimate(folder)


def test_one_table_with_its_rows_shuffled_gives_the_folders_result(site):
    _, tables, readings, expected = site
    long = pd.concat(readings, names=["meter"]).sample(frac=1, random_state=0)
    assert estimate(**tables, readings=long) == expected
    assert len(frames(expected)["sections"]) == len(expected["sections"]) > 0


def test_a_table_for_each_meter_gives_the_folders_result(site):
    folder, tables, readings, expected = site
    assert estimate(**tables, readings=readings) == expected
    assert estimate(folder, readings=readings) == expected
    assert estimate(folder, lines=tables["lines"].to_dict("list"), method="stream") == expected


def read(readings, meter="M1", **more):
    with open_site(Tables(**{"lines": LINES, "meters": METERS} | more, readings=readings)) as found:
        times, values = found[meter].between(0, 2**40)
        return times.tolist(), values[:, [0, 3]].T


FORMS = {
    "seconds": {"time": TIMES} | COLUMNS,
    "datetimes": {"time": [datetime.fromtimestamp(time, UTC) for time in TIMES]} | COLUMNS,
    "datetimes in a zone": {"time": list(VIENNA.to_pydatetime())} | COLUMNS,
    "arrays": {"time": np.array(TIMES, "M8[s]"), "v": np.float32(COLUMNS["v"]), "p": np.array(COLUMNS["p"])},
    "scalars": {
        "time": list(np.array(TIMES, "M8[s]")),
        "v": [*map(Decimal, COLUMNS["v"])],
        "p": range(500, 800, 10),
    },
    "series": {"v": pd.Series(COLUMNS["v"], UTC_INDEX), "p": pd.Series(COLUMNS["p"], UTC_INDEX)[::-1]},
    "index": pd.DataFrame(COLUMNS, UTC_INDEX.tz_localize(None)),
    "index in a zone": pd.DataFrame(COLUMNS, VIENNA),
    "index of text": pd.DataFrame(COLUMNS, VIENNA.astype(str)),
    "periods": pd.DataFrame(
        COLUMNS, (UTC_INDEX.tz_localize(None) - timedelta(minutes=15)).to_period("15min")
    ),
    "nullable": pd.DataFrame({"time": VIENNA} | COLUMNS).convert_dtypes(),
    "arrow": pd.DataFrame({"time": VIENNA} | COLUMNS).convert_dtypes(dtype_backend="pyarrow"),
    "text": pd.DataFrame({"time": VIENNA} | COLUMNS).astype(str),
    "one row for each value": pd.DataFrame({"time": VIENNA} | COLUMNS)
    .melt("time")
    .replace({"v": "voltage", "p": "power"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_one_meters_table(form):
    times, values = read({"M1": FORMS[form]})
    assert times == TIMES
    assert_array_equal(values, list(COLUMNS.values()))


def test_forms_of_one_table_for_all_meters():
    one = pd.DataFrame(COLUMNS, VIENNA.rename("time"))
    long = pd.concat({"M1": one + 1, "M2": one}, names=["meter"])
    flat = long.reset_index()
    for form in (long, long.unstack("meter"), flat.astype({"meter": "category"}), flat.to_dict("list")):
        times, values = read(form, "M2")
        assert times == TIMES
        assert_array_equal(values, list(COLUMNS.values()))


def test_single_phase_and_three_phase_meters_in_one_table():
    """The three-phase meter's mean voltage and total power are no phase's, also where its phases are lost."""
    single = pd.DataFrame(COLUMNS, UTC_INDEX.rename("time"))
    three = single.assign(v_a=241.0, v_b=242.0, v_c=243.0, p_a=200.0, p_b=200.0, p_c=single["p"] - 400.0)
    three.iloc[3, 2:] = np.nan
    long = pd.concat({"M1": single, "M2": three}, names=["meter"]).sample(frac=1, random_state=0)
    meters = METERS | {"phases": ["a", ""]}
    assert_array_equal(read(long, "M1", meters=meters)[1], list(COLUMNS.values()))
    assert_array_equal(read(long, "M2", meters=meters)[1], [[241] * 29, [200] * 29])


def test_meters_with_totals_beside_others_in_one_table():
    volts = pd.DataFrame({"v_a": 241.0, "v_b": 242.0, "v_c": 243.0}, UTC_INDEX.rename("time"))
    tables = {
        "M1": volts.assign(p_total=900.0),
        "M2": volts.assign(p_a=100.0, p_b=200.0, p_c=300.0, p_total=600.0),
        "M3": pd.DataFrame(COLUMNS, volts.index),
    }
    long = pd.concat(tables, names=["meter"]).sample(frac=1, random_state=0)
    meters = {"meter": list(tables), "node": ["B"] * 3, "measures": ["load"] * 3}
    for name, watts in (("M1", 300), ("M2", 100), ("M3", COLUMNS["p"])):
        times, values = read(long, name, meters=meters)
        assert times == TIMES
        assert_array_equal(values[1], watts)


@pytest.mark.parametrize("dtype", [float, "Float64", "Int64", object, "double[pyarrow]"])
def test_missing_values_stay_missing(dtype):
    frame = pd.DataFrame(COLUMNS).astype(dtype).assign(time=VIENNA)
    frame.loc[1, "p"], frame.loc[2, "time"] = None, pd.NaT
    times, values = read({"M1": frame})
    assert times == TIMES[:2] + TIMES[3:]
    assert_allclose(values[1, :3], [500, np.nan, 530])


def test_empty_cells_and_numbers_as_names():
    lines = pd.DataFrame({"line": [1, 2], "from": [10, 11], "to": [11, 12], "length_m": [np.nan, 35.5]})
    meters = pd.DataFrame(
        {"meter": [871687140000000001], "node": [12.0], "phases": [None], "measures": "load"}
    )
    readings = pd.DataFrame(COLUMNS, UTC_INDEX).assign(meter=871687140000000001)
    with open_site(Tables(lines, meters, readings)) as found:
        assert [(line.child, line.length_m) for line in found.site.lines] == [("11", None), ("12", 35.5)]
        assert found["871687140000000001"].count == 30


def test_settings_hold_as_site_tomls_do():
    frame = pd.DataFrame({"U": COLUMNS["v"], "Last": COLUMNS["p"]}, VIENNA.tz_localize(None))
    settings = {
        "timezone": ZoneInfo("Europe/Vienna"),
        "columns": {"Last": "p [kW]"},
        "nominal_v": np.int64(230),
    }
    times, values = read({"M1": frame}, settings=settings)
    assert times == TIMES and values[1, 0] == 500_000


def test_one_meters_table_needs_no_other():
    assert estimate(readings=FORMS["index"])["meters"][0]["used"] == 30


def test_a_plain_folder_loads_no_reader_of_other_tables(tmp_path):
    program = (
        "import sys; from gridadmit_tools.read.opening import open_site; "
        "open_site(sys.argv[1]).close(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program, write(tmp_path, table())], text=True)
    others = ("shapes.", "memory", "typed_sheets", "workbook", "by_series", "checks", "models", "pandas")
    assert [name for name in loaded.split() if any(part in name for part in others)] == []


def test_the_messages_are_those_of_files(tmp_path):
    write(tmp_path, table("time,v_a,v_b,v_c,XY", "230,230,230,900"), meters="meter,node\nM1,A\nM2,Z")

    def problems(*path, **tables):
        with pytest.raises(InputError) as caught:
            estimate(*path, **tables)
        return [(problem.row, problem.cause) for problem in caught.value.problems]

    for _ in range(2):
        tables = {name: pd.read_csv(tmp_path / f"{name}.csv") for name in ("lines", "meters")}
        readings = {"M1": pd.read_csv(tmp_path / "readings/M1.csv")}
        assert problems(**tables, readings=readings) == problems(tmp_path)
        (tmp_path / "meters.csv").write_text("meter,node\nM1,A")


GOOD = {"lines": LINES, "meters": METERS, "readings": {"M1": FORMS["seconds"]}}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"readings": None}, "there is nothing to read"),
        ({"readings": [1, 2]}, "readings: it must be a DataFrame or a mapping of columns, not a list"),
        ({"readings": {}}, "no rows of readings"),
        ({"readings": {"M1": {"time": TIMES, "v": [230]}}}, "column 'v' has 1 values, and 'time' has 30"),
        ({"readings": {"M1": {"time": TIMES, "v": 230}}}, "column 'v' must be a list"),
        ({"readings": {"M9": FORMS["seconds"]}}, "no meter has that name"),
        ({"readings": FORMS["seconds"]}, "no column names a meter"),
        ({"lines": None}, "`lines` is not given"),
        ({"meters": None}, "`meters` is not given"),
        ({"lines": LINES | {"to": [None]}}, "lines, row 2: 'to' is empty"),
        ({"settings": {"nominal": 230}}, "settings: 'nominal' is not a setting"),
        ({"settings": "site.toml"}, "settings: it must be a mapping"),
        ({"method": "best"}, "method is 'best'"),
        ({"site_dir": FORMS["index"]}, "a DataFrame is not a path"),
    ],
    ids=lambda one: one if isinstance(one, str) else "",
)
def test_refusals(change, cause):
    with pytest.raises(InputError, match=cause):
        estimate(**GOOD | change)


def test_mappings_need_no_pandas():
    program = (
        "import sys; sys.modules['pandas'] = None\n"
        "from gridadmit_tools import estimate\n"
        f"print(estimate(**{GOOD!r})['meters'][0]['used'])"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "30\n"
