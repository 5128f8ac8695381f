"""Tells which publisher's layout a grid has, if any.

Each layout is a function that returns no sheets for a grid that is not its own, and otherwise the grid's text
under our own column names. Typing, checking and merging are then as for any other file.
"""

from collections.abc import Callable

from indexledger.adapters.inputs.grid import Grid, Unreadable
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import Sheet

from . import dmo, dmo_gilts_in_issue, ecb, ons

_LAYOUTS: dict[str, Callable[[Grid, ReadOptions], list[Sheet]]] = {
    "DMO gilt prices": dmo.prices,
    "DMO issuance history": dmo.issuance_history,
    "DMO gilts in issue": dmo_gilts_in_issue.gilts_in_issue,
    "ONS time series": ons.time_series,
    "ECB reference rates": ecb.reference_rates,
}


def recognise(grid: Grid, options: ReadOptions) -> list[Sheet]:
    for publisher, read in _LAYOUTS.items():
        sheets = read(grid, options)
        if not sheets:
            continue
        for sheet in sheets:
            sheet.publisher = publisher
        wanted = [sheet for sheet in sheets if options.kind in (None, sheet.kind.name)]
        if not wanted:
            raise Unreadable(f"is a file of {publisher}, which holds no {options.kind}; leave out --kind")
        if any(sheet.kind.name not in options.kinds for sheet in wanted):
            raise Unreadable(f"is a file of {publisher}, which holds no {' or '.join(options.kinds)}")
        return wanted
    return []
