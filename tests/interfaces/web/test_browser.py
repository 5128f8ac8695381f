"""The explorer in real Chromium, served by the real command."""

import datetime as dt
import re
import shutil
import signal
import subprocess
import sys
import zlib
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from indexledger import Ledger
from indexledger.adapters.outputs.tables import rounded
from indexledger.web.pages import PAGES
from tests.scenarios.three_countries import rows

from . import busy, sample
from .sample import COMPOSITE, INDEX, ODD_ID, RESTATED_DAY, SCRIPT

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="no Chromium was found on PATH")
expect.set_options(timeout=30_000)  # on a busy machine a chart takes seconds to draw, and these tests are not of speed


@contextmanager
def served(ledger_path):
    command = [sys.executable, "-m", "indexledger", "serve", "--port", "0", "--ledger", ledger_path]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+/", server.stderr.readline())[0]
            server.send_signal(signal.SIGINT)
            assert server.communicate(timeout=10)[1] == ""
            assert server.returncode == 0
        finally:
            server.kill()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def of_sample(browser, ledger_path):
    with served(ledger_path) as address:
        yield browser.new_context(base_url=address), address


@pytest.fixture(scope="module")
def busy_copy(busy_folder, tmp_path_factory):
    """These tests share it, and only add to it."""
    return shutil.copytree(busy_folder, tmp_path_factory.mktemp("served"), dirs_exist_ok=True)


@pytest.fixture(scope="module")
def of_busy(browser, busy_copy):
    with served(busy_copy / "ledger.db") as address:
        yield browser.new_context(base_url=address, permissions=["clipboard-read", "clipboard-write"]), address


@pytest.fixture
def page(of_sample):
    yield from watched(*of_sample)


@pytest.fixture
def desk(of_busy):
    yield from watched(*of_busy)


@pytest.fixture
def operator(busy_copy):
    return Ledger(busy_copy / "ledger.db", key=busy_copy / "ops.key")


def watched(context, address):
    """Every test also shows that nothing goes wrong in the console, and nothing is asked of another site."""
    page, faults = context.new_page(), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.url.startswith(address) or faults.append(request.url))
    yield page
    page.close()
    assert faults == []


def first_cell(page, table):
    return page.locator(f"#{table} tbody td").first


def test_a_level_leads_to_its_explanation_its_bond_and_the_commit(page):
    page.goto("/")
    page.locator("#indices").get_by_role("link", name="uk-gilts/5+", exact=True).click()
    page.get_by_role("link", name="Levels", exact=True).click()
    page.locator("#levels tr", has_text=RESTATED_DAY).get_by_role("link").nth(1).click()
    expect(page.locator(".subtitle")).to_contain_text(RESTATED_DAY)
    page.locator("#contributions").get_by_role("link", name=ODD_ID).click()
    expect(page.locator("h1")).to_have_text(ODD_ID)
    expect(page.locator(".subtitle")).to_contain_text(SCRIPT)
    page.locator("#corrections tr", has_text="revised.csv").get_by_role("link").last.click()
    expect(page.locator("h1")).to_have_text(f"Commit {sample.CORRECTED}")
    expect(page.locator(".facts")).to_contain_text(re.compile(f"operations.*{re.escape(SCRIPT)}", re.S))
    expect(page.locator("#facts tbody tr")).to_have_text(re.compile(r"price 90correctedrevised\.csv2"))
    page.get_by_role("link", name="Impact on levels").click()
    expect(page.locator("#days")).to_contain_text(RESTATED_DAY)


def test_the_chart_marks_the_restatement_fits_a_phone_prints_and_opens_a_day(page):
    page.set_viewport_size({"width": 380, "height": 700})
    page.goto(f"/index?index={INDEX}&known_at={sample.RESTATED}")
    chart = page.locator(".plot").first
    expect(chart.locator(".scatterlayer .trace")).to_have_count(3)
    expect(chart).to_contain_text(f"Restated in commit {sample.RESTATED}")
    assert page.evaluate("document.documentElement.scrollWidth") == 380
    page.emulate_media(media="print")
    expect(page.get_by_label("Known at")).to_be_hidden()
    expect(page.locator(".past")).to_be_visible()
    expect(page.locator(".drawing").first).to_be_visible()
    page.emulate_media(media="screen")
    chart.hover()
    day = chart.locator(".hoverlayer .legendtitletext").text_content()
    page.mouse.down()
    page.mouse.up()
    expect(page).to_have_url(re.compile(f"/explain.*known_at={sample.RESTATED}.*on={day}"))


def test_known_at_moves_the_figures_and_the_downloads(page, ledger):
    def level(**at):
        return rounded(ledger.explain(INDEX, RESTATED_DAY, **at).level, 4)

    page.goto(f"/explain?index={INDEX}&on={RESTATED_DAY}")
    expect(page.locator(".tiles")).to_contain_text(level())
    page.get_by_label("Known at").fill(str(sample.PUBLISHED))
    page.keyboard.press("Enter")
    expect(page.locator(".tiles")).to_contain_text(level(known_at=sample.PUBLISHED))
    with page.expect_download() as download:
        page.get_by_label("Download as CSV: Inputs").click()
    assert "revised.csv" not in download.value.path().read_text("utf-8")
    assert download.value.suggested_filename == f"uk-gilts-{RESTATED_DAY}-inputs-known-at-5.csv"
    page.get_by_role("link", name="Back to the latest").click()
    expect(page.locator(".tiles")).to_contain_text(level())


def test_constituents_are_sorted_and_filtered_by_keyboard(page):
    page.goto(f"/index?index={INDEX}")
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Skip to the content")).to_be_focused()
    page.locator("#constituents").get_by_role("link", name="Maturity").press("Enter")
    expect(page.locator("th[aria-sort=descending]")).to_have_text("Maturity")
    expect(first_cell(page, "constituents")).to_have_text(ODD_ID)
    expect(page.locator("#constituents tbody td").nth(1)).to_have_text(SCRIPT)
    page.wait_for_load_state()
    page.get_by_label("Filter: Constituents").focus()
    page.keyboard.type("gilt 203")
    page.keyboard.press("Enter")
    expect(page.locator("#constituents tbody tr")).to_have_count(10)
    expect(first_cell(page, "constituents")).to_have_text("G13")


def test_the_operator_goes_from_the_overview_to_an_exception_and_its_bond_and_copies_a_command(desk):
    desk.goto("/")
    expect(desk.locator("#to-do h3")).to_have_text(
        [re.compile(each) for each in ("exceptions", "Proposals", "differences", "Held back", "not published", "chall")]
    )
    desk.locator("#exceptions").get_by_label("Copy: Or clear it").click()
    expect(desk.get_by_text("Copied")).to_be_visible()
    assert re.fullmatch(
        r"indexledger clear x\w+ --ledger \S+ --reason ''", desk.evaluate("navigator.clipboard.readText()")
    )
    desk.locator("#exceptions strong a").click()
    expect(desk.locator(".note")).to_contain_text("F2 went from")
    desk.locator(".facts").get_by_role("link", name="F2").click()
    expect(desk.locator(".subtitle")).to_have_text(busy.WRONG_DAY)
    expect(desk.locator(".plot .scatterlayer .point")).to_have_count(1)
    expect(desk.locator(".legend")).to_contain_text("Before a correction")


def test_the_menu_leads_to_each_list_and_each_list_to_one_of_its_kind(desk):
    desk.goto("/")
    for name, heading in (
        ("Exceptions", r"x\w+"),
        ("Proposals", "Proposal 17"),
        ("Notes", r"\w+ \d+"),
        ("Deliveries", "Delivery 11"),
    ):
        desk.get_by_role("navigation", name="Ledger").get_by_role("link", name=name).click()
        desk.locator(f"#{name.lower()} tbody a").first.click()
        expect(desk.locator("h1")).to_have_text(re.compile(heading))


def test_the_search_box_is_reached_by_a_key_and_keeps_the_commit(desk):
    desk.goto(f"/log?known_at={busy.DELIVERY}")
    desk.keyboard.press("/")
    desk.keyboard.type("4.25")
    desk.keyboard.press("Enter")
    expect(desk.locator("#bonds tbody tr")).to_have_count(1)
    desk.locator("#bonds").get_by_role("link", name="IT", exact=True).click()
    expect(desk.locator("h1")).to_have_text("Italy")
    expect(desk).to_have_url(re.compile(f"known_at={busy.DELIVERY}"))


def test_a_url_that_was_pinned_to_today_stays_the_same_page_after_another_commit(desk, operator):
    latest = len(operator.log())
    desk.goto("/log")
    desk.get_by_label("Known at").fill(str(dt.datetime.now(dt.UTC).date()))
    desk.keyboard.press("Enter")
    expect(desk).to_have_url(re.compile(f"log\\?known_at={latest}$"))
    before = desk.locator("main").inner_text()
    operator.note("fr", kind="review", text="Later.")
    desk.reload()
    assert desk.locator("main").inner_text() == before


def test_a_time_that_is_copied_from_the_log_leads_to_its_commit(desk):
    for commit in (3, 4):  # made within a second of each other, unless the machine is very slow
        desk.goto("/log?commits.sort=commit")
        desk.get_by_label("Known at").fill(desk.locator("#commits td.time").nth(commit - 1).inner_text())
        desk.keyboard.press("Enter")
        expect(desk.locator(".past")).to_contain_text(f"As known at commit {commit} of")


def test_a_component_of_an_official_series_opens_in_its_own(page):
    page.goto(f"/explain?index={COMPOSITE}&series=official")
    page.locator("#contributions").get_by_role("link", name="uk-gilts/15+").click()
    expect(page.locator(".choice [aria-current]")).to_have_text("Official")


def test_the_differences_have_one_summary_and_their_causes_have_words_and_times(desk, operator):
    operator.correct(rows("date,id,amount", "2015-06-15,D1,12000000000"), reason="resent")
    desk.goto("/impact")
    expect(desk.locator(".note")).to_have_text([re.compile("4 rebalances stand")])
    expect(desk.locator("#causes tbody tr")).to_have_text(re.compile(r"The price of D3.*\d\d:\d\d:\d\d"))
    desk.goto("/judgements")
    expect(desk.locator("#judgements tr", has_text="overrides")).to_have_text(
        re.compile(r"excluded from all.*\d\d:\d\d")
    )


def test_a_commit_leads_to_a_day_a_bond_and_its_notice(page):
    page.goto(f"/commit?commit={sample.REOPENED}")
    page.locator("#indices").get_by_role("link", name=sample.OPEN_DAY).first.click()
    expect(page.locator(".subtitle")).to_contain_text(sample.OPEN_DAY)
    page.go_back()
    page.locator("#bonds").get_by_role("link", name="G20").click()
    expect(page.locator("h1")).to_have_text("G20")
    page.goto(f"/commit?commit={sample.RESTATED}")
    page.locator(".actions").get_by_role("link", name="Notice").click()
    expect(page.locator(".subtitle")).to_contain_text(f"Notice {sample.RESTATED}")


def test_a_months_return_leads_to_its_chart_of_contributions_and_a_level_to_its_extract(desk):
    desk.goto("/period?index=all&end=2025-02-28")
    expect(desk.locator("#chart rect")).to_have_count(7)
    desk.get_by_role("group", name="Shared among").get_by_role("link", name="Country").click()
    expect(desk.locator("#chart dt")).to_have_text(["DE", "FR"])
    desk.locator(".tiles a").nth(1).click()
    with desk.expect_download() as download:
        desk.get_by_role("link", name="Unsigned extract").click()
    assert Ledger().verify(download.value.path()).ok


def test_no_page_is_wider_than_a_phone(desk):
    desk.set_viewport_size({"width": 320, "height": 700})
    desk.goto("/")
    exception = desk.locator("#exceptions strong a").get_attribute("href")
    others = [exception, "docs", "notes?note=13", "deliveries?delivery=11", "impact?by=fact"]
    for url in (*(f"{name}?{busy.QUERIES.get(name, '')}" for name in PAGES if name != "exception"), *others):
        desk.goto(f"/{url}")
        assert desk.evaluate("document.documentElement.scrollWidth") == 320, url
    assert desk.locator("#facts .scroll").evaluate("table => table.scrollWidth > table.clientWidth")


def printed_text(pdf):
    """Chromium writes each glyph by its number in a font, and with each font a table from those to characters."""
    streams = {
        number: zlib.decompress(data).decode("latin-1")
        for number, data in re.findall(rb"(?s)(\d+) 0 obj\n<<[^>]*/FlateDecode[^>]*>> stream\n(.*?)\nendstream", pdf)
    }
    fonts = {}
    for name, number in set(re.findall(rb"/(F\d+) (\d+) 0 R", pdf)):
        table = streams[re.search(rb"(?s)\n%s 0 obj.*?/ToUnicode (\d+)" % number, pdf)[1]].partition("endcodespace")[2]
        fonts[name.decode()] = {
            glyph: chr(int(start, 16) + glyph - int(first, 16))
            for first, last, start in re.findall(r"(?m)^<(\w+)> (?:<(\w+)> )?<(\w{4})>$", table)
            for glyph in range(int(first, 16), int(last or first, 16) + 1)
        }
    text = []
    for name, glyphs in re.findall(r"/(F\d+) [\d.]+ Tf|<(\w+)> Tj", "".join(streams.values())):
        if name:
            font = fonts[name]
        text += [font.get(int(glyph, 16), "?") for glyph in re.findall(r"\w{4}|\w{2}", glyphs)]
    return "".join(text)


def test_a_printed_report_numbers_its_pages(page):
    page.goto(f"/report?index={INDEX}")
    pdf = page.pdf(format="A5")
    pages = len(re.findall(rb"/Type /Page\b", pdf))
    assert pages > 1
    assert re.findall(r"Page \d+ of \d", printed_text(pdf)) == [f"Page {n + 1} of {pages}" for n in range(pages)]
