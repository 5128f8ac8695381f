"""The UK Debt Management Office's reference prices and issuance history."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pyarrow.compute as pc

from indexledger.adapters.inputs.grid import Column, Grid
from indexledger.adapters.inputs.kinds import KINDS
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.adapters.inputs.words import squeeze

_TRANCHE = re.compile(r"""\d\s+["']?[A-Z]["']?$""")


def locate(cells: Sequence[str], **headings: str) -> dict[str, int]:
    """For each name, the first column whose squeezed heading starts with its pattern, if there is one."""
    keys = [squeeze(cell) for cell in cells]
    found = {}
    for name, start in headings.items():
        matching = [index for index, key in enumerate(keys) if re.match(start, key)]
        if matching:
            found[name] = matching[0]
    return found


def find_header(grid: Grid, **headings: str) -> tuple[int, dict[str, int]] | None:
    for position, cells in enumerate(grid.head):
        if any("isin" in cell.lower() for cell in cells):
            found = locate(cells, **headings)
            if len(found) == len(headings):
                return position, found
    return None


def in_pounds(millions: Column) -> Column:
    """Rounding to pence drops the noise of the publisher's floating point."""
    return replace(millions, factor=Decimal(10**6), places=2)


def prices(grid: Grid, options: ReadOptions) -> list[Sheet]:
    found = find_header(grid, name="giltname", id="isincode", date="closeofbusinessdate", price="cleanprice")
    if not found:
        return []
    header, at = found
    positions = grid.below(header, [at["date"], at["price"]])
    columns = {name: grid.column(header, at[name], positions) for name in ("date", "id", "price")}
    price = columns["price"].text
    unpriced = pc.match_substring_regex(price, r"^0([.,]0*)?$")
    columns["price"] = replace(columns["price"], text=pc.if_else(unpriced, None, price))
    return [Sheet(grid, KINDS["prices"], header, positions, columns)]


def issuance_history(grid: Grid, options: ReadOptions) -> list[Sheet]:
    found = find_header(
        grid, name="giltname", id="isincode", date="issuedate", amount="cumulativetotalamountinissuemillion"
    )
    if not found:
        return []
    header, at = found
    names, isins, dates = (grid.columns[at[name]].strings() for name in ("name", "id", "date"))
    operations = grid.below(header, [at["date"], at["amount"]]).tolist()
    main_isins: dict[int, str] = {}
    for block in _by_gilt(operations, names):
        untranched = [position for position in block if not _TRANCHE.search(names[position])]
        uses = Counter(isins[position] for position in untranched or block)
        main = max(uses, key=lambda isin: uses[isin])
        last_of_date = {dates[position] or position: position for position in block}
        main_isins |= dict.fromkeys(last_of_date.values(), main)
    positions = np.array(sorted(main_isins), dtype=np.int64)
    columns = {name: grid.column(header, at[name], positions) for name in ("date", "id", "amount")}
    columns["id"] = Column.of([main_isins[position] for position in sorted(main_isins)], columns["id"].label)
    columns["amount"] = in_pounds(columns["amount"])
    notes = ["amounts in millions; tranches under their gilt's ISIN; the last row of a date holds"]
    sheet = Sheet(grid, KINDS["amounts"], header, positions, columns, notes=notes)
    unnamed = [index for index, position in enumerate(positions) if not names[position]]
    sheet.fault(unnamed, "Gilt Name", "is blank, but it is needed to tell a tranche from its gilt")
    return [sheet]


def _by_gilt(positions: Sequence[int], names: Sequence[str]) -> Iterator[list[int]]:
    """A gilt's rows run together, and the names of its tranches share the figures of its coupon and year."""

    def gilt(numbered: tuple[int, int]) -> tuple[int, list[str]]:
        count, position = numbered
        rows_skipped = position - count
        return rows_skipped, re.findall(r"[\d¼½¾⅛⅜⅝⅞]", names[position])

    for _, run in itertools.groupby(enumerate(positions), gilt):
        yield [position for _, position in run]
