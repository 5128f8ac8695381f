"""Why two calculations of an index differ on a day, in words. Each guess is tried on the ledger's own inputs."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import assert_never, get_args

import numpy as np

from indexledger.domain.bonds.accrual import accrue
from indexledger.domain.calculation.breaks import BondFigures, Break, Figure, Kind
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.columns import among
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Floats, total
from indexledger.domain.rulebook.rules import Side
from indexledger.domain.words import listing
from indexledger.usecases.view import LedgerView

from .incoming import incoming_at

_LONGEST_LAG = 5
_SAME_SCALE = 1e-6
_NAMED_AT_MOST = 3


def likely_causes(view: LedgerView, ours: IndexDay, theirs: BondFigures, breaks: Sequence[Break]) -> list[str]:
    """One for each kind of break. The one that is the largest share of the index comes first."""
    diagnosis = _Diagnosis(view, ours, theirs)
    if diagnosis.is_the_incoming_portfolio(breaks):
        return [
            "the file has the portfolio that is bought at this close, and not the one that earned the day's return. "
            "`rebalance` shows that one, and it matches."
        ]
    by_kind: dict[Kind, list[Break]] = {}
    for each in breaks:
        by_kind.setdefault(each.kind, []).append(each)
    ranked = sorted(by_kind.values(), key=lambda found: -diagnosis.share_of(found))
    return [diagnosis.cause_of(sorted(found, key=lambda each: -each.share)) for found in ranked]


class _Diagnosis:
    def __init__(self, view: LedgerView, ours: IndexDay, theirs: BondFigures) -> None:
        self._context = view.context
        self._portfolio = view.portfolio(ours.index.id)
        self._schedule = view.context.schedule(self._portfolio)
        self._ours = ours
        self._theirs = theirs
        self._day = int(ours.period.days[-1])

    def is_the_incoming_portfolio(self, breaks: Sequence[Break]) -> bool:
        if not any(each.kind in ("missing", "extra", "notional") for each in breaks):
            return False
        rebalance = self._schedule.dates[self._schedule.in_force_after(self._day)]
        if self._portfolio.records_decisions and (rebalance.is_base or rebalance.close != self._day):
            return False
        with suppress(LedgerError):
            rules = self._portfolio.rules_on(self._schedule.next_day(self._day))
            lines = incoming_at(self._context, self._portfolio, rules, self._day)[0].of(self._ours.index.slice)
            has_the_bonds = set(lines.id) == set(self._theirs.held)
            return has_the_bonds and not self._theirs.departs("notional", lines.id, lines.notional).any()
        return False

    def share_of(self, found: Sequence[Break]) -> float:
        return 0.0 if self._common_scale(found) else total(each.share for each in found)

    def cause_of(self, found: Sequence[Break]) -> str:
        """They are of one kind, and the largest comes first."""
        worst = found[0]
        bonds = listing([each.id for each in found], at_most=_NAMED_AT_MOST)
        figures = f"{worst.id} has {_shown(worst.ours)} here and {_shown(worst.theirs)} there"
        match worst.kind:
            case "missing":
                return f"a missing bond. They hold {bonds}, and we do not. {self._why_not_held(worst.id)}"
            case "extra":
                return f"an extra bond. We hold {bonds}, which is missing from theirs. {self._see_rebalance()}"
            case "notional" if scale := self._common_scale(found):
                return f"the scale of the notionals. Theirs are all {scale:.6g} times ours, which moves no level."
            case "notional":
                return f"a notional, for {bonds}. {figures}. Compare the amounts in issue, and the day they are frozen."
            case "price":
                return self._first_fit("price", found, self._other_prices()) or (
                    f"a price, for {bonds}. {figures}. Compare the source and the time of the prices."
                )
            case "accrued":
                return self._first_fit("accrued", found, self._other_settlements()) or (
                    f"accrued interest, for {bonds}. {figures}. Compare the coupon, its dates and the day count."
                )
            case "weight":
                return f"a weight, for {bonds}. {figures}. Compare the notionals, the prices and any exchange rates."
            case _:
                assert_never(worst.kind)

    def _common_scale(self, found: Sequence[Break]) -> float | None:
        in_both = set(self._theirs.held) & set(BondFigures.of(self._ours).held)
        if found[0].kind != "notional" or len(found) < max(len(in_both), 2):
            return None
        scales = np.array([each.theirs / each.ours for each in found])
        return float(scales[0]) if np.allclose(scales, scales[0], rtol=_SAME_SCALE, atol=0) else None

    def _bought_on(self) -> int:
        days = self._ours.period.days
        return int(days[0] if self._portfolio.records_decisions else days[max(len(days) - 2, 0)])

    def _see_rebalance(self) -> str:
        return f"`rebalance {self._ours.index.id} --on {date_of(self._bought_on())}` gives the rule behind each bond."

    def _why_not_held(self, bond: str) -> str:
        if bond not in self._context.market_data.bonds:
            return f"The ledger has no terms for {bond}. Ingest a bonds file for it."
        return self._see_rebalance()

    def _first_fit(self, name: Figure, found: Sequence[Break], guesses: Iterator[tuple[str, Floats]]) -> str | None:
        """The first guess that gives their figure for most bonds, among them most of those that break.

        It has to fit more bonds than our own figure does.
        """
        ids = self._ours.bonds.id
        is_stated = ~np.isnan(self._theirs.figure(name, ids))
        breaks = among(ids, (each.id for each in found))
        for words, values in guesses:
            fits = is_stated & ~np.isnan(values) & ~self._theirs.departs(name, ids, values)
            to_beat = max(is_stated.sum() / 2, (is_stated & ~breaks).sum())
            if fits[breaks].sum() > breaks.sum() / 2 and fits.sum() > to_beat:
                return words
        return None

    def _other_prices(self) -> Iterator[tuple[str, Floats]]:
        ours = self._ours
        rules = ours.period.rules
        ticks = ours.period.quotes.good.take((ours.lines, -1))
        for side in get_args(Side):
            words = f"the price side. Theirs are {side} prices, and ours are {rules.prices.side} (`prices.side`)."
            yield words, ticks.side(side)
        marks = ours.valuation.marks
        yield (
            "the kind of price. Theirs include accrued interest, and ours are clean.",
            ours.cut(marks.clean + marks.accrued),
        )
        before = self._schedule.calendar.shift(np.array([self._day]), -1)
        earlier = self._context.price_history.quotes(ours.holdings.place, before, rules).good.side(rules.prices.side)
        yield f"the day of the prices. Theirs are those of {date_of(before[0])}.", earlier[:, 0]

    def _other_settlements(self) -> Iterator[tuple[str, Floats]]:
        ours = self._ours
        period = ours.period
        settles = listing(
            [str(date_of(day)) for day in np.unique(ours.cut(ours.valuation.accrual.settlement))], at_most=2
        )
        lags = {int(self._schedule.calendar.shift(self._day, lag)): f" (T+{lag})" for lag in range(_LONGEST_LAG + 1)}
        # Some calculations accrue to the next calendar day, or to the month's last.
        for day in dict.fromkeys([*lags, *range(self._day, max(lags))]):
            nothing_needed = np.zeros(len(ours.lines), bool)
            accrual = accrue(ours.resolved, np.array([day]), nothing_needed, period.calendars, period.inflation)
            to = f"{date_of(day)}{lags.get(day, '')}"
            yield f"the settlement day. Their accrued interest runs to {to}, and ours to {settles}.", accrual.accrued


def _shown(figure: float) -> str:
    return f"{figure:,.0f}" if abs(figure) >= 1e6 else f"{figure:.8g}"
