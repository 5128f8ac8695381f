"""The docs' examples run: `sh` blocks as commands, `python` as code, `sql` in DuckDB, and titled blocks as files."""

import re
import shlex
import shutil
from pathlib import Path

import duckdb
import pytest

from indexledger import Ledger, LedgerError
from indexledger.adapters.inputs.rulebook_files import rulings
from indexledger.domain.events.events import EVENT_TYPES
from tests.interfaces.installing import from_a_git_url, from_a_wheel, run_installed_demo
from tests.support import DATA, ROOT, cli, needs_real_data

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)


def examples(page):
    return [
        block
        for block in BLOCK.findall(page.read_text(encoding="utf-8"))
        if block[0] in ("sh", "python", "sql") or block[1]
    ]


def run_examples(page, environment):
    for language, title, text in examples(page):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        elif language == "python":
            exec(text, {})
        elif language == "sql":
            assert duckdb.sql(text).fetchall()
        else:
            for line in text.splitlines():
                program, *words = shlex.split(line, comments=True)
                if program == "export":
                    for name, _, value in (word.partition("=") for word in words):
                        environment.setenv(name, value)
                    continue
                arguments = [each for word in words for each in sorted(map(str, Path().glob(word))) or [word]]
                assert program == "indexledger"
                cli(*arguments, status=int(exits[1]) if (exits := re.search(r"# exits (\d)", line)) else 0)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return run_installed_demo(from_a_wheel, tmp_path_factory.mktemp("docs"))


def test_the_demo_runs_when_installed_from_a_wheel(demo):
    assert (demo / "report.html").exists()


def test_the_demo_runs_when_installed_from_a_git_url(tmp_path):
    assert (run_installed_demo(from_a_git_url, tmp_path) / "report.html").exists()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page) and page.stem != "tutorial"], ids=lambda page: page.name
)
def test_examples_on_the_demo(demo, page, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    run_examples(page, monkeypatch)


@needs_real_data
def test_the_tutorial(tmp_path, monkeypatch):
    for file in (DATA / "uk").iterdir():
        (tmp_path / file.name).symlink_to(file)
    run_examples(ROOT / "docs" / "tutorial.md", monkeypatch)
    first, official = (
        Ledger().levels("uk-linkers-composite", **{name: True}) for name in ("first_published", "published")
    )
    assert first["date"][first["total_return"] != official["total_return"]].astype(str).tolist() == ["2016-03-14"]


def test_the_demo_covers_all_five_rulebooks_and_ends_with_a_report(demo):
    published = set(Ledger(demo / "ledger.db").status().dropna(subset="published_through")["index"])
    assert {
        "uk-linkers-composite",
        "eurozone-broad",
        "euro-corporate",
        "g7-emu/chf-hedged",
        "esg-select-egbi",
    } <= published
    assert "uk-linkers-composite" in (demo / "report.html").read_text(encoding="utf-8")
    with pytest.raises(LedgerError, match="already holds"):
        Ledger.demo(demo)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_readme_leads_to_every_page():
    readme, *pages = PAGES
    assert [page.name for page in pages if f"](docs/{page.name})" not in readme.read_text(encoding="utf-8")] == []


def test_the_docs_list_every_ruling_and_every_event():
    listed = (ROOT / "docs" / "rulebooks.md").read_text(encoding="utf-8")
    assert all(f"| {ruling} | {text} |" in listed for version in (1, 2) for ruling, text in rulings(version).items())
    assert all(f"`{topic}`" in (ROOT / "docs" / "format.md").read_text(encoding="utf-8") for topic in EVENT_TYPES)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_file_and_folder_that_a_page_names_exists(page):
    text = page.read_text(encoding="utf-8")
    named = re.findall(r"`((?:adapters|domain|indexledger|projections|scripts|tests)/[\w./-]*)`", text)
    assert [path for path in named if not (ROOT / path).exists()] == []
