"""`explain`: from the previous level to a day's, bond by bond."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from indexledger.adapters.inputs.rulebook_files import rulings
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.calculation.levels import Row
from indexledger.domain.calculation.positions import Balances
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import ratio, total
from indexledger.projections.levels.periods import value_day
from indexledger.projections.lineage.provenance import (
    Use,
    inputs_of,
    inputs_of_composite,
)
from indexledger.usecases.frames import TEXT, WHOLE, typed
from indexledger.usecases.results import Explanation
from indexledger.usecases.view import LedgerView

from .constituents import composite_day, frame_of
from .journal import entry_frame

_SIDE = ("notional", "clean", "accrued", "receivable", "income", "principal", "fx", "hedge")
_PARTS = [f"{part}_contribution" for part in ("price", "accrued", "coupon", "currency")]


def explain(view: LedgerView, index: str, day: int) -> Explanation:
    portfolio = view.portfolio(index)
    view.require_closed(index, day)
    rows = view.tables.rows(index, day, day, view.commit)
    if not rows:
        raise LedgerError(f"{index} has no level on {date_of(day)}: it holds nothing, or a component has no level.")
    row, before = rows[0], view.tables.row_before(index, day, view.commit)
    if portfolio.is_composite:
        ids, sides = _of_composite(view, portfolio, day)
        inputs, arose = _frame(view, inputs_of_composite(view, ids, row)), {"G1": before is None}
    else:
        index_day = value_day(view.context, portfolio, index, day)
        ids = index_day.bonds.id.tolist()
        sides = [
            Balances(*(index_day.cut(getattr(side, name)) for name in _SIDE))
            for side in (index_day.positions.opening, index_day.positions.closing)
        ]
        inputs, arose = (
            _frame(view, inputs_of(view, portfolio, index_day)),
            _what_arose(portfolio, index_day, row, before),
        )

    previous_level = row.levels.total_return
    if before and before.day == row.totals.previous_day:
        previous_level = before.levels.total_return
    elif row.totals.previous_day is not None and row.totals.opening_value and row.levels.tr_divisor:
        previous_level = row.totals.opening_value / row.levels.tr_divisor
    texts = rulings()
    listed = view.index_portfolio(index).edition_on(date_of(day)).rulebook.rulings
    used = {ruling: texts.get(ruling, "") for ruling in listed if arose.get(ruling, True)}
    previous_divisor, date = before.levels.tr_divisor if before else None, pd.Timestamp(date_of(day))
    bonds = pd.DataFrame({"date": date, "index": index, **_contributions(ids, *sides), **_sources(ids, inputs)}).assign(
        previous_level=previous_level,
        level=row.levels.total_return,
        previous_divisor=np.nan if previous_divisor is None else previous_divisor,
        divisor=np.nan if row.levels.tr_divisor is None else row.levels.tr_divisor,
        rulings=" ".join(used),
    )
    figures = previous_level, row.levels.total_return, previous_divisor, row.levels.tr_divisor
    return Explanation(index, date, view.commit, *figures, bonds, inputs, used)


def _contributions(ids: list[str], opening: Balances, closing: Balances) -> dict[str, Any]:
    """Each part is a share of the opening value, so that together they are the day's return."""

    def clean(side: Balances) -> Any:
        return side.notional * side.clean / 100 + side.principal

    local_close = closing.local_market_value + closing.receivable + closing.local_cash
    gains = (
        (clean(closing) - clean(opening)) * opening.fx,
        (closing.notional * closing.accrued - opening.notional * opening.accrued) / 100 * opening.fx,
        (closing.receivable + closing.income - opening.receivable - opening.income) * opening.fx,
        local_close * (closing.fx - opening.fx) + closing.hedge - opening.hedge,
    )
    whole = total(opening.value)
    price, accrued, coupon, currency = parts = [ratio(gain, whole, 0.0) + 0.0 for gain in gains]
    columns: dict[str, Any] = {"id": typed(ids, TEXT), "opening_weight": ratio(opening.value, whole, 0.0)}
    columns |= {"contribution": price + accrued + coupon + currency, **dict(zip(_PARTS, parts, strict=True))}
    for label, side in (("opening", opening), ("closing", closing)):
        columns |= {f"{label}_{name}": getattr(side, name) + 0.0 for name in (*_SIDE, "value")}
    return columns


def _sources(ids: list[str], inputs: pd.DataFrame) -> dict[str, Any]:
    """The closing price's place, and all of each bond's inputs in one cell."""
    places: dict[str, list[str]] = defaultdict(list)
    prices: dict[str, tuple[Any, ...]] = {}
    for each in inputs.to_dict("records"):
        file = f", {each['file']} row {each['row']}" if each["file"] else ""
        places[each["id"]].append(f"{each['use']}: commit {each['commit']}{file}")
        if each["use"] == "closing price":
            prices[each["id"]] = each["commit"], each["file"], each["row"]
    commits, files, rows = ([prices.get(bond, (None, "", None))[part] for bond in ids] for part in range(3))
    return {
        "price_commit": typed(commits, WHOLE),
        "price_file": typed(files, TEXT),
        "price_row": typed(rows, WHOLE),
        "inputs": typed(["; ".join(places[bond]) for bond in ids], TEXT),
    }


def _of_composite(view: LedgerView, portfolio: Portfolio, day: int) -> tuple[list[str], list[Balances]]:
    """A component is like a bond whose price is its level."""
    closing, opening = composite_day(view, portfolio, day)
    units = np.array([100 * each.weight / each.at_rebalance.total_return for each in closing])
    nothing = np.zeros(len(units))
    prices = (np.array([each.today.total_return for each in side]) for side in (opening, closing))
    return [each.index for each in closing], [
        Balances(units, price, nothing, nothing, nothing, nothing, nothing + 1, nothing) for price in prices
    ]


def _what_arose(portfolio: Portfolio, index_day: IndexDay, row: Row, before: Row | None) -> dict[str, Any]:
    """Whether the case that a ruling covers arose that day. The other rulings always apply."""
    period, flags = index_day.period, row.totals.flags.split(";")
    held, lags = frame_of(index_day), index_day.resolved.linkage.lag_months
    status, first_day = set(held["price_status"]), len(period.days) == 2
    paid = index_day.valuation.cash_flows.coupon[index_day.lines, -1].any()
    entering = first_day and index_day.holdings.entering.any()
    return {
        "G1": before is None,
        **dict.fromkeys(("G2", "A1"), paid),
        "G3": "stale-price" in flags or "fx-carried" in flags,
        "G6": held["flags"].str.contains("ex-dividend").any(),
        "U2": (lags == 3).any(),
        "U3": (lags == 8).any(),
        "U7": "redeemed" in status,
        **dict.fromkeys(("A2", "A3"), entering),
        "A4": index_day.holdings.leaving.any(),
        "A11": "held-over" in flags or "empty" in flags,
        "A12": bool(row.totals.refused_count),
        "E2": first_day,
        "E4": row.totals.previous_day is None and date_of(row.day) > portfolio.adoption.base_date,
        "E5": "default" in status,
        "E9": (held["country"] == "TR").any(),
        "D6": "local-holiday" in status,
        "D7": (held["currency"] != index_day.index.currency).any(),
        "D8": index_day.index.hedged,
        "D9": period.rules.returns.cash == "deposit" and held["cash"].any(),
        **dict.fromkeys(("C7", "C8", "C9", "C10"), any(step.step == "green-floor" for step in period.rules.weighting)),
    }


_SHOWN = ["date", "kind", "subject", "value", "commit", "file", "row", "sha256", "actor", "reason"]


def _frame(view: LedgerView, uses: list[Use]) -> pd.DataFrame:
    uses = sorted(uses, key=lambda use: use[0])
    frame = entry_frame(view, (entry for *_, entry in uses))[_SHOWN]
    frame.insert(0, "use", typed([use[1] for use in uses], TEXT))
    frame.insert(0, "id", typed([use[0] for use in uses], TEXT))
    return frame
