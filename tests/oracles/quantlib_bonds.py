"""Random bonds, what QuantLib makes of them, and the comparison with a ledger's `analytics`."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd
import QuantLib as ql  # noqa: N813

from tests.support import EFFORT

BONDS_EACH = 200 * EFFORT
DAY_COUNTS = {
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "ACT/365": ql.Actual365Fixed(),
    "ACT/360": ql.Actual360(),
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "30/360-US": ql.Thirty360(ql.Thirty360.USA),
}
ICMA = DAY_COUNTS["ACT/ACT"]


class Case(NamedTuple):
    """What we are told of a bond, and QuantLib's figures, with the price that we are given."""

    terms: dict
    settles: ql.Date
    figures: dict
    later_terms: Sequence[dict] = ()
    actions: Sequence[dict] = ()


class Drawn(NamedTuple):
    """Terms for us, and the same bond's schedule for QuantLib."""

    terms: dict
    schedule: ql.Schedule
    settles: ql.Date

    @property
    def dates(self):
        return self.schedule.dates()

    def bond(self, day_count, ex_days=0, ex_calendar=None):
        rates = [self.terms["coupon"] / 100]
        ex = ql.Period(ex_days, ql.Days), ex_calendar or ql.NullCalendar(), ql.Unadjusted, False
        return ql.FixedRateBond(
            0, 100, self.schedule, rates, day_count, ql.Unadjusted, 100, ql.Date(), ql.NullCalendar(), *ex
        )


def random_day(dice):
    return ql.Date.from_date(dt.date(2020, 1, 1) + dt.timedelta(dice.randrange(1500)))


def random_coupon(dice):
    return dice.choice([0, *[dice.randrange(1, 100) / 8] * 9])


def day_between(dice, first, end):
    return first + dice.randrange(end - first)


def random_bond(dice, frequency, *, regular=False, anchor=None, most_coupons=60):
    months, anchor = 12 // frequency, anchor or random_day(dice)
    odd_first, odd_last = (None if regular else dice.choice([None, None, "short", "long"]) for _ in range(2))
    # QuantLib steps back from an odd coupon's date to find its quasi-period, and drifts from the 29th or 30th.
    if (odd_first or odd_last) and anchor.dayOfMonth() > 28:
        anchor -= 3
    if regular and dice.random() < 0.3:
        anchor = ql.Date.endOfMonth(anchor)
    month_end = ql.Date.isEndOfMonth(anchor) and not (odd_first or odd_last)
    count = dice.randint(4, min(30 * frequency, most_coupons))
    dates = [
        ql.NullCalendar().advance(anchor, k * months, ql.Months, ql.Unadjusted, month_end) for k in range(count + 1)
    ]
    for odd, end, step in ((odd_first, 0, 1), (odd_last, -1, -1)):
        if odd:
            dates[end] += step * dice.randint(1, 28 * months - 1) * (1 if odd == "short" else -1)
    regularity = [not odd_first, *[True] * (count - 2), not odd_last]
    rule = (ql.NullCalendar(), ql.Unadjusted, ql.Unadjusted, ql.Period(months, ql.Months), ql.DateGeneration.Backward)
    terms = {
        "coupon": random_coupon(dice),
        "frequency": frequency,
        "issue_date": dates[0].ISO(),
        "first_coupon": dates[1].ISO(),
        "last_coupon": dates[-2].ISO(),
        "maturity": dates[-1].ISO(),
        "month_end": "yes" if month_end else "no",
    }
    return Drawn(terms, ql.Schedule(dates, *rule, month_end, regularity), random_settlement(dice, dates))


def random_settlement(dice, dates):
    """Often in the first period or the last."""
    span = dice.choice([dates[1] - dates[0], dates[-1] - dates[0], dates[-1] - dates[0]])
    if dice.random() < 0.9:
        return dates[0] + dice.randrange(span)
    return dates[-2] + dice.randrange(max(dates[-1] - dates[-2] - 3, 1))


def figures(bond, settles, rate, day_count, compounding, frequency):
    interest = ql.InterestRate(rate, day_count, compounding, frequency)
    return {
        "price": ql.BondFunctions.cleanPrice(bond, interest, settles),
        "accrued": bond.accruedAmount(settles),
        "yield": 100 * rate,
        "modified_duration": ql.BondFunctions.duration(bond, interest, ql.Duration.Modified, settles),
        "macaulay_duration": ql.BondFunctions.duration(bond, interest, ql.Duration.Simple, settles),
        "convexity": ql.BondFunctions.convexity(bond, interest, settles),
    }


def with_accrued(found, accrued):
    """The same dirty price, split otherwise."""
    return found | {"price": found["price"] + found["accrued"] - accrued, "accrued": accrued}


def draw(make_case, count=BONDS_EACH):
    """`make_case` gives None for a bond that cannot be compared."""
    cases = []
    while len(cases) < count:
        if case := make_case():
            cases.append(case)
    return cases


def share(cases, test):
    return sum(map(test, cases)) / len(cases)


def assert_agreement(ledger, cases):
    by_id = {f"B{number:04}": case for number, case in enumerate(cases)}
    terms = [
        case.terms | {"id": bond, "issuer": "X"} | change
        for bond, case in by_id.items()
        for change in ({}, *case.later_terms)
    ]
    actions = [{"id": bond} | action for bond, case in by_id.items() for action in case.actions]
    prices = [{"date": case.settles.ISO(), "id": bond, "price": case.figures["price"]} for bond, case in by_id.items()]
    ledger.ingest(pd.DataFrame(rows) for rows in (terms, actions, prices) if rows)
    theirs = pd.DataFrame([case.figures for case in cases], index=list(by_id))
    ours = ledger.analytics(settle_days=0).set_index("id").loc[theirs.index]
    for column in theirs:
        gaps = (ours[column] - theirs[column]).abs().fillna(1)
        worst = gaps.argmax()
        assert gaps.max() <= (1e-10 if column == "accrued" else 1e-8), (
            column,
            cases[worst],
            ours.iloc[worst].to_dict(),
        )
