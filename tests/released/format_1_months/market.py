"""The made-up inputs of the three-month ledger: part of the demo's market, with incidents added. Only for make.py."""

from pathlib import Path

import pandas as pd

from indexledger.demo.issuers import CURRENCIES
from indexledger.demo.market import write_market
from tests.support import table

ISSUERS = (
    *("DE", "ES", "FR", "GB", "IT", "JP", "NL", "US", "HU"),
    *("Sample Mortgage Bank", "Sample Power", "Sample Bank", "Sample Motors", "Sample Water"),
)
DAILY_KINDS = ("prices", "fx", "rates", "levels")
DAY_WITHOUT_PRICES = "2025-01-21"

EIGHT_MONTH_LINKER = {
    "id": "DEMO-GB-IL8",
    "name": "GB 4⅛% index-linked 2030",
    "issuer": "GB",
    "country": "GB",
    "currency": "GBP",
    "coupon": "4.125",
    "issue_date": "1992-06-12",
    "maturity": "2030-01-22",
    "inflation_series": "RPI",
    "inflation_base": "135.1",
    "inflation_lag": "8",
    "coupon_rounding": "down-4",
}
MATURING_GILT = {
    "id": "DEMO-GB-G9",
    "name": "GB 4% 2025",
    "issuer": "GB",
    "country": "GB",
    "currency": "GBP",
    "coupon": "4",
    "issue_date": "2020-01-31",
    "maturity": "2025-01-31",
}
# DEMO-GB-W2's amount falls with its payment of principal.
OWN_AMOUNTS = """
    date,id,amount,announced
    1992-06-12,DEMO-GB-IL8,4800000000,
    2020-01-31,DEMO-GB-G9,21000000000,
    2018-07-23,DEMO-GB-W2,800000000,
    2025-01-22,DEMO-GB-W2,600000000,
    2025-01-30,DEMO-US-U2,99000000000,2025-01-23
"""
# Each is refused by the Eurozone index: a crossed quote, a wide spread and a large move.
DOUBTFUL_QUOTES = {
    ("2024-12-12", "DEMO-ES-E3"): ("97.5", "97.1"),
    ("2024-12-17", "DEMO-NL-E3"): ("94", "100.5"),
    ("2024-12-18", "DEMO-FR-E2"): ("79.9", "80"),
}


def made_up_market(folder: Path):
    """Frames of text, by kind of input."""
    market = {file.stem: pd.read_csv(file, dtype=str) for file in write_market(folder).inputs}
    bonds = market["bonds"][market["bonds"]["issuer"].isin(ISSUERS)]
    amounts = market["amounts"][market["amounts"]["id"].isin(bonds["id"])].query("id != 'DEMO-GB-W2'")
    fx = market["fx"].query("quote in ('USD', 'GBP', 'JPY', 'CHF')").copy()
    # The hedge must then derive this forward from deposit rates.
    fx.loc[(fx["date"] == "2025-01-31") & (fx["quote"] == "CHF"), "forward_1m"] = None
    # And the day before's rate must be carried over this one.
    fx = fx[(fx["date"] != "2025-01-15") | (fx["quote"] != "JPY")]
    days = fx["date"].unique()
    return {
        "bonds": pd.concat([bonds, pd.DataFrame([EIGHT_MONTH_LINKER, MATURING_GILT])]),
        "amounts": pd.concat([amounts, table(OWN_AMOUNTS)]),
        "prices": _prices(market["prices"], bonds),
        "ratings": market["ratings"][market["ratings"]["issuer"].isin(ISSUERS)],
        "esg": market["esg"][market["esg"]["country"].isin(ISSUERS)],
        "countries": market["countries"][market["countries"]["country"].isin(ISSUERS)],
        "inflation": market["inflation"],
        "fx": fx,
        "rates": _deposit_rates(days),
        "levels": _outside_levels(days),
    }


def _prices(prices, bonds):
    issued = prices["id"].map(bonds.set_index("id")["issue_date"]).fillna("9999")
    prices = prices[prices["date"] >= issued]

    # An eight-month linker is quoted in money, so far above 100.
    linker = _scaled(prices.query("id == 'DEMO-GB-IL2'"), 3.2).assign(id="DEMO-GB-IL8")
    gilt_days = linker["date"][linker["date"] < MATURING_GILT["maturity"]]
    maturing = pd.DataFrame({"date": gilt_days, "id": "DEMO-GB-G9", "bid": "99.97", "ask": "99.99"})
    # A true fall of 12%, which needs `accept-price`.
    has_fallen = (prices["id"] == "DEMO-IT-E5") & (prices["date"] >= "2025-01-14")
    prices = pd.concat([prices[~has_fallen], _scaled(prices[has_fallen], 0.88), linker, maturing])
    prices = prices.set_index(["date", "id"])
    for key, quote in DOUBTFUL_QUOTES.items():
        prices.loc[key, ["bid", "ask"]] = quote

    prices = prices.sort_index().reset_index()
    called = (prices["id"] == "DEMO-FR-P2") & (prices["date"] >= "2025-01-15")
    in_default = (prices["id"] == "DEMO-DE-M3") & (prices["date"] >= "2025-02-12")
    only_ticks = (prices["id"] == "DEMO-GB-G3") & (prices["date"] == "2025-02-20")
    feed_down = prices["date"] == DAY_WITHOUT_PRICES
    return prices[~(called | in_default | only_ticks | feed_down)]


def _scaled(prices, factor):
    sides = {side: (prices[side].astype(float) * factor).map("{:.3f}".format) for side in ("bid", "ask")}
    return prices.assign(**sides)


def _deposit_rates(days):
    rows = [
        (day, currency, f"{CURRENCIES[currency][0] + 0.002 * number:.3f}")
        for number, day in enumerate(days)
        for currency in ("EUR", "USD", "GBP", "JPY", "CHF")
    ]
    return pd.DataFrame(rows, columns=["date", "currency", "deposit_1m"])


def _outside_levels(days):
    levels = [f"{250 + 0.04 * number:.2f}" for number in range(len(days))]
    return pd.DataFrame({"date": days, "series": "sterling-cash", "level": levels})
