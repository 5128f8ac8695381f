"""The cases that the market is meant to contain, each looked for in the literal results of version 1.

An agreement on a case that never arises proves nothing, and an edit to the script could lose one unnoticed.
"""

from datetime import date
from itertools import pairwise

from tests.oracles.literal.europe import eurozone, global_series
from tests.oracles.literal.europe.bonds import coupon_passed, settlement, withheld_coupon
from tests.oracles.literal.europe.calendars import ONE_DAY, TARGET, anniversary, shift
from tests.oracles.literal.europe.facts import is_investment_grade
from tests.oracles.literal.europe.generator import BASE_DATE, LAST_DAY
from tests.oracles.literal.europe.prices import Prices

EUROZONE, IG = "eurozone-broad", "eurozone-broad-ig"
GILTS, EURO_GOVERNMENT = "global-government/gb", "global-government/eurozone"


def lines(history):
    return [(day, line) for day, of_day in history.lines.items() for line in of_day]


def changes(history):
    """Each rebalance day, with the portfolios before and after it."""
    return [(day, old, new) for (_, old), (day, new) in pairwise(history.portfolios.items())]


def refused_for(history):
    return {reason for reasons in history.left_out.values() for reason in reasons.values()}


def removed_for(history):
    return {history.left_out[day][b.id] for day, old, new in changes(history) for b in old if b not in new}


def is_ex_dividend(bond, day):
    return withheld_coupon(bond, settlement(bond, day)) is not None


def selection_cases(facts, indices):
    for name, reasons in {
        EUROZONE: {"country", "structure", "not issued", "size", "no price"},
        "global-pfandbrief": {"quotes", "three quotes"},
        "euro-corporate": {"structure", "rating"},
        "sterling-corporate": {"structure", "quotes"},
        "euro-emerging": {"no price"},
    }.items():
        for reason in reasons:
            yield f"{name} keeps a bond out for {reason}", reason in refused_for(indices[name])
    for name, reasons in {
        EUROZONE: {"term", "size"},
        IG: {"rating"},
        EURO_GOVERNMENT: {"term", "illiquid"},
        "euro-corporate": {"size", "rating", "default"},
        "sterling-corporate": {"size", "rating", "illiquid"},
        "euro-emerging": {"market", "default"},
    }.items():
        for reason in reasons:
            yield f"{name} loses a bond for {reason}", reason in removed_for(indices[name])

    exact = (GILTS, EURO_GOVERNMENT, "global-pfandbrief", "euro-corporate", "sterling-corporate", "euro-emerging")
    minimums = {name: global_series.FAMILIES[name].minimum for name in exact}
    for name, minimum in (minimums | {EUROZONE: eurozone.MINIMUM}).items():
        yield f"{name} holds the minimum exactly", minimum in indices[name].portfolios[BASE_DATE].values()

    odd = {(bond.coupon_type, *bond.features) for bond in facts.bonds.values()}
    yield "callable, floating and zero", odd >= {("fixed", "callable"), ("floating",), ("zero",)}
    grades = [facts.notches(bond.issuer, LAST_DAY) for bond in indices[IG].portfolios[LAST_DAY]]
    yield "split rating", any(not all(map(is_investment_grade, notches)) for notches in grades)
    yield "issue rating", any(facts.notches(x.bond.id, day) for day, x in lines(indices["euro-corporate"]))

    sizes = [
        (facts.amount(bond, day) - old[bond], new[bond] - old[bond])
        for day, old, new in changes(indices[EURO_GOVERNMENT])
        for bond in old.keys() & new.keys()
    ]
    yield "tap", any(taken > 0 for _, taken in sizes)
    yield "tap under a million", any(500_000 < raw < 1_000_000 and taken == 0 for raw, taken in sizes)

    added = changes(indices[f"{IG}/1-3"])
    ends = [(b.maturity, anniversary(eurozone.settlement(day), 3)) for day, _, new in added for b in new]
    yield "maturity on a band's upper edge", any(maturity == edge for maturity, edge in ends)
    family = global_series.FAMILIES[EURO_GOVERNMENT]
    ends = [
        (bond.maturity, anniversary(global_series.review(family, day, False).measured_from, 1))
        for day, _, new in changes(indices[EURO_GOVERNMENT])
        for bond in new
    ]
    yield "maturity on a band's lower edge", any(maturity == edge for maturity, edge in ends)


def coupon_cases(indices):
    for name in (EUROZONE, GILTS):
        paid = [(day, line) for day, line in lines(indices[name]) if line.cash]
        shares = [line.cash / (line.bond.coupon / line.bond.frequency) for _, line in paid]
        yield f"{name} long first coupon", max(shares) > 1
        dues = [coupon_passed(line.bond, line.settles - 7 * ONE_DAY, line.settles) for _, line in paid]
        yield f"{name} weekend coupon", any(due.weekday() > 4 for due in dues)
        if name == EUROZONE:
            yield "short first coupon", min(shares) < 1
            yield "half-yearly coupon", any(line.bond.frequency == 2 for _, line in paid)

    gilts = indices[GILTS]
    moves = {
        (bond in old, bond in new, old.get(bond) == new.get(bond))
        for day, old, new in changes(gilts)
        for bond in old | new
        if is_ex_dividend(bond, day)
    }
    yield "kept while ex-dividend", (True, True, True) in moves
    yield "tapped while ex-dividend", (True, True, False) in moves
    yield "sold while ex-dividend", (True, False, False) in moves
    yield "new issue bought ex-dividend", (False, True, False) in moves
    yield "ex-dividend on the base date", any(line.accrued < 0 for line in gilts.lines[BASE_DATE])
    entrants = [(day, b) for day, old, new in changes(indices[f"{GILTS}/1-3"]) for b in new if b not in old]
    yield "shortener while ex-dividend", any(is_ex_dividend(bond, day) for day, bond in entrants)


def price_cases(facts, indices):
    prices = Prices(facts, LAST_DAY, verify=True)
    held = lines(indices[EUROZONE])
    refusals = {(prices.refused.get((line.bond.id, day)), line.bond.id) for day, line in held}
    for case, refusal in {
        "wide spread": ("spread", "FR-34"),
        "crossed quote": ("crossed", "IT-27"),
        "spike": ("move", "DE-31"),
        "jump": ("move", "PT-30"),
        "rejected price": ("rejected", "FR-28"),
    }.items():
        yield case, refusal in refusals
    for case, name, day in (
        ("confirmed jump", "PT-30", date(2022, 2, 11)),
        ("accepted jump", "ES-27", date(2023, 3, 14)),
    ):
        bond = facts.bonds[name]
        yield case, prices.on(bond, day).mid < 0.9 * prices.on(bond, shift(TARGET, day, -1)).mid
    ages = {prices.age(line.bond, day) for day, line in held if line.stale}
    yield "short and long gaps", min(ages) == 1 and max(ages) > 20


def life_cycle_cases(indices):
    for name in ("euro-corporate", "euro-emerging"):
        yield f"{name} default", any(line.ends == "defaulted" for _, line in lines(indices[name]))
    band = indices[f"{IG}/1-3"]
    yield "band held to redemption", sum(line.ends == "redeemed" for _, line in lines(band)) == 2
    yield "band flat, then revived", [] in band.lines.values() and bool(band.lines[LAST_DAY])
    for name, is_late in {
        "global-government/de/5-7": True,
        "euro-corporate/aaa": True,
        "global-government/de/1-3": False,
        "euro-corporate/technology": False,
    }.items():
        rows = indices[name].rows
        starts = any(row["kind"] == "start" for row in rows.values())
        yield (f"{name} {'starts late' if is_late else 'revives'}", starts and (min(rows) > BASE_DATE) == is_late)


def missing_cases(facts, indices):
    cases = (
        *selection_cases(facts, indices),
        *coupon_cases(indices),
        *price_cases(facts, indices),
        *life_cycle_cases(indices),
    )
    return [name for name, arises in cases if not arises]
