"""`explain`: from the previous level to a day's, bond by bond."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from indexledger.adapters.inputs.rulebook_files import rulings
from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.earnings import Gains
from indexledger.domain.calculation.figures import Row
from indexledger.domain.calculation.index_day import IndexDay
from indexledger.domain.calculation.levels import opening_level
from indexledger.domain.calculation.positions import Balances
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Floats, ratio, total
from indexledger.projections.levels.composite import ComponentPosition
from indexledger.projections.levels.conversion import rate_on
from indexledger.projections.levels.periods import value_day
from indexledger.projections.lineage.provenance import (
    Uses,
    inherited_level,
    inputs_of,
    inputs_of_composite,
    last_quotes,
)
from indexledger.usecases.frames import TEXT, from_columns, typed
from indexledger.usecases.results import CATCH_UP, NOT_REPLAYED, Explanation
from indexledger.usecases.view import LedgerView

from .constituents import cash, composite_day, ex_dividend, price_status
from .input_rows import INPUT_COLUMNS, InputColumns, by_bond, citations_by_bond, closing_price_origins, input_columns
from .level_series import Series
from .published_day import PublishedDay, PublishedLevel, published_day


@dataclass(frozen=True)
class _Derivation:
    """What a level comes from, whether the index holds bonds or other indices."""

    ids: list[str]
    opening: Balances
    closing: Balances
    uses: Uses
    arose: dict[str, Any]
    last_quotes: Uses


class _OtherLine(NamedTuple):
    """A part of a published return that no bond earned, and the published level that accounts for it."""

    id: str
    contribution: float
    use: str
    cited: PublishedLevel
    why: str


@dataclass(frozen=True)
class _Ends:
    """The two levels that an explanation joins."""

    previous_level: float
    level: float
    previous_divisor: float | None
    divisor: float | None
    others: list[_OtherLine]


def explain(view: LedgerView, index: str, day: int, series: Series) -> Explanation:
    """A published series must have the day."""
    published = None if series == "best" else published_day(view, index, day, series)
    known = published.view if published else view
    portfolio = known.portfolio(index)
    known.require_calculated(index, day)
    rows = known.tables.rows(index, day, day, known.commit)
    if not rows:
        raise LedgerError(f"{index} has no level on {date_of(day)}: it holds nothing, or a component has no level.")
    row = rows[0]
    before = known.tables.row_before(index, day, known.commit)
    if portfolio.is_composite:
        derivation = _of_composite(known, portfolio, row, before)
    else:
        derivation = _of_bonds(known, portfolio, index, row, before)

    date = pd.Timestamp(date_of(day))
    ends = _published_ends(published, row, before) if published else _calculated_ends(row, before)
    applied = _rulings_applied(known, index, day, derivation.arose)
    inherited = [inherited_level(known, portfolio, index, before.day)] if before else []
    inputs = input_columns(known, by_bond(Uses.join([derivation.uses, *inherited])))
    bonds = {
        "date": date,
        "index": index,
        **_with_others(_contributions(derivation.ids, derivation.opening, derivation.closing), ends.others),
        **_sources(derivation.ids, inputs, input_columns(known, derivation.last_quotes), ends.others),
        "previous_level": ends.previous_level,
        "level": ends.level,
        "previous_divisor": np.nan if ends.previous_divisor is None else ends.previous_divisor,
        "divisor": np.nan if ends.divisor is None else ends.divisor,
        "rulings": " ".join(applied),
    }
    if ends.others:
        # Only then, since programs pick out the four parts of a bond's return by their ending.
        bonds["other_contribution"] = [0.0] * len(derivation.ids) + [line.contribution for line in ends.others]
        bonds["opening_level"] = opening_level(row, before)
        cited = [_publication_cited(view, index, line) for line in ends.others]
        inputs = {name: [*column.tolist(), *(each[name] for each in cited)] for name, column in inputs.items()}
    return Explanation(
        index=index,
        date=date,
        commit=known.commit,
        previous_level=ends.previous_level,
        level=ends.level,
        previous_divisor=ends.previous_divisor,
        divisor=ends.divisor,
        bonds=pd.DataFrame(bonds),
        inputs=from_columns(inputs, INPUT_COLUMNS),
        rulings=applied,
        notes=view.fork_notices,
    )


def _calculated_ends(row: Row, before: Row | None) -> _Ends:
    previous_divisor = before.levels.tr_divisor if before else None
    return _Ends(opening_level(row, before), row.levels.total_return, previous_divisor, row.levels.tr_divisor, [])


def _published_ends(published: PublishedDay, row: Row, before: Row | None) -> _Ends:
    today, previous = published.today, published.previous
    commit = published.view.commit
    opening = opening_level(row, before)
    calculated = row.levels.total_return
    # An index that starts again after a gap does not open at its last level.
    starts_again = published.follows_on and previous is not None and previous.day != row.totals.previous_day
    start = opening if previous is None or starts_again else previous.level
    others = []
    if previous and not published.follows_on:
        opened_on = date_of(row.day if row.totals.previous_day is None else row.totals.previous_day)
        why = (
            f"The level published for {date_of(previous.day)} is {previous.level!r}, but this day's was calculated "
            f"at commit {commit} from {opening!r} on {opened_on}."
        )
        catch_up = float(ratio(calculated, start, 1.0) - ratio(calculated, opening, 1.0))
        others.append(_OtherLine(CATCH_UP, catch_up, "previous level", previous, why))
    if not today.is_given_by(row):
        why = f"The events at commit {commit} give {calculated!r}, not the published {today.level!r}. Run `verify`."
        others.append(_OtherLine(NOT_REPLAYED, float(ratio(today.level - calculated, start, 0.0)), "level", today, why))
    return _Ends(start, today.level, previous.divisor if previous else None, today.divisor, others)


def _with_others(columns: dict[str, Any], others: list[_OtherLine]) -> dict[str, Any]:
    """Each is a row after the bonds', which holds nothing."""
    extended = {}
    for name, values in columns.items():
        if name == "id":
            extended[name] = typed([*values, *(line.id for line in others)], TEXT)
        elif name == "contribution":
            extended[name] = np.append(values, [line.contribution for line in others])
        else:
            extended[name] = np.append(values, np.zeros(len(others)))
    return extended


def _publication_cited(view: LedgerView, index: str, line: _OtherLine) -> dict[str, Any]:
    commit = view.log.committed(line.cited.commit)
    assert commit is not None
    return dict.fromkeys(INPUT_COLUMNS) | {
        "id": line.id,
        "use": line.use,
        "date": date_of(line.cited.day),
        "kind": "publication",
        "subject": index,
        "value": f"level={line.cited.level!r}",
        "words": f"level {line.cited.level!r}",
        "commit": line.cited.commit,
        "actor": commit.actor,
        "reason": commit.reason,
    }


def _of_bonds(view: LedgerView, portfolio: Portfolio, index: str, row: Row, before: Row | None) -> _Derivation:
    index_day = value_day(view.context, portfolio, index, row.day)

    def on_the_day(balances: Balances) -> Balances:
        return Balances(**{name: index_day.cut(values) for name, values in _figures(balances).items()})

    return _Derivation(
        ids=index_day.bonds.id.tolist(),
        opening=on_the_day(index_day.positions.opening),
        closing=on_the_day(index_day.positions.closing),
        uses=inputs_of(view, portfolio, index_day),
        last_quotes=last_quotes(view, index_day),
        arose=_what_arose(portfolio, index_day, row, before),
    )


def _of_composite(view: LedgerView, portfolio: Portfolio, row: Row, before: Row | None) -> _Derivation:
    """A component is like a bond whose price is its level."""
    closing, opening = composite_day(view, portfolio, row.day)
    ids = [each.index for each in closing]
    units = ratio([100 * each.weight for each in closing], [each.at_rebalance.total_return for each in closing], 0.0)
    nothing = np.zeros(len(units))
    into = portfolio.first_rules.currency

    def as_bonds(components: list[ComponentPosition], day: int) -> Balances:
        fx = np.array([rate_on(view.context.market_data, each.converted_from, into, day) for each in components])
        return Balances(
            notional=units,
            clean=np.array([each.today.total_return for each in components]) / fx,
            accrued=nothing,
            receivable=nothing,
            income=nothing,
            principal=nothing,
            fx=fx,
            hedge=nothing,
        )

    return _Derivation(
        ids=ids,
        opening=as_bonds(opening, row.totals.previous_day or row.day),
        closing=as_bonds(closing, row.day),
        uses=inputs_of_composite(view, portfolio, closing, row),
        last_quotes=Uses.of([]),
        arose={"G1": before is None, "B3": any(each.converted_from for each in closing)},
    )


def _figures(balances: Balances) -> dict[str, Floats]:
    """Those from which a value is worked out."""
    return {
        "notional": balances.notional,
        "clean": balances.clean,
        "accrued": balances.accrued,
        "receivable": balances.receivable,
        "income": balances.income,
        "principal": balances.principal,
        "fx": balances.fx,
        "hedge": balances.hedge,
    }


def _contributions(ids: list[str], opening: Balances, closing: Balances) -> dict[str, Any]:
    """Each part is a share of the opening value, so that together they are the day's return."""
    whole = total(opening.value)

    def share(gain: Floats) -> Floats:
        return _without_negative_zero(ratio(gain, whole, 0.0))

    price, accrued, coupon, currency = map(share, Gains.between(opening, closing))
    columns = {
        "id": typed(ids, TEXT),
        "opening_weight": ratio(opening.value, whole, 0.0),
        "contribution": price + accrued + coupon + currency,
        "price_contribution": price,
        "accrued_contribution": accrued,
        "coupon_contribution": coupon,
        "currency_contribution": currency,
    }
    for label, side in (("opening", opening), ("closing", closing)):
        figures = _figures(side) | {"value": side.value}
        columns |= {f"{label}_{name}": _without_negative_zero(values) for name, values in figures.items()}
    return columns


def _without_negative_zero(values: Floats) -> Floats:
    return values + 0.0


def _sources(bonds: list[str], inputs: InputColumns, unread: InputColumns, others: list[_OtherLine]) -> dict[str, Any]:
    """Where each closing price came from, and all of each bond's inputs in one cell."""
    ids = [*bonds, *(line.id for line in others)]
    citations = citations_by_bond(inputs)
    for line in others:
        citations[line.id] = "; ".join(filter(None, (line.why, citations.get(line.id))))
    return closing_price_origins(ids, inputs, unread) | {"inputs": typed(list(map(citations.get, ids)), TEXT)}


def _rulings_applied(view: LedgerView, index: str, day: int, arose: dict[str, Any]) -> dict[str, str]:
    texts = rulings(view.portfolio(index).rules_on(day).calculation_version)
    listed = view.index_portfolio(index).edition_on(date_of(day)).rulebook.rulings
    return {ruling: texts.get(ruling, "") for ruling in listed if arose.get(ruling, True)}


def _what_arose(portfolio: Portfolio, index_day: IndexDay, row: Row, before: Row | None) -> dict[str, Any]:
    """Whether the case that a ruling covers arose that day. The other rulings always apply."""
    period = index_day.period
    flags = row.totals.flags.split(";")
    lags = index_day.resolved.linkage.lag_months
    cycle = index_day.resolved.schedule.cycle
    status = set(price_status(index_day))
    first_day = len(period.days) == 2
    paid = index_day.valuation.cash_flows.coupon[index_day.lines, -1].any()
    entering = first_day and index_day.holdings.entering.any()
    has_green_floor = any(step.step == "green-floor" for step in period.rules.weighting)
    return {
        "G1": before is None,
        **dict.fromkeys(("G2", "A1"), paid),
        "G3": "stale-price" in flags or "fx-carried" in flags,
        "G6": ex_dividend(index_day).any(),
        "G9": (cycle.step_days > 0).any() or ex_dividend(index_day).any() or (index_day.bonds.country == "CN").any(),
        "G10": index_day.resolved.announced.any(),
        "U2": (lags == 3).any(),
        "U3": (lags == 8).any(),
        "U7": "redeemed" in status,
        **dict.fromkeys(("A2", "A3"), entering),
        "A4": index_day.holdings.leaving.any(),
        "A11": "held-over" in flags or "empty" in flags,
        **dict.fromkeys(("A12", "E12"), bool(row.totals.refused_count)),
        "E2": first_day,
        "E4": row.totals.previous_day is None and date_of(row.day) > portfolio.adoption.base_date,
        "E5": "default" in status,
        "E9": (index_day.bonds.country == "TR").any() or (index_day.bonds.coupon_type == "zero").any(),
        "D6": "local-holiday" in status,
        "D7": (index_day.bonds.currency != index_day.index.currency).any(),
        "D8": index_day.index.hedged,
        "D9": period.rules.returns.cash == "deposit" and np.nan_to_num(cash(index_day)).any(),
        **dict.fromkeys(("C7", "C8", "C9", "C10"), has_green_floor),
    }
