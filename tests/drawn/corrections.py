"""Every kind of correction, by name. Each is aimed where a reach is most easily too short."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from indexledger import Ledger, Receipt
from tests.support import weekdays

from .market import BILLION, OUTSIDE_SERIES, SECOND_SOURCE, Market, Row, as_file
from .rulebooks import Family, Rulebook


@dataclass(frozen=True)
class Correction:
    name: str
    kind: str
    rows: list[Row]
    retract: bool = False

    def applied_to(self, market: Market) -> Market:
        return market.retracting(self.kind, self.rows) if self.retract else market.stating(self.kind, self.rows)

    def record_in(self, ledger: Ledger) -> Receipt:
        return ledger.correct(as_file(self.rows), kind=self.kind, retract=self.retract, reason=self.name)

    def __str__(self) -> str:
        rows = as_file(self.rows).to_csv(index=False).split("\n")
        return f"{self.name} ({'retract' if self.retract else 'correct'} {self.kind}): {' | '.join(filter(None, rows))}"


def draw_correction(name: str, dice: Random, market: Market, family: Family, last_closed: dt.date) -> Correction:
    """It has no rows if the market holds nothing of the kind to correct."""
    kind, draw = CORRECTIONS[name]
    aim = Aim(dice, market, family, readers(name, family), last_closed)
    rows = next(filter(None, (draw(aim) for _ in range(50))), [])
    return Correction(name, kind, rows, retract=name in RETRACTIONS)


def readers(name: str, family: Family) -> list[Rulebook]:
    """The rulebooks on which this kind of correction can bite."""
    return [each for each in family.values() if NEEDS.get(name, "") in str(each)]


class Aim:
    """Draws the days, bonds and recorded facts that a correction is about."""

    def __init__(
        self, dice: Random, market: Market, family: Family, readers: list[Rulebook], last_closed: dt.date
    ) -> None:
        self.dice = dice
        self.pick = dice.choice
        self.market = market
        self.family = family
        self.rulebook = self.pick([each for each in readers if not each.is_composite] or [*family.values()][:1])
        self.last_closed = last_closed
        base_dates = [each.base_date for each in family.values()]
        self.rebalances = [day for day in weekdays(min(base_dates), last_closed) if _ends_a_month(day)]
        # These leave out the base dates, on which no index may be left empty.
        self.days = weekdays(max(base_dates) + dt.timedelta(1), last_closed)
        self.month_ends = self.rebalances[1:] or [last_closed]

    def day(self) -> dt.date:
        """A weekday up to the last closed day."""
        month_end = self.pick(self.month_ends)
        freeze = self.pick([_weekdays_after(month_end, -self.dice.randint(1, 4)), month_end.replace(day=16)])
        around_payment = _weekdays_after(self.payment()[0], self.pick([-7, -2, -1, 0]))
        day = self.pick([month_end, month_end, freeze, around_payment, self.last_closed, self.pick(self.days)])
        return min((each for each in self.days if each >= day), default=self.last_closed)

    def before_a_rebalance(self) -> dt.date:
        """Any day of the week: on either side of a freeze, and now and then just too late."""
        month_end = self.pick(self.month_ends)
        return max(month_end - dt.timedelta(self.pick([-1, 0, 1, 3, 5, 14, 16, 20, 20, 25])), self.days[0])

    def payment(self) -> tuple[dt.date, Row]:
        """A coupon date up to a week after the last closed day, and the bond that pays."""
        days = [self.days[0] + dt.timedelta(n) for n in range(1, (self.last_closed - self.days[0]).days + 8)]
        payments = [(day, bond) for bond in self.bonds() for day in days if _pays_on(bond, day)]
        return self.pick([(day, bond) for day, bond in payments if self.rulebook.admits(bond)] or payments)

    def bonds(self, **terms: object) -> list[Row]:
        return [bond for bond in self.market.rows("bonds", **terms) if "date" not in bond]

    def bond(self) -> Row:
        """One that the rulebook is likely to hold."""
        gone = {row["id"] for row in self.market.rows("actions") if row["action"] in ("call", "default")}
        live = [bond for bond in self.bonds() if bond["issue_date"] < self.month_ends[-1] and bond["id"] not in gone]
        return self.pick([bond for bond in live if self.rulebook.admits(bond)] or live)

    def one(self, kind: str, **cells: object) -> list[Row]:
        """A recorded fact, more often the latest."""
        rows = self.market.rows(kind, **cells)
        return [self.pick([rows[-1], self.pick(rows)])] if rows else []

    def change(self, kind: str) -> list[Row]:
        """A fact that took the place of an earlier one since the base date."""
        return [row for row in self.one(kind) if row["date"] >= self.days[0]]

    def run(self, kind: str, **cells: object) -> list[Row]:
        """A feed's rows for a day or for several, which begin or end on a day that matters."""
        day, length = self.day(), dt.timedelta(self.pick([0, 0, 3, 9]))
        first, last = self.pick([(day, day + length), (day - length, day)])
        return [row for row in self.market.rows(kind, **cells) if max(first, self.days[0]) <= row["date"] <= last]

    def quotes(self) -> list[Row]:
        return [row for row in self.run("prices", id=self.bond()["id"]) if row.get("source") != SECOND_SOURCE]

    def fx(self) -> list[Row]:
        return self.run("fx", quote=self.pick(["GBP", "USD"]))

    def rates_of_a_payment(self) -> list[Row]:
        day, bond = self.payment()
        rates = self.market.rows("rates", currency=bond["currency"])
        return [row for row in rates if row["date"] <= day][1:][-self.pick([1, 1, 3]) :]


def _weekdays_after(day: dt.date, count: int) -> dt.date:
    for _ in range(abs(count)):
        day += dt.timedelta(1 if count > 0 else -1)
        while day.weekday() > 4:
            day += dt.timedelta(1 if count > 0 else -1)
    return day


def _ends_a_month(day: dt.date) -> bool:
    return _weekdays_after(day, 1).month != day.month


def _pays_on(bond: Row, day: dt.date) -> bool:
    months = 12 if bond["currency"] == "EUR" else 6
    return day.day == bond["maturity"].day and (day.month - bond["maturity"].month) % months == 0


def _scaled(rows: list[Row], factor: float, *columns: str) -> list[Row]:
    return [row | {name: round(float(row[name]) * factor, 4) for name in columns if name in row} for row in rows]


def _repriced(rows: list[Row], factor: float) -> list[Row]:
    return _scaled(rows, factor, "bid", "ask")


def _rebalance_prices(aim: Aim) -> list[Row]:
    """It can reach a rulebook that does not hold the bond, through a universe or a yardstick that does."""
    return _repriced(aim.market.rows("prices", date=aim.pick(aim.rebalances), id=aim.bond()["id"]), 0.985)


def _forwards(aim: Aim) -> list[Row]:
    rows = aim.market.rows("fx", date=aim.pick(aim.rebalances[:-1] or aim.rebalances))
    return [row | {"forward_1m": round(float(row["spot"]) * 1.01, 4)} for row in rows]


def _amount(aim: Aim, **cells: object) -> list[Row]:
    return [{"date": aim.before_a_rebalance(), "id": aim.bond()["id"]} | cells]


def _is_a_later_amount(aim: Aim, row: Row) -> bool:
    """Without its first amount a bond stops every rebalance, and the history with it."""
    return any(other["date"] < row["date"] for other in aim.market.rows("amounts", id=row["id"]))


def _announced_tap(aim: Aim) -> list[Row]:
    (tap,) = _amount(aim, amount=40 * BILLION)
    return [tap | {"announced": tap["date"] - dt.timedelta(aim.pick([0, 4, 20]))}]


def _terms(aim: Aim, **cells: object) -> list[Row]:
    return [aim.bond() | cells]


def _new_maturity(aim: Aim) -> list[Row]:
    """It is redeemed in these months, or passes the least term or the edge of a band."""
    return _terms(aim, maturity=aim.day() + dt.timedelta(aim.pick([10, 365, 5 * 365])))


def _missed_bond(aim: Aim) -> list[Row]:
    """Where it can be, one whose amount and prices were there all along."""
    without_terms = {row["id"] for row in aim.market.rows("amounts")} - {bond["id"] for bond in aim.bonds()}
    return _terms(aim, id=min(without_terms, default="NEW"), issue_date=aim.days[0] - dt.timedelta(100))


def _action(aim: Aim, action: str, **cells: object) -> list[Row]:
    return [{"date": aim.day(), "id": aim.bond()["id"], "action": action, "reason": "Notified"} | cells]


def _short_coupon(aim: Aim) -> list[Row]:
    day, bond = aim.payment()
    return _action(aim, "coupon", date=day, id=bond["id"], value=0.4)


def _accepted_price(aim: Aim) -> list[Row]:
    """A wide quote, if the bond has one."""
    bond = aim.bond()["id"]
    wide = [row for row in aim.market.rows("prices", id=bond) if float(row["ask"]) - float(row["bid"]) > 5]
    return _action(aim, "accept-price", id=bond, date=aim.pick(wide)["date"] if wide else aim.day())


def _worthless_index(aim: Aim) -> list[Row]:
    """Every bond of the narrowest rulebook defaults, and nothing is recovered."""
    countries = min((each.countries for each in aim.family.values() if each.countries), key=len, default=["IT"])
    (default,) = _action(aim, "default", value=0)
    return [default | {"id": bond["id"]} for bond in aim.bonds() if bond["country"] in countries]


def _downgrade(aim: Aim, **subject: object) -> list[Row]:
    day = aim.before_a_rebalance()
    return [{"date": day, "agency": agency, "rating": to} | subject for agency, to in (("sp", "BB"), ("moodys", "Ba2"))]


def _classification(aim: Aim, attribute: str, value: object) -> list[Row]:
    return [
        {"date": aim.before_a_rebalance(), "country": aim.bond()["country"], "attribute": attribute, "value": value}
    ]


def _early_in_the_next(month: str) -> dt.date:
    return (dt.date.fromisoformat(f"{month}-01") + dt.timedelta(31)).replace(day=3)


def _holiday(aim: Aim) -> list[Row]:
    calendars = [each.keys.get("calendar", "TARGET") for each in aim.family.values()]
    return [{"date": aim.day(), "calendar": aim.pick([*calendars, "TARGET", "GB"])}]


def _fixing(aim: Aim) -> list[Row]:
    day = aim.pick(aim.month_ends).replace(day=aim.pick([3, 9, 20]))
    return [{"rulebook": next(iter(aim.family)), "month": f"{day:%Y-%m}", "fixing_date": day}]


def _override(aim: Aim, decision: str, **subject: object) -> list[Row]:
    day = aim.before_a_rebalance()
    until = aim.pick([{}, {"until": day + dt.timedelta(25)}])
    return [{"date": day, "rulebook": aim.rulebook.name, "decision": decision, "reason": "Committee"} | subject | until]


def _inclusion(aim: Aim) -> list[Row]:
    left_out = [bond for bond in aim.bonds() if not aim.rulebook.admits(bond)]
    return _override(aim, "include", id=aim.pick(left_out or aim.bonds())["id"])


def _supplied(aim: Aim, day: dt.date, *indices: str, **sizes: list[float]) -> list[Row]:
    """A portfolio of three bonds for each of these indices, on a day that has none within a weekend of it."""
    ((column, its_sizes),) = sizes.items()
    gone = {row["id"] for row in aim.market.rows("actions") if row["action"] in ("call", "default")}
    outlast = day + dt.timedelta(10)
    live = [bond for bond in aim.bonds() if bond["issue_date"] < day and bond["maturity"] > outlast]
    ids = sorted({bond["id"] for bond in live} & {row["id"] for row in aim.market.rows("prices", date=day)} - gone)
    if len(ids) < 3 or any(abs((row["date"] - day).days) < 4 for row in aim.market.rows("portfolios")):
        return []
    return [
        {"date": day, "index": index, "id": bond, column: size}
        for index in indices or [aim.rulebook.name]
        for bond, size in zip(aim.dice.sample(ids, 3), its_sizes, strict=True)
    ]


def _notionals(aim: Aim, day: dt.date, *indices: str) -> list[Row]:
    return _supplied(aim, day, *indices, notional=[2 * BILLION, 3 * BILLION, 7 * BILLION])


def _band_of_its_own(aim: Aim) -> list[Row]:
    """Within a month, an index that may hold cash needs its whole portfolio too."""
    name = aim.rulebook.name
    whole = [] if aim.rulebook.is_daily else [name]
    return _notionals(aim, aim.day(), f"{name}/5+", *whole) if aim.rulebook.keys.get("bands") else []


def _whole_portfolio(aim: Aim) -> list[Row]:
    return [each for row in aim.one("portfolios") for each in aim.market.rows("portfolios", date=row["date"])]


Draw = Callable[[Aim], list[Row]]


# By name: the kind of file, and how its rows are drawn.
STATEMENTS: dict[str, tuple[str, Draw]] = {
    "a price is a little out": ("prices", lambda aim: _repriced(aim.quotes(), 0.99)),
    "a price is far out": ("prices", lambda aim: _repriced(aim.quotes(), aim.pick([0.7, 0.96, 1.2]))),
    "a rebalance day's price is out": ("prices", _rebalance_prices),
    "a quote is crossed or wide": ("prices", lambda aim: _scaled(aim.quotes(), aim.pick([0.99, 1.07]), "ask")),
    "a second source quotes": (
        "prices",
        lambda aim: [row | {"source": SECOND_SOURCE} for row in _repriced(aim.quotes(), 1.005)],
    ),
    "an amount changes": ("amounts", lambda aim: _amount(aim, amount=aim.pick([0, BILLION, 90 * BILLION]))),
    "a tap was announced": ("amounts", _announced_tap),
    "the central bank holds some": ("amounts", lambda aim: _amount(aim, amount=30 * BILLION, held=12 * BILLION)),
    "a coupon is wrong": ("bonds", lambda aim: _terms(aim, coupon=aim.pick([0.25, 7]))),
    "a maturity is wrong": ("bonds", _new_maturity),
    "the terms change": ("bonds", lambda aim: _terms(aim, date=aim.day(), coupon=9)),
    "a bond was missed": ("bonds", _missed_bond),
    "a coupon is paid short": ("actions", _short_coupon),
    "some principal is repaid": ("actions", lambda aim: _action(aim, "principal", value=20)),
    "a bond is called": ("actions", lambda aim: _action(aim, "call", value=101)),
    "a bond defaults": ("actions", lambda aim: _action(aim, "default", **aim.pick([{}, {"value": 40}]))),
    "an index becomes worthless": ("actions", _worthless_index),
    "a bond is a rump": ("actions", lambda aim: _action(aim, "rump", date=aim.before_a_rebalance())),
    "a bond turns green": ("actions", lambda aim: _action(aim, "green", date=aim.before_a_rebalance())),
    "a price is accepted": ("actions", _accepted_price),
    "a price is rejected": ("actions", lambda aim: _action(aim, "reject-price")),
    "an issuer is downgraded": ("ratings", lambda aim: _downgrade(aim, issuer=aim.bond()["issuer"])),
    "an issue is downgraded": ("ratings", lambda aim: _downgrade(aim, id=aim.bond()["id"])),
    "a score is wrong": ("esg", lambda aim: _scaled(aim.one("esg", country=aim.bond()["country"]), 0.5, "social")),
    "a country is emerging": ("countries", lambda aim: _classification(aim, "emerging", "yes")),
    "a country is in violation": ("countries", lambda aim: _classification(aim, "social-violations", "yes")),
    "a market is inaccessible": ("countries", lambda aim: _classification(aim, "accessibility", 1)),
    "a spot rate is wrong": ("fx", lambda aim: _scaled(aim.fx(), 1.03, "spot")),
    "a forward is wrong": (
        "fx",
        _forwards,
    ),
    "a deposit rate is wrong": ("rates", lambda aim: _scaled(aim.rates_of_a_payment(), 2, "deposit_1m")),
    "a deposit rate comes late": (
        "rates",
        lambda aim: [{"date": day, "currency": bond["currency"], "deposit_1m": 7} for day, bond in [aim.payment()]],
    ),
    "an inflation figure is wrong": (
        "inflation",
        lambda aim: _scaled([aim.pick(aim.market.rows("inflation")[-8:])], 1.01, "value"),
    ),
    "inflation figures came out earlier": (
        "inflation",
        lambda aim: [row | {"released": _early_in_the_next(row["month"])} for row in aim.market.rows("inflation")[-2:]],
    ),
    "an outside level is wrong": ("levels", lambda aim: _scaled(aim.run("levels"), 1.02, "level")),
    "a day was a holiday": ("holidays", _holiday),
    "a holiday is cancelled": ("holidays", lambda aim: [row | {"open": "yes"} for row in aim.one("holidays")]),
    "a market's lag changes": (
        "conventions",
        lambda aim: [{"date": aim.day(), "convention": "euro", "settlement_days": aim.pick([0, 3])}],
    ),
    "a call is announced": (
        "actions",
        lambda aim: _action(aim, "call", date=aim.last_closed + dt.timedelta(aim.pick([9, 200])), announced=aim.day()),
    ),
    "a step is announced": (
        "bonds",
        lambda aim: _terms(aim, date=aim.last_closed + dt.timedelta(100), announced=aim.day(), coupon=9),
    ),
    "a fixing date is given": ("fixings", _fixing),
    "a bond is excluded": ("overrides", lambda aim: _override(aim, "exclude", id=aim.bond()["id"])),
    "a bond is included": ("overrides", _inclusion),
    "a country is overridden": (
        "overrides",
        lambda aim: _override(aim, aim.pick(["include", "exclude"]), country=aim.bond()["country"]),
    ),
    "a rebalance is supplied": ("portfolios", lambda aim: _notionals(aim, aim.pick(aim.month_ends))),
    "weights are supplied": ("portfolios", lambda aim: _supplied(aim, aim.day(), weight=[20, 30, 50])),
    "a band is supplied": ("portfolios", _band_of_its_own),
    "a supplied notional is wrong": (
        "portfolios",
        lambda aim: _scaled([row for row in aim.one("portfolios") if "notional" in row], aim.pick([0, 3]), "notional"),
    ),
}
RETRACTIONS: dict[str, tuple[str, Draw]] = {
    f"retracted {kind}": (kind, draw)
    for kind, draw in {
        "bonds": lambda aim: aim.one("bonds"),
        "amounts": lambda aim: [row for row in aim.change("amounts") if _is_a_later_amount(aim, row)],
        "prices": Aim.quotes,
        "actions": lambda aim: aim.one("actions"),
        "ratings": lambda aim: aim.change("ratings"),
        "esg": lambda aim: aim.change("esg"),
        "countries": lambda aim: aim.change("countries"),
        "fx": Aim.fx,
        "rates": Aim.rates_of_a_payment,
        "inflation": lambda aim: aim.one("inflation"),
        "levels": lambda aim: aim.run("levels"),
        "holidays": lambda aim: aim.one("holidays"),
        "conventions": lambda aim: aim.one("conventions"),
        "fixings": lambda aim: aim.one("fixings"),
        "overrides": lambda aim: aim.one("overrides"),
        "portfolios": _whole_portfolio,
    }.items()
}
CORRECTIONS = STATEMENTS | RETRACTIONS

# What a rulebook's file must say for a correction to bite. Those that are not here can bite on any.
NEEDS = {
    "a quote is crossed or wide": "verification",
    "a second source quotes": f'sources = ["{SECOND_SOURCE}"',
    "the central bank holds some": "net_of_holdings",
    "a bond is a rump": "drops_rumps = true",
    "a bond turns green": "green-floor",
    "a price is accepted": "verification",
    "an issuer is downgraded": 'min = "BBB-"',
    "an issue is downgraded": 'of = "issue", min = "BBB-"',
    "a score is wrong": "tilt",
    "a country is emerging": "emerging",
    "a country is in violation": "social-violations",
    "a market is inaccessible": "membership",
    "a forward is wrong": "hedged = true",
    "a deposit rate is wrong": "deposit",
    "a deposit rate comes late": "deposit",
    "an inflation figure is wrong": "index-linked",
    "inflation figures came out earlier": "index-linked",
    "an outside level is wrong": OUTSIDE_SERIES,
    "a market's lag changes": 'rule = "market"',
    "a band is supplied": '"5+"',
    "retracted ratings": 'min = "BBB-"',
    "retracted esg": "tilt",
    "retracted countries": "social-violations",
    "retracted rates": "deposit",
    "retracted levels": OUTSIDE_SERIES,
    "retracted conventions": 'rule = "market"',
}
