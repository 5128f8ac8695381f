"""No price is carried into a day that has not happened."""

import datetime as dt

import pytest

from indexledger import MissingInput
from indexledger.domain.numerics.dates import date_of, day_of
from indexledger.usecases.commands import calc
from indexledger.usecases.resources import latest_today
from tests.scenarios.three_countries import last_day, ledger_of, prices, rulebook
from tests.support import table

CARRYING = {"carry_prices": True, "reason": "feed down"}
REFUSAL = "no price is carried into a day that has not happened"


@pytest.fixture
def tuesday(monkeypatch):
    monkeypatch.setattr(calc, "latest_today", lambda: day_of(dt.date(2025, 3, 18)))


def test_a_day_has_happened_once_it_has_begun_anywhere():
    on_kiritimati = dt.timezone(dt.timedelta(hours=14))
    assert dt.datetime.now(on_kiritimati).date() <= date_of(latest_today()) <= dt.datetime.now(on_kiritimati).date()


def test_prices_are_not_carried_into_next_year():
    ledger = ledger_of(rulebooks=[rulebook("de", "DE")])
    with pytest.raises(MissingInput, match=REFUSAL):
        ledger.calc(through=dt.date.today() + dt.timedelta(days=365), **CARRYING)
    assert ledger.levels().empty


def test_prices_are_carried_through_today_and_no_further(tuesday):
    ledger = ledger_of(rulebooks=[rulebook("de", "DE")])
    with pytest.raises(MissingInput, match=f"{REFUSAL}. Give a --through date before 2025-03-19"):
        ledger.calc(through="2025-03-19", **CARRYING)
    ledger.calc(through="2025-03-18", **CARRYING)
    assert ledger.levels(start="2025-03-14")["stale_count"].tolist() == [0, 2, 2]


@pytest.mark.parametrize("options", [{}, CARRYING])
def test_one_price_with_a_mistyped_date_closes_no_day(tuesday, options):
    typo = table("date,id,price\n2025-03-19,D1,100")
    ledger = ledger_of(prices(last="2025-03-18"), typo, rulebooks=[rulebook("all")])
    with pytest.raises(MissingInput, match=f"lacks prices for 2025-03-19, and {REFUSAL}"):
        ledger.calc(**options)
    ledger.correct(typo, retract=True, reason="mistyped")
    ledger.calc(**options)
    assert last_day(ledger, "all") == "2025-03-18"


def test_a_future_day_is_not_closed_even_if_only_a_little_of_it_is_unpriced(tuesday):
    nearly_all = prices(last="2025-03-19").query("not (date == '2025-03-19' and id == 'I1')")
    with pytest.raises(MissingInput, match=REFUSAL):
        ledger_of(nearly_all, rulebooks=[rulebook("all")]).calc()


def test_a_mistyped_date_closes_no_future_day_of_an_index_that_has_run_out_of_bonds(tuesday):
    inputs = prices(last="2025-01-15"), table("date,id,price\n2025-03-26,D1,100")
    ledger = ledger_of(*inputs, rulebooks=[rulebook("de", "DE", rules="eligibility.drops_unpriced = true")])
    ledger.ingest(table("date,id,action,value\n2025-01-20,D1,call,100\n2025-01-20,D2,call,100"))
    with pytest.raises(MissingInput, match=REFUSAL):
        ledger.calc(**CARRYING)


@pytest.mark.parametrize("options", [{}, CARRYING])
def test_a_scenario_may_close_future_days_that_are_fully_priced(tuesday, options):
    ledger = ledger_of(prices(last="2025-04-04"), rulebooks=[rulebook("all")])
    ledger.calc(**options)
    assert last_day(ledger, "all") == "2025-04-04"
