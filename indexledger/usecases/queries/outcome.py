"""The digest of what a commit changes. A proposal records it, its approval must give it, and `verify` checks that.

It holds no commit number, time, file or row, and nothing that only follows for days that are not published.
Recorded proposals rest on these very bytes, so they never change for an event that format 2 has.
"""

import datetime as dt
import hashlib
import json
from collections.abc import Iterator
from typing import Any, assert_never, cast

import pyarrow as pa

from indexledger.domain.events import events
from indexledger.domain.facts import feeds
from indexledger.domain.numerics.dates import day_of
from indexledger.usecases.view import LedgerView

from .differences import between


def outcome_of(view: LedgerView) -> str:
    """Of the view's own commit."""
    before = view.at(view.commit - 1)
    parts = [
        [event.TOPIC, *part]
        for _, event in view.log.of_commit(view.commit)
        for part in _recorded_by(cast(events.AnyEvent, event), before)
    ]
    parts += _published_days_that_move(view, before)
    digests = sorted(_digest(part) for part in parts)  # the order of files and rulebooks is no part of it
    return _digest(digests)


def _recorded_by(event: events.AnyEvent, before: LedgerView) -> Iterator[list[Any]]:
    match event:
        case events.FactRecorded():
            yield [_fields(event, *feeds.PROVENANCE)]
        case events.BatchRecorded():
            table = event.table
            yield [
                event.feed,
                _rows(table.drop_columns([name for name in feeds.PROVENANCE if name in table.column_names])),
            ]
        case events.RebalanceDecided():
            if replaced := _standing_that_it_replaces(event, before):
                yield [_fields(event), _rows(event.table), _rows(replaced.table)]
        case events.RebalanceWithdrawn():
            if replaced := _standing_that_it_replaces(event, before):
                yield [_fields(event), _rows(replaced.table)]
        case events.LevelsEvent():
            yield [_rows(event.table), _official_levels(event, before)]
        case events.ControlsSet():
            # With those that it replaces, so that an old proposal cannot bring a revoked key back.
            yield [_fields(event), before.controls and before.controls.model_dump(mode="json")]
        case (
            events.RulebookAdopted()
            | events.RulebookAmended()
            | events.RulebookRetired()
            | events.RetirementWithdrawn()
            | events.RebalanceAnnounced()
            | events.RebalanceWaived()
            | events.DaysClosed()
            | events.ExceptionsCleared()
            | events.NoteRecorded()
            | events.DeliveryRecorded()
            | events.LedgerUpgraded()
        ):
            yield [_fields(event)]
        case events.ConventionAdopted() if event.revises:
            yield [_fields(event)]
        case events.CalendarExtended() | events.ConventionAdopted():
            pass  # any command that comes first may record these
        case events.ProposalMade() | events.ProposalApproved() | events.ProposalRejected():
            pass
        case events.LedgerEvent():
            pass
        case _:
            assert_never(event)


def _standing_that_it_replaces(decision: events.RebalanceEvent, before: LedgerView) -> events.RebalanceDecided | None:
    index_portfolio = before.context.index_portfolios.get(decision.rulebook)
    if index_portfolio is None or decision.part not in index_portfolio.portfolios:
        return None
    earlier = index_portfolio.portfolios[decision.part].decisions.get(day_of(decision.due))
    return earlier if earlier and index_portfolio.stands(earlier) else None


def _official_levels(event: events.LevelsEvent, before: LedgerView) -> list[Any]:
    """What was official for its days."""
    dates: dict[str, set[dt.date]] = {}
    for index, date in zip(event.table["index"].to_pylist(), event.table["date"].to_pylist(), strict=True):
        dates.setdefault(index, set()).add(date)
    columns = ("date", "total_return", "price_return", "gross_price")
    return [
        [index, *row]
        for index, ours in sorted(dates.items())
        for row in before.series.published(index, min(ours), max(ours), before.commit, columns, "official")
        if row[0] in ours
    ]


def _published_days_that_move(view: LedgerView, before: LedgerView) -> list[list[Any]]:
    index_portfolios = before.context.index_portfolios.values()
    through = {index: date for each in index_portfolios for index, date in each.publication.through.items()}
    return [
        [each.index, each.date, each.before, each.after]
        for each in between(view, before.commit, list(through))
        if each.date <= through[each.index] and each.change != "analytics"
    ]


def _fields(event: events.Event, *left_out: str) -> dict[str, Any]:
    return event.model_dump(mode="json", exclude_none=True, exclude={"schema_version", *left_out})


def _rows(table: pa.Table) -> dict[str, list[Any]]:
    """The values themselves, since compressed bytes vary with the library."""
    columns: dict[str, list[Any]] = feeds.without_blank_columns(table).to_pydict()
    return columns


def _digest(value: object) -> str:
    text = json.dumps(value, sort_keys=True, separators=(",", ":"), default=lambda moment: moment.isoformat())
    return hashlib.sha256(text.encode()).hexdigest()
