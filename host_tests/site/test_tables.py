"""lines.csv, meters.csv and site.toml as people save them."""

import csv
import unicodedata
from dataclasses import astuple, replace

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridadmit_tools.errors import InputError
from gridadmit_tools.read.site import load_site, write_site
from gridadmit_tools.read.site.elements import Line, Meter, Site
from gridadmit_tools.read.tabular.numbers import AmbiguousNumber, Measure, parse_number

from .support import load, problems

LINES = "line,from,to,length_m,r_ohm_per_km\nL1,Süd,B,1250.5,0.2\nL2,B,C,40,1.25\n"
METERS = "meter,node,sampling,Modbus ID\nM1,Süd,snapshot,7\n"
EXPECTED = [("L1", "Süd", "B", 1250.5, 0.2501), ("L2", "B", "C", 40, 0.05)]


def german(text):
    return (
        text.replace(",", ";").replace("1250.5", "1.250,5").replace("0.2", "0,2").replace("1.25\n", "1,250\n")
    )


WAYS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16 and tabs": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "German Excel": lambda text: german(text).replace("\n", "\r\n").encode("cp1252"),
    "sep line": lambda text: "sep=;\n" + german(text),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "title and empty rows": lambda text: "Feeder 7, north\n\n" + text.replace("\n", "\n,,\n \n"),
    "spaces and quotes": lambda text: "".join(f'"{row}"\n' for row in text.splitlines()).replace(
        ",", ' ", "'
    ),
    "margins": lambda text: "".join(f",{row},\n" for row in text.splitlines()),
    "comment, total and fence": lambda text: f"```csv\n{text}# checked, twice\nTotal,\n```",
}


def assert_is_the_site(site):
    assert [astuple(line)[:5] for line in site.lines] == [pytest.approx(line) for line in EXPECTED]
    assert [replace(meter, row=None) for meter in site.meters] == [
        Meter("M1", "Süd", sampling="snapshot", extra={"modbus_id": "7"})
    ]


@pytest.mark.parametrize("way", WAYS)
def test_way_of_saving(tmp_path, way):
    assert_is_the_site(load(tmp_path, WAYS[way](LINES), WAYS[way](METERS)))


@pytest.mark.parametrize(
    "lines",
    [
        "Leitung;Von;Nach;Länge [km];R' [Ω/km]\nL1;Süd;B;1,2505;0,2\nL2;B;C;0,04;1,25",
        "Name,From bus,To bus,Length (m),R (mOhm/m)\nL1,Süd,B,1250.5,0.2\nL2,B,C,40,1.25",
        "line,from,to,length,r\n,,,km,ohm/km\nL1,Süd,B,1.2505,0.2\nL2,B,C,0.04,1.25",
        "R_ohm,TO,FROM,LINE,Length\n0.2501,B,Süd,L1,1.2505 km\n50 mΩ,C,B,L2,40 m",
    ],
)
def test_other_names_and_units(tmp_path, lines):
    assert_is_the_site(load(tmp_path, lines, METERS))


def test_column_map(tmp_path):
    lines = LINES.replace("from", "A-Ende").replace("length_m", "Trasse")
    assert "no column 'from' among" in problems(tmp_path, lines, METERS)[0]
    assert_is_the_site(load(tmp_path, lines, METERS, '[columns]\n"A-Ende" = "from"\nTrasse = "length_m"'))


def test_workbooks(tmp_path):
    for name, text in (("lines", LINES), ("meters", METERS)):
        book = openpyxl.Workbook()
        book.active.append(["Cover sheet"])
        sheet = book.create_sheet("Data")
        for row in csv.reader(text.splitlines()):
            sheet.append([None, *(float(cell) if cell[0].isdigit() else cell for cell in row)])
        book.save(tmp_path / f"{name}.xlsx")
    assert_is_the_site(load_site(tmp_path))


def test_another_code_page_needs_the_setting(tmp_path):
    lines = "line,from,to\nL1,Север,B".encode("cp1251")
    assert "encoding = " in problems(tmp_path, lines)[0]
    assert load(tmp_path, lines, "meter,node\nM,Север", 'encoding = "cp1251"').meters[0].node == "Север"


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("line;from;to;length_m\nL1;A;B;2.580", 'decimal = "."'),
        ("line,from,to,length\nL1,A,B,0.35", "metres or kilometres"),
        ("line,from,to,length_m,R\nL1,A,B,35,0.2", "'R' has no unit"),
        ("line,from,to,length_m,Length [m]\nL1,A,B,35,36", "both give length_m"),
        ("line,from,to,length_m,diameter_mm,spacing_mm\nL1,A,B,35,12,2", "from axis to axis"),
    ],
)
def test_unclear_records_are_refused(tmp_path, lines, cause):
    (problem,) = problems(tmp_path, lines)
    assert cause in problem


@pytest.mark.parametrize(
    ("cells", "stated", "ohm_per_km"),
    [
        (",,10,20,,", "", 0.10281),  # 100 π (0.05 + 0.2 ln 4) / 1000
        (",,10,20,,", "frequency_hz = 60", 0.12337),
        (",,10,20,19,flat", "", 0.11903),  # K = 0.0554, S = 25.2 mm
        (",150,,18,,", "", 0.07586),  # d = 13.82 mm
        (",150,,18,37,", "", 0.06791),  # d = 7 wires of 2.272 mm, K = 0.0528
        ("0.08,150,,18,,", "", 0.08),
        (",150,,,,", "", None),
    ],
)
def test_reactance_from_size_and_spacing(tmp_path, cells, stated, ohm_per_km):
    header = "line,from,to,length_m,x_ohm_per_km,conductor_mm2,diameter_mm,spacing_mm,strands,formation"
    (line,) = load(tmp_path, f"{header}\nL1,A,B,1000,{cells}", settings=stated).lines
    assert line.x_ohm == pytest.approx(ohm_per_km, abs=1e-5)


@pytest.mark.parametrize(
    ("cell", "decimal", "value"),
    [
        ("1,234", ",", 1.234),
        ("1,234", ".", 1234),
        ("0,234", ".", 0.234),
        ("1.234.567", None, 1234567),
        ("1\u202f234,5", None, 1234.5),
        ("1'234.5", None, 1234.5),
        ("12,34,567.5", None, 1234567.5),
        ("1,234E+02", None, 123.4),
        ("２３０.５", None, 230.5),
        ("(12)", None, -12),
    ],
)
def test_number(cell, decimal, value):
    assert parse_number(cell, decimal, Measure()) == value


@pytest.mark.parametrize(
    "cell", ["1.2.3", "1,23,4", "12 34", "1_000", "-1-", "(1", ".", "5 kg", "01.05.2026"]
)
def test_not_a_number(cell):
    with pytest.raises(ValueError, match="is not a number") as caught:
        parse_number(cell, ".", Measure())
    assert not isinstance(caught.value, AmbiguousNumber)


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ("root = N1", "row 1: this is not valid TOML"),
        ('[wifi]\npassword = "hunter2', "not valid TOML"),
        ('\nnominal_v = "high"', "row 2: nominal_v must be a number"),
        ("nominal_v = nan", "nominal_v must be a number"),
        ("interval_s = 7200", "from 1 to 3,600"),
        ('timezone = "Vienna"', "must be a zone such as"),
        ('timezone = "../x"', "must be a zone such as"),
        ('encoding = "zip"', "must be a code page"),
        ('[board]\ntimezone = "UTC"', "row 2: timezone has no effect under [board]"),
        ('[files]\nmeter = "M1"', 'a heading like [files."M3*.csv"]'),
        ('[files.a]\ndate_order = "day"', 'must be "dmy" or "mdy" or "ymd"'),
    ],
)
def test_bad_setting(tmp_path, stated, cause):
    (problem,) = problems(tmp_path, LINES, settings=stated)
    assert problem.startswith("site.toml") and cause in problem and "hunter2" not in problem


def test_settings_from_notepad(tmp_path):
    site = load(
        tmp_path, LINES, settings='Root = "C"\r\nnominal_v = 120\r\n[wifi]\r\nssid = "ä"'.encode("utf-16")
    )
    assert (site.root, site.nominal_v, site.settings["wifi"]) == ("C", 120, {"ssid": "ä"})


awkward = st.sampled_from(["=1+1", "'=1", "<script>", 'Straße 3.1 "Nord"', "# 3", " a", "a;=1", "Total", "-"])
names = awkward | st.text(st.characters(codec="utf-8"), min_size=1, max_size=8)
amounts = st.none() | st.integers(0, 5000).map(lambda number: number / 1000)


@settings(max_examples=150)
@given(st.lists(names, min_size=3, max_size=3, unique=True), st.sampled_from([None, 0.0, 250.0]), amounts)
def test_a_written_site_loads_back_and_holds_no_formula(tmp_path_factory, names, length, ohms):
    folder = tmp_path_factory.mktemp("site")
    a, b, c = names
    lines = (Line(c, a, b, length, ohms), Line(a, b, c, 1.098, None, None, 0.001098, None))
    meters = (Meter(a, b, "load", "snapshot", "ac", 60, accuracy_class=0.5, extra={"model": c}),)
    write_site(Site(folder, a, lines, meters), folder)
    site = load_site(folder)
    assert [astuple(line)[:-1] for line in site.lines] == [
        pytest.approx(astuple(line)[:-1]) for line in lines
    ]
    assert replace(site.meters[0], row=None) == meters[0]
    with open(folder / "lines.csv", encoding="utf-8", newline="") as file:
        assert not any(cell.startswith(tuple("=+-@\t\r")) for row in csv.reader(file) for cell in row)


@pytest.mark.parametrize("names", ["LengthM,ROhmPerKm,XOhmPerKm", "Distance (m),R20 [Ohm/km],XL [Ohm/km]"])
def test_other_names_of_the_records(tmp_path, names):
    header = f"line,from,to,{names}\n"
    site = load(tmp_path, f"{header}L1,A,B,500,0.2,0.08\n{header}L2,B,C,,,\n")
    assert [astuple(line)[3:6] for line in site.lines] == [(500, 0.1, 0.04), (None, None, None)]


def test_what_a_meter_measures_is_found_under_any_heading(tmp_path):
    meters = "meter,node,type,mode,make\nM1,B,Load,snapshot,ABB\nM2,C,,,ABB\n"
    first, second = load(tmp_path, LINES, meters).meters
    assert (first.measures, first.sampling, first.extra) == ("load", "snapshot", {"make": "ABB"})
    assert (second.measures, second.sampling) == ("inflow", "average")


@pytest.mark.parametrize(("meant", "typed"), [("N 1", "N1"), ("4", "4.0")])
def test_an_island_from_a_slip_of_spelling(tmp_path, meant, typed):
    (problem,) = problems(tmp_path, f"line,from,to\nL1,A,{meant}\nL2,{typed},C\n")
    assert problem.endswith(f"Is '{typed}' meant to be '{meant}'?")


def test_a_folder_of_sites_names_them(tmp_path):
    (tmp_path / "north").mkdir()
    load(tmp_path / "north", LINES)
    with pytest.raises(InputError, match="not a site, but holds site 'north'"):
        load_site(tmp_path)
