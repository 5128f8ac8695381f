"""The Global Bond Index Series ground rules, v1.5, with rulings G and E: its European indices."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

from tests.oracles.literal.europe.bonds import accrued, coupon_credited, settlement, withheld_coupon
from tests.oracles.literal.europe.calendars import TARGET, UK, Calendar, anniversary, shift
from tests.oracles.literal.europe.facts import NOTCH, is_investment_grade
from tests.oracles.literal.europe.prices import Prices
from tests.oracles.literal.europe.results import History, Line

MILLION = 1_000_000
BANDS = {"1-3": (1, 3), "3-5": (3, 5), "5-7": (5, 7), "7-10": (7, 10), "10+": (10, None)}  # 1.4.2
CORPORATE_BANDS = {"1-5": (1, 5), "5-10": (5, 10), "5-15": (5, 15), "10-15": (10, 15), "15+": (15, None)}
GRADES = {"aaa": ("AAA", "AAA"), "aa": ("AA+", "AA-"), "a": ("A+", "A-"), "bbb": ("BBB+", "BBB-")}  # 1.4.4
INDUSTRIES = (
    "oil-gas", "basic-materials", "industrials", "consumer-goods", "health-care", "consumer-services",
    "telecommunications", "utilities", "financials", "technology",
)  # fmt: skip
COVERED_COUNTRIES = {"DE", "ES", "FR", "LU", "IE", "AT", "GB", "NL", "FI"}  # 1.5.2


def uk_government(bond, facts, day):
    return bond.sector == "government" and bond.country == "GB"


def euro_government(bond, facts, day):
    return bond.sector == "government" and facts.country_is(bond.country, "euro", day)  # 1.5.1


def german_government(bond, facts, day):
    return bond.sector == "government" and bond.country == "DE"


def covered(bond, facts, day):
    return bond.sector == "covered" and bond.country in COVERED_COUNTRIES


def corporate(bond, facts, day):
    return bond.sector == "corporate"  # 1.5.4


def emerging(bond, facts, day):
    is_public = bond.sector in ("government", "central-bank", "sub-sovereign")  # 1.5.3
    return is_public and facts.country_is(bond.country, "ftse-emerging", day)


class Family(NamedTuple):
    currency: str
    calendar: Calendar  # 4.5.8
    admits: Callable
    minimum: int  # 2.2
    contributors: int = 2  # E10
    pick_notch: Callable | None = None  # E7; the lowest rating has the highest notch


FAMILIES = {
    "global-government/gb": Family("GBP", UK, uk_government, 1000 * MILLION),
    "global-government/eurozone": Family("EUR", TARGET, euro_government, 500 * MILLION),
    "global-government/de": Family("EUR", TARGET, german_government, 500 * MILLION),
    "global-pfandbrief": Family("EUR", TARGET, covered, 500 * MILLION, contributors=3),
    "euro-corporate": Family("EUR", TARGET, corporate, 500 * MILLION, pick_notch=max),
    "sterling-corporate": Family("GBP", UK, corporate, 100 * MILLION, pick_notch=max),
    "euro-emerging": Family("EUR", TARGET, emerging, 200 * MILLION, pick_notch=min),
}


class Review(NamedTuple):
    """A month-end decision: the day whose facts it uses, and the day from which lives are measured."""

    frozen: date
    measured_from: date


def review(family, day, is_base):
    first_of_month = shift(family.calendar, day, 1)
    frozen = day if is_base else shift(family.calendar, day, -3)  # G1, E3
    return Review(frozen, shift(family.calendar, first_of_month, 3))  # E1


def in_band(bond, at, lower, upper):
    """E1: [lower, upper)."""
    return anniversary(at.measured_from, lower) <= bond.maturity and (
        upper is None or bond.maturity < anniversary(at.measured_from, upper)
    )


def notch(bond, family, facts, at):
    """1.4.4, E7: the issuer's ratings count only for a bond with none of its own."""
    notches = facts.notches(bond.id, at.frozen) or facts.notches(bond.issuer, at.frozen)
    return family.pick_notch(notches) if notches else None


def why_not(bond, family, facts, prices, day, at, is_member):
    """Ground Rule 2: the first test that the bond fails, or None."""
    if bond.currency != family.currency or not family.admits(bond, facts, at.frozen):
        return "market"
    if not bond.is_plain:  # 2.1.2; E9 leaves zeros out of these markets
        return "structure"
    if bond.issue_date > at.frozen:
        return "not issued"
    if facts.has_defaulted(bond, day):  # 4.5.7 does not wait for a review, so it reaches past the freeze
        return "default"
    if not in_band(bond, at, 1, None):
        return "term"
    if facts.amount(bond, at.frozen) < family.minimum:
        return "size"
    if family.admits is corporate:
        rated = notch(bond, family, facts, at)
        if rated is None or not is_investment_grade(rated):
            return "rating"
    if is_member:
        return "illiquid" if prices.age(bond, at.frozen) >= 5 else None  # 4.3.2, E10
    if prices.age(bond, at.frozen) > 5:  # G3
        return "no price"
    contributors = prices.on(bond, at.frozen).contributors
    if contributors is not None and contributors < family.contributors:  # 2.1.3, 2.1.4
        return "quotes"
    return None


def index_amount(raw, in_index):
    """4.5.1, 4.5.5, E3."""
    if in_index is not None and abs(raw - in_index) < MILLION:
        return in_index
    return (raw + MILLION // 2) // MILLION * MILLION


def select(family, facts, prices, reviews):
    """The headline's bonds and amounts at each rebalance, and why the others are out."""
    selections, left_out, members = {}, {}, {}
    for day, at in reviews.items():
        reasons = {
            bond: why_not(bond, family, facts, prices, day, at, bond in members) for bond in facts.bonds.values()
        }
        members = {
            bond: index_amount(facts.amount(bond, at.frozen), members.get(bond))
            for bond, reason in reasons.items()
            if not reason
        }
        selections[day] = members
        left_out[day] = {bond.id: reason for bond, reason in reasons.items() if reason}
    return selections, left_out


def slices(family, facts):
    """1.4.2 to 1.4.4: each sub-index's test of a member of the headline."""

    def band(lower, upper):
        return lambda bond, at: in_band(bond, at, lower, upper)

    def grade(best, worst):
        return lambda bond, at: notch(bond, family, facts, at) in range(NOTCH[best], NOTCH[worst] + 1)

    def industry(name):
        parts = ("financials", "banks", "insurance") if name == "financials" else (name,)
        return lambda bond, at: bond.industry in parts

    tests = {name: band(*limits) for name, limits in BANDS.items()}
    if family.pick_notch:
        tests |= {name: grade(*limits) for name, limits in GRADES.items()}
    if family.admits is corporate:
        tests |= {name: band(*limits) for name, limits in CORPORATE_BANDS.items()}
        tests |= {name: industry(name) for name in INDUSTRIES}
        tests["non-financials"] = lambda bond, at: bond.industry != "banks"  # E8
    return tests


def value(bond, notional, bought, facts, prices, day):
    """P, A, CP and G of Appendix B, for a bond that this index has held since the close of `bought`."""
    settles = settlement(bond, day)
    if facts.has_defaulted(bond, day):
        return Line(bond, notional, settles, facts.defaults[bond.id][1], ends="defaulted")  # E5

    def coupon(due):
        # G6: a coupon already detached when the index bought the bond is the seller's.
        is_ours = due and day != bought and due != withheld_coupon(bond, settlement(bond, bought))
        return bond.coupons[due] if is_ours else 0.0

    quote = prices.on(bond, day)
    receivable, cash = coupon(withheld_coupon(bond, settles)), coupon(coupon_credited(bond, day))
    stale = quote.date != day
    return Line(bond, notional, settles, quote.mid, accrued(bond, settles), receivable, cash, stale)  # 3.1.1


def starting_levels(history, parent, day):
    if parent is None:
        return {"total_return": 100.0, "price_return": 100.0}
    levels = {name: parent.rows[day][name] for name in ("total_return", "price_return")}  # 1.4.5
    if not history.rows:
        return levels
    last = max(history.rows)  # 4.5.3, E4
    return {name: history.rows[last][name] * now / parent.rows[last][name] for name, now in levels.items()}


def calculate_index(selections, facts, prices, days, parent=None):
    """Appendix B for one index."""
    history, bought, levels = History(), {}, {}
    before = []  # the portfolio in force, valued at the previous close

    def record(day, lines, whole, starts=False):
        history.record(day, lines, levels, starts)
        if parent:
            history.rows[day]["index_weight"] = 100 * history.rows[day]["notional"] / whole

    for day in days:
        was_running = bool(before)
        if was_running:
            now = [value(x.bond, x.notional, bought[x.bond], facts, prices, day) for x in before]
            levels = {
                "price_return": levels["price_return"]
                * sum(x.price * x.notional for x in now)
                / sum(x.price * x.notional for x in before),
                "total_return": levels["total_return"]
                * sum((x.price + x.accrued + x.receivable + x.cash) * x.notional for x in now)
                / sum((x.price + x.accrued + x.receivable) * x.notional for x in before),
            }
            record(day, now, parent and parent.rows[day]["notional"])
            before = [line for line in now if not line.ends]  # 4.5.7

        if day in selections:
            members = history.portfolios[day] = selections[day]
            # G6: a bond kept keeps its claim, on its new amount (E2). A shortener is new to its band.
            bought = {bond: bought.get(bond, day) for bond in members}
            before = [value(bond, n, bought[bond], facts, prices, day) for bond, n in members.items()]
            if members and not was_running:
                levels = starting_levels(history, parent, day)
                record(day, before, parent and sum(parent.portfolios[day].values()), starts=day != days[0])
    return history


def calculate(facts, base_date, last_day):
    """Every index of the seven families, by id."""
    # 3.1.1 names no thresholds and A12 is the other rulebook's ruling, so prices are taken as they come.
    prices = Prices(facts, last_day, verify=False)
    indices = {}
    for name, family in FAMILIES.items():
        days = family.calendar.days(base_date, last_day)
        reviews = {
            day: review(family, day, day == days[0])
            for day in days
            if day == days[0] or family.calendar.is_last_of_month(day)  # 4.1.1
        }
        selections, left_out = select(family, facts, prices, reviews)
        headline = indices[name] = calculate_index(selections, facts, prices, days)
        headline.left_out = left_out
        for slice_name, belongs in slices(family, facts).items():
            in_slice = {
                day: {bond: n for bond, n in members.items() if belongs(bond, reviews[day])}
                for day, members in selections.items()
            }
            indices[f"{name}/{slice_name}"] = calculate_index(in_slice, facts, prices, days, headline)
    return indices
