"""`retire`: end a rulebook's indices."""

import datetime as dt

from indexledger.domain.errors import LedgerError
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import unit_of_work

from .adoption import (
    defined,
    summary_of,
)
from .recalculation import recalculate


def retire(resources: Resources, name: str, on: dt.date, authorship: Authorship) -> Receipt:
    with unit_of_work(resources, authorship) as unit:
        index_portfolio = defined(unit, name.lower().removesuffix("/*"))
        index_portfolio.retire(on)
        for portfolio in unit.context.portfolios.values():
            rests_on_it = portfolio.is_composite and any(
                each.rulebook == index_portfolio.name for each in unit.context.read_by(portfolio)
            )
            if (
                rests_on_it
                and (portfolio.closed_through or 0) > next(iter(index_portfolio.portfolios.values())).last_day
            ):
                raise LedgerError(
                    f"{portfolio.id} is calculated from {index_portfolio.name} after {on}. Retire it first."
                )
        impact, notes = recalculate(unit)
        return unit.finish(summary_of([index_portfolio]), impact, notes=notes)
