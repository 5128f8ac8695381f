"""Types a sheet's columns, noting a fault for each cell that cannot be read."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from indexledger.adapters.inputs.grid import Mask, Positions, mask
from indexledger.adapters.inputs.kinds import DATES, PILLARS, QUOTES
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import Sheet
from indexledger.adapters.inputs.threads import in_parallel
from indexledger.adapters.inputs.words import BLANK, BLANK_TEXT, TEXT_READERS, WORD_READERS
from indexledger.domain.facts.feeds import DECIMAL, INSTANT, MOST_DIGITS, scaled

from . import dates
from .countries import read_country
from .decimals import MARKS, canonical, read_number
from .distinct import Distinct
from .notation import decide_date_order, decide_decimal_mark

_HOUR_US = 3_600_000_000
_CHUNK_ROWS = 2**16
_LOOKS_AHEAD = {"maturity", "last_coupon", "until"}
_YEARLY_KINDS = {"countries", "esg"}
_PERCENTAGES = {*QUOTES, *PILLARS, "coupon", "deposit_1m", "weight"}

_Decimals = tuple[Positions, NDArray[np.int8], Mask]


class Cells:
    """Reads the columns of one sheet, in the notation that the whole sheet shows."""

    def __init__(self, sheet: Sheet, options: ReadOptions) -> None:
        self.sheet = sheet
        self._dates = {name: Distinct.of(column.text, BLANK) for name, column in sheet.columns.items() if name in DATES}
        self._instants = self._plain_instants()
        if "time" in sheet.columns and self._instants is None:
            self._dates["time"] = Distinct.of(sheet.columns["time"].text, BLANK)
        self._order = decide_date_order(sheet, self._dates, options)
        self._mark = decide_decimal_mark(sheet, options)

    def distinct(self, name: str) -> Distinct:
        """Any column but `time`, as Python values."""
        sheet = self.sheet
        if name in DATES:
            return self._read_dates(name)
        if name in sheet.kind.numbers:
            return Distinct.of(self._number_text(name), BLANK).read(self._number_reader(name), sheet, name)
        if name in WORD_READERS:
            return Distinct.of(sheet.columns[name].text, BLANK).read(WORD_READERS[name], sheet, name)
        reader = read_country if name == "country" or name in sheet.named_by_country else TEXT_READERS[name]
        return Distinct.of(sheet.columns[name].text, BLANK_TEXT).read(reader, sheet, name)

    def _read_dates(self, name: str) -> Distinct:
        label = self.sheet.label(name)
        read_day = dates.read_month if name == "month" else dates.read_date
        closes_only = self.sheet.kind.name == "prices" and "time" not in self.sheet.columns

        takes_years = self.sheet.kind.name in _YEARLY_KINDS

        def read(text: str) -> dt.date:
            if dates.is_year(text) and not takes_years:
                raise ValueError(f"is only a year; say which day of it with --translate '{name}:*=*-12-31'")
            date = read_day(f"{text[:4]}-01-01" if dates.is_year(text) else text, self._order)
            if name in _LOOKS_AHEAD and date.year < 2000 and dates.has_short_year(text):
                raise ValueError(f"could be in {date.year} or {date.year + 100}; write the year in full")
            if closes_only and dates.has_time_of_day(text):
                raise ValueError(
                    "has a time of day; give a close as a date alone, or a tick's time with "
                    f"--map 'date={label}' --map 'time={label}'"
                )
            return date

        texts = self._dates[name]
        column = texts.read(read, self.sheet, name)
        short = np.flatnonzero(texts.where(dates.has_short_year) & column.filled())
        if len(short):
            code = texts.codes[short[0]]
            message = f"the year has two digits; {texts.values[code]!r} is read as {column.values[code]}"
            self.sheet.warn(short, name, message)
        if takes_years:
            message = "a year is read as its 1 January; if the facts came out later, say when with --set or --translate"
            self.sheet.warn(np.flatnonzero(texts.where(dates.is_year) & column.filled()), name, message)
        return column

    def _plain_instants(self) -> pa.Array | None:
        """Times that are all ISO timestamps, of which a file may have millions that differ."""
        try:
            return self.sheet.columns["time"].text.cast(INSTANT).combine_chunks()
        except (KeyError, pa.ArrowInvalid):
            return None

    def times(self, days: pa.Array) -> pa.Array:
        """The `time` column in UTC, given each row's date."""
        midnights = days.cast(pa.int32()).fill_null(0).to_numpy().astype(np.int64) * 24 * _HOUR_US
        instants = self._read_times(midnights) if self._instants is None else self._instants
        # A day lasts from its midnight in the furthest east to its end in the furthest west.
        elapsed = instants.cast(pa.int64()).fill_null(0).to_numpy() - midnights
        astray = (elapsed < -14 * _HOUR_US) | (elapsed >= 36 * _HOUR_US)
        astray &= mask(instants.is_valid()) & mask(days.is_valid())
        self.sheet.fault(np.flatnonzero(astray), "time", "is not on the row's date")
        return instants

    def _read_times(self, midnights: NDArray[np.int64]) -> pa.Array:
        column = self._dates["time"].read(partial(dates.read_time, order=self._order), self.sheet, "time")
        micros = np.array([time.microseconds if time else 0 for time in column.values], dtype=np.int64)
        undated = column.where(lambda time: not time.has_date)
        return pa.array(micros[column.codes] + midnights * undated, INSTANT, mask=~column.filled())

    def _number_text(self, name: str) -> pa.ChunkedArray:
        column = self.sheet.columns[name]
        if self._mark == "point" or column.stored is None:
            return column.text
        return pc.if_else(column.stored, pc.replace_substring(column.text, ".", ","), column.text)

    def _number_reader(self, name: str) -> Callable[[str], Decimal]:
        column = self.sheet.columns[name]
        percent = name in _PERCENTAGES or self.sheet.kind.name == "actions"

        def read(text: str) -> Decimal:
            number = read_number(text, self._mark, percent=percent, thirty_seconds=name in QUOTES)
            return canonical(number, column.factor, column.places)

        return read

    def decimals(self, name: str) -> pa.Array:
        """A feed's numbers, with no Python object for a cell that is a plain decimal."""
        text = self._number_text(name)
        pieces = [text[start : start + _CHUNK_ROWS] for start in range(0, len(text), _CHUNK_ROWS)]
        parts = in_parallel(partial(_plain_decimals, mark=MARKS[self._mark]), pieces)
        units, places, filled = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
        if self.sheet.columns[name].factor != 1:
            filled[:] = False  # each is multiplied out
        odd = np.flatnonzero(~filled & mask(text.is_valid()))
        if len(odd):
            column = Distinct.of(text.take(odd), BLANK).read(self._number_reader(name), self.sheet, name, odd)
            numbers = [scaled(value or Decimal(0)) for value in column.values]
            units[odd] = np.array([number["units"] for number in numbers])[column.codes]
            places[odd] = np.array([number["places"] for number in numbers])[column.codes]
            filled[odd] = column.filled()
        blank = None if filled.all() else pa.array(~filled)
        return pa.StructArray.from_arrays([units, places], fields=list(DECIMAL), mask=blank)


def _plain_decimals(text: pa.ChunkedArray, mark: str) -> _Decimals:
    """The units and places of the cells that are only digits and one mark, and which cells those are."""
    return _all_plain(text.combine_chunks(), mark) or _some_plain(text, mark)


def _all_plain(text: pa.Array, mark: str) -> _Decimals | None:
    """As `_some_plain`, but twice as quick, by taking the cells as one text. None unless all are plain and unpadded."""
    _, offsets, letters = text.buffers()
    if text.null_count or text.type != pa.string() or not letters:
        return None
    bounds = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)
    joined = letters[bounds[0] : bounds[-1]].to_pybytes()
    digits = joined.translate(None, mark.encode())
    marks = pc.find_substring(text, mark).to_numpy()
    lengths = np.diff(bounds)
    counts = lengths - (marks >= 0)
    ends = np.cumsum(counts, dtype=np.int32)
    has_one_mark_at_most = ends[-1] == len(digits)
    if not (has_one_mark_at_most and counts.min() > 0 and counts.max() <= MOST_DIGITS and digits.isdigit()):
        return None
    whole = pa.StringArray.from_buffers(len(text), pa.py_buffer(np.append(np.int32(0), ends)), pa.py_buffer(digits))
    units = whole.cast(pa.int64()).to_numpy().copy()
    places = np.where(marks >= 0, lengths - marks - 1, 0).astype(np.int8)
    _drop_trailing_zeros(units, places)
    return units, places, np.ones(len(text), np.bool_)


def _some_plain(text: pa.ChunkedArray, mark: str) -> _Decimals:
    text = pc.ascii_trim_whitespace(text.fill_null(""))
    lengths = pc.binary_length(text).to_numpy()
    marks = pc.find_substring(text, mark).to_numpy()
    digits = pc.replace_substring(text, mark, "", max_replacements=1)
    plain = mask(pc.ascii_is_decimal(digits)) & (lengths - (marks >= 0) <= MOST_DIGITS)
    if not plain.all():
        digits = pc.if_else(plain, digits, "0")
    units = digits.cast(pa.int64()).to_numpy().copy()
    places = np.where(plain & (marks >= 0), lengths - marks - 1, 0).astype(np.int8)
    _drop_trailing_zeros(units, places)
    return units, places, plain


def _drop_trailing_zeros(units: NDArray[np.int64], places: NDArray[np.int8]) -> None:
    """In place, so that 1.50 and 1.5 are stored alike."""
    padded = np.flatnonzero((places > 0) & (units // 10 * 10 == units))
    while len(padded):
        units[padded] //= 10
        places[padded] -= 1
        padded = padded[(places[padded] > 0) & (units[padded] % 10 == 0)]
