"""The docs' links, and the pages that the source names, lead somewhere."""

import re

import pytest

from .runtimes import ROOT

PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def prose(page):
    return re.sub(r"(?s)```.*?```", "", page.read_text(encoding="utf-8"))


def links(page):
    return [link for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)) if "://" not in link]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(link, source, folder):
    path, _, anchor = link.partition("#")
    target = folder / path if path else source
    return target.exists() and (not anchor or anchor in anchors(target))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_anchors_resolve(page):
    assert [link for link in links(page) if not resolves(link, page, page.parent)] == []


def test_the_readme_leads_to_every_page():
    linked = {ROOT / link.partition("#")[0] for link in links(PAGES[0])}
    assert set(PAGES[1:]) <= linked


def test_pages_that_the_source_names_exist():
    folders = ("gridadmit_lite", "board", "tools", "examples", "host_tests")
    sources = [path for folder in folders for path in (ROOT / folder).rglob("*.py")]
    sources += [ROOT / name for name in ("pyproject.toml", "Makefile", ".ci/run")]
    named = [
        (source, link)
        for source in sources
        for link in re.findall(r"\bdocs/[\w/-]+\.\w+(?:#[\w-]+)?", source.read_text(encoding="utf-8"))
    ]
    assert named
    assert [(source, link) for source, link in named if not resolves(link, source, ROOT)] == []
