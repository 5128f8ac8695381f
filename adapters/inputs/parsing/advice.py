"""Works out from a table's cells which flags would read it. They are only ever shown, for the user to judge."""

import datetime as dt
import re
import statistics
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from indexledger.adapters.inputs.grid import Grid
from indexledger.adapters.inputs.kinds import AMOUNTS, DATES, KINDS, LOOSE_HEADINGS, QUOTES, Kind, Need
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.words import BLANK, WORD_READERS, clean, squeeze
from indexledger.adapters.outputs.command_lines import command_line

from .dates import date_or_none, is_written_date
from .decimals import is_number
from .header_row import full_rows, is_period
from .headings import COUNTRY_HEADINGS, columns_in, heading_key, ignored_columns, match_headings
from .kind_choice import unmet_needs
from .titles import title_dates
from .units import factor_in

Flag = tuple[str, ...]

_CODE = re.compile(r"'?(?=.*\d)[A-Z0-9][A-Z0-9-]{5,19}'?")
_NOT_A_VALUE = re.compile(r"dirty|gross|yield|ytm|coupon|cpn|duration|accrued|volume|weight|change")
_OTHER_DATES = {heading for name in DATES - {"date", "month"} for heading in KINDS["bonds"].headings.get(name, ())}
_USUAL_KINDS = ("prices", "amounts", "countries", "holidays")
_OFTEN_UNSAID = {
    "date", "country", "currency", "calendar", "series", "base", "quote", "attribute", "agency", "index", "rulebook",
    "decision", "reason",
}  # fmt: skip
_PRICES = (20, 250)
_LEAST_AMOUNT = 1_000
_LEAST_AMOUNT_IN_UNITS = 1_000_000


@dataclass(frozen=True)
class _Sample:
    """The first cells of a column that are not blank. `name` is what `--map` would call it."""

    index: int
    heading: str
    name: str
    cells: list[str]

    def mostly(self, test: Callable[[str], object]) -> bool:
        return sum(bool(test(cell)) for cell in self.cells) > len(self.cells) / 2

    @property
    def holds_dates(self) -> bool:
        return self.mostly(is_period)

    @property
    def holds_numbers(self) -> bool:
        return self.mostly(is_number) and not self.holds_dates

    @property
    def has_figures(self) -> bool:
        """Other than years, and the numbers of the rows."""
        counts_rows = any(self.cells == list(map(str, range(first, first + len(self.cells)))) for first in (0, 1))
        return not counts_rows and any(is_number(cell) and not is_period(cell) for cell in self.cells)

    @property
    def size(self) -> float:
        """Of the usual number's whole part, near enough."""
        wholes = (re.sub(r"\D", "", re.sub(r"[.,]\d{1,2}$|\.\d*$", "", cell))[:18] for cell in self.cells)
        return statistics.median_high([int(whole or 0) for whole in wholes] or [0])


def flags_to_try(grid: Grid, options: ReadOptions, header: int | None, nearest: Kind) -> str:
    """The end of a refusal. `header` is the row that has some known heading, if one has."""
    full = full_rows(grid.head)
    if not full or options.wide:
        return ""
    first = header if header is not None else full[0]
    headings = grid.head[first]
    rows = [grid.head[position] for position in full if position > first]
    flags: list[Flag] = []
    if header is None and _is_data(headings, rows):
        flags.append(("--no-header",))
        headings, rows = ("",) * len(headings), [headings, *rows]
    samples = _samples(headings, rows)
    if not samples:
        return ""
    title_days = {day for _, days in title_dates(grid.titles_above(first)) for day in days}
    flags += _for_a_wide_table(samples, options) or _for_columns(samples, headings, nearest, title_days, options)
    line = command_line([word for flag in flags for word in flag])
    return f". If this is what the columns hold,\n  try: {line}" if flags else ""


def _is_data(first: Sequence[str], rows: Sequence[Sequence[str]]) -> bool:
    """Whether the first row has dates and numbers just where the others have."""
    samples = _samples(first, rows)
    alike = all(each.mostly(test) == test(each.heading) for each in samples for test in (is_period, _is_typed))
    return alike and any(map(_is_typed, first))


def _is_typed(cell: str) -> bool:
    return is_period(cell) or is_number(cell)


def _samples(headings: Sequence[str], rows: Sequence[Sequence[str]]) -> list[_Sample]:
    samples = []
    for index, heading in enumerate(headings):
        name = heading if heading and headings.count(heading) == 1 and heading.isprintable() else f"#{index + 1}"
        if cells := [cell for row in rows[:20] if (cell := clean(row[index])).lower() not in BLANK]:
            samples.append(_Sample(index, heading, name, cells))
    return samples


def _for_a_wide_table(samples: Sequence[_Sample], options: ReadOptions) -> list[Flag]:
    first, *others = samples
    numbers = [each for each in others if each.holds_numbers]
    if sum(is_written_date(each.heading) for each in numbers) > 1:
        is_named = any(heading_key(each.heading) in KINDS["prices"].headings["id"] for each in samples)
        return [("--wide", "date"), *([] if is_named else [("--map", f"id={first.name}")])]
    if agencies := [each for each in samples if _is_an_agency(each.heading)]:
        return _for_agencies(samples, agencies)
    if not first.holds_dates or len(numbers) < max(2, len(others)) or not all(each.heading for each in numbers):
        return []
    if all(re.fullmatch(r"[A-Z]{3}", each.heading) for each in numbers):
        return [("--wide", "quote"), ("--set", "base=<base>")]
    if all(_PRICES[0] < each.size < _PRICES[1] for each in numbers) and options.kind in (None, "prices"):
        return [("--wide", "id")]
    return []


def _is_an_agency(heading: str) -> bool:
    with suppress(ValueError):
        return bool(WORD_READERS["agency"](heading))
    return False


def _for_agencies(samples: Sequence[_Sample], agencies: Sequence[_Sample]) -> list[Flag]:
    dates = [each for each in samples if each.holds_dates]
    named = [each for each in samples if heading_key(each.heading) in (*COUNTRY_HEADINGS, "issuer", "isin")]
    stray = [each for each in samples if each not in (*agencies, *named[:1], *dates[:1])]
    dated = ("--map", f"date={dates[0].name}") if dates else ("--set", "date=<date>")
    return [("--wide", "agency"), dated, *(("--ignore", each.name) for each in stray)]


def _for_columns(
    samples: Sequence[_Sample], headings: Sequence[str], nearest: Kind, days: set[dt.date], options: ReadOptions
) -> list[Flag]:
    """For the kind that leaves the least to be filled in, if the cells bear it out. `days` are those in the titles."""

    def flags_for(kind: Kind) -> list[Flag]:
        matches = match_headings(kind, headings, options)
        if any(each.index in matches.get("date", ()) and not each.holds_dates for each in samples):
            del matches["date"]
        taken = columns_in(matches) | ignored_columns(headings, options)
        free = [each for each in samples if each.index not in taken]
        needs = unmet_needs(kind, kind.needs if options.whole_rows else kind.key_needs, matches, options)
        return [flag for need in needs for flag in _meeting(need, kind, free, days)]

    def gaps(kind: Kind) -> int:
        return sum("=<" in flag[-1] for flag in flags_for(kind))

    def is_plausible(kind: Kind) -> bool:
        has_figures = any(each.has_figures for each in samples)
        if kind.name == "holidays":
            return not has_figures and any(each.mostly(is_written_date) for each in samples)
        has_values = any(_could_be(kind.needs[-1][0], kind, each) for each in samples)
        is_named = not match_headings(kind, headings, options).keys().isdisjoint(kind.values)
        return is_named or (has_values and bool(kind.numbers) == has_figures and gaps(kind) < len(kind.needs))

    if options.kind or len(match_headings(nearest, headings, options)) > 2:
        kinds = [nearest]
    else:
        usual = (options.kinds[name] for name in _USUAL_KINDS if name in options.kinds)
        kinds = list(filter(is_plausible, [nearest, *usual]))
    if not kinds:
        return []
    kind = min(kinds, key=gaps)
    return [*([] if options.kind else [("--kind", kind.name)]), *flags_for(kind)]


def _meeting(need: Need, kind: Kind, free: list[_Sample], days: set[dt.date]) -> Iterator[Flag]:
    """The column that it maps is taken out of `free`."""
    name = need[0]
    able = [each for each in free if _could_be(name, kind, each)]
    hints = sorted((word for word in kind.headings[name] if len(word) > 3), key=len, reverse=True)
    hinted = next(filter(None, ([each for each in able if word in squeeze(each.heading)] for word in hints)), [])
    is_the_only_figure = sum(each.holds_numbers for each in free) == 1
    is_told_by_its_cells = name in ("date", "id", "reason") or (name in ("price", "amount") and is_the_only_figure)
    likely = hinted or (able if is_told_by_its_cells else [])
    if name == "date" and len(days) == 1 and not hinted:
        yield "--set", f"date={min(days)}"
    elif name == "price" and (sides := _named_sides(able) or _buy_and_sell(able)):
        yield from sides
    elif len(likely) == 1 or (likely and name == "id"):
        free.remove(likely[0])
        yield "--map", f"{name}={likely[0].name}"
        if name in AMOUNTS and factor_in(likely[0].heading) == 1 and likely[0].size < _LEAST_AMOUNT_IN_UNITS:
            yield "--scale", f"{name}=1e6"
    elif name in _OFTEN_UNSAID or (name in ("id", "issuer") and not any(map(_is_words, free))):
        yield "--set", f"{name}=<{name}>"
    else:
        yield "--map", f"{name}=<heading>"


def _is_words(sample: _Sample) -> bool:
    return not sample.mostly(_is_typed)


def _named_sides(samples: Sequence[_Sample]) -> list[Flag]:
    named = {side: [each.name for each in samples if side in each.heading.lower()] for side in ("bid", "ask")}
    return [("--map", f"{side}={names[0]}") for side, names in named.items() if len(names) == 1]


def _buy_and_sell(samples: Sequence[_Sample]) -> list[Flag]:
    """These words are from either side's point of view, but the ask is the higher."""
    pair = [each for each in samples if squeeze(each.heading) in ("buy", "sell")]
    if len(pair) != 2:
        return []
    bid, ask = sorted(pair, key=lambda each: float(re.sub(r"[^\d.]|\.(?=.*\.)", "", each.cells[-1]).strip(".") or 0))
    return [("--map", f"bid={bid.name}"), ("--map", f"ask={ask.name}")]


def _could_be(name: str, kind: Kind, sample: _Sample) -> bool:
    if name in DATES:
        days = (date_or_none(cell, "dmy") or date_or_none(cell, "mdy") for cell in sample.cells)
        is_ahead = any(day and day > dt.date.today() for day in days) and kind.name != "holidays"
        is_of_terms = heading_key(sample.heading) in _OTHER_DATES | LOOSE_HEADINGS["date"] and kind.name == "prices"
        return sample.holds_dates and not (name == "date" and (is_ahead or is_of_terms))
    if name not in kind.numbers:
        return _is_words(sample) and (name != "id" or sample.mostly(_CODE.fullmatch))
    if not sample.holds_numbers or (name != "coupon" and _NOT_A_VALUE.search(squeeze(sample.heading))):
        return False
    if name in QUOTES:
        return _PRICES[0] < sample.size < _PRICES[1]
    return name not in AMOUNTS or sample.size >= _LEAST_AMOUNT
