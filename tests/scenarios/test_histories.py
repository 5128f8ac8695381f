"""Honest histories on which release 1 failed. Each stands for a kind of fault."""

import sqlite3
from contextlib import closing, suppress
from pathlib import Path

import pandas as pd
import pytest

from indexledger import LedgerError
from tests.support import APPROVED

from .three_countries import by_country, ledger_of, mix, prices, publishing, rates, rows, rulebook


def sql(ledger_file, statement, *values):
    with closing(sqlite3.connect(ledger_file)) as database, database:
        return database.execute(statement, values).fetchone()


# Recalculation and the audit


def test_a_daily_ledger_with_deposit_interest_verifies():
    """The coupon of 14 February is credited on the 12th, two days before its deposit rate arrives."""
    deposits = rulebook("de", "DE", rules='returns.cash = "deposit"')
    ledger = ledger_of(prices(last="2025-02-07"), rates(last="2025-02-07"), rulebooks=[deposits])
    for day in pd.bdate_range("2025-02-10", "2025-02-19"):
        ledger.ingest(prices(day, day), rates(day, day))
        ledger.calc()
        with suppress(LedgerError):  # an open difference may hold it back, and that is honest
            ledger.publish()
    assert ledger.verify().findings == []


def test_a_corrected_price_reaches_a_rebalance_that_read_it_through_another_rulebook():
    right = prices()
    row = (right["date"] == "2025-01-31") & (right["id"] == "D2")
    matched = rulebook("fr", "FR", rules='weighting = [{step="duration-match", of="de", months=[1]}]')
    clean, corrected = (
        ledger_of(first, rulebooks=[rulebook("de", "DE"), matched], path=path)
        for path, first in (
            ("clean.db", right),
            ("corrected.db", right.assign(price=right["price"].mask(row, "90.05"))),
        )
    )
    clean.calc()
    corrected.calc()
    corrected.correct(right[row], reason="typo")
    assert corrected.levels("fr").equals(clean.levels("fr"))


def test_verify_sees_an_event_outside_the_tree():
    ledger = ledger_of()
    (file,) = Path().glob("*.db")
    stream, topic, state = sql(file, "SELECT originator_id, topic, state FROM events WHERE topic = 'amount-recorded'")
    with suppress(sqlite3.IntegrityError):
        sql(file, "INSERT INTO events VALUES (?, ?, 99, ?, ?, NULL)", -(2**62) - 1, stream, topic, state)
        assert not ledger.verify().ok


def test_verify_at_an_earlier_commit_still_checks_the_stored_rows():
    ledger = publishing(rulebook("de", "DE"))
    ledger.ingest(prices("2025-03-17", "2025-03-17"))
    sql(*Path().glob("*.db"), "UPDATE publications SET total_return = total_return + 5")
    assert not ledger.verify(known_at=4).ok


# Composites


def test_an_amended_composite_replays():
    ledger = ledger_of(rulebooks=[*by_country(), mix("de", "fr")])
    ledger.calc("mix")
    ledger.calc("it", through="2025-03-05")
    ledger.amend(mix("de", "it"), effective="2025-03-01", **APPROVED)
    ledger.calc("it")
    ledger.publish()
    assert ledger.verify().findings == []


def test_a_composite_passes_a_month_end_that_is_one_components_holiday():
    rulebooks = [rulebook("de", "DE"), rulebook("fr", "FR", calendar="GB"), mix("de", "fr")]
    ledger = ledger_of(prices("2026-07-20", "2026-09-10"), rulebooks=rulebooks, base="2026-07-31")
    ledger.calc("mix")
    assert ledger.levels("mix")["date"].max() == pd.Timestamp("2026-09-10")


def test_a_composite_goes_on_when_a_retired_component_is_replaced_within_a_month():
    ledger = publishing(*by_country(), mix("de", "fr"))
    ledger.retire("fr", "2025-03-14", reason="ended")
    ledger.amend(mix("de", "it"), effective="2025-03-17", **APPROVED)
    ledger.ingest(prices("2025-03-17", "2025-03-20"))
    ledger.calc()
    assert ledger.levels("mix")["date"].max() == pd.Timestamp("2025-03-20")


def test_a_worthless_component_does_not_stop_other_indices():
    ledger = ledger_of(rulebooks=[*by_country(), mix("de", "it")])
    ledger.ingest(rows("date,id,action,value", "2025-02-12,I1,default,0"))
    ledger.calc()
    assert ledger.levels("de")["date"].max() == pd.Timestamp("2025-03-14")


# Mistakes can be mended


def test_an_amendment_can_undo_an_earlier_one():
    narrow, wide = rulebook("de", "DE"), rulebook("de", "DE", "FR")
    ledger = ledger_of(rulebooks=[narrow])
    ledger.calc()
    for rules, effective in ((wide, "2025-02-01"), (narrow, "2025-03-01"), (narrow, "2025-01-15")):
        ledger.amend(rules, effective=effective, **APPROVED)
    assert set(ledger.constituents("de", "2025-02-14")["id"]) == {"D1", "D2"}


def test_prices_are_not_carried_into_days_that_have_not_happened():
    ledger = publishing(rulebook("de", "DE"))
    with pytest.raises(LedgerError):
        ledger.calc(through=pd.Timestamp.today().date() + pd.Timedelta(days=365), carry_prices=True, reason="feed down")


def test_a_mistyped_retirement_can_be_moved():
    ledger = publishing(rulebook("de", "DE"))
    ledger.retire("de", "2052-03-31", reason="ended")
    assert ledger.retire("de", "2025-03-31", reason="typo").commit


def test_a_retired_universe_decides_nothing_more():
    ledger = ledger_of(rulebooks=[rulebook("all"), rulebook("de", "DE", rules='universe = "all"')])
    ledger.calc(through="2025-01-15")
    with suppress(LedgerError):  # refusing to retire it, or holding `de` back, are both right
        ledger.retire("all", "2025-01-15", reason="ended")
        ledger.calc()
        assert len(ledger.history("all").query("kind == 'rebalance'")) == 1


# Causes and previews


def test_only_facts_that_an_index_read_are_its_causes():
    ledger = publishing(*by_country())
    ledger.correct(rows("date,id,price", "2025-02-10,D1,98", "2025-02-10,F1,98"), reason="resent")
    causes = ledger.impact("de", by="fact").to_csv()
    assert "D1" in causes
    assert "F1" not in causes


def test_a_fact_that_acts_through_a_rebalance_is_a_cause_and_can_be_previewed():
    ledger = publishing(rulebook("de", "DE"))
    ledger.correct(rows("date,id,amount", "2025-01-10,D2,40000000000"), reason="missed tap")
    assert "D2" in ledger.impact("de", by="fact").to_csv()
    preview = ledger.restate(redecide=True, dry_run=True, **APPROVED)
    assert preview.impact["difference_bp"].abs().max() > 1
    assert preview.impact.equals(ledger.restate(redecide=True, **APPROVED).impact)


def test_the_official_explanation_starts_from_the_official_level():
    ledger = publishing(rulebook("de", "DE"))
    ledger.correct(rows("date,id,price", "2025-03-06,D1,95"), reason="resent")
    ledger.restate(**APPROVED)
    official = ledger.levels("de", start="2025-03-06", published=True)["total_return"].iloc[0]
    assert ledger.explain("de", "2025-03-07", published=True).previous_level == pytest.approx(official, rel=1e-12)


def test_any_iterable_serves_as_an_argument():
    ledger = publishing(*by_country())
    assert set(ledger.levels(ledger.indices()["index"])["index"]) == {"de", "fr", "it"}
