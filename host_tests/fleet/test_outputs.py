"""What a town's run writes."""

import json
import shutil
from html.parser import HTMLParser
from statistics import median
from urllib.parse import unquote

from gridadmit_tools.cli import main

from .town import meter_name, rows_of


def fleet(folder, output="out", *more):
    return main(
        ["fleet", str(folder / "sites"), str(folder / "export.csv"), "-o", str(folder / output), *more]
    )


def tags_of(page):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda name, attributes: found.append((name, dict(attributes)))
    parser.feed(page.read_text())
    return found


def test_each_meter_has_its_loop_and_its_headroom(town):
    rows = [row for row in rows_of(town.output / "meters.csv") if row["meter"] not in town.listed]
    assert len(rows) == 22 and all(row["site"] == f"T{row['meter'][3]}" for row in rows)
    assert median(abs(float(row["r_loop_ohm"]) / town.loops[row["meter"]] - 1) for row in rows) < 0.03
    for row in rows:
        assert float(row["r_loop_low_ohm"]) < float(row["r_loop_ohm"]) < float(row["r_loop_high_ohm"])
        assert float(row["export_kw"]) > 0


def test_meters_of_another_transformer_are_sent_home_without_figures(town):
    rows = [row for row in rows_of(town.output / "meters.csv") if row["suggested_site"]]
    assert {row["meter"]: (row["site"], row["suggested_site"]) for row in rows} == {
        meter_name(1, 2): ("T2", "T1"),
        meter_name(2, 6): ("T1", "T2"),
    }
    assert all(not row["r_loop_ohm"] + row["export_kw"] and "misplaced" in row["flags"] for row in rows)


def test_a_stray_meter_is_not_taken_for_a_fault_of_its_listed_site(town):
    urgent = [row["id"] for row in rows_of(town.output / "findings.csv") if row["level"] == "act"]
    assert sorted(urgent) == [f"topology:site:{name}" for name in sorted(town.listed)]


def test_the_failing_neutral_leads_the_list_and_is_on_the_map(town):
    rows = rows_of(town.output / "findings.csv")
    assert (rows[0]["level"], rows[0]["site"], rows[0]["meters"]) == ("safety", "T0", meter_name(0, 4))
    levels = [row["level"] for row in rows]
    assert levels == sorted(levels, key=["safety", "act", "check", "note"].index) and levels[1] != "safety"
    features = [
        one["properties"] for one in json.loads((town.output / "map.geojson").read_text())["features"]
    ]
    assert len(features) == 3 * (16 + 8 + 1)
    marked = {
        (one["layer"], one.get("line") or one.get("meter")) for one in features if one["level"] == "safety"
    }
    assert marked >= {("cable", "H4"), ("meter", meter_name(0, 4)), ("transformer", None)}


def test_names_stay_text_and_every_link_leads_to_a_file(copy):
    name = "=1+1 <script>alert(1)</script> ../../x"
    (copy / "sites/T0/site.toml").write_text(f'name = "{name}"')
    (copy / "sites/T0").rename(copy / "sites/a #b?")
    assert fleet(copy) == 0
    assert rows_of(copy / "out/findings.csv")[0]["site"] == f"'{name}"
    tags = tags_of(copy / "out/index.html")
    assert [tag for tag, _ in tags].count("script") == 1
    links = {one["href"] for tag, one in tags if tag == "a" and not one["href"].startswith("#")}
    assert len(links) == 3 + 4 and all((copy / "out" / unquote(link)).is_file() for link in links)


def test_meters_on_one_side_only_are_listed(copy):
    export = copy / "export.csv"
    export.write_text(export.read_text().replace(meter_name(0, 7) + ",", "@new,"))
    assert fleet(copy) == 0
    assert [tuple(row.values()) for row in rows_of(copy / "out/unmatched.csv")] == [
        ("'@new", "map", ""),
        (meter_name(0, 7), "export", "T0"),
    ]


def test_a_site_that_fails_keeps_its_danger_until_a_result_clears_it(copy, capsys):
    def statuses(output):
        rows = rows_of(copy / output / "findings.csv")
        return {row["id"].split(":")[1]: (row["level"], row["status"]) for row in rows if row["site"] == "T0"}

    shutil.rmtree(copy / "sites/T2")
    lines = copy / "sites/T0/lines.csv"
    sound = lines.read_text()
    lines.write_text("line,from\n")
    assert fleet(copy, "june", "--previous", str(copy / "out")) == 2
    assert "gridadmit: T0: lines.csv" in capsys.readouterr().err
    assert statuses("june") == {"H4": ("safety", "standing"), "failed": ("act", "new")}
    assert (copy / "june/sites/T1/report.html").is_file()
    assert "1 site that this one lacks" in (copy / "june/findings.csv").read_text()

    lines.write_text(sound)
    assert fleet(copy, "july", "--previous", str(copy / "june"), "--since", "2026-05-02") == 0
    assert statuses("july").items() >= {"H4": ("safety", "standing"), "failed": ("note", "cleared")}.items()
    result = json.loads((copy / "july/sites/T0/result.json").read_text())
    assert result["period"]["since"].startswith("2026-05-02T00:15")
