"""Appendix B of the Global Bond Index Series: one index's levels, from the portfolios that it is given."""

from functools import cache

from tests.oracles.literal.europe.bonds import accrued, coupon, coupon_passed, earned, settlement, withheld_coupon
from tests.oracles.literal.europe.calendars import shift
from tests.oracles.literal.europe.results import History, Line, weight


class Valuer:
    """Values bonds for the indices of one currency and calendar."""

    def __init__(self, facts, prices, currency, calendar):
        self.facts, self.prices, self.currency, self.calendar = facts, prices, currency, calendar
        self.line = cache(self.line)  # many sub-indices hold the same bond

    def line(self, bond, notional, bought, day):
        """P, A, CP and G, for a bond that the index has held since the close of `bought`."""
        settles, spot = settlement(bond, day), self.facts.spot(bond.currency, self.currency, day)
        if self.facts.has_defaulted(bond, day):
            fair = self.facts.defaults[bond.id][1]
            return Line(bond, notional, settles, fair, cash=fair, spot=spot, ends="defaulted")  # E5

        def claim(due):
            # G6: a coupon already detached when the index bought the bond is the seller's.
            is_ours = due and day != bought and due != withheld_coupon(bond, settlement(bond, bought))
            return coupon(bond, due, bond.steps) if is_ours else 0.0

        cash = claim(coupon_passed(bond, settlement(bond, shift(self.calendar, day, -1)), settles))
        if bond.call and bond.call.date <= settles:
            cash += bond.call.value + earned(bond, bond.call.date, bond.steps)
            return Line(bond, notional, settles, bond.call.value, cash=cash, spot=spot, ends="called")

        quote, receivable = self.prices.on(bond, day), claim(withheld_coupon(bond, settles))
        stale = quote.date != bond.calendar.last_open(day)  # a holiday makes no price stale (D6), nor fresh
        return Line(bond, notional, settles, quote.mid, accrued(bond, settles), receivable, cash, spot, stale)  # 3.1.1

    def size(self, members, day):
        return sum(n * self.facts.spot(bond.currency, self.currency, day) for bond, n in members.items())


def clean_sum(lines):
    return sum(x.money(x.price) for x in lines)


def dirty_sum(lines):
    return sum(x.market_value + x.money(x.receivable) for x in lines)


def starting_levels(history, parent, day):
    if parent is None:
        return {"total_return": 100.0, "price_return": 100.0}
    levels = {name: parent.rows[day][name] for name in ("total_return", "price_return")}  # 1.4.5
    if not history.rows:
        return levels
    last = max(history.rows)  # 4.5.3, E4
    return {name: history.rows[last][name] * now / parent.rows[last][name] for name, now in levels.items()}


def calculate_index(selections, valuer, days, parent=None):
    history, bought, levels = History(), {}, {}
    before = []  # the portfolio in force, valued at the previous close

    def record(day, lines, whole, starts=False):
        history.record(day, lines, levels, starts)
        if parent:
            history.rows[day]["index_weight"] = weight(history.rows[day]["notional"], whole)

    for day in days:
        was_running = bool(before)
        if was_running:
            now = [valuer.line(x.bond, x.notional, bought[x.bond], day) for x in before]
            cash = sum(x.money(x.cash) for x in now)
            levels = {
                "price_return": levels["price_return"] * clean_sum(now) / clean_sum(before),
                "total_return": levels["total_return"] * (dirty_sum(now) + cash) / dirty_sum(before),
            }
            record(day, now, parent and parent.rows[day]["notional"])
            before = [line for line in now if not line.ends]  # 4.5.7

        if day in selections:
            members = history.portfolios[day] = selections[day]
            # G6: a bond kept keeps its claim, on its new amount (E2). A shortener is new to its band.
            bought = {bond: bought.get(bond, day) for bond in members}
            before = [valuer.line(bond, n, bought[bond], day) for bond, n in members.items()]
            if members and not was_running:
                levels = starting_levels(history, parent, day)
                record(day, before, parent and valuer.size(parent.portfolios[day], day), starts=day != days[0])
    return history
