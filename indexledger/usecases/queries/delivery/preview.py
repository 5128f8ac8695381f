"""`preview.csv` and `changes.csv`: the coming portfolio, and how it differs from the one at the close."""

from dataclasses import dataclass

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.numerics.columns import among, lines_in, texts
from indexledger.domain.numerics.kernels import Floats, Texts, ratio, total
from indexledger.domain.numerics.timeline import pick
from indexledger.projections.rebalances.lines import valued
from indexledger.projections.rebalances.preview import preview_on
from indexledger.usecases.queries.constituents import kind_of_change, shares
from indexledger.usecases.queries.incoming import priced_by
from indexledger.usecases.view import LedgerView

from .layout import Lines
from .opening import Opening, require_components_after

_SAME_SIZE = 1e-12


@dataclass(frozen=True)
class Coming:
    """One index's portfolio from a `close` on. A composite has no notionals."""

    close: int
    is_announced: bool
    id: Texts
    notional: Floats
    weight: Floats

    @classmethod
    def tonight(cls, opening: Opening, day: int) -> "Coming":
        """A rebalance stands once its close is published."""
        return cls(day, True, opening.id, opening.notional, shares(opening.value))

    @property
    def lines(self) -> Lines:
        return self._heading | {"id": self.id, "notional": self.notional, "weight": self.weight}

    @property
    def _heading(self) -> Lines:
        return {"rebalance_date": self.close, "status": "announced" if self.is_announced else "projected"}

    def changes_from(self, held: Lines, *, by_weight: bool) -> Lines:
        ids = texts(sorted({*held["id"], *self.id}))
        was, now = lines_in(held["id"], ids), lines_in(self.id, ids)
        sizes = {"previous_weight": pick(np.asarray(held["weight"]), was, 0.0), "weight": pick(self.weight, now, 0.0)}
        old, new = sizes.values()
        if not by_weight:
            old, new = pick(np.asarray(held["notional"]), was, 0.0), pick(self.notional, now, 0.0)
            sizes |= {"previous_notional": old, "notional": new}
        differs = np.abs(new - old) > _SAME_SIZE * old
        changed = {name: each[differs] for name, each in sizes.items()}
        kinds = list(map(kind_of_change, old[differs], new[differs]))
        return self._heading | changed | {"id": ids[differs], "change": kinds}


def coming_portfolios(view: LedgerView, portfolio: Portfolio, day: int) -> dict[str, Coming]:
    """By index, for the first rebalance after a close. It is empty if none is coming."""
    if portfolio.is_composite:
        return _of_composite(view, portfolio, day)
    preview = preview_on(view.context, portfolio, day)
    if preview is None:
        return {}
    held = preview.held
    # A bond that has not yet traded is in the portfolio all the same, but cannot be weighed.
    is_priced = among(held.id, priced_by(preview.context, preview.rules, held, day).id)
    value = np.full(len(held.id), np.nan)
    if is_priced.any():
        ours = preview.context.portfolios[portfolio.id]
        value[is_priced] = valued(preview.context, ours, preview.rules, held.take(is_priced), day).value
    indices = list(portfolio.indices.values())
    coming = {}
    for index, lines in zip(indices, held.held_by_each([each.slice for each in indices]), strict=True):
        weight = ratio(value[lines], total(value[lines & is_priced]))
        coming[index.id] = Coming(preview.close, preview.is_announced, held.id[lines], held.notional[lines], weight)
    return coming


def _of_composite(view: LedgerView, portfolio: Portfolio, day: int) -> dict[str, Coming]:
    schedule = view.context.schedule(portfolio)
    if schedule.awaits_a_portfolio(day + 1) or (rebalance := schedule.coming(day + 1)).close >= portfolio.last_day:
        return {}
    require_components_after(view, portfolio, rebalance.due + 1, rebalance.close)
    components = sorted(portfolio.rules_on(rebalance.due + 1).components, key=lambda each: each.index)
    ids = texts(each.index for each in components)
    weights = np.array([each.weight for each in components])
    return {portfolio.id: Coming(rebalance.close, False, ids, np.full(len(ids), np.nan), weights)}
