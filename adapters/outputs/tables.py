"""DataFrames as text tables, CSV, JSON, Parquet and workbooks. Users' text stays text in each."""

import csv
import io
import json
import re
from collections.abc import Iterable, Iterator
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from indexledger.domain.errors import LedgerError

# Text that a spreadsheet would take for a formula, or would once `ingest` had taken an apostrophe off.
FORMULA_START = r"^'*[=+\-@\t\r]"
_starts_as_formula = re.compile(FORMULA_START).match
_as_json = json.JSONEncoder(ensure_ascii=False).encode
_LONGEST_CELL = 32_767
_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_MOST_SHEET_ROWS = 1_048_575
_DISPLAY = Context(prec=400, rounding=ROUND_HALF_UP)
# Places shown in a table, by the end of the column's name.
_PLACES_BY_ENDING = {
    ("notional", "market_value", "cash", "receivable", "_value", "hedge"): 0,
    ("divisor", "convexity", "index_weight"): 2,
    ("weight", "share", "turnover", "fx_rate", "accrued", "price", "score", "factor"): 6,
    ("contribution",): 8,
    ("index_ratio",): 5,
}
_USUAL_PLACES = 4
_LEVELS = ("gross_price",)  # whatever their endings suggest
_COLUMN_GAP = "  "


def cells(column: "pd.Series[Any]") -> list[Any]:
    """Plain Python values, with None for a blank and ISO text for a date or a time."""
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        return [None if pd.isna(each) else each.isoformat(timespec="microseconds") for each in column]
    if column.dtype.kind == "M":
        days = column.to_numpy().astype("M8[D]").astype(str).tolist()
        return [None if day == "NaT" else day for day in days]
    if column.dtype.kind == "f":
        numbers = column.to_numpy()
        finite: list[Any] = np.where(np.isfinite(numbers), numbers, np.array(None)).tolist()
        return finite
    if isinstance(column.dtype, pd.StringDtype):
        texts: list[Any] = np.where(column.isna(), np.array(None), column.to_numpy(object)).tolist()
        return texts
    return [None if each is pd.NA or each != each else each for each in column.tolist()]


def records(frame: pd.DataFrame) -> list[dict[str, Any]]:
    return [dict(zip(frame.columns, row, strict=True)) for row in _rows(frame)]


def one_row(record: dict[str, Any]) -> pd.DataFrame:
    return pd.DataFrame([record])


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """With each record or list in a cell as JSON text, for the formats that hold nothing else."""
    nested = _nested_columns(frame)
    return frame.assign(**{name: frame[name].map(_as_json) for name in nested}) if nested else frame


def _nested_columns(frame: pd.DataFrame) -> list[str]:
    of_objects = (str(name) for name, column in frame.items() if column.dtype == object and len(column))
    return [name for name in of_objects if isinstance(frame[name].iloc[0], dict | list)]


def _rows(frame: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    return zip(*(cells(frame[name]) for name in frame.columns), strict=True)


def _distinct(column: "pd.Series[Any]") -> tuple[list[Any], NDArray[np.intp]]:
    """The column's `cells`, each once where that is safe, and every row's place among them."""
    if column.dtype == np.float64:
        places, bits = pd.factorize(column.to_numpy().view(np.int64))  # or -0.0 would be taken for 0.0
        return cells(pd.Series(bits.view(np.float64))), places
    if column.dtype.kind in "iM" or getattr(column.dtype, "storage", None) == "pyarrow":
        places, values = pd.factorize(column, use_na_sentinel=False)
        return cells(pd.Series(values)), places
    return cells(column), np.arange(len(column))


def _spread(texts: Iterable[str], places: NDArray[np.intp]) -> list[str]:
    spread: list[str] = np.fromiter(texts, object)[places].tolist()
    return spread


def to_csv(frame: pd.DataFrame) -> str:
    """Floats are the shortest text that reads back the same. An apostrophe keeps text from being a formula."""
    columns = []
    for _, column in flat(frame).items():
        values, places = _distinct(column)
        is_all_numbers = column.dtype == np.float64 and None not in values
        columns.append(_spread(map(repr if is_all_numbers else _csv_cell, values), places))
    lines = (",".join(row) or '""' for row in zip(*columns, strict=True))  # an empty line would be no row
    return "\n".join([_csv_line(frame.columns), *lines, ""])


def _csv_cell(cell: Any) -> str:
    if cell is None:
        return ""
    text = str(cell).lower() if isinstance(cell, bool) else str(cell)
    if isinstance(cell, str) and _starts_as_formula(cell):
        text = f"'{text}"
    if '"' in text or not text.isprintable():
        return _csv_line([text])
    return f'"{text}"' if "," in text else text


def _csv_line(row: Iterable[Any]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(row)
    return text.getvalue()[:-1]


def to_json(frame: pd.DataFrame) -> str:
    columns = []
    for name, column in frame.items():
        values, places = _distinct(column)
        key = f"{_as_json(str(name))}: "
        texts = map(repr if column.dtype == np.float64 and None not in values else _as_json, values)
        columns.append(_spread(map(key.__add__, texts), places))
    lines = "},\n{".join(map(", ".join, zip(*columns, strict=True)))
    return f"[\n{{{lines}}}\n]\n" if lines else "[]\n"


def to_parquet(frame: pd.DataFrame) -> bytes:
    return flat(frame).copy(deep=False).to_parquet(index=False)


def to_xlsx(frame: pd.DataFrame) -> bytes:
    import xlsxwriter

    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as workbook:
        add_sheet(workbook, "Data", frame)
    return data.getvalue()


def add_sheet(workbook: Any, title: str, frame: pd.DataFrame) -> Any:
    if len(frame) > _MOST_SHEET_ROWS:
        raise LedgerError(f"{len(frame):,} rows do not fit in a worksheet. Use --format csv or parquet.")
    nested = _nested_columns(frame)
    frame = flat(frame)
    sheet = workbook.add_worksheet(title)
    bold = workbook.add_format({"bold": True, "bottom": 1})
    as_date = workbook.add_format({"num_format": "yyyy-mm-dd"})
    sheet.freeze_panes(1, 0)
    for place, (name, column) in enumerate(frame.items()):
        sheet.write_string(0, place, name, bold)
        sheet.set_column(place, place, max(len(str(name)) + 2, 14))
        is_date = column.dtype.kind == "M" and not isinstance(column.dtype, pd.DatetimeTZDtype)
        for row, cell in enumerate(cells(column), 1):
            if is_date and cell:
                sheet.write_datetime(row, place, pd.Timestamp(cell), as_date)
            elif isinstance(cell, str):
                if len(cell) > _LONGEST_CELL and name in nested:
                    raise LedgerError(f"The {name} of row {row} does not fit in a cell. Use --format json.")
                sheet.write_string(row, place, cell)
            elif cell is not None:
                sheet.write(row, place, cell)
    return sheet


@cache
def places_for(column: str) -> int:
    if column in _LEVELS:
        return _USUAL_PLACES
    for endings, places in _PLACES_BY_ENDING.items():
        if column.endswith(endings):
            return places
    return _USUAL_PLACES


def rounded(number: float, places: int) -> str:
    """Half-up, on the number's shortest decimal form (G5)."""
    shown = _DISPLAY.quantize(Decimal(repr(number)), Decimal(1).scaleb(-places))
    if shown.is_zero():
        shown = abs(shown)  # never -0.00
    return f"{shown:,f}" if places <= 2 else f"{shown:f}"


def _all_rounded(numbers: list[float | None], places: int) -> list[str]:
    """As `rounded`, with "" for None. Clear of a half, a float rounds as its shortest decimal form does."""
    floats = np.array(numbers, np.float64)
    scaled = np.minimum(np.abs(floats), 2.0**53) * 10.0**places
    is_clear = np.abs(scaled - np.floor(scaled) - 0.5) > scaled * 2.0**-50
    style = f",.{places}f" if places <= 2 else f".{places}f"
    texts = list(map(format, np.where(is_clear & (scaled > 0.5), floats, 0.0).tolist(), repeat(style)))
    for row in np.flatnonzero(~is_clear).tolist():
        number = numbers[row]
        texts[row] = "" if number is None else rounded(number, places)
    return texts


def printable(text: str) -> str:
    """So that no file can move a terminal's cursor or change its colours."""
    return text if text.isprintable() else _CONTROLS.sub(lambda found: repr(found[0])[1:-1], text)


def to_table(frame: pd.DataFrame, width: int | None = None) -> tuple[str, list[str]]:
    """Aligned text, and the columns that do not fit the width. Columns with nothing in them are left out."""
    columns: list[list[str]] = []
    unshown: list[str] = []
    used = 0
    for label, column in flat(frame).items():
        name = str(label)
        values, places = _distinct(column)
        if values and all(map(_shows_as_blank, values)):
            continue
        texts = _aligned(name, column, values, places)
        used += len(texts[0])
        overflows = width is not None and used > width
        if columns and overflows:
            unshown.append(name)
        else:
            columns.append(texts)
        used += len(_COLUMN_GAP)
    lines = map(str.rstrip, map(_COLUMN_GAP.join, zip(*columns, strict=True)))
    return "\n".join([*lines, ""]), unshown


def _shows_as_blank(value: Any) -> bool:
    return value is None or value is False or value == ""


def _aligned(name: str, column: "pd.Series[Any]", values: list[Any], places: NDArray[np.intp]) -> list[str]:
    """The heading and the values, all of one width."""
    if column.dtype == np.float64 and not name.endswith("divisor"):
        shown = _all_rounded(values, places_for(name))
    else:
        shown = [printable(value) if type(value) is str else _shown(value, name) for value in values]
    if isinstance(column.dtype, pd.DatetimeTZDtype):
        shown = [f"{in_utc(text)}Z" if text else "" for text in shown]
    widest = max(map(len, [name, *shown]))
    pad = str.rjust if column.dtype.kind in "fi" else str.ljust
    return [pad(name, widest), *_spread(map(pad, shown, repeat(widest)), places)]


def in_utc(iso_time: str) -> str:
    """With its fraction, since commits can share a second and each one's time must lead back to it."""
    return iso_time.removesuffix("+00:00").removesuffix(".000000").replace("T", " ")


def _shown(value: Any, column: str) -> str:
    if isinstance(value, float):
        of_a_composite = column.endswith("divisor") and value < 1
        return rounded(value, 10 if of_a_composite else places_for(column))
    if value is None or value is False:
        return ""
    return "yes" if value is True else printable(str(value))
