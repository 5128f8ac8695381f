"""Seeded random bonds against QuantLib. docs/bond-arithmetic.md explains where the two conventions part."""

import datetime as dt
import random

import pandas as pd
import pytest
import QuantLib as ql  # noqa: N813

from tests.support import EFFORT

BONDS_EACH = 200 * EFFORT
DAY_COUNTS = {
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "ACT/365": ql.Actual365Fixed(),
    "ACT/360": ql.Actual360(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
}
ICMA = DAY_COUNTS["ACT/ACT"]


def to_ql(date):
    return ql.Date(date.day, date.month, date.year)


def random_bond(dice, day_count, frequency, *, regular=False):
    """Terms for us, the schedule and bond for QuantLib, and a settlement date."""
    months, anchor = 12 // frequency, to_ql(dt.date(2020, 1, 1) + dt.timedelta(dice.randrange(1500)))
    odd_first, odd_last = (None if regular else dice.choice([None, None, "short", "long"]) for _ in range(2))
    # QuantLib steps back from an odd coupon's date to find its quasi-period, and drifts from the 29th or 30th.
    if (odd_first or odd_last) and anchor.dayOfMonth() > 28:
        anchor -= 3
    if regular and dice.random() < 0.3:
        anchor = ql.Date.endOfMonth(anchor)
    month_end = ql.Date.isEndOfMonth(anchor) and not (odd_first or odd_last)
    count = dice.randint(4, min(30 * frequency, 60))
    dates = [
        ql.NullCalendar().advance(anchor, k * months, ql.Months, ql.Unadjusted, month_end) for k in range(count + 1)
    ]
    for odd, end, step in ((odd_first, 0, 1), (odd_last, -1, -1)):
        if odd:
            dates[end] += step * dice.randint(1, 28 * months - 1) * (1 if odd == "short" else -1)
    regularity = [not odd_first, *[True] * (count - 2), not odd_last]
    rule = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.Period(months, ql.Months), ql.DateGeneration.Backward)
    schedule = ql.Schedule(dates, *rule, month_end, regularity)
    coupon = dice.choice([0, *[dice.randrange(1, 100) / 8] * 9])
    bond = ql.FixedRateBond(0, 100, schedule, [coupon / 100], day_count, ql.Unadjusted)
    span = dice.choice([dates[1] - dates[0], dates[-1] - dates[0], dates[-1] - dates[0]])
    settles = (
        dates[0] + dice.randrange(span)
        if dice.random() < 0.9
        else dates[-2] + dice.randrange(max(dates[-1] - dates[-2] - 3, 1))
    )
    iso = [date.ISO() for date in dates]
    terms = {
        "coupon": coupon,
        "frequency": frequency,
        "issue_date": iso[0],
        "first_coupon": iso[1],
        "maturity": iso[-1],
    }
    return terms | {"last_coupon": iso[-2], "month_end": "yes" if month_end else "no"}, bond, dates, settles


def figures(bond, settles, rate, day_count, compounding, frequency):
    interest = ql.InterestRate(rate, day_count, compounding, frequency)
    modified = ql.BondFunctions.duration(bond, interest, ql.Duration.Modified, settles)
    return {
        "price": ql.BondFunctions.cleanPrice(bond, interest, settles),
        "accrued": bond.accruedAmount(settles),
        "yield": 100 * rate,
        "modified_duration": modified,
        "macaulay_duration": ql.BondFunctions.duration(bond, interest, ql.Duration.Simple, settles),
        "convexity": ql.BondFunctions.convexity(bond, interest, settles),
    }


def assert_agreement(ledger, cases):
    """Each case is terms, a settlement date and QuantLib's figures, with the price that we are given."""
    ids = [f"B{number:04}" for number in range(len(cases))]
    terms = pd.DataFrame([case[0] for case in cases]).assign(id=ids, issuer="X")
    theirs = pd.DataFrame([case[2] for case in cases], index=ids)
    ledger.ingest(
        terms, pd.DataFrame({"date": [case[1].ISO() for case in cases], "id": ids, "price": theirs["price"].values})
    )
    ours = ledger.analytics(settle_days=0).set_index("id").loc[ids]
    for column in theirs:
        gaps = (ours[column] - theirs[column]).abs().fillna(1)
        worst = gaps.argmax()
        assert gaps.max() <= (1e-10 if column == "accrued" else 1e-8), (
            column,
            cases[worst],
            ours.iloc[worst].to_dict(),
        )


@pytest.mark.parametrize("name", DAY_COUNTS)
@pytest.mark.parametrize("convention", ["icma", "euro"])
def test_every_day_count_frequency_and_odd_coupon(ledger, name, convention):
    dice, day_count, cases = random.Random(name + convention), DAY_COUNTS[name], []
    while len(cases) < BONDS_EACH:
        frequency = dice.choice([1, 1, 2, 2, 3, 4, 6, 12])
        terms, bond, dates, settles = random_bond(dice, day_count, frequency, regular=dice.random() < 0.4)
        if dates[-1] - settles > 3:
            simple = convention == "euro" and settles >= dates[-2]
            found = figures(
                bond, settles, dice.uniform(-0.02, 0.25), day_count, ql.Simple if simple else ql.Compounded, frequency
            )
            cases.append(
                (
                    terms | {"country": "DE", "currency": "EUR", "convention": convention, "day_count": name},
                    settles,
                    found,
                )
            )
    assert_agreement(ledger, cases)


def test_gilts_around_their_ex_dividend_dates(ledger):
    dice, calendar, cases = random.Random(7), ql.UnitedKingdom(), []
    for _ in range(BONDS_EACH):
        terms, _, dates, _ = random_bond(dice, ICMA, 2, regular=True)
        due = dice.choice(dates[1:3])
        settles = calendar.advance(due, -dice.randint(1, 10), ql.Days)
        schedule = ql.Schedule(
            dates,
            ql.NullCalendar(),
            ql.Unadjusted,
            ql.Unadjusted,
            ql.Period(6, ql.Months),
            ql.DateGeneration.Backward,
            terms["month_end"] == "yes",
            [True] * (len(dates) - 1),
        )
        # QuantLib names the first settlement date without the coupon; the DMO names the last one with it.
        ex = ql.Period(6, ql.Days), calendar, ql.Unadjusted, False
        bond = ql.FixedRateBond(
            0, 100, schedule, [terms["coupon"] / 100], ICMA, ql.Unadjusted, 100, dates[0], ql.NullCalendar(), *ex
        )
        found = figures(bond, settles, dice.uniform(-0.01, 0.1), ICMA, ql.Compounded, 2)
        cases.append((terms | {"country": "GB", "currency": "GBP"}, settles, found))
    assert 0.2 < sum(case[2]["accrued"] < 0 for case in cases) / BONDS_EACH < 0.8
    assert_agreement(ledger, cases)


@pytest.mark.parametrize(("country", "currency"), [("CA", "CAD"), ("JP", "JPY")])
def test_canada_and_japan_accrue_by_365_but_discount_by_periods(ledger, country, currency):
    dice, cases = random.Random(country), []
    accrual = ql.Actual365Fixed(ql.Actual365Fixed.Canadian) if country == "CA" else ql.Actual365Fixed()
    while len(cases) < BONDS_EACH:
        terms, bond, dates, settles = random_bond(dice, ICMA, 2, regular=True)
        start = max(date for date in dates if date <= settles)
        # QuantLib changes to counting back on day 182, a day early, and does not cap Japan's accrual.
        if settles < dates[-2] and settles - start not in ((182,) if country == "CA" else (183,)):
            found = figures(bond, settles, dice.uniform(-0.01, 0.1), ICMA, ql.Compounded, 2)
            accrued = terms["coupon"] * accrual.yearFraction(start, settles, start, dates[dates.index(start) + 1])
            found |= {"price": found["price"] + found["accrued"] - accrued, "accrued": accrued}
            cases.append((terms | {"country": country, "currency": currency}, settles, found))
    assert_agreement(ledger, cases)
