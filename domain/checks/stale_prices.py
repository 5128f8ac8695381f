"""`price-unchanged` and `price-age`: prices that are repeated, and prices that are missing."""

from collections.abc import Callable, Iterator

import numpy as np

from indexledger.domain.calculation.cash_flows import yesterday
from indexledger.domain.facts.feeds import DEFAULT_SOURCE
from indexledger.domain.numerics.dates import MIN_DAY, date_of
from indexledger.domain.numerics.kernels import Bools, Ints

from .price_sheet import PriceSheet
from .sightings import SLACK, Limits, Sighting, figure

_FEWEST_REPEATED = 2
# A shorter bond's price can well stay put for a week.
_SHORTEST_YEARS = 1.0


def days_to_look_back(limits: Limits) -> int:
    return int(limits("price-unchanged-days") or 0) + 2


def unchanged_prices(sheet: PriceSheet, limits: Limits, digest_of: Callable[[str, int], str]) -> Iterator[Sighting]:
    """`digest_of` stands for all of a source's prices on a day."""
    limit = limits("price-unchanged")
    if limit is None:
        return
    comparable = sheet.is_new & (yesterday(sheet.good.day) > MIN_DAY)
    unchanged = comparable & (sheet.price == yesterday(sheet.price))
    in_a_repeated_file = np.zeros_like(unchanged)
    for column in np.flatnonzero((unchanged & sheet.watched).sum(axis=0) >= _FEWEST_REPEATED).tolist():
        for source, lines in _files(sheet, comparable[:, column] & sheet.watched[:, column], column):
            same = lines[unchanged[lines, column]]
            share = 100 * len(same) / len(lines)
            if len(same) < _FEWEST_REPEATED or share <= limit + SLACK:
                continue
            in_a_repeated_file[same, column] = True
            day = int(sheet.days[column])
            origin = "with no source" if source == DEFAULT_SOURCE else f"from {source}"
            yield Sighting(
                check="price-unchanged",
                day=day,
                subject=source,
                seen=(day, digest_of(source, day)),
                value=share,
                limit=limit,
                saw=(
                    f"{len(same):,} of {len(lines):,} prices {origin} are those of "
                    f"{date_of(sheet.days[column - 1])} again, as if its file were repeated; the limit is {limit:g}%."
                ),
                mend="correct",
                indices=sheet.holders(same, column),
            )
    yield from _frozen(sheet, limits, unchanged, ~in_a_repeated_file)


def _files(sheet: PriceSheet, priced: Bools, column: int) -> Iterator[tuple[str, Ints]]:
    """Each source's bonds, and then those of each market, since a vendor can repeat just one."""
    for source in np.unique(sheet.good.source[priced, column]).tolist():
        lines = np.flatnonzero(priced & (sheet.good.source[:, column] == source))
        yield sheet.sources[source], lines
        markets = sheet.market_group[lines, column]
        yield from ((sheet.sources[source], lines[markets == market]) for market in np.unique(markets))


def _frozen(sheet: PriceSheet, limits: Limits, unchanged: Bools, wanted: Bools) -> Iterator[Sighting]:
    limit = limits("price-unchanged-days")
    if limit is None:
        return
    days = int(limit) + 1
    throughout = unchanged & wanted & sheet.watched
    earlier = unchanged
    for _ in range(days - 1):
        earlier = np.pad(earlier[:, :-1], ((0, 0), (1, 0)))
        throughout &= earlier
    if not throughout.any():
        return
    for line, column in np.argwhere(throughout & (sheet.duration >= _SHORTEST_YEARS)).tolist():
        bond = sheet.period.ids[line]
        yield Sighting(
            check="price-unchanged",
            day=int(sheet.days[column]),
            subject=bond,
            seen=sheet.tick(sheet.good, (line, column)),
            value=float(days),
            limit=limit,
            saw=(
                f"{bond} has been {figure(sheet.price[line, column])} since {date_of(sheet.days[column - days])} "
                f"or before, so unchanged for {days} business days; the limit is {limit:g}."
            ),
            mend="correct",
            indices=sheet.holders(line, column),
            since=int(sheet.days[column - 1]),
            sequel="goes on",
        )


def old_prices(sheet: PriceSheet, limits: Limits) -> Iterator[Sighting]:
    """Age is counted in the business days of the bond's own market."""
    limit = limits("price-age")
    if limit is None:
        return
    may_be_old = sheet.watched & (sheet.good.day > MIN_DAY) & (sheet.days - sheet.good.day > limit)
    for name, local in sheet.period.resolved.calendars():
        calendar = sheet.period.calendars[name]
        for line, column in np.argwhere(may_be_old & local).tolist():
            priced_on, day = int(sheet.good.day[line, column]), int(sheet.days[column])
            age = len(calendar.between(priced_on + 1, day))
            if age <= limit:
                continue
            bond = sheet.period.ids[line]
            yield Sighting(
                check="price-age",
                day=day,
                subject=bond,
                seen=(age, sheet.tick(sheet.good, (line, column))),
                value=float(age),
                limit=limit,
                saw=(
                    f"{bond} is carried at {figure(sheet.price[line, column])} from {date_of(priced_on)}, "
                    f"which is {age} business days old; the limit is {limit:g}."
                ),
                mend="ingest",
                indices=sheet.holders(line, column),
                since=int(sheet.days[column - 1]),
                sequel="goes on",
            )
