"""From ticks to each day's last good price (rulings G3, G4, A12 and D6).

Validation looks like a recurrence over all of history, but it forgets: a close that agrees with the one
before it is good whatever came earlier. Such an *anchor* lets any run of days be validated by itself.
"""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from indexledger.domain.bonds.calendars import Calendars
from indexledger.domain.bonds.resolved import ResolvedBonds
from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.facts.facts import Action
from indexledger.domain.numerics.columns import Columns, is_constant
from indexledger.domain.numerics.dates import MIN_DAY, date_of, day_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints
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


class _Grid:
    """Days by bonds, so that one step carries a day into the next. It has the days with ticks, and those `wanted`.

    The ticks come in order of day, from `first` on, with `NO_TICK` after them.
    """

    def __init__(self, bonds: Bonds, ticks: Ticks, first: int, wanted: Ints) -> None:
        self.bonds = bonds
        self.first = first
        self.ticks = ticks.take(slice(-1))
        every_day = np.arange(first, wanted[-1] + 2)
        counts = np.diff(np.searchsorted(self.ticks.day, every_day))
        is_kept = counts > 0
        is_kept[wanted - first] = True
        self.days: Ints = every_day[:-1][is_kept]
        self.shape = len(self.days), len(bonds.id)
        # Where each tick falls in it, once it is flattened.
        self.cell: Ints = np.repeat(np.arange(len(self.days)) * len(bonds.id), counts[is_kept])
        self.cell += self.ticks.bond
        self.has_times = not is_constant(ticks.time)

    def at_ticks(self, values: NDArray[Any]) -> NDArray[Any]:
        return values.ravel().take(self.cell)


@dataclass(frozen=True)
class PriceValidator:
    rules: Prices
    calendars: Calendars
    sources: Sequence[str]
    judgements: Iterable[Action]
    until: int | None = None

    def quotes(self, bonds: Bonds, resolved: ResolvedBonds, parts: Sequence[Ticks], first: int, days: Ints) -> Quotes:
        """Validate the ticks from `first` on. Before a bond's first anchor, earlier ticks could matter."""
        ticks = Ticks.join([*parts, NO_TICK])
        grid = _Grid(bonds, ticks, first, days)
        accepted, rejected = self._judged(grid)
        closes, refusal = self._closes(grid, resolved, accepted, rejected)
        sound = (closes >= 0) & (refusal == GOOD)
        last_good = _carried(np.where(sound, closes, -1))
        anchor = sound
        if checks_of(self.rules):
            price = ticks.side(self.rules.side).take(last_good)
            limit = self._move_limits(grid)
            agrees = accepted | np.isnan(limit)
            agrees[1:] |= _within(price[1:], price[:-1], limit[1:])
            anchor = sound & agrees
            doubtful = sound & ~agrees
            doubtful[0] = False
            doubtful[1:] &= last_good[:-1] >= 0  # a first price has nothing to disagree with
            doubted = np.flatnonzero(doubtful.any(axis=0))
            if doubted.size:
                moved = _moved(price[:, doubted], sound[:, doubted], doubtful[:, doubted], limit[:, doubted])
                refusal[:, doubted] = np.where(moved, MOVED, refusal[:, doubted])
                last_good[:, doubted] = _carried(np.where(sound[:, doubted] & ~moved, closes[:, doubted], -1))
        wanted = np.searchsorted(grid.days, days)
        anchored_on = _carried(np.where(anchor, grid.days[:, None], MIN_DAY))
        return Quotes(
            good=ticks.take(np.ascontiguousarray(last_good[wanted].T)),
            refusal=refusal[wanted].T,
            anchored_on=anchored_on[wanted].T,
        )

    def closes(self, bonds: Bonds, resolved: ResolvedBonds, parts: Sequence[Ticks], day: int) -> Ticks:
        """The tick that is each bond's close on a day, whether or not it is then refused."""
        ticks = Ticks.join([*parts, NO_TICK])
        grid = _Grid(bonds, ticks, day, np.array([day]))
        closes, _ = self._closes(grid, resolved, *self._judged(grid))
        return ticks.take(closes[0])

    def offers(self, bonds: Bonds, resolved: ResolvedBonds, parts: Sequence[Ticks], first: int, last: int) -> Ticks:
        """Each source's last tick for each bond and day, whether or not it is used."""
        grid = _Grid(bonds, Ticks.join([*parts, NO_TICK]), first, np.array([last]))
        ticks = grid.ticks
        chosen = np.flatnonzero(self._in_time(grid, resolved))
        slot = (ticks.bond * (last - first + 1) + (ticks.day - first)) * len(self.sources) + ticks.source
        chosen = chosen[np.lexsort((ticks.time[chosen], slot[chosen]))]
        return ticks.take(chosen[np.append(slot[chosen][1:], -1)[: len(chosen)] != slot[chosen]])

    def _move_limits(self, grid: _Grid) -> Floats:
        """NaN where there is none."""
        limit = np.full(grid.shape, np.nan)
        for first, last, checks in checks_of(self.rules):
            percent = _by_country(grid.bonds, checks.max_move_percent, checks.max_move_percent_by_country)
            start, stop = np.searchsorted(grid.days, [first, last + 1])
            limit[start:stop] = percent / 100
        return limit

    def _judged(self, grid: _Grid) -> tuple[Bools, Bools]:
        """The closes that someone has accepted, and those that someone has rejected."""
        judged = {"accept-price": np.zeros(grid.shape, bool), "reject-price": np.zeros(grid.shape, bool)}
        row_of_day = {day: row for row, day in enumerate(grid.days.tolist())}
        for judgement in self.judgements:
            if (row := row_of_day.get(day_of(judgement.date))) is not None:
                judged[judgement.action][row, grid.bonds.id == judgement.id] = True
        return judged["accept-price"], judged["reject-price"]

    def _closes(self, grid: _Grid, resolved: ResolvedBonds, accepted: Bools, rejected: Bools) -> tuple[Ints, Ints]:
        """The tick that is each day's close, or -1, and what is wrong with it by itself."""
        ticks, cell = grid.ticks, grid.cell
        ranks = source_ranks(self.rules, self.sources)
        usable = self._in_time(grid, resolved)
        if (ranks < 0).any():
            usable &= ranks[ticks.source] >= 0
        fault = self._faults(grid, accepted, rejected)

        chosen = np.flatnonzero(usable)
        may_share_a_cell = grid.has_times or not is_constant(ticks.source)
        if may_share_a_cell:
            # The last in each cell wins: a good tick, then the preferred source, then the latest.
            rank = ranks[ticks.source[chosen]]
            chosen = chosen[np.lexsort((ticks.time[chosen], -rank, fault[chosen] == GOOD, cell[chosen]))]
            next_cell = np.append(cell[chosen][1:], -1)[: len(chosen)]
            chosen = chosen[next_cell != cell[chosen]]
        closes = np.full(grid.shape, -1)
        closes.ravel()[cell.take(chosen)] = chosen
        refusal = np.zeros(grid.shape, np.int64)
        if fault.any():
            refusal.ravel()[cell[chosen]] = fault[chosen]
        return closes, refusal

    def _in_time(self, grid: _Grid, resolved: ResolvedBonds) -> Bools:
        """Whether each tick has the side that is wanted, on a day of trading, by the snap."""
        ticks = grid.ticks
        usable: Bools = grid.at_ticks(self._trading(grid, resolved)) & ~np.isnan(ticks.side(self.rules.side))
        if grid.has_times or self.until is not None:
            snap = grid.at_ticks(self._snaps(grid))
            deadline = snap if self.until is None else np.minimum(snap, self.until)
            usable &= np.where(ticks.time != AT_THE_CLOSE, ticks.time, snap) <= deadline
        return usable

    def _trading(self, grid: _Grid, resolved: ResolvedBonds) -> Bools:
        """Whether each bond's market is open, and it is issued or soon will be."""
        trading: Bools = grid.days[:, None] >= grid.bonds.issue - WHEN_ISSUED_DAYS
        for name, local in resolved.calendars():
            # Its first day is asked about too, since a calendar must cover the whole run.
            is_open = self.calendars[name].is_open(np.append(grid.first, grid.days))[1:]
            trading[~is_open] &= ~local
        return trading

    def _faults(self, grid: _Grid, accepted: Bools, rejected: Bools) -> NDArray[np.int8]:
        """What is wrong with each tick by itself. A later fault here overrules an earlier one."""
        ticks = grid.ticks
        fault = np.zeros(len(grid.cell), np.int8)
        for first, last, checks in checks_of(self.rules):
            checked = slice(*np.searchsorted(ticks.day, [first, last + 1]))
            spread = ticks.ask[checked] - ticks.bid[checked]
            widest = _by_country(grid.bonds, checks.max_spread, checks.max_spread_by_country) + _SLACK
            fault[checked][spread > widest.take(ticks.bond[checked])] = WIDE
            fault[checked][spread < 0] = CROSSED
        for judged, verdict in ((accepted, GOOD), (rejected, REJECTED)):
            if judged.any():
                fault[grid.at_ticks(judged)] = verdict
        return fault

    def _snaps(self, grid: _Grid) -> Ints:
        snaps = np.zeros(grid.shape, np.int64)
        for currency in set(grid.bonds.currency):
            moments = [[snap_moment(self.rules, currency, day)] for day in grid.days]
            snaps[:, grid.bonds.currency == currency] = moments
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


def _within(price: Floats, earlier: Floats, limit: Floats) -> Bools:
    return np.abs(price - earlier) <= (limit + _SLACK) * earlier


def _carried(values: Ints) -> Ints:
    """The greatest so far, down the days and in place. Both days and the numbers of ticks rise."""
    for day in range(1, len(values)):
        np.maximum(values[day - 1], values[day], out=values[day])
    return values


def _moved(price: Floats, sound: Bools, doubtful: Bools, limit: Floats) -> Bools:
    """The doubtful closes, which disagree with the one before them, that disagree with the last good price too."""
    moved = np.zeros_like(doubtful)
    last_good = np.full(price.shape[1], np.nan)
    for day in np.flatnonzero(sound.any(axis=1)):
        moved[day] = doubtful[day] & ~_within(price[day], last_good, limit[day])
        last_good = np.where(sound[day] & ~moved[day], price[day], last_good)
    return moved
