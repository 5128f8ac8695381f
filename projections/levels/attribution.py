"""Shares out the change in a level between two closes among the bonds that earned it.

A day's gains are turned into index points at that day's own divisor. Points add up over days and across rebalances,
so nothing is left over to be smoothed in.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.earnings import Earnings
from indexledger.domain.calculation.figures import Row
from indexledger.domain.calculation.levels import opening_level
from indexledger.domain.errors import Inherited
from indexledger.domain.numerics.columns import texts
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts, ordered_sum, ratio
from indexledger.projections.ports import LevelReader
from indexledger.projections.state.context import CalculationContext

from .composite import ComponentPosition, Composite
from .conversion import spot_on
from .groupings import Grouping
from .periods import holding_periods

# The first four are the whole. The others are within the price and the currency.
PARTS = ("price", "accrued", "coupon", "currency", "of_which_entry", "of_which_exit", "of_which_hedge")
WHOLE_PARTS = 4
# What a slice earns by following its parent while it holds nothing (E4).
PARENT = "(parent)"
# Less than this, relative to a level, is what dividing by the divisor leaves.
_RESIDUE = 1e-14


@dataclass(frozen=True)
class Piece:
    """`points` is days by lines by parts, and `held` days by lines. `groups` is as `held`, or has one row for all."""

    days: Ints
    groups: Texts
    held: Bools
    points: Floats

    @classmethod
    def of_one_line(cls, group: str, days: Ints, points: Floats) -> "Piece":
        return cls(days, texts([group])[None], np.ones((len(days), 1), bool), points[:, None])

    def not_before(self, day: int) -> "Piece":
        return replace(self, days=np.maximum(self.days, day))


@dataclass(frozen=True)
class Attribution:
    """Each group's parts, and those of each row after the first."""

    by_group: dict[str, Floats]
    by_day: Floats


class Attributor:
    def __init__(self, context: CalculationContext, store: LevelReader, grouping: Grouping) -> None:
        self._context = context
        self._store = store
        self._grouping = grouping

    def attribute(self, index: str, rows: Sequence[Row], units: float) -> Attribution:
        """The gains of so many units of an index, from the first of its rows to the last."""
        days = np.array([row.day for row in rows[1:]], np.int64)
        by_day = np.zeros((len(days), len(PARTS)))
        by_group: dict[str, Floats] = {}
        for piece in self._pieces(index, rows, units):
            np.add.at(by_day, np.searchsorted(days, piece.days), ordered_sum(piece.points.swapaxes(0, 1)))
            held, points = piece.held, piece.points
            if len(piece.groups) == 1:
                held, points = np.any(held, axis=0, keepdims=True), ordered_sum(points)[None]
            for group, its_points in zip(piece.groups[held].tolist(), points[held], strict=True):
                by_group[group] = by_group.get(group, 0.0) + its_points
        return Attribution(by_group, by_day)

    def _pieces(self, index: str, rows: Sequence[Row], units: float) -> Iterator[Piece]:
        if inherited := [row.day for row in rows[1:] if row.is_inherited]:
            raise Inherited(
                f"The levels of {index} up to {date_of(inherited[-1])} are inherited, so the ledger has no holdings "
                "behind them. Start from the base date or later. `returns` gives the return over any span."
            )
        portfolio = self._context.portfolio_of(index)
        assert portfolio is not None, index
        if len(rows) > 1:
            of_its_kind = self._of_components if portfolio.is_composite else self._of_bonds
            yield from of_its_kind(portfolio, index, rows, units)

    def _rows(self, index: str, start: int, end: int) -> list[Row]:
        """From the last one on or before a day."""
        commit = self._context.market_data.commit
        opening = self._store.row_before(index, start + 1, commit)
        return [opening, *self._store.rows(index, start + 1, end, commit)] if opening else []

    def _of_bonds(self, portfolio: Portfolio, index: str, rows: Sequence[Row], units: float) -> Iterator[Piece]:
        opened_at = {}
        for before, row in pairwise(rows):
            level = opening_level(row, before)
            if row.totals.previous_day is not None:
                opened_at[row.day] = units * level, row.totals.opening_value or 0.0
            if abs(level - before.levels.total_return) > _RESIDUE * level:
                yield from self._of_parent(portfolio, index, before, row, units)
        for period in holding_periods(self._context, [portfolio], rows[0].day + 1, rows[-1].day, [index]):
            if opened_at.keys().isdisjoint(period.days[max(period.first_row, 1) :].tolist()):
                continue
            earnings = Earnings.over(period, index)
            points, value = np.array([opened_at.get(day, (0.0, 0.0)) for day in earnings.days.tolist()]).T
            gains = [*earnings.gains(), earnings.entry_gain(), earnings.exit_gain(), earnings.hedge_gain()]
            held = earnings.held
            shares = ratio(np.where(held, gains, 0.0), value, 0.0)
            groups = self._grouping.groups_of(self._context, portfolio, earnings)
            yield Piece(earnings.days, groups.T, held.T, (shares * points).T)

    def _of_parent(self, portfolio: Portfolio, index: str, before: Row, row: Row, units: float) -> Iterator[Piece]:
        parent = portfolio.indices[index].parent
        opened_on = row.day if row.totals.previous_day is None else row.totals.previous_day
        if parent and (rows := self._rows(parent, before.day, opened_on)):
            in_parent = units * before.levels.total_return / rows[0].levels.total_return
            points = ordered_sum(self.attribute(parent, rows, in_parent).by_day)
            yield Piece.of_one_line(PARENT, np.array([row.day]), points[None])

    def _of_components(self, portfolio: Portfolio, index: str, rows: Sequence[Row], units: float) -> Iterator[Piece]:
        composite = Composite(self._context, self._store, portfolio)
        days = [(row, held) for row, held in composite.days(rows[-1].day) if row.day > rows[0].day]
        last_day = rows[0].day
        for _, under_one_weighting in groupby(days, lambda day: _weighting_of(day[1])):
            run = list(under_one_weighting)
            first, held = run[0]
            closes = [first.totals.previous_day or last_day, *(row.day for row, _ in run)]
            pieces: list[Piece] = []
            if closes[0] < last_day:
                # It was weighted again as of an earlier close, so what the old weights earned since is given back.
                pieces += self._pieces(index, self._rows(index, closes[0], last_day), -units)
            for each in held:
                price = (first.levels.tr_divisor or 0.0) * each.at_rebalance.total_return
                pieces += self._of_position(composite, each, closes, units * each.weight / price if price else 0)
            yield from (piece.not_before(first.day) for piece in pieces)
            last_day = closes[-1]

    def _of_position(
        self, composite: Composite, held: ComponentPosition, closes: list[int], units: float
    ) -> Iterator[Piece]:
        """One that is converted earns its own return at the first close's rate, and the rest is its currency's."""
        if held.converted_from is None:
            yield from self._of_component(composite, held.index, closes, units)
            return
        into = composite.portfolio.first_rules.currency
        rate, _ = spot_on(self._context.market_data, held.converted_from, into, closes[0])
        yield from self._of_component(composite, held.index, closes, units * rate)
        own = composite.weightings.components[held.index].levels
        gained = [composite.levels_of(held, day).total_return - rate * own[day].total_return for day in closes]
        points = np.zeros((len(closes) - 1, len(PARTS)))
        points[:, PARTS.index("currency")] = units * np.diff(gained)
        yield Piece.of_one_line(held.index, np.array(closes[1:]), points)

    def _of_component(self, composite: Composite, name: str, closes: list[int], units: float) -> Iterator[Piece]:
        """By id it is like a bond whose price is its level. Otherwise its own bonds are looked to, if it has any."""
        component = composite.weightings.components[name]
        if self._grouping.by != "id" and component.portfolio:
            rows = self._rows(name, closes[0], closes[-1])
            if not any(row.is_inherited for row in rows[1:]):
                yield from self._pieces(name, rows, units)
                return
        points = np.zeros((len(closes) - 1, len(PARTS)))
        points[:, 0] = units * np.diff([component.levels[day].total_return for day in closes])
        yield Piece.of_one_line(name, np.array(closes[1:]), points)


def _weighting_of(held: list[ComponentPosition]) -> list[tuple[str, float, int]]:
    return [(each.index, each.weight, each.weighted_on) for each in held]
