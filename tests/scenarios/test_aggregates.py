"""The global aggregate of the Global Bond Series, and its regions (ruling E6)."""

import shutil
from contextlib import chdir

import pandas as pd
import pytest

from indexledger import Ledger, MissingInput
from tests.support import APPROVED, assert_same_bits, fates, flat_prices, level, table, weekdays, write

WORLD = "global-government"
# Tokyo's last close of 2024 is 30 December, and its next is 6 January. So it counts terms from 9 January, and
# TARGET from the 7th. JP26 has a year to run only by TARGET's count, and JP28 three.
BONDS = """
    id,issuer,country,currency,coupon,issue_date,maturity
    DE30,DE,DE,EUR,0,2020-01-15,2030-01-15
    GB30,GB,GB,GBP,0,2020-01-15,2030-01-15
    US30,US,US,USD,0,2020-01-15,2030-01-15
    JP26,JP,JP,JPY,0,2020-01-15,2026-01-08
    JP28,JP,JP,JPY,0,2020-01-15,2028-01-08
    CN30,CN,CN,CNY,0,2020-01-15,2030-01-15
    TR30,TR,TR,TRY,0,2020-01-15,2030-01-15
"""
PER_EURO = {"GBP": 0.8, "USD": 1.25, "JPY": 160}
AMOUNTS = {"DE30": 10, "GB30": 16, "US30": 37.5, "JP26": 1600, "JP28": 6400, "CN30": 100, "TR30": 100}
BASE, MONTH_END, LAST = "2024-11-29", "2024-12-31", "2025-01-08"


def record_market(ledger):
    amounts = [("2020-01-15", bond, int(billions * 10**9)) for bond, billions in AMOUNTS.items()]
    fx = [(day, "EUR", quote, spot) for day in weekdays(BASE, LAST) for quote, spot in PER_EURO.items()]
    ledger.ingest(
        table(BONDS),
        pd.DataFrame(amounts, columns=["date", "id", "amount"]),
        flat_prices("2024-11-20", LAST, dict.fromkeys(AMOUNTS, 100)),
        pd.DataFrame(fx, columns=["date", "base", "quote", "spot"]),
    )


@pytest.fixture(scope="module")
def _calculated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("aggregate")
    with chdir(folder), Ledger("ledger.db", actor="operations") as ledger:
        record_market(ledger)
        ledger.define(WORLD, BASE)
        ledger.calc()
    return folder / "ledger.db"


@pytest.fixture
def world(_calculated, ledger):
    shutil.copy(_calculated, "ledger.db")
    return ledger


def held(ledger, index, day=LAST):
    return dict(ledger.constituents(index, day)[["id", "notional"]].values)


def test_the_aggregate_holds_exactly_what_its_markets_hold_but_china_and_turkey(world):
    markets = [held(world, f"{WORLD}/{market}") for market in ("eurozone", "gb", "us", "jp")]
    assert held(world, WORLD) == {bond: notional for market in markets for bond, notional in market.items()}
    assert list(held(world, WORLD)) == ["DE30", "GB30", "JP28", "US30"]
    assert list(held(world, f"{WORLD}/1-3")) == list(held(world, f"{WORLD}/jp/1-3")) == ["JP28"]
    assert fates(world, WORLD, MONTH_END)["JP26"] == ("removed", "min-term")


def test_each_region_holds_its_own_markets_in_euros(world):
    regions = {"europe-ex-eurozone": 20e9, "north-america": 30e9, "asia-pacific": 40e9}
    assert {name: level(world, f"{WORLD}/{name}", LAST, "notional") for name in regions} == pytest.approx(regions)
    assert level(world, f"{WORLD}/north-america/5-7", LAST, "count") == 1


def test_each_market_has_its_weight_in_the_aggregate(world):
    weights = {"eurozone": 10, "gb": 20, "us": 30, "jp": 40}
    assert {name: level(world, f"{WORLD}/{name}", LAST, "index_weight") for name in weights} == pytest.approx(weights)
    assert pd.isna(level(world, f"{WORLD}/cn", LAST, "index_weight"))


def test_a_published_weight_does_not_follow_a_later_correction(world):
    world.publish(f"{WORLD}/gb")
    world.correct(table(f"date,base,quote,spot\n{LAST},EUR,GBP,0.4"), reason="resent")
    assert level(world, f"{WORLD}/gb", LAST, "index_weight") == pytest.approx(100 * 40 / 120)
    assert level(world, f"{WORLD}/gb", LAST, "index_weight", published=True) == pytest.approx(20)


def test_a_correction_in_a_market_reaches_the_aggregate_with_its_cause(world):
    buyback = table("date,id,amount\n2024-12-02,GB30,8000000000")
    rally = table(f"date,id,price\n{LAST},GB30,101")
    world.correct(rally, reason="resent")
    impact = world.ingest(buyback).impact.set_index(["index", "date"])
    assert "the amount of GB30" in impact.loc[(WORLD, pd.Timestamp(LAST)), "causes"]

    fresh = Ledger("fresh.db", actor="operations")
    record_market(fresh)
    fresh.correct(buyback, rally, reason="as it should have been")
    fresh.define(WORLD, BASE)
    fresh.calc()
    assert_same_bits(world.levels(), fresh.levels())
    world.publish()
    assert world.verify().findings == []


def test_explain_traces_an_aggregates_notional_to_its_markets_facts(world):
    inputs = world.explain(WORLD, LAST).inputs
    assert "amount" in set(inputs["use"][inputs["id"] == "GB30"])


def test_a_market_that_cannot_be_decided_holds_the_aggregate_back_by_name(ledger):
    record_market(ledger)
    ledger.ingest(
        table("id,issuer,country,currency,coupon,issue_date,maturity\nSE30,SE,SE,SEK,0,2020-01-15,2030-01-15"),
        table("date,id,amount\n2020-01-15,SE30,9000000000"),
    )
    ledger.define(WORLD, BASE)
    with pytest.raises(MissingInput, match=f"It holds what {WORLD}/se holds, which cannot be decided. No bond"):
        ledger.calc(f"{WORLD}/north-america")


def test_a_rulebook_that_leaves_the_parts_behind_selects_for_itself(world, tmp_path):
    rules = f'name = "own"\nextends = "{WORLD}"\nwithout = ["parts"]\neligibility.currencies = ["JPY"]'
    world.define(write(tmp_path / "own.toml", rules), BASE)
    world.calc("own")
    assert list(held(world, "own")) == ["JP26", "JP28"]
    world.amend(write(tmp_path / "own.toml", f"{rules}\nterm.min_years = 2"), effective="2025-01-01", **APPROVED)
    assert list(held(world, "own")) == ["JP28"]
