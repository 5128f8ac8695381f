"""Writes the input files of the made-up market."""

import csv
import random
from datetime import date

from tests.oracles.literal.europe import script
from tests.oracles.literal.europe.calendars import ONE_DAY, TARGET, anniversary, as_of, shift
from tests.oracles.literal.europe.conventions import CALENDARS

FIRST_PRICE, BASE_DATE, LAST_DAY = map(date.fromisoformat, (script.FIRST_PRICE, script.BASE_DATE, script.LAST_DAY))
LONG_AGO = "2021-01-04"
TERMS = (
    "id", "issuer", "country", "currency", "coupon", "issue_date", "maturity", "frequency", "day_count",
    "first_coupon", "sector", "coupon_type", "security_type", "features", "industry", "coupon_days", "ex_dividend_days",
)  # fmt: skip


def calendar_of(bond):
    return CALENDARS[bond["currency"]]


def make_bonds(rng):
    for (currency, sector), table in script.BONDS.items():
        for line in table.strip().splitlines():
            name, maturity, frequency, millions, *others = line.split()
            matures = date.fromisoformat(maturity)
            yield {
                "id": name,
                "issuer": name.rsplit("-", 1)[0],
                "country": name[:2],
                "currency": currency,
                "coupon": rng.randint(2, 44) / 8,
                "issue_date": str(anniversary(matures, rng.randint(2014, 2019) - matures.year)),
                "maturity": maturity,
                "frequency": frequency,
                "day_count": "ACT/ACT",
                "sector": sector,
                "coupon_type": "fixed",
                "amount": int(millions) * 1_000_000,
            } | dict(other.split("=") for other in others)


def make_amounts(rng, bond):
    amounts = {bond["issue_date"]: bond["amount"]}
    if bond["id"] in script.AMOUNTS:
        amounts |= script.AMOUNTS[bond["id"]]
    else:
        start = max(BASE_DATE, date.fromisoformat(bond["issue_date"])) + ONE_DAY
        days = calendar_of(bond).days(start, min(LAST_DAY, date.fromisoformat(bond["maturity"]) - ONE_DAY))
        amount = bond["amount"]
        for day in sorted(rng.sample(days, rng.randint(0, 3))):
            amount += 1000 * round(amount * rng.uniform(-0.03, 0.15) / 1000)
            amounts[str(day)] = amount
    return [(day, bond["id"], amount) for day, amount in amounts.items()]


def make_rates(rng):
    """A short rate that starts below zero and climbs, as it did."""
    rates, rate = {}, -0.009
    for n in range((LAST_DAY - FIRST_PRICE).days + 1):
        rate += rng.gauss(0.00005, 0.00025)
        rates[FIRST_PRICE + n * ONE_DAY] = rate
    return rates


def make_prices(rng, bond, rates):
    """Rows of date, id, bid, ask and quotes. The pricing is rough: prices need only be plausible."""
    name, calendar, maturity = bond["id"], calendar_of(bond), date.fromisoformat(bond["maturity"])
    # Trading starts before first settlement, so a price alone must not let a bond in.
    first = max(FIRST_PRICE, shift(calendar, date.fromisoformat(bond["issue_date"]), -3))
    spread = rng.uniform(0, 0.003) if bond["sector"] == "government" else rng.uniform(0.004, 0.015)
    scripted = {*script.GAPS, *script.JUMPS, *script.CONTRIBUTORS, *(name for name, _ in script.BAD_QUOTES)}
    gap_from, gap_to = script.GAPS.get(name, ("", ""))
    jumps_on, multiple = script.JUMPS.get(name, ("", 1))
    calls = [(announced, date.fromisoformat(day)) for called, day, _, announced in script.CALLS if called == name]
    missing = 0
    for day in calendar.days(first, min(LAST_DAY, shift(calendar, maturity, -3))):
        spread += rng.gauss(0, 0.00005)
        repaid = as_of(dict(calls), str(day)) or maturity
        if repaid <= day:
            return
        years = (repaid - day).days / 365.25
        rate = rates[day] + spread + 0.0003 * min(years, 25)
        discount = (1 + rate) ** -years
        mid = float(bond["coupon"]) * (1 - discount) / rate + 100 * discount
        mid *= multiple if str(day) >= jumps_on else 1
        half = rng.uniform(0.01, 0.04) * (1 + years / 3)
        on_bid, on_ask = script.BAD_QUOTES.get((name, str(day)), (0, 0))
        quotes = as_of({LONG_AGO: rng.randint(3, 9)} | script.CONTRIBUTORS.get(name, {}), str(day))
        if missing:
            missing -= 1
        elif name not in scripted and day > first and rng.random() < 0.006:
            missing = rng.randint(1, 3)
        if not missing and not gap_from <= str(day) <= gap_to:
            yield day, name, round(mid - half + on_bid, 3), round(mid + half + on_ask, 3), quotes


def make_spots(rng):
    for currency, spot in script.SPOTS.items():
        for day in TARGET.days(FIRST_PRICE, LAST_DAY):
            spot *= 1 + rng.gauss(0, 0.004)
            if (currency, str(day)) not in script.MISSING_SPOTS:
                yield day, "EUR", currency, round(spot, 5)


def make_steps(bonds):
    """A step is the bond's terms again, dated, with another coupon."""
    by_id = {bond["id"]: bond for bond in bonds}
    for name, day, coupon, announced in script.STEPS:
        yield *terms(by_id[name] | {"coupon": coupon}), day, announced


def make_actions():
    for action in script.ACTIONS:
        yield *action, ""
    for name, day, price, announced in script.CALLS:
        yield day, name, "call", price, "", announced


def terms(bond):
    return [bond.get(column, "") for column in TERMS]


def make_ratings():
    for line in script.RATINGS.strip().splitlines():
        subject, *words = line.split()
        for at in range(0, len(words), 4):
            day, *ratings = words[at : at + 4]
            for agency, rating in zip(("sp", "moodys", "fitch"), ratings, strict=True):
                if rating != "-":
                    yield day, subject, agency, rating


def make_countries(bonds):
    """Every country is stated, so nothing rests on a rulebook's own defaults."""
    for country in sorted({bond["country"] for bond in bonds}):
        yield LONG_AGO, country, "euro", "yes" if country in script.EURO else "no"
        yield LONG_AGO, country, "ftse-emerging", "yes" if country in script.EMERGING else "no"
    for country, day in script.PROMOTED.items():
        yield day, country, "ftse-emerging", "no"


def write_market(folder, seed):
    """Returns the paths of the files."""
    rng = random.Random(seed)
    bonds, rates = list(make_bonds(rng)), make_rates(rng)
    ids = {bond["id"] for bond in bonds}
    amounts = [row for bond in bonds for row in make_amounts(rng, bond)]
    prices = sorted(row for bond in bonds for row in make_prices(rng, bond, rates))
    ratings = list(make_ratings())
    files = {
        "bonds": (",".join(TERMS), map(terms, bonds)),
        "steps": (",".join([*TERMS, "date", "announced"]), make_steps(bonds)),
        "amounts": ("date,id,amount", amounts),
        "prices": ("date,id,bid,ask,quotes", [row for row in prices if row[1] not in script.LONE_PRICES]),
        "lone-prices": ("date,id,price", [row[:3] for row in prices if row[1] in script.LONE_PRICES]),
        "issuer-ratings": ("date,issuer,agency,rating", [row for row in ratings if row[1] not in ids]),
        "issue-ratings": ("date,id,agency,rating", [row for row in ratings if row[1] in ids]),
        "countries": ("date,country,attribute,value", make_countries(bonds)),
        "actions": ("date,id,action,value,reason,announced", make_actions()),
        "fx": ("date,base,quote,spot", make_spots(rng)),
        "conventions": ("date,convention,settlement_days", script.NEW_LAGS),
        "holidays": ("date,calendar", script.MADE_UP_HOLIDAYS),
    }
    for name, (header, rows) in files.items():
        with (folder / f"{name}.csv").open("w", newline="") as file:
            csv.writer(file).writerows([header.split(","), *rows])
    return [folder / f"{name}.csv" for name in files]
