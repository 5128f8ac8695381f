"""Tells which publisher's layout a grid has, if any.

Most layouts are mapping files in `indexledger/mappings`. Those that need more than flags are functions, which return no
sheets for a grid that is not their own, and otherwise the grid's text under our own column names.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from indexledger.adapters.inputs.grid import Grid, Unreadable
from indexledger.adapters.inputs.kinds import KINDS
from indexledger.adapters.inputs.mapping_files import built_in_mapping, built_in_settings
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.parsing.headings import count_headings, locate
from indexledger.adapters.inputs.parsing.kind_choice import fits_a_kind
from indexledger.adapters.inputs.sheet import Sheet

from . import dmo, dmo_gilts_in_issue, ons

_LAYOUTS: dict[str, Callable[[Grid, ReadOptions], list[Sheet]]] = {
    "DMO gilt prices": dmo.prices,
    "DMO issuance history": dmo.issuance_history,
    "DMO gilts in issue": dmo_gilts_in_issue.gilts_in_issue,
    "ONS time series": ons.time_series,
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


def recognise_mapping(grid: Grid, options: ReadOptions) -> ReadOptions | None:
    """The first built-in mapping that fits the grid and any `--kind`. One that names a kind comes before the rest."""
    lines = [",".join(cells).strip(",") for cells in grid.titles_above(len(grid.head))]
    # A header is the first row with much of one about it, so there is no need to look through the data.
    header = next((cells for cells in grid.head if count_headings(cells, ReadOptions()) > 1), ())
    for name, settings in sorted(built_in_settings().items(), key=lambda item: "kind" not in item[1]):
        kind = settings.get("kind")
        is_wanted = kind is None or (kind in options.kinds and options.kind in (None, kind))
        if is_wanted and _fits(header, lines, settings):
            return built_in_mapping(name)
    return None


def _fits(header: Sequence[str], lines: list[str], settings: Mapping[str, Any]) -> bool:
    if "headings" in settings:
        if not all(locate(header, heading) for heading in settings["headings"]):
            return False
        # A user who has added the columns of another kind means that one.
        if fits_a_kind(header, ReadOptions(kinds={name: KINDS[name] for name in KINDS if name != settings["kind"]})):
            return False
    pattern = re.compile(settings.get("pattern", ".*"))
    found = next((line.split(",") for line in lines if pattern.fullmatch(line)), None)
    # A series' code could as well be one of our own headings, in capitals.
    return found is not None and ("kind" in settings or count_headings(found[1:], ReadOptions()) == 0)
