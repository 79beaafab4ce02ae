"""Bundled modules must do what they did apart, or be refused."""

import pytest

from gridadmit_tools.device.bundle import bundle

SOURCES = {
    "package": "from . import low\nfrom .high import double",
    "package.low": "from math import sqrt\ndef root(x):\n    return sqrt(x)",
    "package.high": "from math import sqrt\nfrom .low import root\ndef double(x):\n    return 2 * root(x)",
    "package.rare": "def run():\n    from .high import double as twice\n    return twice(9)",
}


def test_other_modules_find_the_members_in_the_host(tmp_path, unix_port):
    sources = bundle(SOURCES, "package", ["low", "high"])
    assert sorted(sources) == ["package", "package.rare"]
    (tmp_path / "package").mkdir()
    for module, source in sources.items():
        (tmp_path / "package" / f"{module.partition('.')[2] or '__init__'}.py").write_text(source)
    (tmp_path / "run.py").write_text("import package.rare\nprint(package.rare.run(), package.double(4))")
    assert unix_port.output(tmp_path / "run.py") == "6.0 4.0\n"


@pytest.mark.parametrize(
    "module, line, cause",
    [
        ("high", "root = 1", "root is in both"),
        ("high", "from cmath import sqrt", "sqrt is in both"),
        ("high", "for rare in (1, 2): pass", "rare is in both"),
        ("high", "from .low import root as other", "renames"),
        ("rare", "from . import low", "imports a bundled module"),
        ("rare", "import package.low", "imports a bundled module"),
    ],
)
def test_what_would_change_its_meaning_is_refused(module, line, cause):
    name = f"package.{module}"
    with pytest.raises(ValueError, match=cause):
        bundle(SOURCES | {name: f"{SOURCES[name]}\n{line}"}, "package", ["low", "high"])
