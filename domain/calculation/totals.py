"""Adds a period's positions up into each index's sums, in the order of bond ids."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.kernels import Floats, ordered_sum, ratio
from indexledger.domain.rulebook.rulebook import Index

from .digests import Digester
from .holding_period import HoldingPeriod
from .holdings import Members
from .levels import Totals
from .positions import NOTHING, Positions, in_terms_of, local_positions
from .valuation import value

# By index: its sums by day, or what it is waiting for.
TotalsByIndex = dict[str, dict[int, Totals] | MissingInput]

_FIGURES = Totals._fields[1:-2]
_COUNTS = [place for place, name in enumerate(_FIGURES) if name.endswith("count")]
_DIGESTED = slice(_FIGURES.index("market_value"), _FIGURES.index("stale_count"))
_LINES_AT_ONCE = 256  # few enough to stay in the processor's cache


def sum_period(period: HoldingPeriod) -> TotalsByIndex:
    """A pure function of the period, which is why any worker can run it."""
    starting = any(each.starts and len(each.lines) for each in period.members_by_index.values())
    if period.rules.rebalance.when_empty == "follow-parent" and len(period.days) == 1 and not starting:
        return {}
    try:
        local = local_positions(value(period))
    except MissingInput as missing:
        return {index.id: missing for index in period.indices}

    def terms(index: Index) -> tuple[str, bool, bool]:
        return index.currency, index.local_terms, index.hedged

    totals_by_index: TotalsByIndex = {}
    for _, group in groupby(sorted(period.indices, key=terms), terms):
        indices = list(group)
        try:
            totals_by_index |= _sum_indices(in_terms_of(indices[0], local), indices)
        except MissingInput as missing:
            totals_by_index |= {index.id: missing for index in indices}
    return totals_by_index


def _sum_indices(positions: Positions, indices: Sequence[Index]) -> TotalsByIndex:
    period = positions.valuation.period
    shape = (len(period.ids), len(period.days))
    addends = {name: each for name, each in _addends(positions) if each is not NOTHING}
    members_by_index = [period.members_by_index[index.id] for index in indices]
    totals = dict(zip(addends, _totals(list(addends.values()), members_by_index, shape), strict=True))
    figures = _figures(totals, period)
    notionals = dict(zip((index.id for index in indices), totals["notional"], strict=True))
    of_parents = [notionals.get(index.parent or "", np.zeros(shape[1])) for index in indices]
    figures["index_weight"] = 100 * ratio(totals["notional"], of_parents)

    table = np.stack([figures[name] for name in _FIGURES], axis=2) + 0.0
    cells = table.astype(object)
    cells[np.isnan(table)], cells[:, :, _COUNTS] = None, table[:, :, _COUNTS].astype(int)
    analytics = np.nan_to_num(table[:, :, _DIGESTED]).astype("<f8")
    digester = Digester(positions)
    days, sleeps = period.days.tolist(), period.rules.rebalance.when_empty == "follow-parent"
    totals_by_index: TotalsByIndex = {}
    for place, (index, members) in enumerate(zip(indices, members_by_index, strict=True)):
        raised = dict(_flags(positions, members, {name: each[place] for name, each in figures.items()}))
        digests, values = digester.digests(members, analytics[place]), cells[place].tolist()
        rows = totals_by_index[index.id] = dict[int, Totals]()
        for row, digest in enumerate(digests, period.first_row):
            flags = [flag for flag, on in raised.items() if on[row]]
            if (row or members.starts) and not (sleeps and "empty" in flags):
                rows[days[row]] = Totals._make([days[row - 1] if row else None, *values[row], ";".join(flags), digest])
    return totals_by_index


def _addends(positions: Positions) -> Iterator[tuple[str, np.ndarray]]:
    """What each line adds to each total."""
    valuation, opening, closing = positions.valuation, positions.opening, positions.closing
    period, marks, held = valuation.period, valuation.marks, closing.notional > 0
    worth, notional = closing.converted(closing.local_market_value), closing.converted(closing.notional)
    risk, half_yearly_risk = worth * marks.modified_duration, worth * marks.modified_duration_half_yearly
    yield from {
        "opening_value": opening.value,
        "closing_value": closing.value,
        "opening_clean_value": opening.clean_value,
        "closing_clean_value": closing.clean_value,
        "market_value": worth,
        "notional": notional,
        "cash": closing.converted(closing.local_cash),
        "coupon_receivable": closing.converted(closing.receivable),
        "count": opening.notional > 0,
        "risk": risk,
        "yield_": risk * marks.yield_percent,
        "half_yearly_risk": half_yearly_risk,
        "yield_half_yearly": half_yearly_risk * marks.yield_half_yearly,
        "macaulay_duration": worth * marks.macaulay_duration,
        "convexity": worth * marks.convexity,
        "coupon": notional * period.resolved.schedule.rate,
        "life": notional * valuation.life,
    }.items()
    if (unsolved := held & ~marks.solved)[:, period.first_row :].any():
        yield from (("measured_value", worth * marks.solved), ("unsolved", unsolved))
    if (stale := valuation.stale & held).any():
        yield from (("stale_count", stale), ("stale_weight", worth * stale))
    rare = {"refused_count": period.quotes.refusal > 0, "fx_carried": positions.fx_carried}
    for name, mask in (rare | {"large_move": valuation.large_move}).items():
        if mask.any():
            yield name, mask & held
    if period.rules.daily:
        yield "ex_dividend_value", 0.0 - opening.converted(opening.receivable)
        yield "accrued_value", notional * closing.accrued / 100
    elif period.holdings.green.any():
        yield "green_share", worth * period.holdings.green[:, None]
    if period.rules.weighting:
        yield "esg_score", worth * period.holdings.score[:, None]


def _totals(addends: Sequence[Floats], members_by_index: Sequence[Members], shape: tuple[int, int]) -> Floats:
    """As addends by indices by days. Lines are in order of id, and are added a block at a time."""
    totals = np.zeros((len(members_by_index), len(addends), shape[1]))
    starts = range(0, shape[0] + _LINES_AT_ONCE, _LINES_AT_ONCE)
    bounds = [each.lines.searchsorted(starts).tolist() for each in members_by_index]
    addends = [np.broadcast_to(each, shape) for each in addends]
    for block, start in enumerate(starts[:-1]):
        stacked = np.stack([each[start : start + _LINES_AT_ONCE] for each in addends], axis=1, dtype=np.float64)
        for total, members, bound in zip(totals, members_by_index, bounds, strict=True):
            if (chosen := slice(*bound[block : block + 2])).start < chosen.stop:
                ours = stacked.take(members.lines[chosen] - start, axis=0)
                if members.held is not None:
                    ours = np.where(members.held[chosen, None], ours, 0.0)
                ours[0] += total
                total[:] = ordered_sum(ours)
    return totals.swapaxes(0, 1)


def _figures(totals: Mapping[str, Floats], period: HoldingPeriod) -> dict[str, Floats]:
    """As indices by days. A total that no line added to is 0, and a figure that does not apply is NaN."""
    market_value = totals["market_value"]
    # Many figures share these two, so they are read-only.
    zero, blank = (np.broadcast_to(each, market_value.shape) for each in (0.0, np.nan))
    measured, daily = totals.get("measured_value", market_value), period.rules.daily
    counted = ("cash", "coupon_receivable", "stale_count", "refused_count", "unsolved", "fx_carried", "large_move")
    figures = dict.fromkeys(_FIGURES, blank) | dict.fromkeys(counted, zero) | dict(totals)
    averages = {
        "yield_": ("yield_", totals["risk"]),
        "yield_half_yearly": ("yield_half_yearly", totals["half_yearly_risk"]),
        "modified_duration": ("risk", measured),
        "modified_duration_half_yearly": ("half_yearly_risk", measured),
        **{name: (name, measured) for name in ("macaulay_duration", "convexity")},
        **{name: (name, totals["notional"]) for name in ("coupon", "life")},
        "esg_score": ("esg_score", market_value),
    }
    figures |= {name: ratio(figures[above], below) for name, (above, below) in averages.items()}
    figures["stale_weight"] = ratio(totals.get("stale_weight", zero), market_value, 0.0)
    figures["green_share"] = blank if daily else ratio(totals.get("green_share", zero), market_value)
    return figures


def _flags(positions: Positions, members: Members, figures: Mapping[str, Floats]) -> Iterator[tuple[str, list[bool]]]:
    days = np.arange(len(figures["count"]))
    flagged = {
        "empty": figures["opening_value"] == 0,
        "held-over": (days >= 0) & members.held_over,
        "stale-price": figures["stale_count"] > 0,
        "fx-carried": figures["fx_carried"] > 0,
        "forward-derived": (days > 0) & positions.forward_derived[members.lines].any(),
        "unsolved-yield": figures["unsolved"] > 0,
        "large-move": figures["large_move"] > 0,
    }
    return ((flag, on.tolist()) for flag, on in flagged.items() if on.any())
