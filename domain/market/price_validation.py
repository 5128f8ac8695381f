"""From ticks to each day's last good price (rulings G3, G4, A12 and D6).

Validation looks like a recurrence over all of history, but it forgets: a close that agrees with the one
before it is good whatever came earlier. Such an *anchor* lets any run of days be validated by itself.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from indexledger.domain.bonds.calendars import Calendars
from indexledger.domain.bonds.resolved import ResolvedBonds
from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.facts.facts import Action
from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.dates import MIN_DAY, date_of, day_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts
from indexledger.domain.rulebook.rules import Prices, Side, snap_parts
from indexledger.domain.rulebook.verification import checks_of

AT_THE_CLOSE = np.iinfo(np.int64).max
WHEN_ISSUED_DAYS = 45
REFUSALS = ("", "rejected", "refused-crossed", "refused-spread", "refused-move")
GOOD, REJECTED, CROSSED, WIDE, MOVED = range(len(REFUSALS))
# A quote that is exactly on a threshold in decimal passes, however it rounds in binary.
_SLACK = 1e-9


@dataclass(frozen=True)
class Ticks(Columns):
    """`bond` and `source` are numbers in lists that the caller keeps. Times are in microseconds."""

    bond: Ints
    day: Ints
    time: Ints
    source: Ints
    bid: Floats
    ask: Floats
    contributors: Floats
    effective_duration: Floats

    def side(self, side: Side) -> Floats:
        if side == "mid":
            return (self.bid + self.ask) / 2
        return self.bid if side == "bid" else self.ask


# It is put after the real ticks, so that a tick number of -1 finds it.
NO_TICK = Ticks(
    bond=np.array([-1]),
    day=np.array([MIN_DAY]),
    time=np.array([AT_THE_CLOSE]),
    source=np.array([0]),
    bid=np.array([np.nan]),
    ask=np.array([np.nan]),
    contributors=np.array([np.nan]),
    effective_duration=np.array([np.nan]),
).read_only()


@dataclass(frozen=True)
class Quotes(Columns):
    """As bonds by days: the last good tick, why that day's own close was refused, and the last anchor."""

    good: Ticks
    refusal: Ints
    anchored_on: Ints


@dataclass(frozen=True)
class PriceValidator:
    rules: Prices
    calendars: Calendars
    sources: Sequence[str]
    judgements: Iterable[Action]
    until: int | None = None

    def quotes(self, bonds: Bonds, resolved: ResolvedBonds, parts: Sequence[Ticks], first: int, days: Ints) -> Quotes:
        """Validate the ticks from `first` on. Before a bond's first anchor, earlier ticks could matter."""
        shape = (len(bonds.id), int(days[-1]) - first + 1)
        accepted, rejected = self._judged(bonds.id, first, shape)
        ticks = Ticks.join([*parts, NO_TICK])
        closes, refusal = self._closes(bonds, resolved, ticks, first, accepted, rejected)
        sound = (closes >= 0) & (refusal == GOOD)
        anchor = sound
        if checks_of(self.rules):
            price = np.where(sound, ticks.side(self.rules.side)[closes], np.nan)
            limit = self._move_limits(bonds, np.arange(first, days[-1] + 1))
            anchor = sound & (accepted | np.isnan(limit))
            previous_close = _carried(price, sound, np.nan)[:, :-1]
            anchor[:, 1:] |= _within(price[:, 1:], previous_close, limit[:, 1:])
            refusal[_moved(price, anchor, limit)] = MOVED
        wanted = days - first
        good = np.ascontiguousarray(_carried(closes, sound & (refusal == GOOD), -1)[:, wanted])
        anchored_on = np.maximum.accumulate(np.where(anchor, np.arange(first, days[-1] + 1), MIN_DAY), axis=1)
        return Quotes(
            good=ticks.map(lambda column: _taken(column, good)),
            refusal=refusal[:, wanted],
            anchored_on=anchored_on[:, wanted],
        )

    def closes(self, bonds: Bonds, resolved: ResolvedBonds, parts: Sequence[Ticks], day: int) -> Ticks:
        """The tick that is each bond's close on a day, whether or not it is then refused."""
        ticks = Ticks.join([*parts, NO_TICK])
        closes, _ = self._closes(bonds, resolved, ticks, day, *self._judged(bonds.id, day, (len(bonds.id), 1)))
        return ticks.take(closes[:, 0])

    def offers(self, bonds: Bonds, resolved: ResolvedBonds, parts: Sequence[Ticks], first: int, last: int) -> Ticks:
        """Each source's last tick for each bond and day, whether or not it is used."""
        ticks = Ticks.join([*parts, NO_TICK]).take(slice(-1))
        days = np.arange(first, last + 1)
        cell = ticks.bond * len(days) + (ticks.day - first)
        chosen = np.flatnonzero(self._in_time(bonds, resolved, ticks, cell, days))
        slot = cell * len(self.sources) + ticks.source
        chosen = chosen[np.lexsort((ticks.time[chosen], slot[chosen]))]
        return ticks.take(chosen[np.append(slot[chosen][1:], -1)[: len(chosen)] != slot[chosen]])

    def _move_limits(self, bonds: Bonds, days: Ints) -> Floats:
        """As bonds by days, and NaN where there is none."""
        limit = np.full((len(bonds.id), len(days)), np.nan)
        for first, last, checks in checks_of(self.rules):
            percent = _by_country(bonds, checks.max_move_percent, checks.max_move_percent_by_country)
            start, stop = np.searchsorted(days, [first, last + 1])
            limit[:, start:stop] = percent[:, None] / 100
        return limit

    def _judged(self, ids: Texts, first: int, shape: tuple[int, int]) -> tuple[Bools, Bools]:
        """The closes that someone has accepted, and those that someone has rejected."""
        judged = {"accept-price": np.zeros(shape, bool), "reject-price": np.zeros(shape, bool)}
        for judgement in self.judgements:
            offset = day_of(judgement.date) - first
            if 0 <= offset < shape[1]:
                judged[judgement.action][ids == judgement.id, offset] = True
        return judged["accept-price"], judged["reject-price"]

    def _closes(
        self, bonds: Bonds, resolved: ResolvedBonds, ticks: Ticks, first: int, accepted: Bools, rejected: Bools
    ) -> tuple[Ints, Ints]:
        """The tick that is each day's close, or -1, and what is wrong with it by itself."""
        shape = accepted.shape
        ticks = ticks.take(slice(-1))  # without NO_TICK
        # Where each tick falls in a flattened array of bonds by days.
        cell = ticks.bond * shape[1] + (ticks.day - first)
        rank = source_ranks(self.rules, self.sources)[ticks.source]
        timed = ticks.time != AT_THE_CLOSE
        usable = self._in_time(bonds, resolved, ticks, cell, np.arange(first, first + shape[1])) & (rank >= 0)
        fault = self._faults(bonds, ticks, cell, accepted, rejected)

        chosen = np.flatnonzero(usable)
        may_share_a_cell = timed.any() or (rank != rank[:1]).any()
        if may_share_a_cell:
            # The last in each cell wins: a good tick, then the preferred source, then the latest.
            chosen = chosen[np.lexsort((ticks.time[chosen], -rank[chosen], fault[chosen] == GOOD, cell[chosen]))]
            next_cell = np.append(cell[chosen][1:], -1)[: len(chosen)]
            chosen = chosen[next_cell != cell[chosen]]
        closes = np.full(shape, -1)
        closes.ravel()[cell[chosen]] = chosen
        refusal = np.zeros(shape, np.int64)
        refusal.ravel()[cell[chosen]] = fault[chosen]
        return closes, refusal

    def _in_time(self, bonds: Bonds, resolved: ResolvedBonds, ticks: Ticks, cell: Ints, days: Ints) -> Bools:
        """Whether each tick has the side that is wanted, on a day of trading, by the snap."""
        usable: Bools = self._trading(bonds, resolved, days).ravel()[cell] & ~np.isnan(ticks.side(self.rules.side))
        timed = ticks.time != AT_THE_CLOSE
        if timed.any() or self.until is not None:
            snap = self._snaps(bonds, days).ravel()[cell]
            deadline = snap if self.until is None else np.minimum(snap, self.until)
            usable &= np.where(timed, ticks.time, snap) <= deadline
        return usable

    def _trading(self, bonds: Bonds, resolved: ResolvedBonds, days: Ints) -> Bools:
        """As bonds by days: whether its market is open, and it is issued or soon will be."""
        trading = days >= bonds.issue[:, None] - WHEN_ISSUED_DAYS
        for name, local in resolved.calendars():
            trading[local] &= self.calendars[name].is_open(days)
        return trading

    def _faults(self, bonds: Bonds, ticks: Ticks, cell: Ints, accepted: Bools, rejected: Bools) -> Ints:
        """What is wrong with each tick by itself. A later fault here overrules an earlier one."""
        fault = np.zeros(len(cell), np.int64)
        for first, last, checks in checks_of(self.rules):
            spread = np.where((first <= ticks.day) & (ticks.day <= last), ticks.ask - ticks.bid, 0.0)
            widest = _by_country(bonds, checks.max_spread, checks.max_spread_by_country)[ticks.bond]
            fault[spread > widest + _SLACK] = WIDE
            fault[spread < 0] = CROSSED
            fault[accepted.ravel()[cell]] = GOOD
        fault[rejected.ravel()[cell]] = REJECTED
        return fault

    def _snaps(self, bonds: Bonds, days: Ints) -> Ints:
        snaps = np.zeros((len(bonds.id), len(days)), np.int64)
        for currency in set(bonds.currency):
            snaps[bonds.currency == currency] = [snap_moment(self.rules, currency, day) for day in days]
        return snaps


def source_ranks(rules: Prices, sources: Sequence[str]) -> Ints:
    """Each source's rank in the rulebook's order, where '*' is all others by name; -1 if it has none."""
    others = sorted(set(sources) - set(rules.sources))
    order: list[str] = []
    for name in rules.sources:
        order += others if name == "*" else [name]
    return np.array([order.index(name) if name in order else -1 for name in sources], np.int64)


def snap_moment(rules: Prices, currency: str, day: int) -> int:
    clock, zone = snap_parts(rules.snap_by_currency.get(currency, rules.snap))
    return microseconds(dt.datetime.combine(date_of(day), clock, zone))


def microseconds(moment: dt.datetime) -> int:
    return (moment - dt.datetime.fromtimestamp(0, dt.UTC)) // dt.timedelta(microseconds=1)


def moment_of(microseconds: int) -> dt.datetime:
    return dt.datetime.fromtimestamp(0, dt.UTC) + dt.timedelta(microseconds=microseconds)


def _by_country(bonds: Bonds, default: float, exceptions: dict[str, float]) -> Floats:
    values = np.full(len(bonds.id), default)
    for country, value in exceptions.items():
        values[bonds.country == country] = value
    return values


def _taken(column: np.ndarray, rows: Ints) -> np.ndarray:
    """Times, sources and the optional columns are mostly one value, and filling is quicker than gathering."""
    bits = column.view(np.int64)
    all_alike = bits[0] == bits[-1] and (bits == bits[0]).all()
    return np.full(rows.shape, column[0]) if all_alike else column.take(rows)


def _within(price: Floats, earlier: Floats, limit: Floats) -> Bools:
    return np.abs(price - earlier) <= (limit + _SLACK) * earlier


def _carried(values: np.ndarray, present: Bools, otherwise: float) -> np.ndarray:
    """Each day's value, or else the last one before it."""
    carried = np.ascontiguousarray(np.where(present, values, otherwise).T)
    for day, missing in enumerate(~present.T[1:], 1):
        np.copyto(carried[day], carried[day - 1], where=missing)
    return carried.T


def _moved(price: Floats, anchor: Bools, limit: Floats) -> Bools:
    """The closes that agree with neither the close before them nor the last good price."""
    priced = ~np.isnan(price)
    doubtful = priced & ~anchor
    doubtful[np.arange(len(price)), priced.argmax(axis=1)] = False  # a first price has nothing to disagree with
    moved = np.zeros_like(doubtful)
    rows = np.flatnonzero(doubtful.any(axis=1))
    last_good = np.full(len(rows), np.nan)
    for day in np.flatnonzero(priced[rows].any(axis=0)):
        today = price[rows, day]
        refused = doubtful[rows, day] & ~_within(today, last_good, limit[rows, day])
        moved[rows, day] = refused
        last_good = np.where(priced[rows, day] & ~refused, today, last_good)
    return moved
