"""What `retire` recorded: a last day, another last day, or none after all."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from indexledger.domain.events.events import RetirementWithdrawn, RulebookAdopted, RulebookRetired
from indexledger.domain.numerics.dates import day_of
from indexledger.usecases.frames import DATE, NUMBER, TEXT, from_rows
from indexledger.usecases.queries.level_series import level_rows
from indexledger.usecases.view import LedgerView

from .scope import Notice, NoticeScope

_COLUMNS = {"index": TEXT, "published_through": DATE, "total_return": NUMBER, "price_return": NUMBER}


@dataclass(frozen=True, eq=False)
class RetirementNotice(Notice):
    """`was` and `now` are last days. `summary` has an index's levels only if they are its last, and are published."""

    was: dt.date | None
    now: dt.date | None
    summary: pd.DataFrame
    dependants: pd.DataFrame


def retirement_notice(scope: NoticeScope) -> RetirementNotice:
    (name,) = [each.rulebook for each in scope.recorded(RulebookRetired)] + [
        each.rulebook for each in scope.recorded(RetirementWithdrawn)
    ]
    index_portfolio = scope.then.context.index_portfolios[name]
    was, now = scope.before.context.index_portfolios[name].retired_on, index_portfolio.retired_on
    first_changed = min(day_of(each) for each in (was, now) if each) + 1
    covered = scope.covering(index_portfolio.index_ids, index_portfolio.index_ids, first_changed)
    summary = from_rows((_last_levels(scope.then, index, now) for index in covered.own), _COLUMNS)
    superseded = [*_superseded(scope, name, now), *_restated_since(scope, summary)]
    return RetirementNotice(covered.own, superseded, was, now, summary, covered.dependants)


def _last_levels(
    view: LedgerView, index: str, last_day: dt.date | None
) -> tuple[str, dt.date | None, float | None, float | None]:
    through = view.index_portfolio(index).publication.through.get(index)
    if through and last_day and _is_last_close(view, index, day_of(through), day_of(last_day)):
        return index, through, *_official(view, index, day_of(through))
    return index, through, None, None


def _is_last_close(view: LedgerView, index: str, day: int, last_day: int) -> bool:
    calendar = view.context.schedule(view.portfolio(index)).calendar
    return last_day <= day or (last_day <= calendar.last and int(calendar.on_or_before(last_day)) <= day)


def _official(view: LedgerView, index: str, day: int) -> tuple[float | None, float | None]:
    rows = level_rows(view, index, day, day, "official", ["total_return", "price_return"])
    return (rows[0][0], rows[0][1]) if rows else (None, None)


def _superseded(scope: NoticeScope, name: str, last_day: dt.date | None) -> Iterator[str]:
    # Defining a rulebook again also ends its retirement.
    kinds = (RulebookRetired, RetirementWithdrawn, RulebookAdopted)
    commits = [commit for kind in kinds for commit, each in scope.recorded_since(kind) if each.rulebook == name]
    for view in scope.views_at(commits):
        earlier, last_day = last_day, view.context.index_portfolios[name].retired_on
        if last_day != earlier:
            change = f"set the last day of {name} to {last_day}" if last_day else f"withdrawn the retirement of {name}"
            yield f"Commit {view.commit} has since {change}."


def _restated_since(scope: NoticeScope, summary: pd.DataFrame) -> Iterator[str]:
    for row in summary.dropna(subset="total_return").to_dict("records"):
        day = day_of(row["published_through"].date())
        if _official(scope.latest, row["index"], day) != _official(scope.then, row["index"], day):
            yield f"The last level of {row['index']} has since been restated."
