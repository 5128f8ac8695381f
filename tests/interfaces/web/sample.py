"""A small ledger of made-up gilts, with a correction that is restated and another that is left open."""

import math

import pandas as pd

from indexledger import Ledger

SCRIPT = "<script>alert(1)</script>"
ODD_ID = "=1+1 <b>/../?a&b#c"
INDEX, PLUS_INDEX, COMPOSITE, UNCALCULATED = "uk-gilts", "uk-gilts/5+", "barbell", "uk-linkers"
BASE_DAY, RESTATED_DAY, OPEN_DAY, PUBLISHED_DAY, LAST_DAY = (
    "2024-01-15",
    "2024-02-14",
    "2024-03-06",
    "2024-04-05",
    "2024-04-10",
)
INGESTED, DEFINED, CALCULATED, PUBLISHED, CORRECTED, RESTATED, REOPENED, LATEST = 1, 3, 4, 5, 6, 7, 8, 9
IDS = [f"G{number:02}" for number in range(29)] + [ODD_ID]
COMPOSITE_RULES = """
name = "barbell"
title = "Short and long <gilts>"
calendar = "GB"
currency = "GBP"
components = [{ index = "uk-gilts/0-5", weight = 0.5 }, { index = "uk-gilts/15+", weight = 0.5 }]
"""


def write_inputs(folder):
    bonds = pd.DataFrame(
        {
            "id": IDS,
            "name": [SCRIPT if each == ODD_ID else f"Gilt {2026 + n}" for n, each in enumerate(IDS)],
            "coupon": [2 + n % 5 / 2 for n in range(len(IDS))],
            "maturity": [f"{2026 + n}-06-07" for n in range(len(IDS))],
        }
    ).assign(issuer="GB", country="GB", currency="GBP", issue_date="2020-06-07")
    amounts = pd.DataFrame({"date": "2020-06-07", "id": IDS, "amount": [(20 + n) * 10**9 for n in range(len(IDS))]})
    days = pd.bdate_range(BASE_DAY, LAST_DAY).strftime("%Y-%m-%d").difference(["2024-03-29", "2024-04-01"])
    prices = pd.DataFrame(
        [
            (day, bond, round(98 - n / 3 + (1 + n / 15) * math.sin(t / 7), 2))
            for t, day in enumerate(days)
            for n, bond in enumerate(IDS)
        ],
        columns=["date", "id", "price"],
    )
    for name, frame in {"bonds": bonds, "amounts": amounts, "prices": prices}.items():
        frame.to_csv(folder / f"{name}.csv", index=False)
    return [folder / f"{name}.csv" for name in ("bonds", "amounts", "prices")]


def correct_price(ledger, folder, day, bond, price, reason):
    pd.DataFrame({"date": [day], "id": [bond], "price": [price]}).to_csv(folder / "revised.csv", index=False)
    return ledger.correct(folder / "revised.csv", reason=reason).commit


def build(folder):
    ledger = Ledger(folder / "ledger.db", actor="operations")
    ledger.ingest(write_inputs(folder))
    ledger.define(INDEX, BASE_DAY, launch_date="2024-02-01")
    (folder / "barbell.toml").write_text(COMPOSITE_RULES)
    ledger.define(folder / "barbell.toml", "2024-01-31")
    ledger.calc()
    ledger.publish(through=PUBLISHED_DAY)
    correct_price(ledger, folder, RESTATED_DAY, ODD_ID, 90, f"Vendor's revision {SCRIPT}")
    ledger.restate(reason="Above the threshold", approved_by="index committee")
    correct_price(ledger, folder, OPEN_DAY, "G20", 91, "Late quote")
    assert ledger.define(UNCALCULATED, BASE_DAY).commit == LATEST
    return ledger
