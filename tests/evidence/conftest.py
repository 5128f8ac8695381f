"""A ledger with one of everything that a valuation reads, published, corrected and restated."""

import shutil

import pandas as pd
import pytest

from indexledger import Ledger
from tests.support import APPROVED, BASE_DATE, LAST_DAY, moved_price, small_market, table, weekdays, write

WORLD = """
    name = "world"
    calendar = "TARGET"
    currency = "EUR"
    bands = ["0-5", "5+", "40+"]
    prices = { side = "bid", entry_side = "ask", sources = ["default", "other"], verification = {} }
    returns = { cash = "deposit", currencies = ["USD"], hedged = true }
"""
MIX = """
    name = "mix"
    calendar = "TARGET"
    currency = "EUR"
    components = [{ index = "world/0-5", weight = 0.6 }, { index = "Outside", weight = 0.4 }]
"""


def market():
    """FR29 jumps on 12 March and the other source stands in. DE27 has no price on 13 and 14 March."""
    files = small_market()
    prices = files["prices"].astype({"date": str})
    jumps = (prices["id"] == "FR29") & (prices["date"] == "2024-03-12")
    other = prices[prices["id"] == "FR29"].assign(source="other", bid=lambda rows: (rows["bid"] - 0.01).round(3))
    prices.loc[jumps, "ask"] += 20
    missing = (prices["id"] == "DE27") & prices["date"].isin(["2024-03-13", "2024-03-14"])
    days = weekdays("2024-01-22", LAST_DAY)
    drift = [round(1 + number / 1000, 3) for number in range(len(days))]
    fx = [
        pd.DataFrame({"date": days, "base": "EUR", "quote": "USD", "spot": drift, "forward_1m": 1.08}),
        pd.DataFrame({"date": days, "base": "GBP", "quote": "EUR", "spot": drift[::-1]}),
        pd.DataFrame({"date": days, "base": "EUR", "quote": "JPY", "spot": 160}),
    ]
    return files | {
        "prices": prices[~missing].round(3),
        "other prices": other,
        "fx": pd.concat(fx),
        "rates": table("date,currency,deposit_1m\n2024-01-02,EUR,3.9\n2024-01-02,GBP,5.2\n2024-01-02,USD,5.3"),
        "actions": table("date,id,action,value\n2024-03-06,IT33,default,\n2024-03-08,DE26,principal,10"),
        "levels": pd.DataFrame({"date": days, "series": "Outside", "level": drift}),
    }


@pytest.fixture(scope="package")
def _restated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("evidence")
    ledger = Ledger(folder / "ledger.db", actor="operations")
    ledger.ingest(*market().values())
    for rulebook in (write(folder / "world.toml", WORLD), write(folder / "mix.toml", MIX), "uk-linkers"):
        ledger.define(rulebook, BASE_DATE)
    assert not ledger.calc().held_back
    ledger.publish(through="2024-04-12")
    ledger.correct(moved_price("GB26", "2024-03-14", 1), reason="Vendor resent")
    ledger.restate(**APPROVED)
    Ledger.keygen(folder / "key")
    return folder


@pytest.fixture
def restated(_restated, ledger):
    """In `ledger.db`, beside `key`. Commit 6 published, 7 corrected GB26 on 14 March, and 8 restated."""
    shutil.copytree(_restated, ".", dirs_exist_ok=True)
    return ledger
