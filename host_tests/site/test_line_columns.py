"""The columns of lines.csv that are no impedance: the rating, and the user's own."""

import pytest

from gridadmit_tools.errors import InputError
from gridadmit_tools.read.site import load_site, write_site


def site_with(folder, lines):
    (folder / "lines.csv").write_text(lines)
    (folder / "meters.csv").write_text("meter,node\nM,B\n")
    return load_site(folder)


def test_rating_and_other_columns_are_read_and_written(tmp_path):
    text = "line,from,to,length_m,Rating [A],Street name\nL1,A,B,10,275,=High St\nL2,B,C,5,0,\n"
    site = site_with(tmp_path, text)
    write_site(site, tmp_path / "copy")
    for lines in (site.lines, load_site(tmp_path / "copy").lines):
        assert [(line.rating_a, line.extra) for line in lines] == [
            (275, {"street_name": "=High St"}),
            (None, {}),
        ]


def test_a_bad_rating_names_its_row(tmp_path):
    with pytest.raises(InputError, match=r"row 2.*rating_a"):
        site_with(tmp_path, "line,from,to,rating_a\nL1,A,B,-5\n")
