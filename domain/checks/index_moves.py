"""`index-move`: a day's total return that is too large."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

from indexledger.domain.calculation.figures import Row
from indexledger.domain.numerics.dates import date_of

from .sightings import SLACK, Limits, Seen, Sighting

# A correction of an earlier day moves the last bits of every later return, and must lapse no clearance for that.
_PLACES_SEEN = 6


def index_moves(portfolio: str, rows_by_index: Mapping[str, Sequence[Row]], limits: Limits) -> Iterator[Sighting]:
    """The indices of one portfolio that pass the limit on one day are one exception."""
    limit = limits("index-move")
    if limit is None:
        return
    moved: dict[int, dict[str, tuple[float, Row, Row]]] = {}
    for index, rows in rows_by_index.items():
        for before, row in pairwise(rows):
            opening = before.levels.total_return
            move = 100 * (row.levels.total_return / opening - 1) if opening else 0.0
            # A slice that is revived catches up with its parent, which is no day's return.
            if row.totals.previous_day is not None and abs(move) > limit + SLACK:
                moved.setdefault(row.day, {})[index] = move, before, row
    yield from _emptied(portfolio, rows_by_index, limit)
    for day, moves in moved.items():
        seen: Seen = (day, *((index, round(move, _PLACES_SEEN)) for index, (move, _, _) in sorted(moves.items())))
        for index, (move, before, row) in moves.items():
            yield Sighting(
                check="index-move",
                day=day,
                subject=portfolio,
                seen=seen,
                value=move,
                limit=limit,
                saw=(
                    f"{index} went from {before.levels.total_return:.4f} on {date_of(before.day)} to "
                    f"{row.levels.total_return:.4f}, or {move:+.2f}%; the limit is {limit:g}%."
                ),
                mend="correct",
                indices=(index,),
                since=before.day,
                sequel="undoes",
            )


def _emptied(portfolio: str, rows_by_index: Mapping[str, Sequence[Row]], limit: float) -> Iterator[Sighting]:
    """A slice may well run out of bonds. A whole portfolio that does has a return of 0 that only looks calm."""
    for before, row in pairwise(rows_by_index.get(portfolio, ())):
        if before.totals.count and row.totals.count == 0:
            yield Sighting(
                check="index-move",
                day=row.day,
                subject=portfolio,
                seen=(row.day, "empty"),
                value=None,
                limit=limit,
                saw=f"{portfolio} holds no bond, and held {before.totals.count:,} on {date_of(before.day)}.",
                mend="ingest",
                indices=tuple(rows_by_index),
            )
