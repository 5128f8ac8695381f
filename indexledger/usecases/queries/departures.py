"""Where a supplied portfolio departs from what the rules would have chosen, since that is a use of judgement."""

from typing import Any

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.bonds.terms import Bonds
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.columns import texts
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Texts, total
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.domain.words import listing
from indexledger.projections.rebalances.daily import selected_at
from indexledger.projections.rebalances.decide import Selection
from indexledger.usecases.frames import NUMBER, TEXT
from indexledger.usecases.view import LedgerView

from .constituents import Weights
from .deciding_rules import deciding_rules, unlisted_at
from .incoming import valued_at

DEPARTURE_COLUMNS = {
    "departure": TEXT,
    "unsupplied_rule": TEXT,
    "unsupplied_notional": NUMBER,
    "unsupplied_weight": NUMBER,
}
# A smaller difference is what binary fractions leave over.
_SAME = 1e-9


def no_departures(count: int) -> dict[str, Any]:
    return {name: [None] * count for name in DEPARTURE_COLUMNS}


class Departure:
    """Of what an index was `supplied` with at a close. `ids` are the bonds of that and of the rules' own choice."""

    def __init__(self, view: LedgerView, portfolio: Portfolio, index: Index, close: int, supplied: Weights) -> None:
        schedule = view.context.schedule(portfolio)
        self._rebalance = schedule.dates[schedule.in_force_after(close)]
        self._rules = portfolio.rules_on(schedule.next_day(close))
        self._index = index
        self._close = close
        self._supplied = supplied
        self.ids = supplied.id
        # Why there is nothing to compare with, if there is not.
        self._obstacle = "The rulebook decides nothing itself." if self._rules.decides_nothing else ""
        if self._obstacle:
            return
        try:
            self._lines = self._unsupplied(view, portfolio)
            ours = self._lines.of(index.slice)
            self._otherwise = Weights.of(valued_at(view.context, portfolio, self._rules, index.id, ours, close))
        except LedgerError as obstacle:
            self._obstacle = f"What the rules would have chosen is not known. {obstacle}"
        else:
            self.ids = texts(sorted({*supplied.id, *self._otherwise.id}))

    def _unsupplied(self, view: LedgerView, portfolio: Portfolio) -> ConstituentList:
        """From what was known when it was decided."""
        if not portfolio.records_decisions:
            return selected_at(view.context, portfolio, self._rules, self._close)
        decided_in = view.series.deciding_commit(portfolio.rulebook, portfolio.part, date_of(self._close), view.commit)
        then = view.at(decided_in or view.commit).context.trial_copy()
        number = then.schedule(then.portfolios[portfolio.id]).in_force_after(self._close)
        return Selection(then, then.portfolios[portfolio.id], number).unsupplied()

    def columns(self, bonds: Bonds) -> dict[str, Any]:
        if self._obstacle:
            return no_departures(len(bonds.id))
        notional, weight = self._otherwise.by_bond(bonds.id)
        unlisted = unlisted_at(self._rebalance, self._rules)
        return {
            "departure": self._kinds(bonds.id),
            "unsupplied_rule": deciding_rules(bonds, self._rules, self._close, self._lines, self._index, unlisted),
            "unsupplied_notional": notional,
            "unsupplied_weight": weight,
        }

    def note(self) -> str:
        if self._obstacle:
            return f"The portfolio is supplied. {self._obstacle}"
        is_extraordinary = self._rebalance.is_extraordinary
        against = "what it would have gone on holding" if is_extraordinary else "what the rules would have chosen"
        kinds = self._kinds(self.ids)
        named = {kind: self.ids[kinds == kind].tolist() for kind in ("added", "removed", "resized")}
        phrases = "; ".join(f"{listing(bonds, at_most=4)} {kind}" for kind, bonds in named.items() if bonds)
        if not phrases:
            return f"The portfolio is supplied, and does not depart from {against}."
        (_, ours), (_, theirs) = self._supplied.by_bond(self.ids), self._otherwise.by_bond(self.ids)
        share = total(np.abs(ours - theirs)) / 2
        return f"The portfolio is supplied, and {share:.4%} of it departs from {against}: {phrases}."

    def _kinds(self, ids: Texts) -> Texts:
        """A bond is resized if it has another notional, unless all that are in both are scaled alike."""
        (ours, _), (theirs, _) = self._supplied.by_bond(ids), self._otherwise.by_bond(ids)
        in_both = (ours > 0) & (theirs > 0)
        scales = ours[in_both] / theirs[in_both]
        is_scaled = len(scales) > 1 and np.allclose(scales, scales[0], rtol=_SAME, atol=0)
        tests = {
            "added": (ours > 0) & ~in_both,
            "removed": (theirs > 0) & ~in_both,
            "resized": ~np.isclose(ours, theirs, rtol=_SAME, atol=0) & (not is_scaled),
        }
        return np.select(list(tests.values()), list(tests), "")
