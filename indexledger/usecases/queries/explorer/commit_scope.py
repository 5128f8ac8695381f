"""The indices, the bonds and the days that one commit is about."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd
import pyarrow as pa

from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.usecases.frames import DATE, TEXT, WHOLE, from_rows
from indexledger.usecases.queries.differences import between, by_index
from indexledger.usecases.view import LedgerView

_INDEX_COLUMNS = {"index": TEXT, "done": TEXT, "days": WHOLE, "first_day": DATE, "last_day": DATE}
_BOND_COLUMNS = {"id": TEXT, "kind": TEXT, "facts": WHOLE, "first_day": DATE, "last_day": DATE}
_FACTS = pa.schema({"id": pa.string(), "kind": pa.string(), "date": pa.date32()})
_MOST_FACTS = 5_000_000
_LEVELS_EVENTS = {
    events.LevelsPublished: "published",
    events.LevelsInherited: "inherited",
    events.LevelsRestated: "restated",
    events.DifferencesWaived: "waived",
}
_Done = tuple[str, str, int | None, dt.date | None, dt.date | None]


@dataclass(frozen=True, eq=False)
class CommitScope:
    """`indices` has what was `done` to each. `bonds` is None if the commit has too many facts to go through.

    `proposal` is the one that it makes or answers.
    """

    indices: pd.DataFrame
    bonds: pd.DataFrame | None
    proposal: int | None


def commit_scope(view: LedgerView) -> CommitScope:
    """Of the view's own commit."""
    done: list[_Done] = []
    single: list[dict[str, object]] = []
    batches: list[pa.Table] = []
    count = 0
    proposal = None
    for _, event in view.log.of_commit(view.commit):
        done += _done_by(view, event)
        if isinstance(event, events.ProposalMade | events.ProposalApproved | events.ProposalRejected):
            proposal = event.proposal
        elif isinstance(event, events.FactRecorded) and "id" in (cells := event.fact.cells):
            single.append({"id": cells["id"], "kind": event.fact.KIND, "date": cells.get("date")})
        elif isinstance(event, events.BatchRecorded) and "id" in feeds.FEED_KINDS[event.feed].key:
            count += event.rows
            if count <= _MOST_FACTS:
                rows = feeds.decode(event.payload, {"id", "date"})
                batches.append(pa.table([rows["id"], pa.repeat(event.feed, len(rows)), rows["date"]], _FACTS))
    if view.commit > 1:
        for index, ours in by_index(between(view, view.commit - 1, view.indices([]))).items():
            done.append((index, "recalculated", len(ours), ours[0].date, ours[-1].date))
    facts = pa.concat_tables([pa.Table.from_pylist(single, _FACTS), *batches])
    bonds = _by_bond(facts) if count <= _MOST_FACTS else None
    return CommitScope(from_rows(dict.fromkeys(done), _INDEX_COLUMNS), bonds, proposal)


def _by_bond(facts: pa.Table) -> pd.DataFrame:
    grouped = facts.group_by(["id", "kind"]).aggregate([([], "count_all"), ("date", "min"), ("date", "max")])
    ordered = grouped.sort_by([("id", "ascending"), ("kind", "ascending")])
    names = ("id", "kind", "count_all", "date_min", "date_max")
    return from_rows(zip(*(ordered[name].to_pylist() for name in names), strict=True), _BOND_COLUMNS)


def _done_by(view: LedgerView, event: events.Event) -> Iterator[_Done]:
    match event:
        case events.LevelsEvent():
            days = event.table.group_by("index", use_threads=False)
            for row in days.aggregate([("date", "count"), ("date", "min"), ("date", "max")]).to_pylist():
                yield row["index"], _LEVELS_EVENTS[type(event)], row["date_count"], row["date_min"], row["date_max"]
        case events.DaysClosed():
            yield from ((index, "closed", None, None, event.through) for index in event.indices)
        case events.DeliveryRecorded():
            yield from ((index, "delivered", 1, event.on, event.on) for index in event.indices)
        case events.RulebookAdopted():
            yield from ((index, "defined", None, event.base_date, None) for index in event.rules.index_ids)
        case events.RulebookAmended():
            yield from ((index, "amended", None, event.effective, None) for index in event.rules.index_ids)
        case events.RulebookRetired():
            yield from ((index, "retired", None, None, event.on) for index in _indices_of(view, event))
        case events.RetirementWithdrawn():
            yield from ((index, "retirement withdrawn", None, None, None) for index in _indices_of(view, event))
        case events.RebalanceAnnounced():
            portfolio = view.context.index_portfolios[event.rulebook].portfolios[event.part]
            yield from ((index, "rebalance announced", None, None, None) for index in portfolio.indices)


def _indices_of(view: LedgerView, event: events.PortfolioEvent) -> list[str]:
    return list(view.context.index_portfolios[event.rulebook].index_ids)
