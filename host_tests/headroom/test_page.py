import re
from collections import Counter

import pytest

from ..models.support import gridadmit


@pytest.fixture(scope="module")
def page(site, tmp_path_factory):
    path = tmp_path_factory.mktemp("page") / "page.html"
    assert gridadmit("report", site, "-o", path) == 0
    return path.read_text()


def test_the_map_draws_as_many_lines_of_each_basis_as_the_text_counts(page):
    picture = re.search(r'coloured by basis">(.*?)</svg>', page)[1]
    drawn = Counter(re.findall(r'<path class="(measured|apportioned|records)"', picture))
    text = re.search(r"32 lines: (.*?)</p>", page)[1]
    counted = re.findall(r"(\d+) (?:from the )?(measured|apportioned|records)", text)
    assert {basis: int(number) for number, basis in counted} == drawn and drawn["measured"] > 10


def test_the_home_with_the_fault_is_named_in_each_picture(page):
    charts = re.findall(r'length of cable">(.*?)</svg></svg>', page)
    assert len(charts) == 2 and all('class="home alarm"' in one and ">H14<" in one for one in charts)
    trees = re.findall(r'<svg class="tree".*?</svg>', page)
    assert len(trees) == 3 and all(re.search(r'class="callout[^>]*>H14<', one) for one in trees)


def test_each_homes_headroom_is_drawn_on_the_feeder(page, homes):
    drawn = {int(home): float(kw) for home, kw in re.findall(r"<title>H(\d+): ([\d.]+) / ", page)}
    assert drawn == pytest.approx({home: one["export_kw"] for home, one in homes.items()}, rel=0.01)
