"""Writes a seeded market as the contract's files: prices from moving yield curves, new issues and taps."""

import csv
import datetime as dt
import math
import random
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from indexledger.domain.facts.vocabulary import LETTER_NOTCHES, NOTCHES

from .issuers import CURRENCIES, ISSUERS, LINKED, Issuer

FIRST_DAY, BASE_DATE, LAST_DAY = dt.date(2024, 11, 18), dt.date(2024, 11, 29), dt.date(2025, 3, 31)
_MISTAKE_DAY = dt.date(2025, 3, 14)
_LONG_AGO = dt.date(2020, 1, 1)
Rows = Iterable[dict[str, Any]]


@dataclass(frozen=True)
class Files:
    """One price in `inputs` is wrong, and `correction` has the right one."""

    inputs: list[Path]
    correction: Path
    mistaken_bond: str
    mistake_day: dt.date


def write_market(folder: Path, seed: int = 1) -> Files:
    dice = random.Random(seed)
    days = [FIRST_DAY + dt.timedelta(offset) for offset in range((LAST_DAY - FIRST_DAY).days + 1)]
    curves = _curves(dice, [day for day in days if day.weekday() < 5])
    bonds = [(issuer, terms) for issuer in ISSUERS for terms in _bonds(dice, issuer)]
    prices = [row for issuer, terms in bonds for row in _prices(dice, issuer, terms, curves)]

    linkers = (terms for _, terms in bonds if "inflation_lag" in terms and terms["issue_date"] < BASE_DATE)
    mistaken = min(linkers, key=lambda terms: abs(terms["maturity"].year - 2033))["id"]
    planted = next(row for row in prices if (row["id"], row["date"]) == (mistaken, _MISTAKE_DAY))
    right = dict(planted)
    planted.update(bid=round(planted["bid"] + 3, 3), ask=round(planted["ask"] + 3, 3))

    tables: dict[str, Rows] = {
        "bonds": [terms for _, terms in bonds],
        "amounts": [row for issuer, terms in bonds for row in _amounts(dice, issuer, terms)],
        "prices": sorted(prices, key=lambda row: (row["date"], row["id"])),
        "ratings": _ratings(),
        "esg": _esg(dice),
        "countries": (
            {"date": _LONG_AGO, "country": i.country, "attribute": "freedom", "value": "free"} for i in ISSUERS if i.esg
        ),
        "fx": _fx(dice, curves),
        "inflation": (
            {"series": "RPI", "month": f"{2023 + m // 12}-{m % 12 + 1:02}", "value": _rpi(2023 + m / 12)}
            for m in range(26)
        ),
    }
    folder.mkdir(parents=True, exist_ok=True)
    inputs = [_write(folder / f"{name}.csv", rows) for name, rows in tables.items()]
    return Files(inputs, _write(folder / "correction.csv", [right]), mistaken, _MISTAKE_DAY)


def _write(path: Path, rows: Rows) -> Path:
    listed = list(rows)
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, dict.fromkeys(name for row in listed for name in row))
        writer.writeheader()
        writer.writerows(listed)
    return path


def _rpi(year: float) -> float:
    return round(360 * math.pow(1.033, year - 2023), 1)


def _curves(dice: random.Random, days: list[dt.date]) -> dict[dt.date, dict[str, tuple[float, float]]]:
    """Each currency's short rate and slope wander, partly together."""
    curves, today = {}, {currency: start[:2] for currency, start in CURRENCIES.items()}
    for day in days:
        world = dice.gauss(0, 0.025)
        curves[day] = today = {
            currency: (level + world + dice.gauss(0, 0.015), slope + dice.gauss(0, 0.02))
            for currency, (level, slope) in today.items()
        }
    return curves


def _bonds(dice: random.Random, issuer: Issuer) -> Iterator[dict[str, Any]]:
    """One bond of each tenor, of any age, and for a government a new ten-year bond along the way."""
    linked = issuer.terms == LINKED
    ages = [(tenor, dice.randrange(60, 365 * (tenor - 1))) for tenor in issuer.tenors]
    for number, (tenor, age_days) in enumerate(ages + [(10, -dice.randrange(20, 100))] * bool(issuer.esg), 1):
        issued = BASE_DATE - dt.timedelta(age_days)
        issued -= dt.timedelta(max(issued.weekday() - 4, 0))
        maturity = (issued + dt.timedelta(round(365.25 * tenor) - dice.randrange(20))).replace(
            day=dice.choice((7, 15, 22))
        )
        coupon = max(round(8 * (CURRENCIES[issuer.currency][0] + issuer.spread_percent + dice.uniform(-1.5, 1))), 1) / 8
        kind = "IL" if linked else "".join(word[0] for word in issuer.name.split()[1:]) or issuer.currency[0]
        green = issuer.esg and issuer.currency in ("EUR", "GBP") and tenor == 15
        yield {
            "id": f"DEMO-{issuer.country}-{kind}{number}",
            "name": f"{issuer.name} {coupon:g}% {'index-linked ' * linked}{'green ' * bool(green)}{maturity.year}",
            "issuer": issuer.name,
            "country": issuer.country,
            "currency": issuer.currency,
            "coupon": coupon,
            "issue_date": issued,
            "maturity": maturity,
            "green": "cbi-aligned" if green else "",
            **issuer.terms,
            **({"inflation_base": _rpi(issued.year + (issued.month - 4) / 12)} if linked else {}),
        }


def _amounts(dice: random.Random, issuer: Issuer, terms: dict[str, Any]) -> Rows:
    amount, date = issuer.size * dice.uniform(0.7, 1.3), terms["issue_date"]
    while date <= LAST_DAY:
        yield {"date": date, "id": terms["id"], "amount": round(amount * 1000) * 10**6}
        date, amount = (max(date, FIRST_DAY) + dt.timedelta(dice.randrange(30, 300)), amount * dice.uniform(1.04, 1.15))


def _prices(dice: random.Random, issuer: Issuer, terms: dict[str, Any], curves: dict[dt.date, Any]) -> Rows:
    richness = dice.gauss(0, 0.03)
    for day, curve in curves.items():
        richness += dice.gauss(0, 0.003)
        if terms["issue_date"] - dt.timedelta(7) <= day < terms["maturity"]:
            (level, slope), years = curve[issuer.currency], (terms["maturity"] - day).days / 365.25
            rate = (level + slope * (1 - math.exp(-years / 8)) + issuer.spread_percent + richness) / 100
            discount = (1 + rate) ** -years
            mid, half_spread = terms["coupon"] * (1 - discount) / rate + 100 * discount, 0.01 + 0.004 * years
            yield {
                "date": day,
                "id": terms["id"],
                "bid": round(mid - half_spread, 3),
                "ask": round(mid + half_spread, 3),
            }


def _ratings() -> Rows:
    ratings = [(_LONG_AGO, name, rating) for name, rating in {i.name: i.rating for i in ISSUERS}.items()]
    for date, name, rating in [*ratings, (dt.date(2025, 2, 11), "Sample Motors", "BB+")]:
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


def _fx(dice: random.Random, curves: dict[dt.date, Any]) -> Rows:
    spots = {currency: start[2] for currency, start in CURRENCIES.items() if currency != "EUR"}
    for day, curve in curves.items():
        for currency in spots:
            spots[currency] *= math.exp(dice.gauss(0, 0.003))
            forward = spots[currency] * (1 + (curve[currency][0] - curve["EUR"][0]) / 1200)
            yield {
                "date": day,
                "base": "EUR",
                "quote": currency,
                "spot": round(spots[currency], 5),
                "forward_1m": round(forward, 5),
            }
