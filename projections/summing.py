"""Adds a period's positions up into each index's sums, in the order of bond ids."""

import hashlib
import struct
from collections.abc import Iterator

import numpy as np

from indexledger.domain.errors import MissingInput
from indexledger.domain.kernels import Floats, ordered_sum, ratio

from .periods import Period
from .positions import NOTHING, Positions, in_terms_of, local_positions
from .rows import Sums
from .valuation import value

# By index: its sums by day, or what it is waiting for.
Summed = dict[str, dict[int, Sums] | MissingInput]
# Every number of `Sums` from `market_value` on is part of the digest.
_DIGESTED = slice(Sums._fields.index("market_value"), Sums._fields.index("stale_count"))


def sum_period(period: Period) -> Summed:
    """A pure function of the period, which is why any worker can run it."""
    only_starts = len(period.days) == 1
    indices = [i for i in period.indices if not only_starts or period.memberships[i.slice].starts]
    if not indices:
        return {}
    try:
        valuation = value(period)
        local = {
            name: local_positions(valuation, membership) for name, membership in period.memberships.items()
        }
    except MissingInput as missing:
        return {index.id: missing for index in indices}
    summed: Summed = {}
    notionals: dict[str | None, Floats] = {}
    for index in period.indices:
        try:
            positions = in_terms_of(index, local[index.slice])
        except MissingInput as missing:
            summed[index.id] = missing
            continue
        columns = _columns(positions)
        notionals[index.id] = columns["notional"]
        if index.parent in notionals:
            columns["index_weight"] = 100 * ratio(columns["notional"], notionals[index.parent])
        summed[index.id] = dict(_rows(positions, columns))
    return summed


def _columns(positions: Positions) -> dict[str, Floats]:
    valuation, lines, marks = positions.valuation, positions.membership.lines, positions.marks
    period, opening, closing = valuation.period, positions.opening, positions.closing
    width = len(period.days)

    def total(values: Floats) -> Floats:
        return (
            np.zeros(width)
            if values is NOTHING
            else ordered_sum(np.broadcast_to(values, (len(lines), width)))
        )

    def count(mask: np.ndarray) -> Floats:
        return np.asarray(np.count_nonzero(mask, axis=0), np.float64)

    worth, notional = closing.converted(closing.local_market_value), closing.converted(closing.notional)
    held = closing.notional > 0
    market_value, nominal = total(worth), total(notional)
    unsolved = held & ~marks.solved
    measured = total(worth * marks.solved) if unsolved[:, period.first_row :].any() else market_value
    risk, half_yearly_risk = worth * marks.modified_duration, worth * marks.modified_duration_half_yearly
    total_risk, total_half_yearly_risk = total(risk), total(half_yearly_risk)
    stale = valuation.stale[lines] & held
    columns = {
        "opening_value": total(opening.value),
        "closing_value": total(closing.value),
        "opening_clean_value": total(opening.clean_value),
        "closing_clean_value": total(closing.clean_value),
        "market_value": market_value,
        "notional": nominal,
        "cash": total(closing.converted(closing.local_cash)),
        "coupon_receivable": total(closing.converted(closing.receivable)),
        "count": count(held),
        "yield_": ratio(total(risk * marks.yield_percent), total_risk),
        "macaulay_duration": ratio(total(worth * marks.macaulay_duration), measured),
        "modified_duration": ratio(total_risk, measured),
        "convexity": ratio(total(worth * marks.convexity), measured),
        "coupon": ratio(total(notional * period.bonds.payments.schedule.rate[lines]), nominal),
        "life": ratio(total(notional * valuation.life[lines]), nominal),
        "yield_half_yearly": ratio(total(half_yearly_risk * marks.yield_half_yearly), total_half_yearly_risk),
        "modified_duration_half_yearly": ratio(total_half_yearly_risk, measured),
        "stale_count": count(stale),
        "stale_weight": ratio(total(worth * stale) if stale.any() else 0.0, market_value, 0.0),
        "refused_count": count((period.quotes.refusal[lines] > 0) & held),
        "unsolved-yield": count(unsolved),
        "fx-carried": count(positions.fx_carried & held),
    }
    if period.rules.daily:
        columns["ex_dividend_value"] = 0.0 - total(opening.converted(opening.receivable))
        columns["accrued_value"] = total(notional * closing.accrued / 100)
    else:
        green = period.lines.green[lines]
        columns["green_share"] = ratio(ordered_sum(worth[green]), market_value)
    if period.rules.weighting:
        columns["esg_score"] = ratio(total(worth * period.lines.score[lines, None]), market_value)
    return columns


def _rows(positions: Positions, columns: dict[str, Floats]) -> Iterator[tuple[int, Sums]]:
    period, membership = positions.valuation.period, positions.membership
    days = period.days.tolist()
    names = Sums._fields[1:-2]
    table = np.array([columns.get(name, np.full(len(days), np.nan)) for name in names]).T + 0.0
    cells = np.where(np.isnan(table), None, table)  # type: ignore[call-overload]
    for position, name in enumerate(names):
        if name.endswith("count"):
            cells[:, position] = table[:, position].astype(int)
    empty = columns["opening_value"] == 0
    flagged = {
        "empty": empty,
        "held-over": np.full(len(days), membership.held_over),
        "stale-price": columns["stale_count"] > 0,
        "fx-carried": columns["fx-carried"] > 0,
        "forward-derived": (np.arange(len(days)) > 0) & positions.forward_derived,
        "unsolved-yield": columns["unsolved-yield"] > 0,
    }
    raised = {flag: on for flag, on in flagged.items() if on.any()}
    digests = _digests(positions, np.nan_to_num(table[:, _DIGESTED.start - 1 : _DIGESTED.stop - 1]))
    sleeps = period.rules.rebalance.when_empty == "follow-parent"
    for row, (values, digest) in enumerate(
        zip(cells.tolist()[period.first_row :], digests, strict=True), period.first_row
    ):
        if (row or membership.starts) and not (sleeps and empty[row]):
            flags = ";".join(flag for flag, on in raised.items() if on[row])
            yield days[row], Sums(days[row - 1] if row else None, *values, flags, digest)


def _digests(positions: Positions, analytics: Floats) -> Iterator[str]:
    """For each day, SHA-256 over the members' ids, then their notionals and values, then the analytics."""
    period, membership, closing = positions.valuation.period, positions.membership, positions.closing
    ids = period.lines.id[membership.lines]
    notional, worth = (np.ascontiguousarray(each.T, "<f8") for each in (closing.notional, closing.value))
    fixed = None if period.rules.daily else _named(ids)
    for row in range(period.first_row, len(period.days)):
        held = slice(None) if fixed else membership.held[:, row]
        digest = fixed.copy() if fixed else _named(ids[held])
        digest.update(notional[row, held].data)
        digest.update(worth[row, held].data)
        digest.update(analytics[row].astype("<f8").tobytes())
        yield digest.hexdigest()


def _named(ids: np.ndarray) -> "hashlib._Hash":
    return hashlib.sha256(struct.pack("<q", len(ids)) + "\0".join(ids).encode())
