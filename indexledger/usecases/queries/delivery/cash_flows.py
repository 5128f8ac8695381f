"""`cashflows.csv`: what the bonds of `open.csv` are due to pay in the month after a close."""

from collections.abc import Container, Iterable
from functools import partial

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.bonds.resolved import ResolvedBonds
from indexledger.domain.calculation.payments_due import Payment, PaymentsDue
from indexledger.domain.facts.facts import Action
from indexledger.domain.numerics.columns import texts
from indexledger.domain.numerics.dates import anniversary, month_end, month_of
from indexledger.usecases.view import LedgerView

from .layout import Lines
from .opening import Opening


class CashFlowsDue:
    """Worked out once for all of a portfolio's indices, which between them hold these bonds."""

    def __init__(self, view: LedgerView, portfolio: Portfolio, bonds: Iterable[str], day: int) -> None:
        market_data = view.context.market_data
        register = market_data.bonds
        schedule = view.context.schedule(portfolio)
        rules = portfolio.rules_on(schedule.next_day(day))
        last = int(month_end(month_of(day) + 1) if schedule.ends_a_month(day) else anniversary(day, 1 / 12))
        ids = texts(sorted(set(bonds)))
        now, then = register.on(ids, day), register.on(ids, last)
        resolved = market_data.resolve(now, rules)
        settlement = np.broadcast_to(schedule.settlement(rules, resolved, np.array([day])), ids.shape)
        actions: dict[int, list[Action]] = {}
        for line, action in market_data.actions.of_each(ids):
            actions.setdefault(line, []).append(action)

        def terms_on(line: int, on: int) -> ResolvedBonds:
            return market_data.resolve(register.at(now.place[line : line + 1], on), rules)

        # Most bonds pay nothing in any one month, and are passed over together.
        next_coupon = resolved.schedule.period(resolved.schedule.cycle.index(np.full(len(ids), day)) + 1).end
        may_pay = {*np.flatnonzero((next_coupon <= last) | (now.row != then.row)).tolist(), *actions}
        self._currencies = dict(zip(ids, now.currency, strict=True))
        self._payments = {
            ids[line]: PaymentsDue(
                partial(terms_on, line),
                actions.get(line, ()),
                market_data.calendars,
                market_data.inflation,
                close=day,
                settlement=int(settlement[line]),
                last=last,
            ).listed()
            for line in may_pay
        }

    def lines(self, opening: Opening, held_before: Container[str]) -> Lines:
        """In order of day. A bond that has only just been bought gets nothing that had gone ex-dividend."""
        due: list[tuple[Payment, str, float]] = [
            (payment, bond, notional)
            for bond, notional in zip(opening.id, opening.notional.tolist(), strict=True)
            for payment in self._payments.get(bond, ())
            if notional and (bond in held_before or not payment.ex_dividend)
        ]
        due.sort(key=lambda each: each[0].day)
        per_100 = np.array([payment.per_100 for payment, _, _ in due])
        notionals = np.array([notional * payment.share for payment, _, notional in due])
        return {
            "id": [bond for _, bond, _ in due],
            "date": [payment.day for payment, _, _ in due],
            "kind": [payment.kind for payment, _, _ in due],
            "currency": [self._currencies[bond] for _, bond, _ in due],
            "notional": notionals,
            "per_100": per_100,
            "amount": notionals * per_100 / 100,
            "status": np.where(np.isnan(per_100), "not-yet-fixed", "fixed"),
            "ex_dividend": [payment.ex_dividend for payment, _, _ in due],
        }
