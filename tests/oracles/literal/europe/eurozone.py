"""The Eurozone Government Broad ground rules, v2.8, with rulings G and A."""

from functools import cache

from tests.oracles.literal.europe.bonds import accrued, coupon, coupon_passed
from tests.oracles.literal.europe.calendars import TARGET, anniversary, shift
from tests.oracles.literal.europe.facts import is_investment_grade
from tests.oracles.literal.europe.prices import Prices
from tests.oracles.literal.europe.results import History, Line

COUNTRIES = {"AT", "BE", "FI", "FR", "DE", "IE", "IT", "NL", "PT", "ES"}  # 4.1.1
MINIMUM = 2_000_000_000
FLOATING_OR_DISCOUNT = {"cct", "ctz", "discount", "bill", "btf", "bot", "letra", "pagare", "unverzinsliche"}  # A13
FAMILIES = {  # whether it needs a rating, and its side of the quote
    "eurozone-broad": (False, "bid"),
    "eurozone-broad-mid": (False, "mid"),
    "eurozone-broad-ig": (True, "bid"),
    "eurozone-broad-ig-mid": (True, "mid"),
}
BANDS = {  # Appendix A
    "1-3": (1, 3),
    "3-5": (3, 5),
    "5-7": (5, 7),
    "7-10": (7, 10),
    "10-15": (10, 15),
    "15-25": (15, 25),
    "25+": (25, None),
    "15+": (15, None),
}


def settlement(day):
    return shift(TARGET, day, 2)  # 1.10.1, whatever the market does (G8)


def selection_day(rebalance_day):
    return shift(TARGET, rebalance_day.replace(day=15), 1)  # 6.1, A10


def in_band(bond, rebalance_day, lower, upper):
    """A9: (lower, upper], from the rebalance day's settlement."""
    start = settlement(rebalance_day)
    return anniversary(start, lower) < bond.maturity and (upper is None or bond.maturity <= anniversary(start, upper))


def why_not(bond, facts, prices, rebalance_day, frozen, is_member, needs_rating):
    """Section 4: the first test that the bond fails, or None."""
    if bond.currency != "EUR" or bond.sector != "government":
        return "market"
    if bond.country not in COUNTRIES:
        return "country"
    if bond.coupon_type != "fixed" or not bond.is_bullet:
        return "structure"
    if bond.issue_date > frozen:  # 6.1
        return "not issued"
    if not in_band(bond, rebalance_day, 1, None):
        return "term"
    if facts.amount(bond, frozen) < MINIMUM:
        return "size"
    if facts.version >= 2 and bond.security_type in FLOATING_OR_DISCOUNT:
        return "security type"
    if needs_rating and sum(map(is_investment_grade, facts.notches(bond.issuer, frozen))) < 2:  # 4.1.2
        return "rating"
    if not is_member and prices.age(bond, frozen) > 5:  # G3; 5.2 lets a member's price be of any age
        return "no price"
    return None


def select(facts, prices, days, needs_rating):
    """The headline's bonds and amounts at each rebalance, and why the others are out."""
    selections, left_out, members = {}, {}, {}
    for day in days:
        if day == days[0] or TARGET.is_last_of_month(day):
            frozen = day if day == days[0] else selection_day(day)  # G1
            reasons = {
                bond: why_not(bond, facts, prices, day, frozen, bond in members, needs_rating)
                for bond in facts.bonds.values()
            }
            members = {bond: facts.amount(bond, frozen) for bond, reason in reasons.items() if not reason}
            selections[day] = members
            left_out[day] = {bond.id: reason for bond, reason in reasons.items() if reason}
    return selections, left_out


@cache
def value(bond, notional, prices, day, side, earns=True):
    """`earns` is false for a portfolio bought at this close, which has no claim on the day's coupons."""
    settles, quote = settlement(day), prices.on(bond, day)
    due = coupon_passed(bond, settlement(shift(TARGET, day, -1)), settles) if earns else None
    cash = coupon(bond, due, bond.steps) if due else 0.0  # A1
    if bond.maturity <= settles:
        # A11. The price index takes the repayment as a last price, or it would lose the whole bond.
        return Line(bond, notional, settles, 100.0, cash=cash + 100, ends="redeemed")
    price = getattr(quote, side)
    return Line(bond, notional, settles, price, accrued(bond, settles), cash=cash, stale=quote.date != day)


def dirty_sum(lines):
    return sum(line.market_value for line in lines)


def clean_sum(lines):
    return sum(line.price * line.notional / 100 for line in lines)


def calculate_index(selections, prices, days, side):
    """Appendix B for one index. `side` is "bid" or "mid" (5.1)."""
    history = History()
    held = history.portfolios[days[0]] = selections[days[0]]
    lines = [value(bond, n, prices, days[0], side, earns=False) for bond, n in held.items()]  # G1
    tr = pr = 100.0
    tr_divisor, divisor = dirty_sum(lines) / tr, clean_sum(lines) / pr
    levels = {"total_return": tr, "price_return": pr, "tr_divisor": tr_divisor, "price_divisor": divisor}
    history.record(days[0], lines, levels)

    for day in days[1:]:
        outstanding = {bond: n for bond, n in held.items() if bond.maturity > settlement(day)}
        coming = selections.get(day) or outstanding  # 6.1: with nothing eligible, nothing changes
        if day in selections:
            history.portfolios[day] = coming

        # A4: whatever leaves this index is at the bid in the day's row.
        lines = [value(bond, n, prices, day, side if bond in coming else "bid") for bond, n in held.items()]
        if lines:
            tr = (dirty_sum(lines) + sum(line.cash * line.notional / 100 for line in lines)) / tr_divisor
            pr = clean_sum(lines) / divisor
            divisors = {"tr_divisor": tr_divisor, "price_divisor": divisor}
        else:
            divisors = {}  # A11: the level is flat, and there is nothing to divide
        history.record(day, lines, {"total_return": tr, "price_return": pr} | divisors)

        # A2, A3, A5: tomorrow's divisors, with this index's entrants at the offer and no cash (1.8.2).
        if day in selections:
            lines = [value(bond, n, prices, day, side if bond in held else "ask") for bond, n in coming.items()]
        else:
            lines = [line for line in lines if not line.ends]
        tr_divisor, divisor = dirty_sum(lines) / tr, clean_sum(lines) / pr
        held = coming
    return history


def calculate(headlines, facts, base_date, last_day):
    """Every index of those of the four rulebooks that are among the `headlines`, by id."""
    days = TARGET.days(base_date, last_day)
    prices = Prices(facts, last_day, verify=True)
    indices = {}
    for name in filter(headlines.__contains__, FAMILIES):
        needs_rating, side = FAMILIES[name]
        selections, left_out = select(facts, prices, days, needs_rating)
        indices[name] = calculate_index(selections, prices, days, side)
        indices[name].left_out = left_out
        for band, limits in BANDS.items():
            in_this_band = {
                day: {bond: n for bond, n in members.items() if in_band(bond, day, *limits)}
                for day, members in selections.items()
            }
            indices[f"{name}/{band}"] = calculate_index(in_this_band, prices, days, side)
    return indices
