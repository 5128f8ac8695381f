"""Seeded random bonds against QuantLib. docs/bond-arithmetic.md explains where the two conventions part."""

import random

import pytest
import QuantLib as ql  # noqa: N813

from tests.oracles.quantlib_bonds import (
    BONDS_EACH,
    DAY_COUNTS,
    ICMA,
    Case,
    assert_agreement,
    draw,
    figures,
    random_bond,
    random_coupon,
    random_day,
    random_settlement,
    share,
    with_accrued,
)
from tests.support import release_1

FIRST_DAY_COUNTS = [name for name in DAY_COUNTS if name != "30/360-US"]
AUSTRALIA = {"country": "AU", "currency": "AUD"}
SOUTH_AFRICA = {"country": "ZA", "currency": "ZAR"}
GERMANY = {"country": "DE", "currency": "EUR"}


def plain_case(dice, name, convention):
    frequency, day_count = dice.choice([1, 1, 2, 2, 3, 4, 6, 12]), DAY_COUNTS[name]
    drawn = random_bond(dice, frequency, regular=dice.random() < 0.4)
    if drawn.dates[-1] - drawn.settles <= 3:
        return None
    compounding = ql.Simple if convention == "euro" and drawn.settles >= drawn.dates[-2] else ql.Compounded
    found = figures(drawn.bond(day_count), drawn.settles, dice.uniform(-0.02, 0.25), day_count, compounding, frequency)
    return Case(drawn.terms | GERMANY | {"convention": convention, "day_count": name}, drawn.settles, found)


@pytest.mark.parametrize("name", FIRST_DAY_COUNTS)
@pytest.mark.parametrize("convention", ["icma", "euro"])
def test_every_day_count_frequency_and_odd_coupon(ledger, name, convention):
    dice = random.Random(name + convention)
    assert_agreement(ledger, draw(lambda: plain_case(dice, name, convention)))


def february_case(dice):
    """A US corporate that pays around February's end, and settles around a month's end."""
    anchor = ql.Date(1, dice.choice([3, 9]), dice.randint(2020, 2024)) - dice.randint(1, 4)
    drawn, day_count = random_bond(dice, 2, regular=True, anchor=anchor, most_coupons=12), DAY_COUNTS["30/360-US"]
    settles = ql.Date.endOfMonth(drawn.settles) + dice.randint(-2, 2)
    if settles < drawn.dates[0] or drawn.dates[-1] - settles <= 3:
        return None
    compounding = ql.Simple if settles >= drawn.dates[-2] else ql.Compounded
    found = figures(drawn.bond(day_count), settles, dice.uniform(-0.02, 0.25), day_count, compounding, 2)
    return Case(drawn.terms | {"country": "US", "currency": "USD", "sector": "corporate"}, settles, found)


def test_the_us_rule_for_february(ledger):
    dice = random.Random("February")
    anywhen = draw(lambda: plain_case(dice, "30/360-US", dice.choice(["icma", "euro"])), BONDS_EACH // 2)
    assert_agreement(ledger, anywhen + draw(lambda: february_case(dice), BONDS_EACH // 2))


def gilt_case(dice):
    drawn, calendar = random_bond(dice, 2, regular=True), ql.UnitedKingdom()
    settles = calendar.advance(dice.choice(drawn.dates[1:3]), -dice.randint(1, 10), ql.Days)
    # QuantLib names the first settlement date without the coupon; the DMO names the last one with it.
    found = figures(drawn.bond(ICMA, 6, calendar), settles, dice.uniform(-0.01, 0.1), ICMA, ql.Compounded, 2)
    return Case(drawn.terms | {"country": "GB", "currency": "GBP"}, settles, found)


def is_ex(case):
    return case.figures["accrued"] < 0


def test_gilts_around_their_ex_dividend_dates(ledger):
    dice = random.Random(7)
    cases = draw(lambda: gilt_case(dice))
    assert 0.2 < share(cases, is_ex) < 0.8
    assert_agreement(ledger, cases)


def ex_interest_case(dice, market, usual_days):
    """Around any coupon, the last included. The period is the market's, or else stated, in calendar days."""
    drawn, stated = random_bond(dice, 2, regular=True, most_coupons=12), dice.choice([None, None, dice.randrange(15)])
    days = usual_days if stated is None else stated
    settles = dice.choice(drawn.dates[1:]) - dice.choice([days, days + 1, dice.randrange(18)])
    if drawn.dates[-1] - settles <= 3:
        return None
    compounding = ql.Simple if settles >= drawn.dates[-2] else ql.Compounded
    found = figures(drawn.bond(ICMA, days), settles, dice.uniform(-0.01, 0.15), ICMA, compounding, 2)
    if market == SOUTH_AFRICA:
        accrued = drawn.bond(ql.Actual365Fixed(), days).accruedAmount(settles)
        found = with_accrued(found, min(accrued, drawn.terms["coupon"] / 2))
    return Case(drawn.terms | market | {"ex_dividend_days": stated}, settles, found)


def stated_ex_dividend_case(dice):
    """Elsewhere a stated period is in business days, and counts as a gilt's does."""
    frequency, days, calendar = dice.choice([1, 2, 4]), dice.randint(2, 10), ql.TARGET()
    drawn = random_bond(dice, frequency, regular=True, most_coupons=8)
    settles = calendar.advance(
        dice.choice(drawn.dates[1:]), -dice.choice([days - 1, days, dice.randint(1, 12)]), ql.Days
    )
    if drawn.dates[-1] - settles <= 3:
        return None
    compounding = ql.Simple if settles >= drawn.dates[-2] else ql.Compounded
    bond = drawn.bond(ICMA, days - 1, calendar)
    found = figures(bond, settles, dice.uniform(-0.01, 0.15), ICMA, compounding, frequency)
    return Case(drawn.terms | GERMANY | {"ex_dividend_days": days}, settles, found)


def test_ex_interest_periods(ledger):
    dice = random.Random("ex-interest")
    kinds = [
        draw(lambda: ex_interest_case(dice, AUSTRALIA, 7), BONDS_EACH // 2),
        draw(lambda: ex_interest_case(dice, SOUTH_AFRICA, 10), BONDS_EACH // 2),
        draw(lambda: stated_ex_dividend_case(dice), BONDS_EACH // 2),
    ]
    assert all(0.2 < share(cases, is_ex) < 0.8 for cases in kinds)
    assert_agreement(ledger, [case for cases in kinds for case in cases])


def by_365_case(dice, country):
    drawn = random_bond(dice, 2, regular=True)
    dates, settles = drawn.dates, drawn.settles
    start = max(date for date in dates if date <= settles)
    # QuantLib changes to counting back on day 182, a day early, and does not cap Japan's accrual.
    if settles >= dates[-2] or settles - start == {"CA": 182, "JP": 183}[country]:
        return None
    found = figures(drawn.bond(ICMA), settles, dice.uniform(-0.01, 0.1), ICMA, ql.Compounded, 2)
    accrual = ql.Actual365Fixed(ql.Actual365Fixed.Canadian) if country == "CA" else ql.Actual365Fixed()
    accrued = drawn.terms["coupon"] * accrual.yearFraction(start, settles, start, dates[dates.index(start) + 1])
    market = {"country": country, "currency": {"CA": "CAD", "JP": "JPY"}[country]}
    return Case(drawn.terms | market, settles, with_accrued(found, accrued))


def with_simple_yield(case):
    """QuantLib has no Japanese simple yield, so it only counts the years."""
    maturity, clean = ql.DateParser.parseISO(case.terms["maturity"]), case.figures["price"]
    years = ql.Actual365Fixed(ql.Actual365Fixed.NoLeap).yearFraction(case.settles, maturity)
    return case._replace(figures=case.figures | {"yield": 100 * (case.terms["coupon"] + (100 - clean) / years) / clean})


@pytest.mark.parametrize("country", ["CA", "JP"])
def test_canada_and_japan_accrue_by_365_but_discount_by_periods(ledger, country):
    dice = random.Random(country)
    cases = draw(lambda: by_365_case(dice, country))
    assert_agreement(ledger, [with_simple_yield(case) for case in cases] if country == "JP" else cases)


def italian_case(dice, compounded):
    drawn = random_bond(dice, 2, regular=dice.random() < 0.6, most_coupons=30)
    if drawn.dates[-1] - drawn.settles <= 3:
        return None
    compounding = ql.Simple if drawn.settles >= drawn.dates[-2] else ql.Compounded
    found = figures(drawn.bond(ICMA), drawn.settles, dice.uniform(-0.01, 0.15), ICMA, compounding, compounded)
    return Case(drawn.terms | {"country": "IT", "currency": "EUR"}, drawn.settles, found)


def test_italys_yield_compounds_annually(ledger):
    dice = random.Random("IT")
    assert_agreement(ledger, draw(lambda: italian_case(dice, ql.Annual)))


def counted_days_case(dice, market, year, *, simple_at_the_end=False):
    """Coupons every 91, 182 or 364 days, under a day count whose year has so many days."""
    frequency = 2 if "coupon_days" in market else dice.choice([1, 2, 2, 2, 2, 4])
    days, start = 364 // frequency, random_day(dice)
    maturity = start + days * dice.randint(2, 20)
    issued = start + dice.choice([0, dice.randrange(days)])
    rule = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
    schedule = ql.Schedule(issued, maturity, ql.Period(days // 7, ql.Weeks), *rule)
    settles, coupon = random_settlement(dice, schedule.dates()), random_coupon(dice)
    if maturity - settles <= 3:
        return None
    bond = ql.FixedRateBond(0, 100, schedule, [coupon / 100], {360: ql.Actual360, 364: ql.Actual364}[year]())
    # QuantLib compounds a whole number of times a year, so it is asked in years of 364 days.
    scale, rate = 364 / year, dice.uniform(0, 0.4)
    compounding = ql.Simple if simple_at_the_end and maturity - settles <= days else ql.Compounded
    found = figures(bond, settles, rate * scale, ql.Actual364(), compounding, frequency)
    for name, power in {"yield": -1, "modified_duration": 1, "macaulay_duration": 1, "convexity": 2}.items():
        found[name] *= scale**power
    terms = {"coupon": coupon, "issue_date": issued.ISO(), "maturity": maturity.ISO()}
    return Case(terms | market | ({} if frequency == 2 else {"frequency": frequency}), settles, found)


def test_coupons_every_182_days(ledger):
    dice, half = random.Random(182), BONDS_EACH // 2
    stated = GERMANY | {"convention": "icma", "frequency": 2, "coupon_days": 182}
    cases = [
        *draw(lambda: counted_days_case(dice, {"country": "MX", "currency": "MXN"}, 360), half),
        *draw(lambda: counted_days_case(dice, {"country": "TR", "currency": "TRY"}, 364, simple_at_the_end=True), half),
        *draw(lambda: counted_days_case(dice, stated | {"day_count": "ACT/360"}, 360), half // 4),
        *draw(lambda: counted_days_case(dice, stated | {"day_count": "ACT/ACT"}, 364), half // 4),
    ]
    assert_agreement(ledger, cases)


def test_calculation_version_1_still_agrees(ledger):
    """Under it, Japan's and Italy's yields compound half-yearly."""
    dice, few = random.Random(1), BONDS_EACH // 10
    cases = [
        *draw(lambda: plain_case(dice, dice.choice(FIRST_DAY_COUNTS), dice.choice(["icma", "euro"])), 4 * few),
        *draw(lambda: gilt_case(dice), few),
        *draw(lambda: by_365_case(dice, "CA"), few),
        *draw(lambda: by_365_case(dice, "JP"), few),
        *draw(lambda: italian_case(dice, ql.Semiannual), few),
    ]
    with release_1():
        assert_agreement(ledger, cases)
