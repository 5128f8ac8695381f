"""Runs the checks of amounts over a holding period's days."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from indexledger.domain.checks import amounts
from indexledger.domain.checks.price_sheet import PriceSheet
from indexledger.domain.checks.sightings import Limits, Sighting
from indexledger.domain.events.events import AmountRecorded
from indexledger.domain.numerics.dates import MAX_DAY, day_of
from indexledger.projections.ports import EventHistory, PublishedIn
from indexledger.projections.state.context import CalculationContext


def amount_sightings(
    context: CalculationContext, log: EventHistory, published_in: PublishedIn, sheet: PriceSheet, limits: Limits
) -> Iterator[Sighting]:
    """An amount is met on its own date, or as soon as holdings that are rebalanced daily count it.

    One that came after its date was published is also met on the next day that then was not.
    """
    period, days = sheet.period, sheet.days.tolist()
    counted_on = np.broadcast_to(period.days, sheet.price.shape).copy()
    if period.rules.daily:
        counted_on[:, 1:] = np.maximum(counted_on[:, 1:], np.broadcast_to(period.settlement, counted_on.shape)[:, :-1])
    stated, stated_on = context.market_data.amounts.on(period.ids, counted_on)
    superseded, _ = context.market_data.amounts.on(period.ids, np.minimum(stated_on - 1, counted_on))

    def sighting(oddity: amounts.Oddity, line: int, column: int) -> Sighting:
        indices = tuple(index for index, sized in sheet.sized_by.items() if sized[line, column])
        fact = float(stated[line, column]), int(stated_on[line, column])
        return oddity.sighting(period.ids[line], *fact, days[column], indices)

    def came_late(index: str, line: int, column: int) -> bool:
        """Whether it came after the close before was published, and before this one was."""
        before, day = days[column - 1], days[column]
        commits = published_in(index, before, day)
        if before not in commits:
            return False
        through = log.last_event(commits[day]) if day in commits else context.market_data.last_event
        recorded = log.numbered(AmountRecorded, log.last_event(commits[before]), through)
        fact = period.ids[line], stated_on[line, column]
        return any((event.fact.id, day_of(event.fact.date)) == fact for _, event in recorded)

    for column in range(period.first_row, len(days)):
        lines = np.flatnonzero(sheet.sized[:, column] & (stated_on[:, column] < MAX_DAY))
        now = stated[lines, column]
        found = [
            *amounts.jumps(stated[lines, max(column - 1, 0)], now, limits),
            *amounts.outsized(now, sheet.currency_group[lines, column], limits),
        ]
        yield from (sighting(oddity, lines[oddity.place], column) for oddity in found)
        for oddity in amounts.jumps(superseded[lines, column], now, limits) if column else ():
            line = lines[oddity.place]
            seen = sighting(oddity, line, column)
            if late := tuple(index for index in seen.indices if came_late(index, line, column)):
                yield replace(seen, indices=late)
