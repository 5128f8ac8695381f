"""A price with a mistyped year costs no work for the years between."""

import datetime as dt

import pytest

from indexledger import MissingInput
from indexledger.adapters.store.log import EventLog
from indexledger.domain.market.price_validation import PriceValidator
from indexledger.projections.rebalances.decide import Selection
from tests.scenarios.three_countries import last_day, ledger_of, prices, rulebook
from tests.support import assert_same_bits, calls_of, table


def a_wednesday_in(years):
    day = dt.date(dt.date.today().year + years, 6, 10)
    return day + dt.timedelta((2 - day.weekday()) % 7)


def test_the_last_close_is_found_without_trying_each_day_before_a_stray_price():
    ledger = ledger_of(prices(), table(f"date,id,price\n{a_wednesday_in(50)},F1,100"), rulebooks=[rulebook("de", "DE")])
    with calls_of(EventLog, "batch_refs") as looks:
        assert str(ledger.status()["priced_through"][0].date()) == "2025-03-14"
        ledger.calc()
    assert last_day(ledger, "de") == "2025-03-14"
    assert len(looks) < 200


@pytest.mark.parametrize("options", [{}, {"carry_prices": True, "reason": "feed down"}])
def test_calc_refuses_a_stray_price_without_deciding_the_years_before_it(options, monkeypatch):
    monkeypatch.setattr("indexledger.usecases.commands.calc.latest_today", lambda: 20_161)  # 14 March 2025
    ledger = ledger_of(prices(), table("date,id,price\n2033-06-15,D2,100"), rulebooks=[rulebook("de", "DE")])
    refusal = "a price for 2033-06-15 but lacks prices for 2025-03-17"
    with calls_of(Selection, "decision") as decisions, pytest.raises(MissingInput, match=refusal):
        ledger.calc(**options)
    assert len(decisions) < 6


def test_the_reach_of_a_stray_price_is_found_without_validating_the_years_after_it():
    rules = "prices.verification = { max_spread = 5, max_move_percent = 10 }"
    stray = table("date,id,price\n2001-06-13,D1,50")
    late = ledger_of(rulebooks=[rulebook("de", "DE", rules=rules)])
    late.calc()
    with calls_of(PriceValidator, "quotes") as validations:
        late.ingest(stray.assign(date="1925-06-17"))
    assert max(days[-1] - first for *_, first, days in validations) < 200
    late.ingest(stray)
    early = ledger_of(prices(), stray, rulebooks=[rulebook("de", "DE", rules=rules)], path="early.db")
    early.calc()
    assert_same_bits(late.levels(), early.levels())
