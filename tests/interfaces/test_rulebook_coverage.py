"""Each family's page accounts for every section of its ground rules, with a test or a reason for having none."""

import re
from typing import NamedTuple

import pytest

from tests.support import ROOT

RULEBOOKS = ROOT.parent / "shared" / "rulebooks"
TEXTS = {
    "eurozone.md": "eurozone-government-broad.txt",
    "global-bond-series.md": "global-bond-series.txt",
    "g7-emu.md": "g7-emu.txt",
    "esg-select.md": "esg-select.txt",
    "gilts.md": "uk-index-linked-composite.txt",
}
CITED_TEST = re.compile(r"`(test_\w+)`")
# A number of two parts must start its line, or it could be a figure. One of three is a section wherever it stands.
SECTION = re.compile(
    r"^[-#* ]*([1-9](?:\.\d\d?)+|[1-9](?=\. ))\.?\s|\b([1-9]\.\d\d?\.\d\d?)\b|\bAppendix ([A-Z])\b", re.M
)

each_page = pytest.mark.parametrize("page", TEXTS)
needs_rulebooks = pytest.mark.skipif(not RULEBOOKS.is_dir(), reason="the ground rules are not in ../shared/rulebooks")


class Row(NamedTuple):
    sections: str
    evidence: str


def text_of(page):
    return (ROOT / "docs" / page).read_text(encoding="utf-8")


def rows_of(page):
    (lines,) = re.findall(r"^\| Section \|.*\n.*\n((?:\|.*\n)+)", text_of(page), re.MULTILINE)
    cells = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines.splitlines())
    return [Row(each[0], each[-1]) for each in cells]


def place(section):
    """Sections sort by their numbers, and appendices come after them all."""
    name = section.removeprefix("Appendix ")
    return (ord(name),) if name.isalpha() else tuple(map(int, name.split(".")))


def spans_in(page):
    """The first and last section of each item, as in '1.1, 2.1 to 2.3.2, Appendix A'."""
    items = (item.split(" to ") for row in rows_of(page) for item in row.sections.split(", "))
    return [(ends[0], ends[-1]) for ends in items]


def sections_in(page):
    found = SECTION.findall((RULEBOOKS / TEXTS[page]).read_text(encoding="utf-8"))
    return sorted({"".join(groups) for groups in found}, key=place)


def falls_in(section, first, last):
    """A heading also falls in the row of any section beneath it."""
    ours = place(section)
    return place(first)[: len(ours)] <= ours <= place(last)


@pytest.fixture(scope="module")
def defined():
    texts = (path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    return {name for text in texts for name in re.findall(r"^def (test_\w+)", text, re.MULTILINE)}


@each_page
def test_every_test_that_a_page_cites_exists(page, defined):
    assert sorted(set(CITED_TEST.findall(text_of(page))) - defined) == []


@each_page
def test_every_row_cites_a_test_or_says_why_it_has_none(page):
    untested = [row for row in rows_of(page) if not CITED_TEST.search(row.evidence)]
    assert [row.sections for row in untested if not row.evidence.startswith("Not for software: ")] == []


@needs_rulebooks
@each_page
def test_every_section_of_the_ground_rules_has_a_row(page):
    spans = spans_in(page)
    assert [section for section in sections_in(page) if not any(falls_in(section, *span) for span in spans)] == []


@needs_rulebooks
@each_page
def test_every_section_that_a_row_names_is_in_the_ground_rules(page):
    named = {end.removeprefix("Appendix ") for span in spans_in(page) for end in span}
    assert sorted(named - set(sections_in(page))) == []
