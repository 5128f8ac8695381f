"""A tiny made-up market in the summer of 2021, kept as the best knowledge without the ledger's help.

The months are chosen for their ends: 31 May is a holiday in London and New York but not for the euro, and 31 July is
a Saturday.
"""

import datetime as dt
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from random import Random

import pandas as pd

from tests.support import table, weekdays

FIRST_DAY, BASE_DATE, LAST_DAY = dt.date(2021, 4, 28), dt.date(2021, 4, 30), dt.date(2021, 8, 4)
DAYS = weekdays(FIRST_DAY, LAST_DAY)
MONTH_ENDS = [BASE_DATE, dt.date(2021, 5, 28), dt.date(2021, 5, 31), dt.date(2021, 6, 30), dt.date(2021, 7, 30)]
WIDE_DAY = dt.date(2021, 5, 19)
LONG_AGO = dt.date(2020, 1, 1)
COUNTRIES = ["DE", "FR", "IT", "GB", "US"]
CURRENCIES = ["EUR", "GBP", "USD"]
OUTSIDE_SERIES = "outside"
SECOND_SOURCE = "vendor"
BILLION = 10**9

# Coupons fall on month-ends, on weekends and just after them. The gilts go ex-dividend across a month-end. DE22 and
# IT26 pass one and five years to maturity, FR31 is a new issue, and FR39 is green.
BONDS = """
    id,country,currency,coupon,issue_date,maturity,green,inflation_series,inflation_base,inflation_lag
    DE22,DE,EUR,1.75,2012-06-13,2022-06-13,,,,
    DE30,DE,EUR,2.5,2010-05-31,2030-05-31,,,,
    FR24,FR,EUR,2.25,2013-05-25,2024-05-25,,,,
    FR31,FR,EUR,0.5,2021-06-09,2031-07-01,,,,
    FR39,FR,EUR,1.75,2017-06-26,2039-06-26,cbi-aligned,,,
    IT26,IT,EUR,4.5,2011-07-02,2026-07-02,,,,
    GB25,GB,GBP,2,2015-06-07,2025-06-07,,,,
    GB36,GB,GBP,4.25,2006-07-04,2036-07-04,,,,
    IL27,GB,GBP,1.25,2006-05-22,2027-05-22,,RPI,194.06667,3
    IL30,GB,GBP,4.125,1992-07-22,2030-07-22,,RPI,135.1,8
    US28,US,USD,2.875,2018-05-15,2028-05-15,,,,
"""
# It has an amount and prices, but nobody has sent its terms.
MISSED_BOND = {"id": "XX29", "issue_date": LONG_AGO}
KEYS = {
    "bonds": ("id", "date"),
    "amounts": ("date", "id"),
    "prices": ("date", "id", "source", "time"),
    "actions": ("date", "id", "action"),
    "ratings": ("date", "agency", "issuer", "id"),
    "esg": ("date", "country"),
    "countries": ("date", "country", "attribute"),
    "fx": ("date", "base", "quote"),
    "rates": ("date", "currency"),
    "inflation": ("series", "month"),
    "levels": ("date", "series"),
    "holidays": ("date", "calendar"),
    "conventions": ("date", "convention"),
    "fixings": ("rulebook", "month"),
    "overrides": ("date", "rulebook", "id", "country"),
    "portfolios": ("date", "index", "id"),
}

# A row of an input file, without its blank cells.
Row = dict[str, object]


def key_of(kind: str, row: Row) -> tuple:
    return (kind, *(row.get(column) for column in KEYS[kind]))


@dataclass(frozen=True)
class Market:
    """Facts by their keys. It never changes, so an earlier state of knowledge can be kept."""

    facts: dict[tuple, Row]

    def rows(self, kind: str, **cells: object) -> list[Row]:
        return [row for key, row in self.facts.items() if key[0] == kind and cells.items() <= row.items()]

    def stating(self, kind: str, rows: list[Row]) -> "Market":
        """As `correct` does it: the cells that a row leaves out keep their values."""
        stated = {key_of(kind, row): row for row in rows}
        return Market(self.facts | {key: self.facts.get(key, {}) | row for key, row in stated.items()})

    def retracting(self, kind: str, rows: list[Row]) -> "Market":
        return self - Market({}).stating(kind, rows)

    def where(self, test: Callable[[str, Row], bool]) -> "Market":
        return Market({key: row for key, row in self.facts.items() if test(key[0], row)})

    def due_by(self, day: dt.date) -> "Market":
        """What a punctual feed has sent by the end of a day."""
        return self.where(lambda _, row: _due(row) <= day)

    def __or__(self, other: "Market") -> "Market":
        return Market(self.facts | other.facts)

    def __sub__(self, other: "Market") -> "Market":
        return Market({key: row for key, row in self.facts.items() if key not in other.facts})

    def files(self) -> list[pd.DataFrame]:
        """A frame of each kind, for `ingest`."""
        return [as_file(rows) for kind in KEYS if (rows := self.rows(kind))]


def as_file(rows: list[Row]) -> pd.DataFrame:
    return pd.DataFrame([{column: str(cell) for column, cell in row.items()} for row in rows])


def draw_market(dice: Random) -> Market:
    """Every fact up to the last day."""
    bonds = list(_bonds())
    kinds = {
        "bonds": bonds,
        "amounts": _amounts(dice, [*bonds, MISSED_BOND]),
        "prices": _prices(dice, [*bonds, MISSED_BOND]),
        "actions": _actions(),
        "ratings": _ratings(),
        "esg": _esg(dice),
        "countries": _classifications(),
        "fx": _fx(dice),
        "rates": _rates(dice),
        "inflation": _inflation(dice),
        "levels": _outside_levels(dice),
        "holidays": [{"date": dt.date(2021, 5, 13), "calendar": calendar} for calendar in ("TARGET", "GB")],
        "conventions": [{"date": dt.date(2021, 5, 20), "convention": "euro", "settlement_days": 1}],
        "fixings": [{"rulebook": "broad", "month": "2021-05", "fixing_date": dt.date(2021, 5, 12)}],
        "overrides": _overrides(),
        "portfolios": _portfolios(),
    }
    return Market({key_of(kind, row): row for kind, rows in kinds.items() for row in rows})


def _due(row: Row) -> dt.date:
    return row.get("announced") or row.get("released") or row.get("date") or LONG_AGO


def _walk(dice: Random, start: float, step: float) -> Iterator[tuple[dt.date, float]]:
    value = start
    for day in DAYS:
        value += dice.gauss(0, step)
        yield day, round(value, 4)


def _bonds() -> Iterator[Row]:
    for cells in table(BONDS).to_dict("records"):
        dates = {column: dt.date.fromisoformat(cells[column]) for column in ("issue_date", "maturity")}
        yield {column: cell for column, cell in cells.items() if cell} | dates | {"issuer": cells["country"]}


def _amounts(dice: Random, bonds: list[Row]) -> Iterator[Row]:
    for bond in bonds:
        yield {"date": bond["issue_date"], "id": bond["id"], "amount": dice.randint(8, 20) * BILLION}
    yield {"date": dt.date(2021, 5, 11), "id": "GB25", "amount": 24 * BILLION}
    yield {"date": dt.date(2021, 5, 14), "id": "FR24", "amount": 26 * BILLION}
    yield {"date": dt.date(2021, 6, 14), "id": "FR39", "amount": 22 * BILLION}
    yield {"date": dt.date(2021, 5, 31), "id": "DE30", "amount": 23_456_789_000, "announced": dt.date(2021, 5, 10)}
    yield {"date": dt.date(2021, 6, 29), "id": "IT26", "amount": 25 * BILLION}


def _prices(dice: Random, bonds: list[Row]) -> Iterator[Row]:
    """The second source quotes only on month-ends. On one day, each quote is too wide for price validation."""
    for bond in bonds:
        start = 360 if bond.get("inflation_lag") == "8" else dice.uniform(98, 108)
        for day, bid in _walk(dice, start, 0.15):
            if day < bond["issue_date"]:
                continue
            quote = {"date": day, "id": bond["id"], "source": "default", "bid": bid, "ask": round(bid + 0.08, 4)}
            yield quote | {"ask": round(bid + 5.5, 4)} if day == WIDE_DAY else quote
            if day in MONTH_ENDS:
                yield quote | {"source": SECOND_SOURCE, "bid": round(bid - 0.03, 4)}


def _actions() -> Iterator[Row]:
    yield {"date": dt.date(2021, 5, 7), "id": "FR24", "action": "reject-price", "reason": "Off the market"}
    yield {"date": dt.date(2021, 5, 12), "id": "DE30", "action": "principal", "value": 10}


def _ratings() -> Iterator[Row]:
    grades = [("AAA", "Aaa"), ("AA", "Aa2"), ("BBB", "Baa3"), ("AA", "Aa3"), ("AA+", "Aaa")]
    for country, (sp, moodys) in zip(COUNTRIES, grades, strict=True):
        yield {"date": LONG_AGO, "agency": "sp", "issuer": country, "rating": sp}
        yield {"date": LONG_AGO, "agency": "moodys", "issuer": country, "rating": moodys}
    yield {"date": dt.date(2021, 5, 10), "agency": "sp", "issuer": "IT", "rating": "BB+"}


def _esg(dice: Random) -> Iterator[Row]:
    for day in (LONG_AGO, dt.date(2021, 5, 10)):
        for country in COUNTRIES:
            scores = {pillar: dice.randint(40, 90) for pillar in ("environmental", "social", "governance")}
            yield {"date": day, "country": country} | scores


def _classifications() -> Iterator[Row]:
    for country in COUNTRIES:
        yield {"date": LONG_AGO, "country": country, "attribute": "emerging", "value": "no"}
        yield {"date": LONG_AGO, "country": country, "attribute": "social-violations", "value": "no"}
    yield {"date": dt.date(2021, 5, 10), "country": "FR", "attribute": "social-violations", "value": "yes"}


def _fx(dice: Random) -> Iterator[Row]:
    """Sterling has forwards. The dollar's are derived from deposit rates."""
    for day, spot in _walk(dice, 0.87, 0.002):
        yield {"date": day, "base": "EUR", "quote": "GBP", "spot": spot, "forward_1m": round(spot + 0.0006, 4)}
    for day, spot in _walk(dice, 1.21, 0.003):
        yield {"date": day, "base": "EUR", "quote": "USD", "spot": spot}


def _rates(dice: Random) -> Iterator[Row]:
    for currency in CURRENCIES:
        for day, rate in _walk(dice, 3, 0.1):
            yield {"date": day, "currency": currency, "deposit_1m": rate}


def _inflation(dice: Random) -> Iterator[Row]:
    for number, month in enumerate(pd.period_range("2020-03", "2021-06", freq="M")):
        released = (month + 1).start_time.date().replace(day=16)
        value = round(292 + number + dice.random(), 1)
        yield {"series": "RPI", "month": str(month), "value": value, "released": released}


def _outside_levels(dice: Random) -> Iterator[Row]:
    for day, level in _walk(dice, 250, 0.5):
        yield {"date": day, "series": OUTSIDE_SERIES, "level": level}


def _overrides() -> Iterator[Row]:
    yield {"date": dt.date(2021, 5, 10), "rulebook": "broad", "id": "DE22", "decision": "exclude", "reason": "Squeezed"}


def _portfolios() -> Iterator[Row]:
    """An extraordinary change, two days before the first month-end of some calendars."""
    for bond, notional in {"DE30": 9, "FR24": 12, "FR39": 7, "GB25": 5}.items():
        yield {"date": dt.date(2021, 5, 26), "index": "broad", "id": bond, "notional": notional * BILLION}
