"""`publish`."""

import datetime as dt
from collections.abc import Iterable, Sequence

import pandas as pd

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.publication import DayLevel, Difference
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import requests
from indexledger.domain.numerics.dates import MIN_DAY, date_of, day_of
from indexledger.projections.levels.composite import Composite
from indexledger.usecases.arguments import Names
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import DATE, TEXT, WHOLE, from_rows
from indexledger.usecases.queries.differences import by_index, from_published
from indexledger.usecases.queries.exceptions import unpublished_exceptions, with_open_exceptions
from indexledger.usecases.queries.retirements import has_nothing_left, retirement_note
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt, describe_held_back
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work
from indexledger.usecases.view import LedgerView

from .gate import draft_notes, drafts_among, gated
from .propose import apply_or_propose


def publish(
    resources: Resources, names: Sequence[Names], through: dt.date | None, authorship: Authorship, *, dry_run: bool
) -> Receipt:
    with unit_of_work(resources, authorship, dry_run=dry_run) as unit:
        closed = {index: day for each in unit.context.portfolios.values() for index, day in each.closed.items()}
        request = requests.Publish(
            indices=unit.named_indices(names),
            through=through,
            closed={index: date_of(day) for index, day in closed.items()},
        )
        return apply_or_propose(unit, request, apply_publication)


def apply_publication(unit: UnitOfWork, request: requests.Publish) -> Receipt:
    named = bool(request.indices)
    indices = unit.indices(request.indices)
    drafts = drafts_among(unit, indices)
    indices = [index for index in indices if index not in drafts]
    differences = from_published(unit, indices)
    levels, held_back, notes = _ready(unit, request, indices, differences)
    if named:
        held_back |= drafts
    else:
        notes += draft_notes(unit, drafts)
    exceptions = unpublished_exceptions(unit, indices, named=named) if unit.controls else []
    levels, stopped = gated(unit, levels, exceptions)
    held_back |= stopped
    if held_back and not levels:
        counted = with_open_exceptions(unit, Receipt(None, summary_of([])), exceptions)
        raise LedgerError("\n".join([*describe_held_back(held_back), *counted.notes]))
    for index_portfolio, ours in by_rulebook(unit, levels).items():
        index_portfolio.publish(ours, unit.commit - 1, differences)
    unit.stage()
    receipt = Receipt(None, summary_of(levels), held_back=held_back, notes=notes)
    return with_open_exceptions(unit, receipt, exceptions) if unit.controls else receipt


def _ready(
    view: LedgerView, request: requests.Publish, indices: Sequence[str], differences: Sequence[Difference]
) -> tuple[list[DayLevel], dict[str, str], list[str]]:
    """The levels that could be published, why the other indices are held back, and notes."""
    named = bool(request.indices)
    through = day_of(request.through) if request.through else None
    ended = {index for index in indices if has_nothing_left(view, index)}
    done = [index for index in indices if index in ended and not _unpublished(view, index, None)]
    held_back = {}
    notes = [f"{retirement_note(view, index)} It has nothing to publish." for index in done if named]
    for index, ours in by_index(differences).items():
        obstacle = view.index_portfolio(index).obstacle_to_publishing(index, ours)
        if obstacle and index in done:
            notes.append(f"{retirement_note(view, index)} {obstacle}")
        elif obstacle:
            held_back[index] = obstacle
    levels: list[DayLevel] = []
    for index in indices:
        if index in held_back or index in done or _is_passed_over(view, index, named=named):
            continue
        if index not in ended and (shortfall := _shortfall(view, index, through)):
            held_back[index] = shortfall
        elif index in request.closed:
            levels += _unpublished(view, index, day_of(min(request.closed[index], request.through or dt.date.max)))
    return levels, held_back, notes


def by_rulebook(view: LedgerView, levels: Sequence[DayLevel]) -> dict[IndexPortfolio, list[DayLevel]]:
    owners = {index: view.index_portfolio(index) for index in {level.index for level in levels}}
    grouped: dict[IndexPortfolio, list[DayLevel]] = {}
    for level in levels:
        grouped.setdefault(owners[level.index], []).append(level)
    return grouped


def summary_of(levels: Iterable[DayLevel]) -> pd.DataFrame:
    days: dict[str, list[int]] = {}
    for level in levels:
        days.setdefault(level.index, []).append(level.day)
    rows = ((index, len(ours), ours[0], ours[-1]) for index, ours in days.items())
    return from_rows(rows, {"index": TEXT, "days": WHOLE, "from": DATE, "through": DATE})


def _is_passed_over(view: LedgerView, index: str, *, named: bool) -> bool:
    """An index that has not started is no obstacle unless it was named, and a market with no bonds never is."""
    portfolio = view.portfolio(index)
    if index in portfolio.closed:
        return False
    has_started_elsewhere = any(each.closed for each in view.index_portfolio(index).portfolios.values())
    return not named or (bool(portfolio.part) and has_started_elsewhere)


def _shortfall(view: LedgerView, index: str, through: int | None) -> str | None:
    """Why the index cannot be published as far as was asked, if it is not closed that far."""
    portfolio = view.portfolio(index)
    closed = portfolio.closed.get(index)
    if closed is None:
        return "It is calculated for no day yet. Run `calc` first."
    if through is None:
        return None
    calendar = view.context.schedule(portfolio).calendar
    asked = min(through, portfolio.last_day, calendar.last)
    is_short = asked > closed and int(calendar.on_or_before(asked)) > closed
    if portfolio.is_composite:
        composite = Composite(view.context, view.tables, portfolio, settled=asked)
        obstacle = composite.obstacle(asked)
        if obstacle and (obstacle.first <= closed or (obstacle.is_worthless and is_short)):
            return obstacle.message
        last = view.last_closed(index) or closed
        is_short = not composite.has_only_holidays(last, asked)
        if is_short and asked <= closed:
            return f"Its components' levels end on {date_of(last)}, before {date_of(asked)}."
    return f"It is calculated only through {date_of(closed)}. Run `calc` first." if is_short else None


def _unpublished(view: LedgerView, index: str, through: int | None) -> list[DayLevel]:
    published = view.index_portfolio(index).publication.through.get(index)
    first = day_of(published) + 1 if published else MIN_DAY
    closed = view.portfolio(index).closed.get(index, MIN_DAY)
    last = closed if through is None else min(through, closed)
    return [DayLevel(index, row.day, row) for row in view.tables.rows(index, first, last, view.commit)]
