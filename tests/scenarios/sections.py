"""Markets for the tests of single rulebook sections. Each family shares one ledger, which its tests only read."""

from functools import cache

import pandas as pd

from indexledger import Ledger
from tests.support import fates, flat_prices, weekdays

MILLION, BILLION = 10**6, 10**9
ISSUED = "2020-01-15"
_fates, _constituents = cache(fates), cache(Ledger.constituents)


def bond(name, country="DE", currency="EUR", maturity="2030-01-15", amount=100 * BILLION, **terms):
    """Unless it is given a coupon, its value moves only with its price."""
    issue = {"id": name, "issuer": country, "country": country, "currency": currency, "amount": amount}
    return issue | {"coupon": 0, "issue_date": ISSUED, "maturity": maturity} | terms


def at_par(bonds, first, last):
    return flat_prices(first, last, {each["id"]: 100 for each in bonds}).astype({"date": str, "price": float})


def reprice(prices, name, since, price):
    prices.loc[(prices["id"] == name) & (prices["date"] >= since), "price"] = price


def without_closes(prices, ticks):
    """The prices, less those of the bonds and days that have ticks."""
    ticked = set(zip(ticks["date"], ticks["id"], strict=True))
    return prices[[cell not in ticked for cell in zip(prices["date"], prices["id"], strict=True)]]


def ledger_with(folder, bonds, *facts):
    terms = pd.DataFrame(bonds)
    amounts = terms[["issue_date", "id", "amount"]].rename(columns={"issue_date": "date"})
    ledger = Ledger(folder / "ledger.db", actor="operations")
    ledger.ingest(terms.drop(columns="amount"), amounts, *facts)
    return ledger


def rated(*countries):
    rows = [(ISSUED, country, *rating) for country in countries for rating in (("sp", "AA"), ("moodys", "Aa2"))]
    return pd.DataFrame(rows, columns=["date", "issuer", "agency", "rating"])


def units_per_euro(currency):
    return 125 if currency == "JPY" else 1


def exchange_rates(bonds, first, last):
    """They never move, and a forward is at its spot."""
    quoted = sorted({"USD", "GBP", "CHF", "JPY", *(each["currency"] for each in bonds)} - {"EUR"})
    rows = [(day, "EUR", quote, units_per_euro(quote)) for day in weekdays(first, last) for quote in quoted]
    rates = pd.DataFrame(rows, columns=["date", "base", "quote", "spot"])
    return rates.assign(forward_1m=rates["spot"])


def rules_of(ledger, index, day, names):
    """The rule that decided each of these bonds, or None for one that was not even considered."""
    decided = _fates(ledger, index, day)
    return {name: decided[name][1] if name in decided else None for name in names}


def held(ledger, index, day, column="notional"):
    lines = _constituents(ledger, index, day)
    return dict(zip(lines["id"], lines[column], strict=True))


def totals(ledger, rulebook, day, column):
    """One column of every slice's row."""
    rows = ledger.levels(f"{rulebook}/*", start=day, end=day)
    return dict(zip(rows["index"].str.removeprefix(f"{rulebook}/"), rows[column], strict=True))


def days_of(ledger, index):
    return ledger.levels(index)["date"].astype(str).tolist()
