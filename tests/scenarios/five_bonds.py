"""Five euro bonds, and rulebooks of a few lines. Each ledger is a new file in the test's own folder."""

import random
from itertools import count
from pathlib import Path

import pandas as pd

from indexledger import Ledger

BASE = "2024-12-31"
APPROVED = {"reason": "test", "approved_by": "oversight"}
_files = count()


def table(*lines):
    header, *rows = (line.split(",") for line in lines)
    return pd.DataFrame(rows, columns=header)


BONDS = table(
    "id,issuer,country,currency,coupon,issue_date,maturity",
    "D1,DE,DE,EUR,2,2000-02-14,2027-02-14",
    "D2,DE,DE,EUR,3,2000-01-31,2034-01-31",
    "F1,FR,FR,EUR,2.5,2000-05-25,2027-05-25",
    "F2,FR,FR,EUR,3.5,2000-02-28,2036-02-28",
    "I1,IT,IT,EUR,4,2000-03-01,2029-03-01",
)
AMOUNTS = pd.DataFrame({"date": BONDS["issue_date"], "id": BONDS["id"], "amount": "10000000000"})


def prices(first="2024-12-16", last="2025-03-14"):
    rows = [
        (str(day.date()), bond, f"{100 + random.Random(f'{day}{bond}').uniform(-1, 1):.3f}")
        for day in pd.bdate_range(first, last)
        for bond in BONDS["id"]
    ]
    return pd.DataFrame(rows, columns=["date", "id", "price"])


def rates(first="2024-12-16", last="2025-03-14"):
    days = pd.bdate_range(first, last)
    return pd.DataFrame({"date": days, "currency": "EUR", "deposit_1m": [str(3 + day.day / 8) for day in days]})


def rulebook(name, *countries, rules="", calendar="TARGET"):
    path = Path(f"rulebook-{next(_files)}.toml")
    only = f"eligibility.countries = {list(countries)}" if countries else ""
    path.write_text(f'name = "{name}"\ncalendar = "{calendar}"\ncurrency = "EUR"\n{only}\n{rules}\n')
    return path


def mix(first, second):
    return rulebook("mix", rules=f'components = [{{index="{first}", weight=0.5}}, {{index="{second}", weight=0.5}}]')


def ledger_of(*inputs, rulebooks=(), base=BASE):
    ledger = Ledger(f"ledger-{next(_files)}.db", actor="operations")
    ledger.ingest(BONDS, AMOUNTS, *(inputs or [prices()]))
    for each in rulebooks:
        ledger.define(each, base)
    return ledger


def published(*rulebooks):
    ledger = ledger_of(rulebooks=rulebooks)
    ledger.calc()
    ledger.publish()
    return ledger


def by_country():
    return [rulebook(name, name.upper()) for name in ("de", "fr", "it")]
