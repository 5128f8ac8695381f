"""A market of five bonds in three countries, for histories in which several indices meet."""

import random
from itertools import count
from pathlib import Path

import pandas as pd

from indexledger import Ledger
from tests.support import execute, table, weekdays

BASE = "2024-12-31"
BONDS = table("""
    id,issuer,country,currency,coupon,issue_date,maturity
    D1,DE,DE,EUR,2,2000-02-14,2027-02-14
    D2,DE,DE,EUR,3,2000-01-31,2034-01-31
    F1,FR,FR,EUR,2.5,2000-05-25,2027-05-25
    F2,FR,FR,EUR,3.5,2000-02-28,2036-02-28
    I1,IT,IT,EUR,4,2000-03-01,2029-03-01
""")
AMOUNTS = pd.DataFrame({"date": BONDS["issue_date"], "id": BONDS["id"], "amount": "10000000000"})
_files = count()


def rows(*lines):
    return table("\n".join(lines))


def prices(first="2024-12-16", last="2025-03-14"):
    quotes = [
        (str(day), bond, f"{100 + random.Random(f'{day}{bond}').uniform(-1, 1):.3f}")
        for day in weekdays(first, last)
        for bond in BONDS["id"]
    ]
    return pd.DataFrame(quotes, columns=["date", "id", "price"])


def rates(first="2024-12-16", last="2025-03-14"):
    days = weekdays(first, last)
    return pd.DataFrame({"date": days, "currency": "EUR", "deposit_1m": [str(3 + day.day / 8) for day in days]})


def series(name, first, last):
    """An outside series that rises by 1 each weekday."""
    days = weekdays(first, last)
    return pd.DataFrame({"date": days, "series": name, "level": range(100, 100 + len(days))})


def rulebook(name, *countries, rules="", calendar="TARGET", currency="EUR"):
    path = Path(f"rulebook-{next(_files)}.toml")
    only = f"eligibility.countries = {list(countries)}" if countries else ""
    path.write_text(f'name = "{name}"\ncalendar = "{calendar}"\ncurrency = "{currency}"\n{only}\n{rules}\n')
    return path


def by_country():
    return [rulebook(name, name.upper()) for name in ("de", "fr", "it")]


def mix(first, second, name="mix", rules="", **options):
    halves = f'components = [{{index="{first}", weight=0.5}}, {{index="{second}", weight=0.5}}]'
    return rulebook(name, rules=f"{halves}\n{rules}", **options)


def ledger_of(*inputs, rulebooks=(), base=BASE, path="ledger.db"):
    ledger = Ledger(path, actor="operations")
    ledger.ingest(BONDS, AMOUNTS, *(inputs or [prices()]))
    for each in rulebooks:
        ledger.define(each, base)
    return ledger


def publishing(*rulebooks):
    ledger = ledger_of(rulebooks=rulebooks)
    ledger.calc()
    ledger.publish()
    return ledger


def levels_of(ledger, index):
    frame = ledger.levels(index)
    return dict(zip(frame["date"].dt.strftime("%Y-%m-%d"), frame["total_return"], strict=True))


def last_day(ledger, index):
    return max(levels_of(ledger, index))


def ledger_format():
    return execute("ledger.db", "SELECT max(version) FROM ledger_format")[0][0]
