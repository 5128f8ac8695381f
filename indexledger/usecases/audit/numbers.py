"""The part of `verify` that proves the numbers: publications valued afresh, and rebalances decided again."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.events.events import ControlsSet, RebalanceDecided, RulebookAdopted, RulebookAmended
from indexledger.domain.numerics.dates import MAX_DAY, day_of
from indexledger.domain.rulebook.rules import Rules
from indexledger.projections.audit.decisions import CheckedDecision, check_decisions
from indexledger.projections.audit.known_faults import LateRates
from indexledger.projections.audit.publications import CheckedLevel, check_publications
from indexledger.projections.audit.remembering import Remembering
from indexledger.projections.audit.walk import commits_through
from indexledger.projections.state.extent import WHOLE_LEDGER, Extent
from indexledger.usecases.view import LedgerView


@dataclass(frozen=True)
class Proof:
    levels: list[CheckedLevel]
    decisions: list[CheckedDecision]
    late_rates: LateRates


def extent_needed(view: LedgerView, indices: Sequence[str] | None, date: dt.date | None) -> Extent:
    """What must be replayed to prove these levels. It reads only the log.

    It is all of the ledger for a composite, for a rulebook that was defined twice, and where there is a gate to test.
    """
    if indices is None and date is None:
        return WHOLE_LEDGER
    chosen = list(view.context.portfolios.values() if indices is None else map(view.portfolio, indices))
    adoptions = Counter(event.rulebook for _, event in view.log.numbered(RulebookAdopted, 0, view.last_event))
    has_controls = bool(view.log.numbers_of(ControlsSet, view.last_event))
    if has_controls or any(each.is_composite or adoptions[each.rulebook] > 1 for each in chosen):
        return WHOLE_LEDGER
    amended = {event.rulebook for _, event in view.log.numbered(RulebookAmended, 0, view.last_event)}
    # A slice can take up its parent's level, and may have done so under rules that an amendment has since replaced.
    may_follow = any(each.rulebook in amended or each.first_day_of(_follows_parent) < MAX_DAY for each in chosen)
    needed = None if may_follow else indices
    portfolios = {(each.rulebook, each.part) for each in chosen}
    if date is None:
        return Extent(needed, portfolios)
    bought = min((_last_bought_before(each, date) for each in chosen), default=date)
    return Extent(needed, portfolios, day_of(date), day_of(bought))


def _follows_parent(rules: Rules) -> bool:
    return rules.rebalance.when_empty == "follow-parent"


def _last_bought_before(portfolio: Portfolio, date: dt.date) -> dt.date:
    return max((each.close for each in portfolio.decisions.values() if each.close < date), default=date)


def prove(
    view: LedgerView, valuer: Remembering, indices: Sequence[str] | None, date: dt.date | None, extent: Extent
) -> Proof:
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

    levels = check_publications(view.log, commits, valuer, is_chosen, wants_level, extent)
    view.resources.report("Deciding each rebalance again")
    decisions = check_decisions(view.log, commits, wants_decision)
    return Proof(levels, decisions, LateRates(view.log, commits))
