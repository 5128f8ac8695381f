"""The explorer in real Chromium, served by the real command."""

import re
import shutil
import signal
import subprocess
import sys
import zlib

import pytest
from playwright.sync_api import expect, sync_playwright

from indexledger.adapters.outputs.tables import rounded

from . import sample
from .sample import INDEX, ODD_ID, RESTATED_DAY, SCRIPT

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="no Chromium was found on PATH")


@pytest.fixture(scope="module")
def address(ledger_path):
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
def context(address):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser.new_context(base_url=address)
        browser.close()


@pytest.fixture
def page(context, address):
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
    expect(page.locator("#terms")).to_contain_text(SCRIPT)
    page.locator("#corrections tr", has_text="revised.csv").get_by_role("link").click()
    expect(page.locator("h1")).to_have_text(f"Commit {sample.CORRECTED}")
    expect(page.locator(".facts")).to_contain_text(re.compile(f"operations.*{re.escape(SCRIPT)}", re.S))
    expect(page.locator("#facts tbody tr")).to_have_text(re.compile(r"price=90correctedrevised\.csv2"))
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


def test_constituents_are_sorted_and_searched_by_keyboard(page):
    page.goto(f"/index?index={INDEX}")
    page.keyboard.press("Tab")
    expect(page.get_by_role("link", name="Skip to the content")).to_be_focused()
    page.locator("#constituents").get_by_role("link", name="Maturity").press("Enter")
    expect(page.locator("th[aria-sort=descending]")).to_have_text("Maturity")
    expect(first_cell(page, "constituents")).to_have_text(ODD_ID)
    expect(page.locator("#constituents tbody td").nth(1)).to_have_text(SCRIPT)
    page.wait_for_load_state()
    page.keyboard.press("/")
    page.keyboard.type("gilt 203")
    page.keyboard.press("Enter")
    expect(page.locator("#constituents tbody tr")).to_have_count(10)
    expect(first_cell(page, "constituents")).to_have_text("G13")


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
