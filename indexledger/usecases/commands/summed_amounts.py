"""A sum starts from nothing, so files that lack a bond's earlier changes give too small an amount."""

import datetime as dt
from collections.abc import Iterator
from itertools import groupby

from indexledger.adapters.inputs.kinds import SUMMABLE
from indexledger.adapters.inputs.results import Reading
from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.errors import BadInput, Problem
from indexledger.domain.words import listing
from indexledger.usecases.unit_of_work import UnitOfWork


def check_sums(unit: UnitOfWork, reading: Reading) -> Iterator[str]:
    """Refuses a sum that starts after a recorded amount. Remarks on one that may start late, or leave others stale."""
    problems = []
    late = []
    outdated = []
    for name, group in groupby(reading.sums, lambda each: each.cells["id"]):
        sums = list(group)
        bond, first, last = unit.load(Bond, name), sums[0], sums[-1].cells
        start, summed = first.cells["date"], first.cells.keys() & set(SUMMABLE)
        recorded = {each.date: each.cells for each in bond.amounts.current if any(map(each.cells.get, summed))}
        if min(recorded, default=start) < start:
            message = (
                f"the sum for {name} starts from nothing on {start}, but the ledger has a figure from {min(recorded)}; "
                "give all of the bond's changes in one command"
            )
            problems.append(Problem(reading.files[first.file].name, first.row, first.column, message))
        elif "amount" in summed and min((each.issue_date for each in bond.terms.current), default=dt.date.max) < start:
            late.append(name)
        is_new = any(recorded.get(last["date"], {}).get(column) != last.get(column) for column in summed)
        if is_new and max(recorded, default=start) > last["date"]:
            outdated.append(name)
    if problems:
        raise BadInput(problems)
    if late:
        yield f"The sum for {listing(late, at_most=3)} starts after the issue date, so it may lack the first sale."
    if outdated:
        yield (
            f"The later amounts of {listing(outdated, at_most=3)} are left as they were. "
            "If they are sums too, give `correct` all of the changes."
        )
