"""The last good price of each bond on each business day (G3, A12)."""

from tests.oracles.literal.europe.calendars import shift

WIDEST_SPREAD = 5
LARGEST_MOVE = 0.10


def has_moved(quote, since):
    return abs(quote.mid / since.mid - 1) > LARGEST_MOVE


def objection(quote, last_good, refused_move):
    """Eurozone 5.2 with the thresholds of A12. `refused_move` is the previous day's, if there was one."""
    if quote.bid > quote.ask:
        return "crossed"
    if quote.ask - quote.bid > WIDEST_SPREAD:
        return "spread"
    confirms = refused_move and not has_moved(quote, refused_move)
    if last_good and has_moved(quote, last_good) and not confirms:
        return "move"
    return None


class Prices:
    def __init__(self, facts, last_day, verify):
        self.good = {}
        self.first_good = {}
        self.refused = {}
        for bond in facts.bonds.values():
            quotes, last_good = facts.quotes[bond.id], None
            for day in bond.calendar.days(min(quotes), last_day):
                if quote := quotes.get(day):
                    judgement = facts.judgements.get((bond.id, day))
                    if judgement == "reject-price":
                        reason = "rejected"
                    elif judgement == "accept-price" or not verify:
                        reason = None
                    else:
                        before = shift(bond.calendar, day, -1)
                        moved = self.refused.get((bond.id, before)) == "move"
                        reason = objection(quote, last_good, quotes[before] if moved else None)
                    if reason:
                        self.refused[bond.id, day] = reason
                    else:
                        last_good = quote
                        self.first_good.setdefault(bond, quote)
                self.good[bond, day] = last_good

    def on(self, bond, day):
        return self.good.get((bond, bond.calendar.last_open(day)))

    def age(self, bond, day):
        quote = self.on(bond, day)
        return bond.calendar.age(quote.date, day) if quote else float("inf")
