"""The part of `verify` that tests the gate as it stood: the checks are run again for each publication."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence

from indexledger.domain.controls.controls import Controls
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import events
from indexledger.domain.numerics.dates import MIN_DAY, date_of, day_of
from indexledger.projections.audit.walk import Walk, commits_through
from indexledger.usecases.queries.exceptions import Raised, exceptions_in, folded, open_before_announcing
from indexledger.usecases.view import LedgerView


def gate_breaches(
    view: LedgerView, controls: Mapping[int, Controls | None], indices: Sequence[str] | None, date: dt.date | None
) -> tuple[int, list[str]]:
    """How many publications and announcements were under controls, and what is wrong with them."""
    walk = Walk(view.log)
    count = 0
    findings = []
    for commit in commits_through(view.log, view.commit):
        in_force = controls.get(commit.number)
        released = [each for each in commit.of_portfolios if isinstance(each, _Release)] if in_force else []
        through = {
            name: dict(each.publication.through) for name, each in walk.context.index_portfolios.items() if released
        }
        walk.take(commit)
        if not in_force or not released:
            continue
        view.resources.report(f"Testing the gate at commit {commit.number}")
        count += len(released)
        # The commit's own view, so that nothing that it records beside a publication escapes the checks.
        walk.context.market_data.advance(commit.number)
        then = view.at(commit.number)
        then.context, then.controls = walk.context, in_force
        faults = [
            f"releases {each.rulebook}, which was a draft" for each in released if each.rulebook in in_force.drafts
        ]
        try:
            if in_force.gate:
                faults += map(_passed, _open_when_released(then, released, through, indices, date))
        except LedgerError as failure:
            faults.append(f"releases days that cannot be checked. {str(failure).rstrip('.')}")
        findings += [f"Commit {commit.number} breaks the controls of its time: it {fault}." for fault in faults]
    return count, findings


_Release = events.LevelsPublished | events.RebalanceAnnounced


def _open_when_released(
    view: LedgerView,
    released: Sequence[_Release],
    through_before: Mapping[str, Mapping[str, dt.date]],
    indices: Sequence[str] | None,
    date: dt.date | None,
) -> Iterator[Raised]:
    spans = {}
    for event in released:
        if isinstance(event, events.RebalanceAnnounced):
            portfolio = view.context.index_portfolios[event.rulebook].portfolios[event.part]
            schedule = view.context.schedule(portfolio)
            if (number := schedule.number_due(day_of(event.due))) and (indices is None or portfolio.id in indices):
                yield from open_before_announcing(view, portfolio, schedule.dates[number])
            continue
        for index, last in event.table.group_by("index").aggregate([("date", "max")]).to_pandas().to_numpy():
            before = through_before.get(event.rulebook, {}).get(index)
            first = day_of(before) + 1 if before else MIN_DAY
            if (indices is None or index in indices) and (date is None or first <= day_of(date) <= day_of(last)):
                spans[index] = first, day_of(last)
    yield from (each for each in folded(exceptions_in(view, spans)) if each.is_open)


def _passed(exception: Raised) -> str:
    return (
        f"releases {exception.index} for {date_of(exception.day)} past the open exception {exception.id}. "
        f"{exception.sighting.saw.rstrip('.')}"
    )
