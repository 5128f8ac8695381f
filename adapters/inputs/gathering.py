"""Takes each input in turn as far as facts, and keeps every fault and warning on the way."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from indexledger.domain.errors import Problem
from indexledger.domain.facts.facts import SetAside, SourceFile, Statement

from .formats import sources
from .formats.detection import read_grids
from .formats.records import content_hash, read_frame
from .grid import Grid, Unreadable
from .kinds import KINDS
from .layouts import pipeline, sums
from .on_record import OnRecord
from .options import WIDE_CELLS, ReadOptions
from .parsing import cautions
from .parsing.asides import sort_out
from .parsing.feeds import build_table
from .parsing.headers import NoTable
from .parsing.headings import locate, mapped_columns
from .parsing.statements import build_statements
from .results import Layout
from .sheet import Sheet
from .shelf import Shelf, Shelved
from .threads import one_ahead

_MOST_BYTES_READ_EARLY = 64 * 2**20
_FRAME = "DataFrame"
_WHAT_IS_IT = """is in the layout of the {title}, which does not say what its figures are. Give one of
  --kind inflation --set series=CPI
  --kind rates --set currency=USD
  --kind fx --set base=EUR --set quote=USD
  --kind levels"""


class FileWarning(NamedTuple):
    file: str
    text: str


class _Facts(NamedTuple):
    """A sheet has a feed's table or else statements. `blank` counts the rows passed over as having no value."""

    statements: list[Statement]
    table: pa.Table | None
    blank: int


@dataclass
class Part:
    """What one sheet said, before its file has a position among the others.

    The `summed` columns of its statements are changes, and `later_issues` the keys of those that cannot come first.
    """

    file: SourceFile
    coarse: bool
    layout: Layout
    statements: list[Statement]
    table: Shelved | None
    set_aside: list[SetAside]
    summed: list[str]
    later_issues: set[tuple[str, object]]


@dataclass
class Gathering:
    options: ReadOptions
    record: OnRecord
    parts: dict[tuple[str, str, str], Part] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[FileWarning] = field(default_factory=list)
    flags_used: set[tuple[str, str]] = field(default_factory=set)
    has_met_a_table: bool = False
    shelf: Shelf = field(default_factory=Shelf)

    def add_inputs(self, inputs: Sequence[sources.Input], on_file: Callable[[str], None]) -> None:
        for given, early in zip(inputs, one_ahead(self._read_early, inputs), strict=True):
            if early:
                name, sha256, grids = early
                on_file(name)
                self._add_grids(name, sha256, grids)
            else:
                self._add_input(given, on_file)

    def _read_early(self, given: sources.Input) -> tuple[str, str, list[Grid]] | None:
        """A sound CSV file of modest size. Any other input waits its turn, so that its faults come in order."""
        if self.options.tables or not isinstance(given, str | os.PathLike) or not os.fspath(given).endswith(".csv"):
            return None
        with suppress(OSError, ValueError, Unreadable):
            if Path(given).is_file() and 0 < Path(given).stat().st_size <= _MOST_BYTES_READ_EARLY:
                match list(islice(sources.find(given), 2)):
                    case [sources.Blob() as found]:
                        return found.name, found.sha256, read_grids(found.data, self.options)
        return None

    def _add_input(self, given: sources.Input, on_file: Callable[[str], None]) -> None:
        if not isinstance(given, str | os.PathLike):
            on_file(_FRAME)
            self._add_frame(given)
            return
        for found in sources.find(given):
            if isinstance(found, Problem):
                self.problems.append(found)
            elif isinstance(found, sources.Document):
                self.warnings.append(FileWarning(found.name, "passed over, since it is not a data file"))
            elif any(table.file.sha256 == found.sha256 for table in self.options.tables.values()):
                self.warnings.append(FileWarning(found.name, "passed over, since it is the table of --translate"))
            else:
                on_file(found.name)
                try:
                    self._add_grids(found.name, found.sha256, read_grids(found.data, self.options))
                except Unreadable as error:
                    self.problems.append(error.problem(found.name))

    def _add_frame(self, frame: object) -> None:
        import pandas

        try:
            if not isinstance(frame, pandas.DataFrame):
                raise Unreadable(f"give a path or a DataFrame, not a {type(frame).__name__}")
            grid = read_frame(frame, with_index=bool(self.options.wide))
            self._add_grids(_FRAME, content_hash(grid), [grid])
        except Unreadable as error:
            self.problems.append(error.problem(_FRAME))

    def _add_grids(self, name: str, sha256: str, grids: list[Grid]) -> None:
        """A workbook may have hidden sheets and sheets of notes, so long as one sheet is a table."""
        if not grids:
            self.warnings.append(FileWarning(name, "has no rows"))
        passed_over = []
        for grid in grids:
            its_name = f"{name}[{grid.part}]" if grid.part else name
            try:
                if grid.hidden:
                    raise NoTable("is hidden")
                self._add_grid(its_name, sha256, grid)
            except NoTable as error:
                passed_over.append(error.problem(its_name))
            except Unreadable as error:
                self.problems.append(error.problem(its_name))
        if len(passed_over) == len(grids) or self.options.sheets:
            self.problems += passed_over
        else:
            self.warnings += [FileWarning(each.file, f"passed over: {each.message}") for each in passed_over]

    def _add_grid(self, name: str, sha256: str, grid: Grid) -> None:
        options = self.options
        self.has_met_a_table = True
        self.warnings += [FileWarning(name, text) for text in grid.warnings]
        mapped = {name for cells in grid.head for name in mapped_columns(cells, options)}
        self.flags_used |= {("--map", name) for name in mapped} | set(self._found_in(grid))
        # A user who maps a column has said how to read the file, whoever published it.
        is_described = mapped or options.wide or options.no_header or options.mapping.name
        sheets, known = ([], None) if is_described or _is_ours(grid) else _as_published(grid, options)
        if not sheets:
            options = pipeline.with_date_from_title(grid, options.over(known) if known else options)
            if options.mapping.title and options.wide and not (options.kind or options.constants):
                raise Unreadable(_WHAT_IS_IT.format(title=options.mapping.title))
            sheets = [pipeline.find_columns(grid, options)]
        file = SourceFile(name=name, sha256=sha256, flags=options.recorded_flags())
        for sheet in sheets:
            self._add_sheet(file, pipeline.reshape(sheet, options, self.record.has_bond), options)

    def _found_in(self, grid: Grid) -> Iterator[tuple[str, str]]:
        if grid.name:
            yield "--sheet", ""
        yield from (("--map", ours) for ours, theirs in self.options.columns.items() if theirs == WIDE_CELLS)
        yield from (("--ignore", name) for name in self.options.ignore if any(locate(row, name) for row in grid.head))

    def _add_sheet(self, file: SourceFile, sheet: Sheet, options: ReadOptions) -> None:
        summed = sums.summed_columns(sheet, options)
        facts = _facts_of(sheet, options, summed)
        # With a row left out, every later sum would be wrong.
        failed = sort_out(sheet, file.name, options, may_skip=options.skip_bad_rows and not summed)
        data_rows = len(sheet) - failed.remarks
        if not data_rows and not options.where:
            sheet.warnings.append("has a header, but no rows")
        if options.mapping.caution:
            sheet.warnings.append(options.mapping.caution)
        statements = sums.one_change_a_day(sheet, facts.statements, summed) if summed else facts.statements
        self.flags_used |= sheet.flags_used | {("--cumulate", name) for name in summed}
        self.problems += [*failed.problems, *_date_not_used(file.name, sheet, failed.problems, options)]
        self.warnings += [FileWarning(file.name, text) for text in sheet.warnings]
        if sheet.doubts:
            # Its values may be misread, and would then be reported as conflicts.
            return
        layout = _layout(file.name, sheet, options, data_rows, facts.blank)
        shelved = None
        if sheet.kind.feed and facts.table is not None and len(facts.table):
            shelved = self.shelf.put(sheet.kind.feed, facts.table)
        later_issues = sums.later_issues(sheet, facts.statements, options) if summed else set()
        part = Part(file, sheet.grid.coarse, layout, statements, shelved, failed.set_aside, summed, later_issues)
        self.parts[file.name, file.sha256, sheet.kind.name] = part


def _is_ours(grid: Grid) -> bool:
    return any(set(cells) <= set(kind.columns) for cells in grid.head[:1] for kind in KINDS.values())


def _as_published(grid: Grid, options: ReadOptions) -> tuple[list[Sheet], ReadOptions | None]:
    """A publisher's sheets, or else its mapping. A file in our own columns does not wait for these to load."""
    from .publishers.recognition import recognise, recognise_mapping

    sheets = recognise(grid, options)
    return sheets, None if sheets else recognise_mapping(grid, options)


def _date_not_used(file: str, sheet: Sheet, problems: list[Problem], options: ReadOptions) -> Iterator[Problem]:
    label = sheet.label("date")
    if options.date and "date" in sheet.indices and not sheet.doubts and any(each.column == label for each in problems):
        yield Problem(
            file, None, label, f"comes before --date. If it is not the date,\n  try: --set date={options.date}"
        )


def _facts_of(sheet: Sheet, options: ReadOptions, summed: list[str]) -> _Facts:
    """What the sound rows say. Faults and cautions are noted on the sheet."""
    if not len(sheet):
        return _Facts([], None, 0)
    if sheet.kind.feed:
        table, blank = build_table(sheet, sheet.kind.feed, options)
        sheet.warnings += cautions.about_table(sheet, table)
        facts = _Facts([], table, blank)
    else:
        statements, blank = build_statements(sheet, options, summed)
        sheet.warnings += cautions.about_statements(sheet, statements)
        facts = _Facts(statements, None, blank)
    sheet.warnings += cautions.about_ids(facts.statements, facts.table)
    return facts


def _layout(file: str, sheet: Sheet, options: ReadOptions, rows: int, blank: int) -> Layout:
    grid = sheet.grid
    columns = {name: column.label for name, column in sheet.columns.items()}
    read = {*columns.values(), *sheet.also_read}
    labels = (grid.label(sheet.header, index) for index, cell in enumerate(grid.head[sheet.header]) if cell)
    publisher = sheet.publisher or options.mapping.title
    form = f"{publisher} ({grid.format})" if publisher else grid.format
    ignored = [label for label in labels if label not in read]
    return Layout(file, sheet.kind.name, form, columns, ignored, rows, blank, grid.notes + sheet.notes)
