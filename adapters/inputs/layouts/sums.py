"""`--cumulate`: turns changes in a bond's amount, such as its auctions, into the amount after each."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Context, Decimal
from functools import reduce
from itertools import groupby

import numpy as np

from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.parsing.conflicts import Conflicts
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.domain.facts.facts import Amount, Statement
from indexledger.domain.facts.schema import plain
from indexledger.domain.facts.validation import InvalidFact, validated
from indexledger.domain.words import listing

from .steps import cells_under, rows_with

_EXACT = Context(prec=100)


def summed_columns(sheet: Sheet, options: ReadOptions) -> list[str]:
    return [name for name in options.cumulate if name in sheet.columns and sheet.kind.name == Amount.KIND]


def one_change_a_day(sheet: Sheet, changes: Iterable[Statement], names: Sequence[str]) -> list[Statement]:
    """Within a file, a day's rows add up. Across files they must agree, so that two downloads can overlap."""
    days = []
    for (bond, _), group in groupby(sorted(changes, key=_order), _key):
        *earlier, last = rows = list(group)
        cells = {name: value for row in rows for name, value in row.cells.items()}
        for name in names:
            if values := [row.cells[name] for row in rows if name in row.cells]:
                cells[name] = _total(values)
        if announced := [row.cells["announced"] for row in rows if "announced" in row.cells]:
            cells["announced"] = max(announced)
        if any(row.cells == last.cells for row in earlier):
            sheet.warnings.append(f"row {last.row}: repeats a row for {bond}, and both are added in")
        days.append(replace(last, cells=cells))
    return days


def later_issues(sheet: Sheet, changes: Iterable[Statement], options: ReadOptions) -> set[tuple[str, object]]:
    """The keys of the changes that cannot be a bond's first, as the mapping's `cumulate_from` tells."""
    can_be_first = np.ones(len(sheet), np.bool_)
    for theirs, word in options.mapping.cumulate_from.items():
        if (cells := cells_under(sheet, theirs, options)) is not None:
            can_be_first &= rows_with(cells, [word])
    first_rows = set(sheet.grid.rows[sheet.positions[can_be_first]].tolist())
    keys = [(_key(each), each.row in first_rows) for each in changes]
    return {key for key, _ in keys} - {key for key, is_first in keys if is_first}


def running_totals(
    changes: Iterable[Statement], names: Sequence[str], later: set[tuple[str, object]], conflicts: Conflicts
) -> Iterator[Statement]:
    """`changes` has one for each key, from all the files. A bond whose first issue is not among them is left out."""
    incomplete = []
    for bond, group in groupby(sorted(changes, key=_order), lambda each: each.cells["id"]):
        days = list(group)
        if _key(days[0]) in later:
            incomplete.append(bond)
        else:
            yield from _of_one_bond(days, names, conflicts)
    if incomplete:
        conflicts.reading.warnings.append(
            f"Passed over {listing(incomplete, at_most=5)}: a sum needs a bond's first issue, and these files have "
            "only later ones. Give a download that goes back further."
        )


def _of_one_bond(days: Sequence[Statement], names: Sequence[str], conflicts: Conflicts) -> Iterator[Statement]:
    totals: dict[str, Decimal] = {}
    blank = None
    for day in days:
        if day.cells.keys().isdisjoint(names):
            blank = blank or day
            continue
        if blank:
            message = "is blank, so the later sums are not known; give the change, or 0"
            conflicts.refuse(Amount.KIND, blank.file, blank.row, names[0], message)
            return
        totals |= {name: _total([totals.get(name, Decimal(0)), day.cells[name]]) for name in names if name in day.cells}
        cells = day.cells | totals
        try:
            validated(Amount, cells)
        except InvalidFact as invalid:
            fault = invalid.faults[0]
            conflicts.refuse(Amount.KIND, day.file, day.row, fault.column, f"added up so far: {fault.message}")
            return
        yield replace(day, cells=cells)


def _total(values: Iterable[Decimal]) -> Decimal:
    return Decimal(plain(reduce(_EXACT.add, values)))


def _key(change: Statement) -> tuple[str, object]:
    return change.cells["id"], change.cells["date"]


def _order(change: Statement) -> tuple[object, ...]:
    return *_key(change), change.row
