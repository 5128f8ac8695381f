"""The part of `verify` that proves the numbers: publications valued afresh, and rebalances decided again."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

from indexledger.adapters.compute.workers import Workers
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.events.events import RebalanceDecided
from indexledger.projections.audit.decisions import CheckedDecision, check_decisions
from indexledger.projections.audit.known_faults import LateRates
from indexledger.projections.audit.publications import CheckedLevel, check_publications
from indexledger.projections.audit.walk import commits_through
from indexledger.usecases.view import LedgerView


@dataclass(frozen=True)
class Proof:
    levels: list[CheckedLevel]
    decisions: list[CheckedDecision]
    late_rates: LateRates


def prove(view: LedgerView, workers: Workers, indices: Sequence[str] | None, date: dt.date | None) -> Proof:
    """Narrowed to some indices or a day, it still takes in every decision that those levels rest on."""
    commits = commits_through(view.log, view.commit)
    chosen = set(indices or ())
    beneath = {each.id for each in view.context.foundations(map(view.portfolio, chosen))}

    def is_chosen(portfolio: Portfolio) -> bool:
        return indices is None or not chosen.isdisjoint(portfolio.indices)

    def wants_level(index: str, day: dt.date) -> bool:
        return (indices is None or index in chosen) and date in (None, day)

    def wants_decision(portfolio: Portfolio, decision: RebalanceDecided) -> bool:
        return (indices is None or portfolio.id in beneath) and (date is None or decision.close <= date)

    levels = check_publications(view.log, commits, workers, is_chosen, wants_level)
    view.resources.report("Deciding each rebalance again")
    decisions = check_decisions(view.log, commits, wants_decision)
    return Proof(levels, decisions, LateRates(view.log, commits))
