"""Writes a seeded market as input files: prices from moving yield curves, new issues and taps."""

import calendar
import csv
import datetime as dt
import math
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from indexledger.domain.facts.vocabulary import LETTER_NOTCHES, NOTCHES

from .issuers import CURRENCIES, ISSUERS, LINKED, Issuer

FIRST_DAY = dt.date(2024, 11, 18)
BASE_DATE = dt.date(2024, 11, 29)
LAST_DAY = dt.date(2025, 3, 31)
_MISTAKE_DAY = dt.date(2025, 3, 14)
_REVISED_DAY = dt.date(2025, 3, 10)
_LONG_AGO = dt.date(2020, 1, 1)


class _Curve(NamedTuple):
    short_rate: float
    slope: float


Row = dict[str, Any]
Rows = Iterable[Row]
Curves = dict[dt.date, dict[str, _Curve]]  # by day and currency


@dataclass(frozen=True)
class Files:
    """One price in `inputs` is wrong, and `correction` has the right one. `revision` nudges an earlier one."""

    inputs: list[Path]
    correction: Path
    revision: Path
    mistaken_bond: str
    mistake_day: dt.date


def write_market(folder: Path, seed: int = 1) -> Files:
    """Every figure depends on the order of the draws from one generator, so that order must not change."""
    dice = random.Random(seed)
    days = [FIRST_DAY + dt.timedelta(offset) for offset in range((LAST_DAY - FIRST_DAY).days + 1)]
    curves = _curves(dice, [day for day in days if day.weekday() < 5])
    bonds = [(issuer, terms) for issuer in ISSUERS for terms in _bonds(dice, issuer)]
    prices = [row for issuer, terms in bonds for row in _prices(dice, issuer, terms, curves)]
    right = _plant_mistake([terms for _, terms in bonds], prices)
    tables: dict[str, Rows] = {
        "bonds": [terms for _, terms in bonds],
        "amounts": [row for issuer, terms in bonds for row in _amounts(dice, issuer, terms)],
        "prices": sorted(prices, key=lambda row: (row["date"], row["id"])),
        "ratings": _ratings(),
        "esg": _esg(dice),
        "countries": _countries(),
        "fx": _fx(dice, curves),
        "inflation": _inflation(),
    }
    folder.mkdir(parents=True, exist_ok=True)
    inputs = [_write(folder / f"{name}.csv", rows) for name, rows in tables.items()]
    earlier = next(row for row in prices if row["id"] == right["id"] and row["date"] == _REVISED_DAY)
    revised = earlier | {side: round(earlier[side] + 0.2, 3) for side in ("bid", "ask")}
    correction, revision = _write(folder / "correction.csv", [right]), _write(folder / "revision.csv", [revised])
    return Files(inputs, correction, revision, right["id"], _MISTAKE_DAY)


def _plant_mistake(bonds: Rows, prices: Rows) -> Row:
    """Raises one linker's price on one day by 3 points, and gives the row as it should be."""
    linkers = [terms for terms in bonds if "inflation_lag" in terms and terms["issue_date"] < BASE_DATE]
    mistaken = min(linkers, key=lambda terms: abs(terms["maturity"].year - 2033))
    planted = next(row for row in prices if row["id"] == mistaken["id"] and row["date"] == _MISTAKE_DAY)
    right = dict(planted)
    planted.update(bid=round(planted["bid"] + 3, 3), ask=round(planted["ask"] + 3, 3))
    return right


def _write(path: Path, rows: Rows) -> Path:
    listed = list(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, dict.fromkeys(name for row in listed for name in row))
        writer.writeheader()
        writer.writerows(listed)
    return path


def _rpi(year: float) -> float:
    return round(360 * math.pow(1.033, year - 2023), 1)


def _inflation() -> Rows:
    for months_on in range(26):
        years_on, month = divmod(months_on, 12)
        yield {"series": "RPI", "month": f"{2023 + years_on}-{month + 1:02}", "value": _rpi(2023 + months_on / 12)}


def _countries() -> Rows:
    for issuer in ISSUERS:
        if issuer.esg:
            yield {"date": _LONG_AGO, "country": issuer.country, "attribute": "freedom", "value": "free"}


def _curves(dice: random.Random, days: list[dt.date]) -> Curves:
    """Each currency's short rate and slope wander, partly together."""
    curves = {}
    today = {currency: _Curve(start.short_rate, start.slope) for currency, start in CURRENCIES.items()}
    for day in days:
        world = dice.gauss(0, 0.025)
        today = {
            currency: _Curve(curve.short_rate + world + dice.gauss(0, 0.015), curve.slope + dice.gauss(0, 0.02))
            for currency, curve in today.items()
        }
        curves[day] = today
    return curves


def _bonds(dice: random.Random, issuer: Issuer) -> Iterator[Row]:
    """One bond of each tenor, of any age, and for a government a new ten-year bond along the way."""
    ages = [(tenor, dice.randrange(60, 365 * (tenor - 1))) for tenor in issuer.tenors]
    # Drawn even where it is not used, since every later figure depends on the draws before it.
    days_to_new_issue = dice.randrange(20, 100)
    if issuer.esg:
        ages.append((10, -days_to_new_issue))
    for number, (tenor, age_days) in enumerate(ages, 1):
        yield _bond(dice, issuer, number, tenor, _weekday_on_or_before(BASE_DATE - dt.timedelta(age_days)))


def _weekday_on_or_before(day: dt.date) -> dt.date:
    return day - dt.timedelta(max(day.weekday() - calendar.FRIDAY, 0))


def _bond(dice: random.Random, issuer: Issuer, number: int, tenor: int, issued: dt.date) -> Row:
    life = dt.timedelta(round(365.25 * tenor) - dice.randrange(20))
    maturity = (issued + life).replace(day=dice.choice((7, 15, 22)))
    rate = CURRENCIES[issuer.currency].short_rate + issuer.spread_percent + dice.uniform(-1.5, 1)
    coupon = max(round(8 * rate), 1) / 8
    is_linked = issuer.terms == LINKED
    is_green = bool(issuer.esg) and issuer.currency in ("EUR", "GBP") and tenor == 15
    words = [issuer.name, f"{coupon:g}%"]
    if is_linked:
        words.append("index-linked")
    if is_green:
        words.append("green")
    terms = {
        "id": f"DEMO-{issuer.country}-{'IL' if is_linked else _initials(issuer)}{number}",
        "name": " ".join([*words, str(maturity.year)]),
        "issuer": issuer.name,
        "country": issuer.country,
        "currency": issuer.currency,
        "coupon": coupon,
        "issue_date": issued,
        "maturity": maturity,
        "green": "cbi-aligned" if is_green else "",
        **issuer.terms,
    }
    if is_linked:
        terms["inflation_base"] = _rpi(issued.year + (issued.month - 4) / 12)
    return terms


def _initials(issuer: Issuer) -> str:
    """Those of a company's name after "Sample", or for a government that of its currency."""
    _, *words = issuer.name.split()
    return "".join(word[0] for word in words) or issuer.currency[0]


def _amounts(dice: random.Random, issuer: Issuer, terms: Row) -> Rows:
    billions = issuer.size * dice.uniform(0.7, 1.3)
    date = terms["issue_date"]
    while date <= LAST_DAY:
        yield {"date": date, "id": terms["id"], "amount": round(billions * 1000) * 10**6}
        date = max(date, FIRST_DAY) + dt.timedelta(dice.randrange(30, 300))
        billions *= dice.uniform(1.04, 1.15)


def _prices(dice: random.Random, issuer: Issuer, terms: Row, curves: Curves) -> Rows:
    richness = dice.gauss(0, 0.03)
    for day, by_currency in curves.items():
        richness += dice.gauss(0, 0.003)
        if terms["issue_date"] - dt.timedelta(7) <= day < terms["maturity"]:
            curve = by_currency[issuer.currency]
            years = (terms["maturity"] - day).days / 365.25
            on_curve = curve.short_rate + curve.slope * (1 - math.exp(-years / 8))
            rate = (on_curve + issuer.spread_percent + richness) / 100
            discount = (1 + rate) ** -years
            mid = terms["coupon"] * (1 - discount) / rate + 100 * discount
            half_spread = 0.01 + 0.004 * years
            yield {
                "date": day,
                "id": terms["id"],
                "bid": round(mid - half_spread, 3),
                "ask": round(mid + half_spread, 3),
            }


def _ratings() -> Rows:
    by_name = {issuer.name: issuer.rating for issuer in ISSUERS}
    ratings = [(_LONG_AGO, name, rating) for name, rating in by_name.items()]
    downgrade = (dt.date(2025, 2, 11), "Sample Motors", "BB+")
    for date, name, rating in [*ratings, downgrade]:
        for agency, scale in NOTCHES.items():
            theirs = next(word for word, notch in scale.items() if notch == LETTER_NOTCHES[rating])
            yield {"date": date, "agency": agency, "rating": theirs, "issuer": name}


def _esg(dice: random.Random) -> Rows:
    for date in (dt.date(2024, 6, 3), dt.date(2025, 1, 6)):
        for issuer in ISSUERS:
            if issuer.esg:
                scores = (round(score + dice.gauss(0, 1.5), 1) for score in issuer.esg)
                pillars = dict(zip(("environmental", "social", "governance"), scores, strict=True))
                yield {"date": date, "country": issuer.country, **pillars}


def _fx(dice: random.Random, curves: Curves) -> Rows:
    spots = {currency: start.per_euro for currency, start in CURRENCIES.items() if currency != "EUR"}
    for day, by_currency in curves.items():
        for currency in spots:
            spots[currency] *= math.exp(dice.gauss(0, 0.003))
            rate_gap = by_currency[currency].short_rate - by_currency["EUR"].short_rate
            forward = spots[currency] * (1 + rate_gap / 1200)
            yield {
                "date": day,
                "base": "EUR",
                "quote": currency,
                "spot": round(spots[currency], 5),
                "forward_1m": round(forward, 5),
            }
