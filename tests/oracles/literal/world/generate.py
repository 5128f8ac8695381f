"""Writes the made-up market as the input files of the public contract.

Each kind of file has a function, which takes a stream of chance and the days that need prices.
"""

import csv
import io
import random
from math import exp

from . import cast, story
from .dates import CALENDAR, ONE_DAY, PUBLIC_HOLIDAYS, add_months, business_days, iso, last_business_day, month_end
from .wgbi import CURRENCY

SEED = 20220630
LONG_AGO = iso("2021-01-04")
HOLIDAYS = PUBLIC_HOLIDAYS | story.HOLIDAYS
SHORT_RATES = {"USD": 3.5, "EUR": 2.0, "GBP": 3.2, "JPY": -0.15, "CAD": 3.0, "CHF": 0.5, "PLN": 6.0}
SHORT_RATES |= {"AUD": 3.3, "CNY": 2.2, "KRW": 2.6, "MXN": 9.0}


def wander(rng, days, step):
    """A path over the days that stays near zero, so that chance never decides a test of size."""
    path, level = {}, 0.0
    for day in days:
        level = path[day] = 0.97 * level + rng.gauss(0, step)
    return path


def bonds(rng, days):
    rows = {key: issue.row for key, issue in cast.issues().items()}
    steps = [
        rows[key] | {"date": day, "coupon": coupon, "announced": announced}
        for day, key, coupon, announced in story.STEPS
    ]
    return [*rows.values(), *steps]


def amounts(rng, days):
    def row(day, key, billions, held, announced):
        amount, held = round(billions * 1e9), None if held is None else round(held * 1e9)
        return {"date": day, "id": key, "amount": amount, "held": held, "announced": announced}

    rows = [row(*change) for change in story.AMOUNTS]
    scripted = {change[1] for change in story.AMOUNTS}
    for key, (terms, billions) in cast.issues().items():
        # Only the plain bonds are tapped. Their holdings are stated in every market, though D5 nets four.
        plain = key[3:].isdigit() and key not in scripted and iso(terms["issue_date"]) < story.BASE_DATE
        held = round(billions * rng.uniform(0.05, 0.25), 3) if plain else None
        rows.append(row(terms["issue_date"], key, billions, held, story.ANNOUNCED_ISSUES.get(key)))
        for months in range(1, 34) if plain else ():
            if rng.random() < 0.15:
                month = add_months(story.BASE_DATE, months)
                day = rng.choice(business_days(month.replace(day=1), month_end(month)))
                billions = round(billions * rng.uniform(0.98, 1.05), 3)
                held = round(held * rng.uniform(0.9, 1.1), 3)
                rows.append(row(day, key, billions, held, rng.choice((None, day - 7 * ONE_DAY))))
    return rows


def prices(rng, days):
    curves = {country: wander(rng, days, 0.05) for country in CURRENCY}
    no_chance_gaps = {*story.PRICE_GAPS, *story.WITH_EFFECTIVE_DURATION, story.PRICED_ON_A_HOLIDAY[0]}
    calls = {
        key: (iso(announced), iso(day), value)
        for day, key, action, value, announced in story.ACTIONS
        if action == "call" and announced
    }
    rows = []
    for key, (terms, _) in cast.issues().items():
        country, coupon, maturity = terms["country"], float(terms["coupon"]), iso(terms["maturity"])
        shut = HOLIDAYS[CALENDAR[terms["currency"]]]
        first = story.PRICED_FROM.get(key, iso(terms["issue_date"]))
        gap, two_sided = story.PRICE_GAPS.get(key), rng.random() < 0.3
        for day in days:
            ends, repaid = calls[key][1:] if key in calls and calls[key][0] <= day else (maturity, 100)
            if not first <= day < ends or (gap and gap[0] <= day <= gap[1]):
                continue
            if day in shut and (key, day) != story.PRICED_ON_A_HOLIDAY:
                continue
            if key not in no_chance_gaps and rng.random() < 0.005:
                continue
            # Rough on purpose: prices need only be plausible.
            years = (ends - day).days / 365.25
            percent = SHORT_RATES[terms["currency"]] + 0.04 * years + curves[country][day]
            rate = (percent + rng.gauss(0, 0.005)) / 100
            annuity = (1 - exp(-rate * years)) / rate
            clean = repaid + (coupon - repaid * rate) * annuity
            row = {"date": day, "id": key}
            if two_sided:
                row |= {"bid": round(clean, 3), "ask": round(clean + 0.08, 3)}
            else:
                row["price"] = round(clean, 3)
            if key in story.WITH_EFFECTIVE_DURATION:
                row["effective_duration"] = round(0.93 * annuity, 4)
            rows.append(row)
    return rows


def fx(rng, days):
    rows = []
    for (base, quote), level in story.SPOTS.items():
        path = wander(rng, days, 0.003)
        for day in days:
            if day == story.NO_FX_AT_ALL or (day != last_business_day(day) and rng.random() < 0.01):
                continue
            spot = level * exp(path[day])
            # Off interest parity, so that a derived forward cannot pass for a quoted one.
            carry = (SHORT_RATES[quote] - SHORT_RATES[base] + rng.gauss(0, 0.3)) / 1200
            row = {"date": day, "base": base, "quote": quote, "spot": round(spot, 5)}
            if (base, quote) not in story.NO_FORWARDS.get((day.year, day.month), ()):
                row["forward_1m"] = round(spot * (1 + carry), 6)
            rows.append(row)
    return rows


def rates(rng, days):
    drawn = {
        (currency, day): round(level + rng.gauss(0, 0.15), 3)
        for currency, level in SHORT_RATES.items()
        for day in days[::4]
    }
    drawn |= {("EUR", day): rate for day, rate in story.EURO_DEPOSIT_RATES.items()}
    return [{"date": day, "currency": currency, "deposit_1m": rate} for (currency, day), rate in drawn.items()]


def ratings(rng, days):
    first = [
        (LONG_AGO, country, agency, rating)
        for country, both in story.RATINGS.items()
        for agency, rating in zip(("sp", "moodys"), both.split(), strict=True)
    ]
    return [
        {"date": day, "issuer": f"{country}-Treasury", "agency": agency, "rating": rating}
        for day, country, agency, rating in (*first, *story.RATING_CHANGES)
    ]


def actions(rng, days):
    columns = ("date", "id", "action", "value", "announced")
    return [dict(zip(columns, action, strict=True)) for action in story.ACTIONS]


def overrides(rng, days):
    decision = {"rulebook": "wgbi", "decision": "include", "reason": "the committee's wish"}
    return [{"date": day, "country": country, "until": until} | decision for country, day, until in story.INCLUSIONS]


def esg(rng, days):
    rows = []
    for day, names in story.LOWEST_SCORES.items():
        lowest = names.split()
        for country in CURRENCY:
            if country in lowest:
                level, noise = 54 + 4 * lowest.index(country), 1
            else:
                level, noise = rng.uniform(78, 84) if country in story.BEST_SCORES else rng.uniform(72, 80), 3
            row = {"date": day, "country": country}
            for pillar in ("environmental", "social", "governance"):
                row[pillar] = round(level + rng.uniform(-noise, noise), 2)
            if country == lowest[0]:
                row["governance"] = 12  # far enough out for the cut at three deviations (C1)
            rows.append(row)
    return rows


def countries(rng, days):
    free = [(LONG_AGO, country, "freedom", "free") for country in CURRENCY]
    emerging = [
        (LONG_AGO, country, flag, "yes" if country in story.EMERGING else "no")
        for country in CURRENCY
        for flag in ("emerging", "ftse-emerging")
    ]
    columns = ("date", "country", "attribute", "value")
    return [dict(zip(columns, fact, strict=True)) for fact in (*free, *emerging, *story.COUNTRY_CHANGES)]


def fixings(rng, days):
    return [{"rulebook": "wgbi", "fixing_date": day} for day in story.FIXINGS]


def holidays(rng, days):
    """Every weekday is stated, which leaves no say to the engine's own lists."""
    return [
        {"date": day, "calendar": calendar, "open": "no" if day in shut else "yes"}
        for calendar, shut in story.HOLIDAYS.items()
        for day in business_days(days[0], add_months(days[-1], 1), holidays=())
    ]


def market_files(base_date, last_date):
    """The text of each kind. Each has its own stream of chance, so editing one leaves the rest alone."""
    days, files = business_days(base_date - 14 * ONE_DAY, last_date), {}
    for kind in (bonds, amounts, prices, ratings, actions, overrides, esg, countries, fx, rates, fixings, holidays):
        rows, text = kind(random.Random(f"{SEED} {kind.__name__}"), days), io.StringIO()
        columns = dict.fromkeys(column for row in rows for column in row)
        writer = csv.DictWriter(text, list(columns), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        files[kind.__name__] = text.getvalue()
    return files
