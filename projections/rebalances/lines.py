"""What every way of deciding does with lines: makes them from candidates, values them, and carries them on."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.valuation import value_period
from indexledger.domain.facts.vocabulary import LETTER_SCALE
from indexledger.domain.numerics.columns import among, texts
from indexledger.domain.numerics.kernels import Bools, Ints, Texts
from indexledger.domain.numerics.spans import Span
from indexledger.domain.rulebook.rulebook import indices_of
from indexledger.domain.rulebook.rules import Rules
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.constituents import ConstituentList, slice_labels
from indexledger.domain.selection.eligibility import ELIGIBLE, FORCED, HELD_OVER, Candidates
from indexledger.domain.selection.weighting import ValuedBonds
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.period_inputs import gather_close

from .candidates import endings


def constituents_from(
    context: CalculationContext, portfolio: Portfolio, rules: Rules, seen: Candidates, reasons: Texts
) -> ConstituentList:
    """The candidates of one close as a decision's lines, before any weighting."""
    bonds = seen.bonds.take((slice(None), 0))
    chosen = among(reasons, (ELIGIBLE, FORCED))
    inside: dict[str, Bools] = {}
    for index in indices_of(portfolio.rulebook, portfolio.part, rules):
        inside.setdefault(index.slice, eligibility.falls_in(index, rules, seen)[:, 0] & chosen)
    notches = np.minimum(np.broadcast_to(seen.rating[:, 0], chosen.shape), len(LETTER_SCALE))
    amount = eligibility.investable_amount(rules.eligibility, seen)
    amount = amount * eligibility.share_phased_in(rules.eligibility, seen)
    return ConstituentList(
        id=bonds.id,
        amount=amount[:, 0],
        factor=np.ones(len(chosen)),
        slices=slice_labels(inside),
        rule=reasons,
        rating=texts([*LETTER_SCALE, ""])[notches],
        green=context.market_data.actions.green(bonds, int(seen.frozen_on[0])),
        score=np.full(len(chosen), np.nan),
    )


def valued(
    context: CalculationContext, portfolio: Portfolio, rules: Rules, constituents: ConstituentList, day: int
) -> ValuedBonds:
    period = gather_close(context, portfolio, rules, constituents, day)
    valuation = value_period(period)
    marks = valuation.marks
    bonds = period.bonds.take((slice(None), 0))
    rate, _ = period.conversion.spot(bonds.currency, rules.currency)
    return ValuedBonds(
        bonds=bonds,
        value=constituents.notional * (marks.clean + marks.accrued)[:, 0] / 100 * rate[:, 0],
        duration=valuation.effective_duration[:, 0],
        duration_assumed=np.isnan(period.quotes.good.effective_duration[:, 0]),
    )


def held_over(lines: ConstituentList, name: str) -> ConstituentList:
    """As the old portfolio that one slice keeps (A11)."""
    slices, rule = (np.full(len(lines.id), text, dtype=object) for text in (name, HELD_OVER))
    return replace(lines, slices=slices, rule=rule)


def settlements(
    context: CalculationContext, portfolio: Portfolio, rules: Rules, ids: Texts, closes: Sequence[int], terms_on: int
) -> list[Ints]:
    """For each close, the day on which each bond's trades settle."""
    market_data, schedule = context.market_data, context.schedule(portfolio)
    resolved = market_data.resolve(market_data.bonds.on(ids, terms_on), rules)
    return [np.broadcast_to(schedule.settlement(rules, resolved, np.array([close])), ids.shape) for close in closes]


def less_repayments(
    context: CalculationContext, portfolio: Portfolio, rules: Rules, lines: ConstituentList, closes: Span, terms_on: int
) -> ConstituentList:
    """Without the principal that was repaid between two closes."""
    after, through = settlements(context, portfolio, rules, lines.id, closes, terms_on)
    left = context.market_data.actions.left_after_principal(lines.id, after, through)
    return replace(lines, amount=lines.amount * left)


def carried(
    context: CalculationContext, portfolio: Portfolio, rules: Rules, lines: ConstituentList, since: int, close: int
) -> ConstituentList:
    """What is left at one close of lines that were bought at an earlier one."""
    register = context.market_data.bonds
    schedule = context.schedule(portfolio)
    closes = np.array([close])
    bonds = register.versions.take(register.rows(register.places(lines.id), closes))
    settlement = schedule.settlement(rules, context.market_data.resolve(bonds, rules), closes)
    alive = endings(context.market_data, schedule, rules, bonds, closes, settlement)[:, 0] == ""
    return less_repayments(context, portfolio, rules, lines.take(alive), (since, close), close)
