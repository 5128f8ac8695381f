"""What an amendment changed, in words: the rules that would have held on each day, against those that now do."""

import datetime as dt
from collections.abc import Iterator
from typing import NamedTuple

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.numerics.dates import MAX_DAY, date_of, day_of

from .rule_words import Setting, settings_of, unset


class RuleChange(NamedTuple):
    """`portfolio` is None for a setting of the whole rulebook. `until` is its last day, if later rules end it."""

    portfolio: str | None
    rule: str
    was: str
    now: str
    since: dt.date
    until: dt.date | None = None


def first_amended(before: IndexPortfolio, after: IndexPortfolio) -> dt.date:
    """An upgrade amends a rulebook again for each later amendment that it carries on, so there can be several."""
    return next((each for each in after.editions if each not in before.editions), after.editions[-1]).effective


def amended_rules(before: IndexPortfolio, after: IndexPortfolio) -> Iterator[RuleChange]:
    """From the day on which the amendment takes effect. A part that only one of them has is left out."""
    effective = first_amended(before, after)
    first = day_of(effective)
    replaced = sorted({effective, *(each.effective for each in before.editions if each.effective > effective)})
    editions = {date: (before.edition_on(date).rulebook, after.edition_on(date).rulebook) for date in replaced}
    yield from _over_time(None, {date: (settings_of(old), settings_of(new)) for date, (old, new) in editions.items()})
    for part, new in after.portfolios.items():
        if old := before.portfolios.get(part):
            days = sorted({first, *old.rule_changes(first, MAX_DAY), *new.rule_changes(first, MAX_DAY)})
            sides = {date_of(day): (settings_of(old.rules_on(day)), settings_of(new.rules_on(day))) for day in days}
            yield from _over_time(new.id, sides)


def _over_time(
    portfolio: str | None, sides: dict[dt.date, tuple[dict[str, Setting], dict[str, Setting]]]
) -> list[RuleChange]:
    """A change that lasts through several versions of the rules is given once."""
    changes: list[RuleChange] = []
    running: dict[tuple[str, str, str], int] = {}
    for date, (old, new) in sides.items():
        differing = list(_differing(old, new))
        for ended in running.keys() - differing:
            place = running.pop(ended)
            changes[place] = changes[place]._replace(until=date - dt.timedelta(days=1))
        for each in differing:
            if each not in running:
                running[each] = len(changes)
                changes.append(RuleChange(portfolio, *each, date))
    return changes


def _differing(old: dict[str, Setting], new: dict[str, Setting]) -> Iterator[tuple[str, str, str]]:
    for rule in new | old:
        was, now = (side.get(rule) or Setting(unset(rule), is_blank=True) for side in (old, new))
        if was.value != now.value and not (was.is_blank and now.is_blank):
            yield rule, was.value, now.value
