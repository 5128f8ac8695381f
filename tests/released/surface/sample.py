"""The inputs with which the surface is read. The records depend on them, so add to them but change none."""

import json
from pathlib import Path

import pandas as pd

from tests.support import table, write

BASE_DATE, RESTATED_DAY, LAST_DAY = "2024-02-26", "2024-02-28", "2024-03-01"
MONTHLY, WEIGHTED, DAILY, COMPOSITE = "plain", "weighted", "uk-gilts", "blend"

BONDS = """
    id,issuer,country,currency,coupon,issue_date,maturity
    DE30,DE,DE,EUR,2.5,2020-02-15,2030-02-15
    FR34,FR,FR,EUR,3,2020-05-25,2034-05-25
    GB29,GB,GB,GBP,4,2019-06-07,2029-06-07
"""
SCORES = """
    date,country,environmental,social,governance
    2024-01-01,DE,70,80,90
    2024-01-01,FR,60,75,85
"""
RULEBOOKS = {
    MONTHLY: """
        name = "plain"
        calendar = "TARGET"
        currency = "EUR"
        eligibility.currencies = ["EUR"]
    """,
    WEIGHTED: """
        name = "weighted"
        calendar = "TARGET"
        currency = "EUR"
        eligibility.currencies = ["EUR"]
        weighting = [{ step = "score" }, { step = "tilt" }, { step = "cap", max_weight = 0.6 }]
    """,
    COMPOSITE: """
        name = "blend"
        calendar = "TARGET"
        currency = "EUR"
        components = [{ index = "plain", weight = 0.5 }, { index = "weighted", weight = 0.5 }]
    """,
}


def market():
    bonds = table(BONDS)
    amounts = pd.DataFrame({"date": bonds["issue_date"], "id": bonds["id"], "amount": 20 * 10**9})
    days = pd.bdate_range(BASE_DATE, LAST_DAY)
    prices = [(day.date(), bond, 99 + count / 4) for count, day in enumerate(days) for bond in bonds["id"]]
    return [bonds, amounts, pd.DataFrame(prices, columns=["date", "id", "price"]), table(SCORES)]


def price(day, bond, value):
    return pd.DataFrame({"date": [day], "id": [bond], "price": [value]})


def rulebook_file(folder: Path, name):
    return write(folder / f"{name}.toml", RULEBOOKS[name])


# For each kind of input, a row with all its columns. Columns that exclude each other take a row each.
INPUT_ROWS = {
    "bonds": {
        "id": "IL40",
        "issuer": "GB",
        "country": "GB",
        "currency": "GBP",
        "coupon": "1.25",
        "issue_date": "2020-04-01",
        "maturity": "2040-03-22",
        "date": "2020-04-01",
        "name": "Linker 2040",
        "convention": "gilt",
        "frequency": "2",
        "day_count": "ACT/ACT",
        "accrual_start": "2020-04-01",
        "first_coupon": "2020-09-22",
        "last_coupon": "2039-09-22",
        "month_end": "no",
        "sector": "government",
        "coupon_type": "index-linked",
        "features": "strippable",
        "security_type": "gilt",
        "industry": "utilities",
        "green": "no",
        "inflation_series": "RPI",
        "inflation_base": "290.5",
        "inflation_lag": "3",
        "coupon_rounding": "down-4",
    },
    "amounts": {"date": "2024-01-15", "id": "X", "amount": "2e9", "held": "1e9", "announced": "2024-01-10"},
    "prices": {
        "date": "2024-01-15",
        "id": "X",
        "price": "99.5",
        "bid": "99.4",
        "ask": "99.6",
        "time": "15:30Z",
        "source": "vendor",
        "quotes": "3",
        "effective_duration": "4.5",
    },
    "actions": {"date": "2024-01-15", "id": "X", "action": "call", "value": "101", "reason": "Notice"},
    "ratings of an issuer": {"date": "2024-01-15", "agency": "sp", "rating": "AA", "issuer": "GB"},
    "ratings of a bond": {"date": "2024-01-15", "agency": "sp", "rating": "AA", "id": "X"},
    "esg": {"date": "2024-01-15", "country": "GB", "environmental": "70", "social": "80", "governance": "90"},
    "countries": {"date": "2024-01-15", "country": "GB", "attribute": "freedom", "value": "free", "reason": "Survey"},
    "fx": {"date": "2024-01-15", "base": "EUR", "quote": "USD", "spot": "1.09", "forward_1m": "1.1"},
    "rates": {"date": "2024-01-15", "currency": "EUR", "deposit_1m": "3.9"},
    "inflation": {"series": "RPI", "month": "2023-12", "value": "379", "released": "2024-01-17"},
    "levels": {"date": "2024-01-15", "series": "outside", "level": "101.5"},
    "holidays": {"date": "2024-01-15", "calendar": "GB", "open": "no"},
    "fixings": {"rulebook": "wgbi", "fixing_date": "2024-01-24"},
    "overrides of a bond": {
        "date": "2024-01-15",
        "rulebook": "wgbi",
        "decision": "exclude",
        "reason": "Illiquid",
        "id": "X",
        "until": "2024-06-30",
    },
    "overrides of a country": {
        "date": "2024-01-15",
        "rulebook": "wgbi",
        "decision": "exclude",
        "reason": "Closed",
        "country": "GB",
    },
    "bonds with the terms of release 2": {
        "id": "MX31",
        "issuer": "MX",
        "country": "MX",
        "currency": "MXN",
        "coupon": "7.75",
        "issue_date": "2021-02-11",
        "maturity": "2031-01-30",
        "date": "2024-02-08",
        "announced": "2024-01-15",
        "coupon_days": "182",
        "ex_dividend_days": "5",
    },
    "actions that are announced": {"date": "2024-01-15", "id": "X", "action": "call", "announced": "2024-01-10"},
    "conventions": {"date": "2024-01-15", "convention": "euro", "settlement_days": "1"},
    "portfolios by notional": {"date": "2024-01-15", "index": "own", "id": "X", "notional": "1e9", "reason": "Agreed"},
    "portfolios by weight": {"date": "2024-01-15", "index": "own", "id": "X", "weight": "100"},
}
INPUT_ROWS["bonds with a floor"] = INPUT_ROWS["bonds"] | {"deflation_floor": "yes"}

# The limit is so low that there are exceptions.
CONTROLS = """
    gate = true
    limits.index-move = 0.01
    people.operations = { key = "operations.key.pub", roles = ["operator"] }
    people.oversight = { key = "oversight.key.pub", roles = ["approver"] }
"""

_CLOSE = {"date": "2024-01-15", "id": "X"}
# For each option of `ingest` and `correct`, a value and a file that is read differently without it.
MAPPING_FILE = '[columns]\nid = "Kennung"'
READING_OPTIONS = {
    "kind": ("prices", "date,id,price,amount\n2024-01-15,X,99,2000000000"),
    "map": ({"id": "Kennung"}, "date,Kennung,price\n2024-01-15,X,99"),
    "date": ("2024-01-15", "id,price\nX,99"),
    "source": ("vendor", "date,id,price\n2024-02-26,DE30,98"),
    "date_order": ("dmy", "date,id,price\n01/02/2024,X,99"),
    "decimal": ("comma", 'date,id,price\n2024-01-15,X,"99,125"'),
    "skip_bad_rows": (True, "date,id,price\n2024-01-15,X,99\n2024-01-16,X,dear"),
    "mapping": ("mapping.toml", "date,Kennung,price\n2024-01-15,X,99"),
    "save_mapping": ("saved.toml", "date,id,price\n2024-01-15,X,99"),
    "set": ({"id": "X"}, "date,price\n2024-01-15,99"),
    "ignore": (["Clean Price"], "date,id,price,Clean Price\n2024-01-15,X,99,98"),
    "where": ({"Quote": ["Bid"]}, "date,id,price,Quote\n2024-01-15,X,99,Bid\n2024-01-15,X,100,Ask"),
    "translate": ({"price": {"par": "100"}}, "date,id,price\n2024-01-15,X,par"),
    "scale": ({"amount": "1e6"}, "date,id,amount\n2020-02-15,DE30,20000"),
    "cumulate": (["amount"], "date,id,amount\n2024-01-15,X,2e9\n2024-01-15,X,1e9"),
    "wide": ("id", "date,X,Y\n2024-01-15,99,98"),
    "no_header": (True, "date,id,price\n2024-01-15,X,99"),
    "sheet": ("Closes", json.dumps({"Closes": [_CLOSE | {"price": 99}], "Other": [_CLOSE | {"price": 98}]})),
    "encoding": ("ascii", "date,id,price\n2024-01-15,é,99"),
}

# It has every table and step, and only the keys that they need, so that all the others show their defaults.
BARE_RULEBOOK = """
    name = "bare"
    calendar = "TARGET"
    currency = "EUR"
    slices = [{ name = "part" }]
    components = [{ index = "outside", weight = 1 }]
    weighting = [
        { step = "score" },
        { step = "percentile" },
        { step = "exclude", attribute = "emerging" },
        { step = "remove-worst", share = 0.2 },
        { step = "tilt" },
        { step = "cap", max_weight = 0.6 },
        { step = "green-floor", share = 0.1 },
        { step = "duration-match" },
    ]
    prices.verification = {}
    eligibility.rating = {}
    eligibility.markets = [{ currency = "EUR" }]
    membership = {}
"""
# The keys that shape a TOML file, and are gone by the time that the ledger holds the rulebook.
SHAPING_KEYS = {
    "extends": 'extends = "eurozone-broad"',
    "without": 'extends = "eurozone-broad"\nwithout = ["bands"]',
    "parts": 'parts.gb = { calendar = "GB" }',
    "published": "published.base_date = 2024-02-26",
    "versions": 'versions = [{ effective = 2025-01-01, bands = ["1-3"] }]',
}
# For each key that takes one of a few words, a line of TOML that has a place for the word, and the words.
KEY_CHOICES = {
    "settlement.rule": ("settlement.rule = '%s'", ["market", "lag", "same-day"]),
    "prices.side": ("prices.side = '%s'", ["bid", "mid", "ask"]),
    "prices.entry_side": ("prices.entry_side = '%s'", ["bid", "mid", "ask"]),
    "prices.exit_side": ("prices.exit_side = '%s'", ["bid", "mid", "ask"]),
    "rebalance.frequency": ("rebalance.frequency = '%s'\nreturns.cash = 'ex-dividend'", ["daily"]),
    "rebalance.amounts": ("rebalance.amounts = '%s'", ["frozen", "announced", "settled"]),
    "rebalance.when_empty": ("rebalance.when_empty = '%s'", ["flat", "hold", "follow-parent"]),
    "term.measured_from": ("term.measured_from = '%s'", ["close", "settlement", "month-end", "next-period"]),
    "term.includes": ("term.includes = '%s'", ["lower", "upper"]),
    "eligibility.coupon_types": ("eligibility.coupon_types = ['%s']", ["fixed", "zero", "index-linked"]),
    "eligibility.rating.method": (
        "eligibility.rating.method = '%s'",
        ["lowest", "highest", "second-best", "index-quality"],
    ),
    "eligibility.rating.of": ("eligibility.rating.of = '%s'", ["issue", "issuer"]),
    "returns.cash": ("returns.cash = '%s'", ["reinvest", "hold", "deposit"]),
    "returns.yield_compounding": ("returns.yield_compounding = %s", ["1", "2"]),
    "membership.exits_below": ("membership.exits_below = '%s'", ["all", "any"]),
    "calculation_version": ("calculation_version = %s", ["1", "2"]),
    "weighting.cap.by": ("weighting = [{ step = 'cap', max_weight = 0.6, by = '%s' }]", ["country", "issuer", "id"]),
}
