"""The steps that choose rows and change cells. Each takes a sheet and gives one."""

import re
from collections.abc import Callable, Collection
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.adapters.inputs.grid import Column, Mask, Unreadable, mask
from indexledger.adapters.inputs.kinds import DATES
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.parsing.cells import Cells
from indexledger.adapters.inputs.parsing.dates import order_evidence
from indexledger.adapters.inputs.parsing.distinct import Distinct, quoted
from indexledger.adapters.inputs.parsing.headings import listed, locate, match_headings
from indexledger.adapters.inputs.parsing.widths import TOO_MANY_CELLS
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.adapters.inputs.words import BLANK_TEXT, squeeze, unquoted
from indexledger.domain.facts.schema import plain
from indexledger.domain.words import counted

from .matching import Translator, key_of, starred

_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|average):?", re.IGNORECASE)


def choose_rows(sheet: Sheet, options: ReadOptions) -> Sheet:
    """A row with a cell too many stays, to be refused: what it seems to hold may belong to another column."""
    for theirs, words in options.where.items():
        cells = cells_under(sheet, theirs, options)
        if cells is None:
            continue
        wanted = rows_with(cells, words)
        if len(sheet) and not wanted.any():
            present = listed([value or "" for value in cells.values])
            sheet.warnings.append(f"--where keeps no row, since its {theirs} is only ever {present or 'blank'}")
        _warn_of_near_misses(sheet, cells, wanted, words)
        wanted[[index for index, (first, *_) in sheet.faults.items() if first.message.startswith(TOO_MANY_CELLS)]] = (
            True
        )
        if not wanted.all():
            sheet.notes.append(f"{counted(int(np.sum(~wanted)), 'row')} left out by {theirs}")
            sheet = sheet.take(np.flatnonzero(wanted))
    return sheet


def _warn_of_near_misses(sheet: Sheet, cells: Distinct, wanted: Mask, words: Collection[str]) -> None:
    squeezed = {squeeze(word) for word in words if not word.isdigit()} - {""}
    nearly = np.flatnonzero(cells.where(lambda cell: squeeze(cell) in squeezed) & ~wanted)
    if len(nearly):
        spelling = quoted(cells.values[cells.codes[nearly[0]]])
        sheet.warn(nearly, None, f"is left out, since {spelling} is not spelt as in --where; give that spelling too")


def cells_under(sheet: Sheet, theirs: str, options: ReadOptions) -> Distinct | None:
    """One of the file's columns, for the sheet's rows. None if it is absent and may be."""
    headings = sheet.grid.head[sheet.header]
    indices = locate(headings, theirs)
    if len(indices) == 1:
        return Distinct.of(sheet.grid.columns[indices[0]].text.take(sheet.positions), [""])
    if not indices and theirs in options.mapping.optional:
        return None
    fault = "more than one column" if indices else "no column"
    raise Unreadable(f"has {fault} {theirs!r} to choose rows by; name one of {listed(headings)}, or #N for the Nth")


def rows_with(cells: Distinct, words: Collection[str]) -> Mask:
    keys = set(map(key_of, words))

    def is_wanted(cell: str) -> bool:
        if cell.lower() in BLANK_TEXT:
            return cell in keys or "" in keys
        return key_of(cell) in keys or any(starred(word, cell) is not None for word in words)

    return cells.where(is_wanted) | (~cells.filled() & ("" in keys))


def unquote_ids(sheet: Sheet, is_a_bond: Callable[[str], bool]) -> Sheet:
    """Release 1 kept the apostrophes, so a bond that was recorded with them keeps them."""
    if "id" in sheet.columns and mask(pc.ends_with(sheet.columns["id"].text, "'")).any():
        _rewrite(sheet, "id", lambda cell: cell if is_a_bond(cell) else unquoted(cell))
    return sheet


def drop_totals(sheet: Sheet, is_a_bond: Callable[[str], bool]) -> Sheet:
    """A total is usually told by its lack of a date, but where rows have none of their own it would pass for a bond."""
    if "id" not in sheet.columns or ("date" in sheet.indices and not sheet.across) or sheet.kind.name == "bonds":
        return sheet
    totals = Distinct.of(sheet.columns["id"].text, ()).where(
        lambda cell: _TOTAL.fullmatch(cell) and not is_a_bond(cell)
    )
    sheet.warn(np.flatnonzero(totals), "id", "passed over as a total, not a bond")
    return sheet.take(np.flatnonzero(~totals)) if totals.any() else sheet


def translate(sheet: Sheet, options: ReadOptions) -> Sheet:
    for name in sheet.columns.keys() & {*options.translate, *options.tables}:
        table, words = options.tables.get(name), options.translate.get(name, {})
        translator = Translator({**(table.words if table else {}), **words})
        _rewrite(sheet, name, translator)
        if table and not translator.used.isdisjoint(table.words):
            sheet.flags_used.add(("--translate", table.path))
        sheet.flags_used |= {("--translate", name), *(("--translate", f"{name}:{word}") for word in translator.used)}
    return sheet


def _rewrite(sheet: Sheet, name: str, change: Callable[[str], str]) -> None:
    column = sheet.columns[name]
    cells = Distinct.of(column.text, ())
    changed = [change(cell) for cell in cells.values]
    text = pa.chunked_array([pa.array([cell or None for cell in changed], pa.string()).take(cells.codes)])
    stored = column.stored
    if name in sheet.kind.numbers:
        # What a user types has a decimal point, whatever the file has.
        is_new = np.array([new != old and "," not in new for new, old in zip(changed, cells.values, strict=True)], bool)
        stored = is_new[cells.codes] if stored is None else stored | is_new[cells.codes]
    sheet.columns[name] = replace(column, text=text, stored=stored)


def set_constants(sheet: Sheet, options: ReadOptions) -> Sheet:
    for name, value in options.constants.items():
        if name == "date" and _is_a_plain_list_of_bonds(sheet, options):
            sheet.warnings.append("--set date is not used, since it would make these a change of terms; give --kind")
        elif name in sheet.kind.columns:
            _require_readable(sheet, name, value)
            sheet.columns[name] = _constant(sheet, name, value, len(sheet))
            sheet.flags_used.add(("--set", name))
    return sheet


def _is_a_plain_list_of_bonds(sheet: Sheet, options: ReadOptions) -> bool:
    """Terms with a date are a change of terms, which a list of bonds that lies beside a day's prices is not."""
    if sheet.kind.name != "bonds" or options.kind:
        return False
    return "date" not in match_headings(sheet.kind, sheet.grid.head[sheet.header], options)


def _constant(sheet: Sheet, name: str, value: str, count: int) -> Column:
    is_typed = name in sheet.kind.numbers and "," not in value
    return replace(Column.constant(value, count, f"--set {name}"), stored=np.ones(count, bool) if is_typed else None)


def _require_readable(sheet: Sheet, name: str, value: str) -> None:
    """So that a bad value is refused once, and is not read in the file's own notation."""
    if name in DATES and order_evidence([value]):
        raise Unreadable(f"{quoted(value)} is to be written as YYYY-MM-DD", column=f"--set {name}")
    if name == "time":
        return
    trial = Sheet(sheet.grid, sheet.kind, sheet.header, np.zeros(1, np.int64), {name: _constant(sheet, name, value, 1)})
    Cells(trial, ReadOptions()).distinct(name)
    for faults in trial.faults.values():
        raise Unreadable(faults[0].message, column=f"--set {name}")


def scale(sheet: Sheet, options: ReadOptions) -> Sheet:
    """A factor takes the place of any that the heading gives, so that millions are never multiplied out twice."""
    for name, column in sheet.columns.items():
        if name in options.scale and name in sheet.kind.numbers:
            if column.factor not in (1, options.scale[name]):
                sheet.warnings.append(
                    f"--scale takes the place of the {column.factor:,f} that {column.label!r} implies"
                )
            sheet.columns[name] = replace(column, factor=options.scale[name])
            sheet.flags_used.add(("--scale", name))
            sheet.notes.append(f"{name} multiplied by {plain(options.scale[name])}")
        elif column.factor != 1 and not sheet.publisher:
            sheet.notes.append(f"{name} multiplied by {column.factor:,f}, as its heading says")
    return sheet
