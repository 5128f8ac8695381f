"""From ticks to each day's last good price (rulings G3, G4, A12 and D6).

Verification looks like a recurrence over all of history, but it forgets: a close that agrees with the one
before it is good whatever came earlier. Such an *anchor* lets any run of days be screened by itself.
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
from indexledger.domain.numerics.dates import MIN_DAY, date_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts
from indexledger.domain.rulebook.rules import Prices, Side, snap_parts

AT_THE_CLOSE = np.iinfo(np.int64).max
WHEN_ISSUED_DAYS = 45
REFUSALS = ("", "rejected", "refused-crossed", "refused-spread", "refused-move")
GOOD, REJECTED, CROSSED, WIDE, MOVED = range(len(REFUSALS))
# A quote that is exactly on a threshold in decimal passes, however it rounds in binary.
_SLACK = 1e-9


@dataclass(frozen=True)
class Ticks(Columns):
    """`bond` and `source` are positions in lists that the holder keeps. Times are in microseconds."""

    bond: Ints
    day: Ints
    time: Ints
    source: Ints
    bid: Floats
    ask: Floats
    contributors: Floats
    effective_duration: Floats

    def side(self, side: Side) -> Floats:
        return (self.bid + self.ask) / 2 if side == "mid" else self.bid if side == "bid" else self.ask


NO_TICK = Ticks(*(np.array([value]) for value in (-1, MIN_DAY, AT_THE_CLOSE, 0, *[np.nan] * 4)))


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
        if self.rules.verification:
            price = np.where(sound, ticks.side(self.rules.side)[closes], np.nan)
            checks = self.rules.verification
            limit = _by_country(bonds, checks.max_move_percent, checks.max_move_percent_by_country) / 100
            anchor = sound & accepted
            anchor[:, 1:] |= _within(price[:, 1:], _carried(price, sound, np.nan)[:, :-1], limit[:, None])
            refusal[_moved(price, anchor, limit)] = MOVED
        wanted = days - first
        good = np.ascontiguousarray(_carried(closes, sound & (refusal == GOOD), -1)[:, wanted])
        anchored_on = np.maximum.accumulate(np.where(anchor, np.arange(first, days[-1] + 1), MIN_DAY), axis=1)
        return Quotes(ticks.map(lambda column: _taken(column, good)), refusal[:, wanted], anchored_on[:, wanted])

    def _judged(self, ids: Texts, first: int, shape: tuple[int, int]) -> tuple[Bools, Bools]:
        marks = {"accept-price": np.zeros(shape, bool), "reject-price": np.zeros(shape, bool)}
        for judgement in self.judgements:
            if 0 <= (offset := (judgement.date - date_of(first)).days) < shape[1]:
                marks[judgement.action][ids == judgement.id, offset] = True
        return marks["accept-price"], marks["reject-price"]

    def _closes(
        self, bonds: Bonds, resolved: ResolvedBonds, ticks: Ticks, first: int, accepted: Bools, rejected: Bools
    ) -> tuple[Ints, Ints]:
        """The tick that is each day's close, or -1, and what is wrong with it by itself."""
        shape = accepted.shape
        days = np.arange(first, first + shape[1])
        trading = days >= bonds.issue[:, None] - WHEN_ISSUED_DAYS
        for name, local in resolved.calendars():
            trading[local] &= self.calendars[name].is_open(days)
        rank = self._ranks()[ticks.source[:-1]]
        cell = ticks.bond[:-1] * shape[1] + (ticks.day[:-1] - first)
        usable = trading.ravel()[cell] & (rank >= 0) & ~np.isnan(ticks.side(self.rules.side)[:-1])
        timed = ticks.time[:-1] != AT_THE_CLOSE
        if timed.any() or self.until is not None:
            snap = self._snaps(bonds, days).ravel()[cell]
            moment = np.where(timed, ticks.time[:-1], snap)
            usable &= moment <= (snap if self.until is None else np.minimum(snap, self.until))

        fault = np.zeros(len(cell), np.int64)
        if checks := self.rules.verification:
            spread = (ticks.ask - ticks.bid)[:-1]
            widest = _by_country(bonds, checks.max_spread, checks.max_spread_by_country)[ticks.bond[:-1]]
            fault[spread > widest + _SLACK] = WIDE
            fault[spread < 0] = CROSSED
            fault[accepted.ravel()[cell]] = GOOD
        fault[rejected.ravel()[cell]] = REJECTED

        order = np.flatnonzero(usable)
        if timed.any() or (rank != rank[:1]).any():
            order = order[np.lexsort((ticks.time[order], -rank[order], fault[order] == GOOD, cell[order]))]
            order = order[np.append(cell[order][1:], -1)[: len(order)] != cell[order]]
        closes, refusal = np.full(shape, -1), np.zeros(shape, np.int64)
        closes.ravel()[cell[order]], refusal.ravel()[cell[order]] = order, fault[order]
        return closes, refusal

    def _ranks(self) -> Ints:
        """Each source's place in the rulebook's order, where '*' is all others by name; -1 if it has none."""
        others = sorted(set(self.sources) - set(self.rules.sources))
        order = [each for name in self.rules.sources for each in (others if name == "*" else [name])]
        return np.array([order.index(name) if name in order else -1 for name in self.sources], np.int64)

    def _snaps(self, bonds: Bonds, days: Ints) -> Ints:
        snaps = np.zeros((len(bonds.id), len(days)), np.int64)
        for currency in set(bonds.currency):
            snaps[bonds.currency == currency] = [snap_moment(self.rules, currency, day) for day in days]
        return snaps


def snap_moment(rules: Prices, currency: str, day: int) -> int:
    clock, zone = snap_parts(rules.snap_by_currency.get(currency, rules.snap))
    return microseconds(dt.datetime.combine(date_of(day), clock, zone))


def microseconds(moment: dt.datetime) -> int:
    return (moment - dt.datetime.fromtimestamp(0, dt.UTC)) // dt.timedelta(microseconds=1)


def _by_country(bonds: Bonds, default: float, exceptions: dict[str, float]) -> Floats:
    values = np.full(len(bonds.id), default)
    for country, value in exceptions.items():
        values[bonds.country == country] = value
    return values


def _taken(column: np.ndarray, rows: Ints) -> np.ndarray:
    """Times, sources and the optional columns are mostly one value, and filling is quicker than gathering."""
    bits = column.view(np.int64)
    return np.full(rows.shape, column[0]) if bits[0] == bits[-1] and (bits == bits[0]).all() else column.take(rows)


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
    doubtful[np.arange(len(price)), priced.argmax(axis=1)] = False
    moved = np.zeros_like(doubtful)
    if (rows := np.flatnonzero(doubtful.any(axis=1))).size:
        last_good = np.full(len(rows), np.nan)
        for day in np.flatnonzero(priced[rows].any(axis=0)):
            today = price[rows, day]
            moved[rows, day] = refused = doubtful[rows, day] & ~_within(today, last_good, limit[rows])
            last_good = np.where(priced[rows, day] & ~refused, today, last_good)
    return moved
