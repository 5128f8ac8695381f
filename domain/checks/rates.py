"""`fx-move`, and `price-unchanged` and `price-age` for exchange rates."""

from collections.abc import Callable, Iterator

import numpy as np

from indexledger.domain.bonds.calendars import Calendar
from indexledger.domain.market.fx import ExchangeRates, Pairs
from indexledger.domain.numerics.dates import MIN_DAY, date_of
from indexledger.domain.numerics.kernels import Floats, Ints

from .sightings import SLACK, Limits, Sighting, figure

# The indices that convert one currency into another, by the day's place among the days.
Users = Callable[[int], tuple[str, ...]]


def spot_moves(spots: Pairs, currency: str, base: str, days: Ints, users: Users, limits: Limits) -> Iterator[Sighting]:
    """A cross is blamed on the quote that moved, since one quote can feed many."""
    limit = limits("fx-move")
    if limit is None:
        return
    rate, _ = spots.rate(currency, base, days)
    for column in (np.flatnonzero(_size_of_moves(rate) > limit + SLACK) + 1).tolist():
        if not (indices := users(column)):
            continue
        two_days = days[column - 1 : column + 1]
        legs = [(start, end) for start, end, _ in spots.legs(currency, base, int(days[column]))]
        blamed = [leg for leg in legs if _size_of_moves(spots.rate(*leg, two_days)[0])[0] > limit + SLACK]
        for pair in blamed or [(currency, base)]:
            (was, now), (was_on, now_on) = spots.rate(*pair, two_days)
            move = float(100 * (now / was - 1))
            hint = " It may be upside down." if abs(now * was - 1) < limit / 100 else ""
            yield Sighting(
                check="fx-move",
                day=int(days[column]),
                subject="/".join(pair),
                seen=(int(was_on), float(was), int(now_on), float(now)),
                value=move,
                limit=limit,
                saw=(
                    f"{'/'.join(pair)} went from {figure(was)} on {date_of(was_on)} to {figure(now)}, "
                    f"or {move:+.2f}%; the limit is {limit:g}%.{hint}"
                ),
                mend="correct",
                indices=indices,
                since=int(days[column - 1]),
                sequel="undoes",
            )


def repeated_spots(spots: Pairs, days: Ints, users: Users, limits: Limits) -> Iterator[Sighting]:
    """Of the rates that moved the day before, so that a peg does not count."""
    limit = limits("price-unchanged")
    if limit is None:
        return
    quotes = spots.quotes(days)
    for column in range(2, len(days)):
        earlier, before, now = quotes[:, column - 2 : column + 1].T
        floating = ~np.isnan(earlier + before + now) & (earlier != before)
        same = floating & (now == before)
        if same.sum() < 2 or (share := float(100 * same.sum() / floating.sum())) <= limit + SLACK:
            continue
        if indices := users(column):
            yield Sighting(
                check="price-unchanged",
                day=int(days[column]),
                subject="fx",
                seen=(int(days[column]), *now[same].tolist()),
                value=share,
                limit=limit,
                saw=(
                    f"{same.sum()} of {floating.sum()} FX rates are those of {date_of(days[column - 1])} again, "
                    f"as if their file were repeated; the limit is {limit:g}%."
                ),
                mend="correct",
                indices=indices,
            )


def odd_forward(
    rates: ExchangeRates, currency: str, base: str, struck_on: int, day: int, hedged: tuple[str, ...], limits: Limits
) -> Iterator[Sighting]:
    """A hedge's forward against its spot. `day` is the first that the hedge covers."""
    limit = limits("fx-move")
    if limit is None or not hedged or not rates.has_forward(currency, base, struck_on):
        return
    days = np.array([struck_on])
    legs = [(start, end) for start, end, _ in rates.forwards.legs(currency, base, struck_on)]
    for pair in legs:
        (spot,), _ = rates.spots.rate(*pair, days)
        (forward,), (quoted_on,) = rates.forwards.rate(*pair, days)
        if _size_of_moves(np.array([spot, forward]))[0] > limit + SLACK:
            gap = float(100 * (forward / spot - 1))
            yield Sighting(
                check="fx-move",
                day=day,
                subject="/".join(pair),
                seen=("forward", int(quoted_on), float(spot), float(forward)),
                value=gap,
                limit=limit,
                saw=(
                    f"The one-month forward of {'/'.join(pair)} on {date_of(quoted_on)} is {figure(forward)}, "
                    f"or {gap:+.2f}% from its spot of {figure(spot)}; the limit is {limit:g}%."
                ),
                mend="correct",
                indices=hedged,
            )


def old_spots(
    spots: Pairs, currency: str, base: str, days: Ints, calendar: Calendar, users: Users, limits: Limits
) -> Iterator[Sighting]:
    limit = limits("price-age")
    if limit is None:
        return
    _, dated = spots.rate(currency, base, days)
    for column in np.flatnonzero((dated > MIN_DAY) & (days - dated > limit)).tolist():
        day = int(days[column])
        for start, end, quoted_on in spots.legs(currency, base, day):
            age = len(calendar.between(max(quoted_on + 1, calendar.first), day))
            if age > limit and (indices := users(column)):
                yield Sighting(
                    check="price-age",
                    day=day,
                    subject=f"{start}/{end}",
                    seen=(day, quoted_on),
                    value=float(age),
                    limit=limit,
                    saw=(
                        f"{start}/{end} is carried from {date_of(quoted_on)}, which is {age} business days old; "
                        f"the limit is {limit:g}."
                    ),
                    mend="ingest",
                    indices=indices,
                    since=int(days[column - 1]),
                    sequel="goes on",
                )


def _size_of_moves(rates: Floats) -> Floats:
    """In percent, and the same whichever way round the pair is quoted."""
    return np.asarray(100 * (np.maximum(rates[1:] / rates[:-1], rates[:-1] / rates[1:]) - 1))
