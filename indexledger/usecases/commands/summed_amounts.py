"""A sum starts from nothing, so files that lack a bond's earlier changes give too small an amount."""

import datetime as dt
from collections.abc import Iterator

from indexledger.adapters.inputs.results import Reading
from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.errors import BadInput, Problem
from indexledger.domain.facts.facts import Statement
from indexledger.domain.words import listing
from indexledger.usecases.unit_of_work import UnitOfWork


def check_sums(unit: UnitOfWork, reading: Reading) -> Iterator[str]:
    """Refuses a sum that starts after a recorded amount, and remarks on one that starts after the bond's issue."""
    firsts: dict[str, Statement] = {}
    for statement in reading.sums:
        firsts.setdefault(statement.cells["id"], statement)
    problems = []
    late = []
    for name, first in firsts.items():
        bond, start = unit.load(Bond, name), first.cells["date"]
        summed = first.cells.keys() & {"amount", "held"}
        earlier = [each.date for each in bond.amounts.current if each.date < start and any(map(each.cells.get, summed))]
        if earlier:
            message = (
                f"the sum for {name} starts from nothing on {start}, but the ledger has a figure from {min(earlier)}; "
                "give all of the bond's changes in one command"
            )
            problems.append(Problem(reading.files[first.file].name, first.row, first.column, message))
        elif "amount" in summed and min((each.issue_date for each in bond.terms.current), default=dt.date.max) < start:
            late.append(name)
    if problems:
        raise BadInput(problems)
    if late:
        yield f"The sum for {listing(late, at_most=3)} starts after the issue date, so it may lack the first sale."
