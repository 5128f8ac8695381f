"""Facts that are recorded as given, but do less than whoever sent them is likely to expect."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.facts.facts import Action, Statement, Terms
from indexledger.domain.numerics.columns import texts
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.words import listing
from indexledger.usecases.unit_of_work import UnitOfWork


def surprises(unit: UnitOfWork, statements: Sequence[Statement]) -> Iterator[str]:
    repayments = (each.cells for each in statements if each.kind is Action and each.cells["action"] == "principal")
    unpaid = [
        f"{each['id']} on {each['date']}" for each in repayments if _loses_interest(unit, each["id"], each["date"])
    ]
    if unpaid:
        yield (
            f"Principal is repaid between coupon dates, and so with no accrued interest: {listing(unpaid, at_most=3)}. "
            "Correct the date, or give the interest that was paid with it as a `coupon` action."
        )
    if idle := sorted({each.cells["id"] for each in statements if _announces_nothing(each)}):
        yield (
            f"`announced` has no effect on {listing(idle, at_most=3)}. "
            "It is for terms that have a `date`, and for a `principal` or a `call`."
        )


def _loses_interest(unit: UnitOfWork, bond: str, date: dt.date) -> bool:
    market_data = unit.context.market_data
    is_paid = any(each.action == "coupon" and each.date == date for each in unit.load(Bond, bond).actions.current)
    if is_paid or bond not in market_data.bonds:
        return False
    day = day_of(date)
    terms = market_data.bonds.on(texts([bond]), day)
    schedule = market_data.resolved_register(unit.methodology_on(day)).take(terms.row).schedule
    period = schedule.period(schedule.cycle.index(np.array([day - 1])) + 1)
    return bool(schedule.rate[0] > 0 and day < period.end[0])


def _announces_nothing(statement: Statement) -> bool:
    cells = statement.cells
    if not cells.get("announced"):
        return False
    if statement.kind is Terms:
        return not cells.get("date")
    return statement.kind is Action and cells["action"] not in ("principal", "call")
