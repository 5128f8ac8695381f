"""Coupon steps, principal payments and calls against QuantLib, which is told only of those that are known (G10)."""

import random
from itertools import pairwise

import QuantLib as ql  # noqa: N813

from tests.oracles.quantlib_bonds import (
    BONDS_EACH,
    DAY_COUNTS,
    Case,
    assert_agreement,
    day_between,
    draw,
    figures,
    random_bond,
    random_coupon,
    share,
    with_accrued,
)


class Setting:
    """A random bond, on the day that it is both traded and settled."""

    def __init__(self, dice, day_counts=tuple(DAY_COUNTS), *, regular=False):
        self.dice, self.frequency, name = dice, dice.choice([1, 2, 2, 4]), dice.choice(day_counts)
        self.drawn = random_bond(dice, self.frequency, regular=regular or dice.random() < 0.6, most_coupons=12)
        self.dates, self.settles, self.day_count = self.drawn.dates, self.drawn.settles, DAY_COUNTS[name]
        market = {"country": "DE", "currency": "EUR", "convention": dice.choice(["icma", "euro"]), "day_count": name}
        self.terms = self.drawn.terms | market
        self.accrued = self.drawn.bond(self.day_count).accruedAmount(self.settles)

    def event_dates(self, *, between_coupons):
        """A few, after issue and before maturity."""
        choices = list(self.dates[1:-1])
        if between_coupons:
            choices += [day_between(self.dice, self.dates[0] + 1, self.dates[-1]) for _ in choices]
        return sorted(set(self.dice.choices(choices, k=self.dice.randint(1, 4))))

    def announcement(self, date):
        """Never, long before, on the trade day, or a day too late."""
        day = self.dice.choice([None, self.dates[0], self.dates[0], self.settles, self.settles + 1])
        return day and min(day, date)

    def is_known(self, date, announced):
        return (announced or date) <= self.settles

    def figures(self, bond, day_count=None):
        left = {flow.date() for flow in bond.cashflows() if flow.date() > self.settles}
        compounding = ql.Simple if self.terms["convention"] == "euro" and len(left) == 1 else ql.Compounded
        rate = self.dice.uniform(-0.01, 0.15)
        return figures(bond, self.settles, rate, day_count or self.day_count, compounding, self.frequency)

    def is_too_close(self, date):
        return 0 <= date - self.settles <= 3


def dated(date, announced, **more):
    return {"date": date.ISO(), "announced": announced and announced.ISO(), **more}


def bond_of(flows, face):
    """One that pays exactly these flows. QuantLib takes the last for the redemption."""
    return ql.Bond(0, ql.NullCalendar(), face, flows[-1].date(), ql.Date(), flows)


def stepped_case(dice):
    setting = Setting(dice)
    if setting.is_too_close(setting.dates[-1]):
        return None
    steps = [
        (date, setting.announcement(date), random_coupon(dice)) for date in setting.event_dates(between_coupons=True)
    ]

    def bond_with(counted):
        rates = [
            [setting.terms["coupon"], *(coupon for date, _, coupon in counted if date < paid)][-1] / 100
            for paid in setting.dates[1:]
        ]
        return ql.FixedRateBond(0, 100, setting.drawn.schedule, rates, setting.day_count, ql.Unadjusted)

    found = setting.figures(bond_with([step for step in steps if setting.is_known(*step[:2])]))
    # Interest accrues under the terms in force, even where a step will change the coming coupon.
    accrued = bond_with([step for step in steps if step[0] <= setting.settles]).accruedAmount(setting.settles)
    later = [dated(date, announced, coupon=coupon) for date, announced, coupon in steps]
    return Case(setting.terms, setting.settles, with_accrued(found, accrued), later_terms=later)


def is_announced_ahead(case):
    day = case.settles.ISO()
    return any((row["announced"] or row["date"]) <= day < row["date"] for row in (*case.later_terms, *case.actions))


def assert_a_mixture_agrees(ledger, cases):
    assert 0.3 < share(cases, is_announced_ahead) < 0.8
    assert_agreement(ledger, cases)


def test_coupon_steps(ledger):
    dice = random.Random("steps")
    assert_a_mixture_agrees(ledger, draw(lambda: stepped_case(dice)))


def repayments(setting, *, between_coupons):
    """The terms and actions for us, and by date the share of what is outstanding that is known to be repaid."""
    dice, actions, known = setting.dice, [], {}
    sinking = dice.random() < 0.3
    for date in setting.event_dates(between_coupons=between_coupons):
        announced, value = setting.announcement(date), dice.randrange(1, 240) / 4
        actions.append(dated(date, announced, action="principal", value=value))
        if setting.is_known(date, announced) or (sinking and not announced):
            known[date] = value / 100
    return setting.terms | {"features": "sinking-fund" if sinking else None}, actions, known


def outstanding_before(day, repaid):
    left = 100
    for date, part in repaid.items():
        left *= 1 - part if date < day else 1
    return left


def amortising_case(dice):
    setting = Setting(dice)
    if setting.is_too_close(setting.dates[-1]):
        return None
    terms, actions, repaid = repayments(setting, between_coupons=False)
    notionals = [outstanding_before(paid, repaid) for paid in setting.dates[1:]]
    bond = ql.AmortizingFixedRateBond(
        0, notionals, setting.drawn.schedule, [terms["coupon"] / 100], setting.day_count, ql.Unadjusted
    )
    return Case(terms, setting.settles, setting.figures(bond), actions=actions)


def repaid_between_coupons_case(dice):
    """QuantLib's amortising bond repays only on coupon dates, so it is given the flows."""
    # QuantLib adds up the times from flow to flow, and the 30/360 counts with a rule for the 31st do not add up.
    setting = Setting(dice, ["ACT/ACT", "ACT/365", "ACT/360", "30E/360"], regular=True)
    if setting.is_too_close(setting.dates[-1]):
        return None
    terms, actions, repaid = repayments(setting, between_coupons=True)
    rate, day_count, maturity = terms["coupon"] / 100, setting.day_count, setting.dates[-1]
    if terms["day_count"] == "ACT/ACT":
        day_count = ql.ActualActual(ql.ActualActual.ISMA, setting.drawn.schedule)
    flows = [
        *(
            ql.FixedRateCoupon(end, outstanding_before(end, repaid), rate, day_count, start, end)
            for start, end in pairwise(setting.dates)
        ),
        *(ql.AmortizingPayment(outstanding_before(date, repaid) * part, date) for date, part in repaid.items()),
        ql.Redemption(outstanding_before(maturity, repaid), maturity),
    ]
    bond = bond_of(sorted(flows, key=lambda flow: flow.date()), outstanding_before(setting.settles + 1, repaid))
    found = with_accrued(setting.figures(bond, day_count), setting.accrued)
    return Case(terms, setting.settles, found, actions=actions)


def test_principal_payments(ledger):
    dice = random.Random("principal")
    between = draw(lambda: repaid_between_coupons_case(dice), BONDS_EACH // 2)
    assert_a_mixture_agrees(ledger, draw(lambda: amortising_case(dice), BONDS_EACH // 2) + between)


def called_case(dice):
    """To QuantLib, a bond that is known to be called matures then, with a short last coupon."""
    setting = Setting(dice, regular=True)
    called = setting.event_dates(between_coupons=True)[-1]
    if called < setting.settles or setting.is_too_close(called):
        return None
    announced, value = setting.announcement(called), dice.choice([None, 100 + dice.randrange(40) / 8])
    bond, rate = setting.drawn.bond(setting.day_count), setting.terms["coupon"] / 100
    if setting.is_known(called, announced):
        coupons = [
            ql.FixedRateCoupon(min(end, called), 100, rate, setting.day_count, start, min(end, called), start, end)
            for start, end in pairwise(setting.dates)
            if start < called
        ]
        bond = bond_of([*coupons, ql.Redemption(value or 100, called)], 100)
    call = dated(called, announced, action="call", value=value)
    return Case(setting.terms, setting.settles, setting.figures(bond), actions=[call])


def test_calls(ledger):
    dice = random.Random("calls")
    assert_a_mixture_agrees(ledger, draw(lambda: called_case(dice)))
