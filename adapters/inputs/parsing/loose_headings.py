"""Holds a column that is only loosely named against what the flags and the titles say."""

import datetime as dt

import numpy as np

from indexledger.adapters.inputs.grid import Mask
from indexledger.adapters.inputs.kinds import LOOSE_HEADINGS
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.adapters.inputs.words import BLANK, clean
from indexledger.adapters.outputs.command_lines import command_line

from .dates import ORDERS, date_or_none
from .distinct import Distinct, quoted
from .headings import heading_key
from .titles import title_dates


def check_loose_headings(sheet: Sheet, options: ReadOptions) -> None:
    """A disagreement puts the sheet in doubt."""
    for name, loose in LOOSE_HEADINGS.items():
        is_settled = name in options.columns or name in options.constants
        if is_settled or name not in sheet.columns or heading_key(sheet.columns[name].label) not in loose:
            continue
        cells = Distinct.of(sheet.columns[name].text, BLANK)
        if name == "date":
            _check_dates(sheet, cells, options)
        elif source := clean(options.source or ""):
            _doubt(sheet, name, cells, cells.where(source.__ne__), f"--source is {source}", source)


def _check_dates(sheet: Sheet, cells: Distinct, options: ReadOptions) -> None:
    """Two dates in the titles are taken for the ends of a span."""
    titles = dict(title_dates(sheet.grid.head[: sheet.header], options.date_order))
    days = {options.date} if options.date else set[dt.date]().union(*titles.values())
    if not days:
        _warn_of_a_day_for_each_bond(sheet, cells)
        return

    def disagrees(text: str) -> bool:
        readings = {day for order in ORDERS if (day := date_or_none(text, options.date_order or order))}
        is_a_span = len(titles) > 1 and not options.date
        return bool(readings) and not any(
            min(days) <= day <= max(days) if is_a_span else day in days for day in readings
        )

    other = f"--date is {options.date}" if options.date else f"the title says {' and '.join(map(quoted, titles))}"
    _doubt(sheet, "date", cells, cells.where(disagrees), other, str(min(days)) if len(days) == 1 else "<date>")


def _warn_of_a_day_for_each_bond(sheet: Sheet, days: Distinct) -> None:
    is_of_prices = sheet.kind.name == "prices" and "id" in sheet.columns
    if is_of_prices and len(days.values) > 1 and len(sheet.columns["id"].text.unique()) == len(sheet):
        sheet.warnings.append(
            f"dates each bond's one price by its {sheet.label('date')!r}; "
            "if they are of one day, give --set date=YYYY-MM-DD"
        )


def _doubt(sheet: Sheet, name: str, cells: Distinct, differs: Mask, other: str, value: str) -> None:
    if not differs.any():
        return
    first = int(np.argmax(differs))
    keep = command_line(["--map", f"{name}={sheet.columns[name].label}"])
    message = (
        f"is {quoted(cells.values[cells.codes[first]])}, but {other}, and this heading may mean something else. "
        f"To read the column as the {name}, give {keep}. Otherwise\n  try: {command_line(['--set', f'{name}={value}'])}"
    )
    sheet.doubt(first, name, message)
