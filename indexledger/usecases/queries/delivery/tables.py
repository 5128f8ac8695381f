"""The six tables of a delivery, with a remark for every part that an index lacks."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.dates import date_of
from indexledger.projections.levels.inherited import is_inherited
from indexledger.usecases.queries.levels import levels
from indexledger.usecases.queries.published_day import PublishedLevel
from indexledger.usecases.view import LedgerView

from .cash_flows import CashFlowsDue
from .close import closing_lines
from .knowledge import Knowledge
from .layout import CASH_FLOWS, CHANGES, CLOSE, COLUMNS, LEVELS, OPEN, PREVIEW, Lines, Remark, table_of
from .opening import Opening
from .preview import Coming, coming_portfolios

_NOTHING_HELD: Lines = {"id": [], "notional": np.empty(0), "weight": np.empty(0)}


class DeliveryTables:
    """`unopened` says why, for each index whose next day could not be worked out."""

    def __init__(self, view: LedgerView, official: Mapping[str, PublishedLevel], day: int) -> None:
        self._view = view
        self._day = day
        self._knowledge = Knowledge(view, official, day)
        self._parts: dict[str, dict[str, Lines]] = {file: {} for file in COLUMNS if file != LEVELS}
        self.remarks: list[Remark] = []
        self.unopened: dict[str, str] = {}
        self.unresolved = self._knowledge.unresolved

        self._close(official)
        by_portfolio: dict[Portfolio, list[str]] = {}
        for index in official:
            by_portfolio.setdefault(view.portfolio(index), []).append(index)
        for portfolio, indices in by_portfolio.items():
            view.resources.report(f"Delivering {portfolio.id}")
            if openings := self._open(portfolio, indices):
                self._preview(portfolio, openings)
                self._cash_flows(portfolio, openings)
        self.tables: dict[str, pd.DataFrame] = {
            LEVELS: levels(view, list(official), day, day, "official")[list(COLUMNS[LEVELS])],
            **{file: table_of(file, dict(sorted(parts.items()))) for file, parts in self._parts.items()},
        }

    def _remark(self, indices: Sequence[str], text: str, cause: str = "") -> None:
        self.remarks += [Remark(index, text, cause) for index in indices]

    def _close(self, official: Mapping[str, PublishedLevel]) -> None:
        view = self._view
        by_source: dict[int, dict[str, PublishedLevel]] = {}
        for index, level in official.items():
            if is_inherited(view.context, view.portfolio(index), index, self._day):
                self._remark([index], "The level is inherited from another calculation, so close.csv has no rows.")
            else:
                by_source.setdefault(level.source_commit, {})[index] = level
        for commit, ours in by_source.items():
            found = closing_lines(self._knowledge.at(commit), ours, self._day)
            self._parts[CLOSE] |= found
            empty = [index for index in ours if not len(found.get(index, _NOTHING_HELD)["id"])]
            self._remark(empty, "Nothing was held over the day, so close.csv has no rows.")

    def _open(self, portfolio: Portfolio, indices: Sequence[str]) -> dict[str, Opening]:
        lacking = "so open.csv, preview.csv, changes.csv and cashflows.csv have no rows."
        if self._day < self._view.context.schedule(portfolio).base.close and portfolio.history:
            self._remark(indices, f"The next level is inherited too, {lacking}")
            return {}
        openings = {}
        for index in indices:
            try:
                found = None if self._day >= portfolio.last_day else self._knowledge.opening(index)
            except MissingInput as missing:
                self._remark([index], f"The next day's portfolio could not be worked out, {lacking}")
                self.unopened[index] = f"It is not in open.csv. {missing}"
                continue
            if found is None or found.opening.day > portfolio.last_day:
                self._remark([index], f"This is the last day before retirement, {lacking}")
                continue
            openings[index] = found.opening
            self._parts[OPEN][index] = found.opening.lines
            if not len(found.opening.id):
                self._remark([index], "Nothing is held over the next day, so open.csv and cashflows.csv have no rows.")
            if found.catch_up_bp is not None:
                self._remark(
                    [index],
                    f"The level of {date_of(found.opening.day)} does not follow on from this one. Its published "
                    f"return has a catch-up of {found.catch_up_bp:+.6g} bp that the holdings in open.csv do not earn.",
                )
        return openings

    def _preview(self, portfolio: Portfolio, openings: Mapping[str, Opening]) -> None:
        coming = {index: Coming.tonight(each, self._day) for index, each in openings.items() if each.is_rebalanced}
        if others := [index for index in openings if index not in coming]:
            coming |= self._later(portfolio, others)
        for index, each in coming.items():
            self._parts[PREVIEW][index] = each.lines
            held = self._held(index, openings[index])
            self._parts[CHANGES][index] = each.changes_from(held, by_weight=portfolio.is_composite)
            if not len(each.id):
                self._remark([index], "The coming rebalance buys nothing, so preview.csv has no rows.")
            if np.isnan(each.weight).any():
                self._remark([index], "A bond in preview.csv has no price yet, so weights there are among the others.")

    def _later(self, portfolio: Portfolio, indices: Sequence[str]) -> dict[str, Coming]:
        lacking = "so preview.csv and changes.csv have no rows."
        try:
            found = coming_portfolios(self._view, portfolio, self._day)
        except MissingInput as missing:
            self._remark(indices, f"The coming rebalance cannot be projected yet, {lacking}", str(missing))
            return {}
        if not found:
            self._remark(indices, f"No next portfolio is supplied yet, or none is due before retirement, {lacking}")
            return {}
        return {index: found[index] for index in indices}

    def _held(self, index: str, opening: Opening) -> Lines:
        """What the coming rebalance starts from. On its first day, an index's close is already what it buys."""
        close = self._parts[CLOSE].get(index)
        if not opening.is_rebalanced:
            return close or opening.lines
        rows = self._view.tables.rows(index, self._day, self._day, self._view.commit)
        starts = any(row.totals.previous_day is None for row in rows)
        return _NOTHING_HELD if starts or close is None else close

    def _cash_flows(self, portfolio: Portfolio, openings: Mapping[str, Opening]) -> None:
        if portfolio.is_composite:
            self._remark(list(openings), "A composite holds indices, so cashflows.csv has no rows. See its components.")
            return
        bonds = (bond for each in openings.values() for bond in compress(each.id, each.notional))
        try:
            due = CashFlowsDue(self._view, portfolio, bonds, self._day)
        except MissingInput as missing:
            text = "The payments that are due could not be worked out, so cashflows.csv has no rows."
            self._remark(list(openings), text, str(missing))
            return
        for index, opening in openings.items():
            self._parts[CASH_FLOWS][index] = due.lines(opening, set(self._held(index, opening)["id"]))
