"""Factsheets of past days, and of indices that hold nothing."""

import re

import pytest

from indexledger import Ledger, LedgerError
from tests.scenarios.three_countries import ledger_of, prices, publishing, rows, rulebook, series
from tests.support import APPROVED, cli, level

from . import sample
from .markup import Markup, table_rows
from .sample import INDEX


def dates_in(html):
    """Less the bonds' maturities and the times at which commits were recorded."""
    return re.findall(r"\d{4}-\d\d-\d\d(?! \d\d:)", Markup(re.sub(r'(?s)id="holdings".*?</section>', ">", html)).text)


@pytest.mark.parametrize("day", ["2024-01-22", "2024-02-13", sample.RESTATED_DAY, sample.OPEN_DAY])
def test_a_past_day_has_its_official_figures_and_nothing_later(ledger, day):
    html = ledger.report(INDEX, on=day)
    assert max(dates_in(html)) == day
    assert f"Total return level {level(ledger, INDEX, day, published=True):.4f}" in Markup(html).text
    largest = ledger.constituents(INDEX, day, published=True)["weight"].max()
    assert table_rows(html, "holdings")[0]["Weight %"] == f"{100 * largest:.2f}"
    assert ("Restatements" in html) == (day >= sample.RESTATED_DAY)
    assert ("differs from 1 published level" in html) == (day >= sample.OPEN_DAY)
    assert "back-tested" in html


def test_a_day_that_is_not_published_is_provisional_and_a_weekend_takes_the_close_before(ledger):
    assert "Provisional: 2024-04-08 is not published yet" in ledger.report(INDEX, on="2024-04-08")
    weekend = ledger.report(INDEX, on="2024-04-07")
    assert "no level on 2024-04-07. This is the factsheet of the close before it, 2024-04-05" in weekend
    assert "Official levels to 2024-04-05" in weekend


@pytest.mark.parametrize(
    ("index", "day", "words"),
    [
        (INDEX, "2024-01-12", "Its first is on 2024-01-15"),
        (INDEX, "2024-04-11", "calculated through 2024-04-10, so not for 2024-04-11"),
        (INDEX, "soon", "--on"),
        (sample.UNCALCULATED, "2024-02-01", "not calculated yet"),
    ],
)
def test_a_day_with_no_factsheet_is_refused(ledger, index, day, words):
    with pytest.raises(LedgerError, match=words):
        ledger.report(index, on=day)


def test_a_day_has_the_rules_of_its_time_and_an_inherited_one_no_base_date():
    ledger = ledger_of()
    ledger.define(
        rulebook("de", "DE", rules='title = "Old name"'), "2024-12-31", history=series("de", "2024-11-01", "2024-12-31")
    )
    inherited = ledger.report("de", on="2024-11-04")
    assert "Total return level 101.0000" in Markup(inherited).text
    assert max(dates_in(inherited)) == "2024-11-04"
    ledger.calc()
    ledger.amend(rulebook("de", "DE", rules='title = "New name"'), effective="2025-03-01", **APPROVED)
    ledger.retire("de", "2025-03-10", reason="ended")
    before, after = (Markup(ledger.report("de", on=day)).text for day in ("2025-02-28", "2025-03-10"))
    assert all(words in before for words in ("Old name", "Version 1"))
    assert "Retired" not in before
    assert all(words in after for words in ("New name", "Version 2", "Retired on 2025-03-10"))
    with pytest.raises(LedgerError, match="retired on 2025-03-10"):
        ledger.report("de", on="2025-03-11")


def test_an_index_that_was_added_after_a_restatement_has_a_factsheet():
    ledger = publishing(rulebook("de", "DE"))
    ledger.correct(rows("date,id,price", "2025-01-09,D2,96"), reason="resent")
    ledger.restate(**APPROVED)
    ledger.amend(rulebook("de", "DE", rules='bands = ["5+"]'), effective="2025-04-01", **APPROVED)
    ledger.ingest(prices("2025-03-17", "2025-04-01"))
    ledger.calc()
    assert "Provisional levels to 2025-04-01" in ledger.report("de/5+")


def test_an_index_that_starts_late_gives_its_first_day_and_not_the_rulebooks_base_date():
    ledger = ledger_of(rulebooks=[rulebook("de", "DE")])
    ledger.amend(rulebook("de", "DE", rules='bands = ["5+"]'), effective="2025-02-03", **APPROVED)
    ledger.calc()
    late, whole = (Markup(ledger.report(index)).text for index in ("de/5+", "de"))
    assert "First level 2025-02-03" in late
    assert "Base date" not in late
    assert "Base date 2024-12-31" in whole
    assert "First level" not in whole


def test_a_bond_that_has_been_redeemed_into_cash_is_no_holding():
    call = rows("date,id,action,value", "2025-02-12,D1,call,101")
    ledger = ledger_of(prices(), call, rulebooks=[rulebook("de", "DE", rules='returns.cash = "hold"')])
    ledger.calc(through="2025-02-20")
    html = ledger.report("de")
    assert [row["Weight %"] for row in table_rows(html, "holdings")] == ["100.00"]
    assert [row["Bonds"] for name in ("countries", "maturities") for row in table_rows(html, name)] == ["1", "1"]


def test_an_empty_index_makes_no_claim_about_holdings():
    """`it` has only cash from the call to the rebalance, and then nothing. `it/20+` never holds a bond."""
    rules = 'bands = ["20+"]\nreturns.cash = "hold"'
    call = rows("date,id,action", "2025-02-12,I1,call")
    ledger = ledger_of(prices(), call, rulebooks=[rulebook("it", "IT", rules=rules)])
    ledger.calc()
    claims = ("Yield", "duration", "oldings", "Weight", "Coupon", "Life", "Constituents")
    assert all(claim in Markup(ledger.report("it", on="2025-02-03")).text for claim in claims)
    for index, day in (("it", "2025-02-12"), ("it", "2025-02-20"), ("it", "2025-03-05"), ("it/20+", None)):
        text = Markup(ledger.report(index, on=day)).text
        assert "holds no bonds" in text
        assert [claim for claim in claims if claim in text] == []


@pytest.mark.parametrize("name", ["x.pdf", "X.Pdf", ".pdf", "x.docx", "x.csv", "x.html.gz"])
def test_a_name_of_another_format_is_refused_before_the_ledger_is_read(name, tmp_path):
    with pytest.raises(LedgerError, match=r"a report is HTML.*\.html.*print it to PDF"):
        Ledger("absent.db").report(INDEX, output=name)
    assert list(tmp_path.iterdir()) == []


def test_the_command_and_the_explorer_take_the_day(ledger_path, client, tmp_path):
    cli("report", INDEX, "--on", "2024-02-13", "--ledger", ledger_path)
    written = (tmp_path / "uk-gilts-factsheet-2024-02-13.html").read_text("utf-8")
    assert written == client.get(f"/report?index={INDEX}&on=2024-02-13").text
    cli("report", INDEX, "--output", "gilts.2024-02", "--ledger", ledger_path)
    assert "a report is HTML" in cli("report", INDEX, "-o", "x.pdf", "--ledger", ledger_path, status=2).stderr
