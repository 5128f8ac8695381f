"""The European Central Bank's euro reference rates, which have a column for each currency."""

import re

import numpy as np
import pyarrow as pa

from indexledger.adapters.inputs.grid import Column, Grid
from indexledger.adapters.inputs.kinds import KINDS
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import Sheet

# The file never names its base, so only the ECB's own run of currencies is taken to mean the euro.
_HEADER = re.compile(r"DATE USD JPY (BGN )?(CYP )?CZK DKK (EEK )?GBP HUF( (?!EUR)[A-Z]{3})+")


def reference_rates(grid: Grid, options: ReadOptions) -> list[Sheet]:
    lines = [" ".join(cells).strip().upper() for cells in grid.head]
    headers = [position for position, line in enumerate(lines) if _HEADER.fullmatch(line)]
    if not headers:
        return []
    header = headers[0]
    date, *quoted = (index for index, cell in enumerate(grid.head[header]) if cell)
    days = grid.below(header)
    currencies = [grid.head[header][index] for index in quoted]
    rates = [grid.columns[index].take(days) for index in quoted]
    stored = [np.zeros(len(days), np.bool_) if rate.stored is None else rate.stored for rate in rates]
    positions = np.tile(days, len(quoted))
    columns = {
        "date": Column(grid.columns[date].text.take(positions), label=grid.head[header][date]),
        "base": Column.constant("EUR", len(positions), "(EUR)"),
        "quote": Column(pa.chunked_array([pa.repeat(code, len(days)) for code in currencies]), label="(heading)"),
        "spot": Column(
            pa.chunked_array([chunk for rate in rates for chunk in rate.text.chunks], pa.string()),
            np.concatenate(stored),
            "(each currency)",
        ),
    }
    sheet = Sheet(grid, KINDS["fx"], header, positions, columns, also_read=currencies)
    if grid.widths is not None:
        width = quoted[-1] + 1
        too_short = grid.widths[positions] < width
        too_long = grid.filled(range(width, len(grid.columns)))[positions]
        sheet.fault(np.flatnonzero(too_short | too_long), None, "does not have one cell for each currency")
    return [sheet]
