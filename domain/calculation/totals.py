"""Adds a holding period's positions up into each index's totals, in the order of bond ids."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, pairwise

import numpy as np

from indexledger.domain.errors import MissingInput
from indexledger.domain.numerics.compiling import compilable
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, or_zero, ordered_sum, ratio
from indexledger.domain.rulebook.rulebook import Index

from .digests import Digester
from .figures import Totals
from .holding_period import HoldingPeriod
from .holdings import Members
from .positions import NOTHING, Positions, in_terms_of, local_positions
from .valuation import value_period

# By index: its totals by day, or what it is waiting for.
TotalsByIndex = dict[str, dict[int, Totals] | MissingInput]

# Format 1 fixes these, and their order: a publication's digest is taken over them.
_DIGESTED = (
    "market_value",
    "notional",
    "cash",
    "coupon_receivable",
    "count",
    "yield_",
    "macaulay_duration",
    "modified_duration",
    "convexity",
    "coupon",
    "life",
    "yield_half_yearly",
    "modified_duration_half_yearly",
    "index_weight",
    "green_share",
    "esg_score",
)
_FIGURES = tuple(name for name in Totals._fields if name not in ("previous_day", "flags", "digest"))
_DIGESTED_COLUMNS = tuple(map(_FIGURES.index, _DIGESTED))
_COUNT_COLUMNS = tuple(map(_FIGURES.index, ("count", "stale_count", "refused_count")))
_LINES_AT_ONCE = 256  # few enough to stay in the processor's cache


def sum_period(period: HoldingPeriod, index_weight: Floats | None = None) -> TotalsByIndex:
    """A pure function of the period, which is why any worker can run it.

    An index that is valued without its parent can be given its `index_weight`, as one row of days.
    """
    starting = any(each.starts and len(each.lines) for each in period.members_by_index.values())
    if period.rules.rebalance.when_empty == "follow-parent" and len(period.days) == 1 and not starting:
        return {}
    try:
        local = local_positions(value_period(period))
    except MissingInput as missing:
        return {index.id: missing for index in period.indices}

    totals_by_index: TotalsByIndex = {}
    for _, group in groupby(sorted(period.indices, key=_currency_terms), _currency_terms):
        indices = list(group)
        try:
            totals_by_index |= _sum_indices(in_terms_of(indices[0], local), indices, index_weight)
        except MissingInput as missing:
            totals_by_index |= {index.id: missing for index in indices}
    return totals_by_index


def _currency_terms(index: Index) -> tuple[str, bool, bool]:
    return index.currency, index.local_terms, index.hedged


def _sum_indices(positions: Positions, indices: Sequence[Index], index_weight: Floats | None) -> TotalsByIndex:
    period = positions.valuation.period
    members_by_index = [period.members_by_index[index.id] for index in indices]
    figures = _figures(_added_up(positions, members_by_index), period)
    figures["index_weight"] = (
        _weights_in_parents(indices, figures["notional"]) if index_weight is None else index_weight
    )

    # As indices by days by figures. Adding 0 turns -0 into 0.
    table = np.stack([figures[name] for name in _FIGURES], axis=2) + 0.0
    cells = _as_objects(table)
    analytics = np.nan_to_num(table.take(_DIGESTED_COLUMNS, axis=2), copy=False).astype("<f8")
    digester = Digester(positions)
    totals_by_index: TotalsByIndex = {}
    for number, (index, members) in enumerate(zip(indices, members_by_index, strict=True)):
        flags = _flags(positions, members, {name: each[number] for name, each in figures.items()})
        digests = digester.digests(members, analytics[number])
        totals_by_index[index.id] = _by_day(period, members, cells[number].tolist(), flags, digests)
    return totals_by_index


def _weights_in_parents(indices: Sequence[Index], notional: Floats) -> Floats:
    """As indices by days, in percent. NaN for an index whose parent is not among these."""
    by_index = dict(zip((index.id for index in indices), notional, strict=True))
    no_parent = np.zeros(notional.shape[1])
    return 100 * ratio(notional, [by_index.get(index.parent or "", no_parent) for index in indices])


def _as_objects(table: Floats) -> np.ndarray:
    """Python's own numbers, as `Totals` has them: None for NaN, and whole counts."""
    cells = table.astype(object)
    cells[np.isnan(table)] = None
    cells[:, :, _COUNT_COLUMNS] = table[:, :, _COUNT_COLUMNS].astype(int)
    return cells


def _by_day(
    period: HoldingPeriod,
    members: Members,
    figures: Sequence[Sequence[float | None]],
    flags: Mapping[str, Sequence[bool]],
    digests: Iterable[str],
) -> dict[int, Totals]:
    """One index's totals. Day 0 has them only if the index starts then."""
    days = period.days.tolist()
    skips_empty_days = period.rules.rebalance.when_empty == "follow-parent"
    by_day = {}
    for row, digest in enumerate(digests, period.first_row):
        raised = [flag for flag, on in flags.items() if on[row]]
        if (row == 0 and not members.starts) or (skips_empty_days and "empty" in raised):
            continue
        previous_day = days[row - 1] if row else None
        # Without keywords, because this runs for every index on every day.
        by_day[days[row]] = Totals._make([previous_day, *figures[row], ";".join(raised), digest])
    return by_day


def _addends(positions: Positions) -> Iterator[tuple[str, np.ndarray]]:
    """What each line adds to each total."""
    valuation = positions.valuation
    opening = positions.opening
    closing = positions.closing
    period = valuation.period
    marks = valuation.marks
    held = closing.notional > 0
    worth = closing.converted(closing.local_market_value)
    notional = closing.converted(closing.notional)
    risk = worth * marks.modified_duration
    half_yearly_risk = worth * marks.modified_duration_half_yearly
    own_risk = worth * marks.modified_duration_own_basis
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
        "own_risk": own_risk,
        "yield_own_basis": own_risk * marks.yield_own_basis,
        "macaulay_duration": worth * marks.macaulay_duration,
        "convexity": worth * marks.convexity,
        "coupon": notional * period.resolved.schedule.rate,
        "life": notional * valuation.life,
    }.items()
    if not np.isnan(period.quotes.good.effective_duration).all():
        yield "effective_risk", worth * valuation.effective_duration * marks.solved
    unsolved = held & ~marks.solved
    if unsolved[:, period.first_row :].any():
        yield "measured_value", worth * marks.solved
        yield "unsolved", unsolved
    stale = valuation.stale & held
    if stale.any():
        yield "stale_count", stale
        yield "stale_weight", worth * stale
    rare = {
        "refused_count": period.quotes.refusal > 0,
        "fx_carried": positions.fx_carried,
        "large_move": valuation.large_move,
    }
    for name, mask in rare.items():
        if mask.any():
            yield name, mask & held
    if period.rules.daily:
        yield "ex_dividend_value", 0.0 - opening.converted(opening.receivable)
        yield "accrued_value", notional * closing.accrued / 100
    elif period.holdings.green.any():
        yield "green_share", worth * period.holdings.green[:, None]
    if period.rules.weighting:
        yield "esg_score", worth * period.holdings.score[:, None]


def _added_up(positions: Positions, members_by_index: Sequence[Members]) -> dict[str, Floats]:
    """Each total as indices by days. Lines are in order of id, and are added a block at a time."""
    period = positions.valuation.period
    shape = (len(period.ids), len(period.days))
    addends = {name: np.broadcast_to(each, shape) for name, each in _addends(positions) if each is not NOTHING}
    totals = np.zeros((len(members_by_index), len(addends), len(period.days)))
    edges = range(0, len(period.ids) + _LINES_AT_ONCE, _LINES_AT_ONCE)
    # For each index, how many of its lines come before each block.
    bounds_by_index = [each.lines.searchsorted(edges).tolist() for each in members_by_index]
    for block, (start, end) in enumerate(pairwise(edges)):
        stacked = np.stack([each[start:end] for each in addends.values()], axis=1, dtype=np.float64)
        for total, members, bounds in zip(totals, members_by_index, bounds_by_index, strict=True):
            first, stop = bounds[block], bounds[block + 1]
            if first < stop:
                held = None if members.held is None else members.held[first:stop]
                add_lines(total, stacked, members.lines[first:stop] - start, held)
    return dict(zip(addends, totals.swapaxes(0, 1), strict=True))


@compilable
def add_lines(total: Floats, addends: Floats, lines: Ints, held: Bools | None) -> None:
    """One after another, on the days that they are held. `addends` is lines by figures by days."""
    ours = addends.take(lines, axis=0)
    if held is not None:
        ours = or_zero(held[:, None], ours)
    ours[0] += total
    total[:] = ordered_sum(ours)


def _figures(totals: Mapping[str, Floats], period: HoldingPeriod) -> dict[str, Floats]:
    """As indices by days. A total that no line added to is 0, and a figure that does not apply is NaN."""
    market_value = totals["market_value"]
    # Many figures share these two, so they are read-only.
    zero, blank = (np.broadcast_to(each, market_value.shape) for each in (0.0, np.nan))
    counted = ("cash", "coupon_receivable", "stale_count", "refused_count", "unsolved", "fx_carried", "large_move")
    figures = dict.fromkeys(_FIGURES, blank) | dict.fromkeys(counted, zero) | dict(totals)

    measured = totals.get("measured_value", market_value)
    figures["yield_"] = ratio(totals["yield_"], totals["risk"])
    figures["yield_half_yearly"] = ratio(totals["yield_half_yearly"], totals["half_yearly_risk"])
    figures["modified_duration"] = ratio(totals["risk"], measured)
    figures["modified_duration_half_yearly"] = ratio(totals["half_yearly_risk"], measured)
    figures["yield_own_basis"] = ratio(totals["yield_own_basis"], totals["own_risk"])
    figures["modified_duration_own_basis"] = ratio(totals["own_risk"], measured)
    figures["effective_duration"] = ratio(totals.get("effective_risk", totals["risk"]), measured)
    figures["macaulay_duration"] = ratio(totals["macaulay_duration"], measured)
    figures["convexity"] = ratio(totals["convexity"], measured)
    figures["coupon"] = ratio(totals["coupon"], totals["notional"])
    figures["life"] = ratio(totals["life"], totals["notional"])
    figures["esg_score"] = ratio(totals.get("esg_score", blank), market_value)
    figures["stale_weight"] = ratio(totals.get("stale_weight", zero), market_value, 0.0)
    figures["green_share"] = blank if period.rules.daily else ratio(totals.get("green_share", zero), market_value)
    return figures


def _flags(positions: Positions, members: Members, figures: Mapping[str, Floats]) -> dict[str, list[bool]]:
    """Each flag that an index raises at all, and on which days."""
    days = np.arange(len(figures["count"]))
    flagged = {
        "empty": figures["opening_value"] == 0,
        "held-over": np.full(len(days), members.held_over),
        "stale-price": figures["stale_count"] > 0,
        "fx-carried": figures["fx_carried"] > 0,
        "forward-derived": (days > 0) & positions.forward_derived[members.lines].any(),
        "unsolved-yield": figures["unsolved"] > 0,
        "large-move": figures["large_move"] > 0,
    }
    return {flag: on.tolist() for flag, on in flagged.items() if on.any()}
