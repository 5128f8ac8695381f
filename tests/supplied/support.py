"""Supplied portfolios over the five bonds in three countries."""

import pandas as pd

from tests.scenarios.three_countries import rulebook

BILLION = 10**9
BANDS = 'bands = ["0-5", "5+"]'


def committee(name="committee", rules=""):
    return rulebook(name, rules=f'rebalance.frequency = "supplied"\n{rules}')


def notionals(date, index, **billions):
    sizes = [str(int(size * BILLION)) for size in billions.values()]
    return pd.DataFrame({"date": date, "index": index, "id": list(billions), "notional": sizes})


def weights(date, index, **sizes):
    return pd.DataFrame({"date": date, "index": index, "id": list(sizes), "weight": list(map(str, sizes.values()))})


def held(ledger, index, day, **options):
    """The billions that earned a day's return."""
    frame = ledger.constituents(index, day, **options)
    return dict(zip(frame["id"], frame["notional"] / BILLION, strict=True))


def said(receipt):
    return "\n".join([*receipt.notes, *receipt.held_back.values()])
