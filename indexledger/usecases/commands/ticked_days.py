"""Loads a day of prices with only the batches that some ticks could repeat or supersede."""

import numpy as np
import pyarrow as pa

from indexledger.domain.aggregates.feed import Feed
from indexledger.domain.facts import feeds
from indexledger.domain.market.price_validation import AT_THE_CLOSE
from indexledger.domain.numerics.dates import day_of
from indexledger.usecases.unit_of_work import UnitOfWork


def day_of_prices(unit: UnitOfWork, stream: str, stated: pa.Table) -> Feed:
    """It is fit to record these rows, and for nothing else. The last batch is always there, and gives its version."""
    day = day_of(stated["date"][0].as_py())
    events = [ref.event for ref in unit.log.batch_refs(feeds.PRICES.name, day, day, unit.commit)]
    wanted = events[-1:]
    if earlier := events[:-1]:
        # A time is part of a tick's key, so only a batch whose times span one of these can have the same tick.
        times = np.unique(feeds.integers(stated, "time", AT_THE_CLOSE))
        first, last = np.array(_times_spanned(unit, day, earlier)).T
        overlaps = np.searchsorted(times, first, "left") < np.searchsorted(times, last, "right")
        wanted += np.compress(overlaps, earlier).tolist()
    return Feed(stream).replay(batch for _, batch in sorted(unit.log.batches(wanted).items()))


def _times_spanned(unit: UnitOfWork, day: int, events: list[int]) -> list[tuple[int, int]]:
    """The first and last time in each of a day's batches."""
    memory, key = unit.resources.memory.of(unit.log), ("times spanned", day)
    spans: dict[int, tuple[int, int]] = dict(memory.get(key, {}))
    for event, batch in unit.log.batches([event for event in events if event not in spans]).items():
        times = feeds.integers(feeds.decode(batch.payload, ("date", "time")), "time", AT_THE_CLOSE)  # some have no time
        spans[event] = int(times.min()), int(times.max())
    committed = unit.log.last_event(unit.commit - 1)
    memory[key] = {event: span for event, span in spans.items() if event <= committed}
    return [spans[event] for event in events]
