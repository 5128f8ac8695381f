"""The Global Bond Series: ticks, sources and the markets with rules of their own."""

import pandas as pd
import pytest

from indexledger import Ledger, LedgerError
from tests.support import BASE_DATE, assert_same_bits, fates, flat_prices, level, small_market, table

INDEX = "global-government/de"
TICKS = """
    date,id,time,price
    2024-02-05,DE30,09:00+01:00,101
    2024-02-05,DE30,16:30+01:00,102
    2024-02-05,DE30,16:31+01:00,103
"""


def bond(name, country, currency, maturity, **terms):
    return {
        "id": name,
        "issuer": country,
        "country": country,
        "currency": currency,
        "coupon": 0,
        "issue_date": "2020-01-15",
        "maturity": maturity,
    } | terms


def run(ledger, *bonds, last="2024-02-02"):
    ids = [each["id"] for each in bonds]
    amounts = pd.DataFrame({"date": "2020-01-15", "id": ids, "amount": 20 * 10**9})
    ledger.ingest(pd.DataFrame(bonds), amounts, flat_prices("2024-01-24", last, dict.fromkeys(ids, 100)))
    ledger.define("global-government", "2024-01-31")
    ledger.calc(f"global-government/{bonds[0]['country'].lower()}")
    return ledger


@pytest.fixture
def german(ledger):
    return run(ledger, bond("DE30", "DE", "EUR", "2030-01-15"))


def test_intraday_levels_follow_the_ticks_and_stop_at_the_snap(german):
    german.ingest(table(TICKS))
    moments = ("08:59+01:00", "08:00Z", "16:29+01:00", "16:30+01:00", "23:00+01:00")
    live = [german.levels(INDEX, intraday=f"2024-02-05T{moment}")["total_return"].item() for moment in moments]
    assert live == pytest.approx([100, 101, 101, 102, 102])
    german.calc(INDEX)
    assert level(german, INDEX, "2024-02-05") == live[-1]
    with pytest.raises(LedgerError, match="needs an offset"):
        german.levels(INDEX, intraday="2024-02-05T12:00")


def test_a_day_that_is_still_trading_is_not_closed(german):
    german.ingest(table(TICKS).head(1))
    assert german.calc(INDEX).commit is None


def test_the_rulebooks_order_of_sources_decides(german):
    german.ingest(
        table("date,id,source,price\n2024-02-05,DE30,zeta,103\n2024-02-05,DE30,alpha,102\n2024-02-02,DE30,alpha,90")
    )
    german.calc(INDEX)
    assert german.levels(INDEX, start="2024-02-02")["total_return"].tolist() == pytest.approx([100, 102])


def test_turkey_admits_zeros_and_six_months_to_the_headline_only(ledger):
    run(
        ledger,
        bond("ZERO", "TR", "TRY", "2026-01-15", coupon_type="zero"),
        bond("SIX", "TR", "TRY", "2024-08-02"),  # six months from T+1 of 1 February
        bond("FIVE", "TR", "TRY", "2024-08-01"),
    )
    assert ledger.constituents("global-government/tr")["id"].tolist() == ["SIX", "ZERO"]
    assert ledger.constituents("global-government/tr/1-3")["id"].tolist() == ["ZERO"]
    assert level(ledger, "global-government/tr/1-3", "2024-02-01", "index_weight") == 50


def test_china_counts_life_from_two_days_and_admits_zeros(ledger):
    bonds = bond("YEAR", "CN", "CNY", "2025-02-05"), bond("SHORT", "CN", "CNY", "2025-02-04")
    run(ledger, *bonds, bond("ZERO", "CN", "CNY", "2030-01-15", coupon_type="zero"))
    rules = {name: rule for name, (_, rule) in fates(ledger, "global-government/cn", "2024-01-31").items()}
    assert rules == {"YEAR": "eligible", "SHORT": "min-term", "ZERO": "eligible"}


def test_the_all_markets_index_waits_for_fx_and_is_then_in_euros(ledger):
    run(ledger, bond("GB30", "GB", "GBP", "2030-01-15"))
    with pytest.raises(LedgerError, match=r"no GBP/EUR FX rate.*2024-01-31"):
        ledger.calc()
    ledger.ingest(table("date,base,quote,spot\n2024-01-31,EUR,GBP,0.8\n2024-02-01,EUR,GBP,0.5"))
    ledger.calc()
    rows = ledger.levels("global-government")
    assert rows["total_return"].tolist() == pytest.approx([100, 160, 160])
    assert rows["flags"].tolist() == ["", "", "fx-carried"]


def test_a_coupon_that_is_never_paid_is_never_reinvested(ledger):
    run(
        ledger,
        bond("BAD", "DE", "EUR", "2030-02-15", coupon=5),
        bond("GOOD", "DE", "EUR", "2030-01-15"),
        last="2024-02-20",
    )
    opening = 200 + 5 * 352 / 365
    ledger.ingest(table("date,id,action,value\n2024-02-15,BAD,default,40"))
    assert level(ledger, INDEX, "2024-02-20") == pytest.approx(100 * 140 / opening, rel=1e-14)
    assert level(ledger, INDEX, "2024-02-14") > 100  # owed until the day of the default


@pytest.mark.parametrize(
    "late_fact",
    [
        "date,rulebook,decision,reason,id,until\n2024-02-10,global-government,exclude,illiquid,DE34,2024-03-05",
        "date,rulebook,decision,reason,id,until\n2024-01-10,global-government,exclude,illiquid,FR29,2024-02-05",
        "date,rulebook,decision,reason,id,until\n2024-02-10,global-government,exclude,illiquid,FR29,2024-03-05",
        "date,calendar\n2024-02-29,TARGET",
    ],
    ids=["starts later", "starts late", "sleeps a month", "starts a day earlier"],
)
def test_a_sub_index_whose_start_moves_forgets_its_withdrawn_rows(ledger, late_fact):
    fresh = Ledger("fresh.db")
    fresh.ingest(table(late_fact))
    for each in (ledger, fresh):
        each.ingest(*small_market().values())
        each.define("global-government", BASE_DATE)
        each.calc("global-government/eurozone")
    assert "withdrawn" in set(ledger.ingest(table(late_fact)).impact["change"])
    assert_same_bits(ledger.levels(), fresh.levels())
