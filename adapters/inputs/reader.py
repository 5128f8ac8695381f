"""Reads all the inputs of one command, and merges what they say."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import pyarrow as pa

from indexledger.domain.errors import BadInput, Problem
from indexledger.domain.facts.facts import SetAside, SourceFile, Statement
from indexledger.domain.facts.feeds import FeedKind

from .formats import sources
from .formats.detection import read_grids
from .formats.records import content_hash, read_frame
from .grid import Grid, Unreadable
from .options import ReadOptions
from .parsing import cautions
from .parsing.asides import sort_out
from .parsing.conflicts import Conflicts
from .parsing.feeds import build_table, merge_tables
from .parsing.headers import NoTable, read_header
from .parsing.headings import mapped_columns
from .parsing.statements import build_statements, merge_statements
from .publishers.recognition import recognise
from .results import Layout, Reading
from .sheet import Sheet
from .shelf import Shelf, Shelved, runs

_FRAME = "DataFrame"


class _Warning(NamedTuple):
    file: str
    text: str


class _Facts(NamedTuple):
    """A sheet has a feed's table or else statements. `blank` counts the rows passed over as having no value."""

    statements: list[Statement]
    table: pa.Table | None
    blank: int


@dataclass
class _Part:
    """What one sheet said, before its file has a position among the others."""

    file: SourceFile
    coarse: bool
    layout: Layout
    statements: list[Statement]
    table: Shelved | None
    set_aside: list[SetAside]


@dataclass
class _Gathering:
    options: ReadOptions
    parts: dict[tuple[str, str, str], _Part] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    warnings: list[_Warning] = field(default_factory=list)
    mapped: set[str] = field(default_factory=set)
    shelf: Shelf = field(default_factory=Shelf)

    def add_input(self, given: sources.Input, on_file: Callable[[str], None]) -> None:
        if not isinstance(given, str | os.PathLike):
            on_file(_FRAME)
            self._add_frame(given)
            return
        for found in sources.find(given):
            if isinstance(found, Problem):
                self.problems.append(found)
            elif isinstance(found, sources.Document):
                self.warnings.append(_Warning(found.name, "passed over, since it is not a data file"))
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
            grid = read_frame(frame)
            self._add_grids(_FRAME, content_hash(grid), [grid])
        except Unreadable as error:
            self.problems.append(error.problem(_FRAME))

    def _add_grids(self, name: str, sha256: str, grids: list[Grid]) -> None:
        """A workbook may have hidden sheets and sheets of notes, so long as one sheet is a table."""
        if not grids:
            self.warnings.append(_Warning(name, "has no rows"))
        passed_over = []
        for grid in grids:
            file = SourceFile(name=f"{name}[{grid.part}]" if grid.part else name, sha256=sha256)
            try:
                if grid.hidden:
                    raise NoTable("is hidden")
                for sheet in self._sheets(grid):
                    self._add_sheet(file, sheet)
            except NoTable as error:
                passed_over.append(error.problem(file.name))
            except Unreadable as error:
                self.problems.append(error.problem(file.name))
        if len(passed_over) == len(grids):
            self.problems += passed_over
        else:
            self.warnings += [_Warning(each.file, f"passed over: {each.message}") for each in passed_over]

    def _sheets(self, grid: Grid) -> list[Sheet]:
        mapped = {name for cells in grid.head for name in mapped_columns(cells, self.options)}
        self.mapped |= mapped
        # A user who maps a column has said how to read the file, whoever published it.
        recognised = [] if mapped else recognise(grid, self.options)
        return recognised or [read_header(grid, self.options)]

    def _add_sheet(self, file: SourceFile, sheet: Sheet) -> None:
        facts = _facts_of(sheet, self.options)
        failed = sort_out(sheet, file.name, self.options)
        data_rows = len(sheet) - failed.remarks
        if not data_rows:
            sheet.warnings.append("has a header, but no rows")
        self.problems += failed.problems
        self.warnings += [_Warning(file.name, text) for text in sheet.warnings]
        if sheet.doubts:
            # Its values may be misread, and would then be reported as conflicts.
            return
        layout = _layout(file.name, sheet, data_rows, facts.blank)
        shelved = None
        if sheet.kind.feed and facts.table is not None and len(facts.table):
            shelved = self.shelf.put(sheet.kind.feed, facts.table)
        part = _Part(file, sheet.grid.coarse, layout, facts.statements, shelved, failed.set_aside)
        self.parts[file.name, file.sha256, sheet.kind.name] = part


def _facts_of(sheet: Sheet, options: ReadOptions) -> _Facts:
    """What the sound rows say. Faults and cautions are noted on the sheet."""
    if not len(sheet):
        return _Facts([], None, 0)
    if sheet.kind.feed:
        table, blank = build_table(sheet, sheet.kind.feed, options)
        sheet.warnings += cautions.about_table(sheet, table)
        facts = _Facts([], table, blank)
    else:
        statements, blank = build_statements(sheet, options)
        sheet.warnings += cautions.about_statements(sheet, statements)
        facts = _Facts(statements, None, blank)
    sheet.warnings += cautions.about_ids(facts.statements, facts.table)
    return facts


def _layout(file: str, sheet: Sheet, rows: int, blank: int) -> Layout:
    grid = sheet.grid
    columns = {name: column.label for name, column in sheet.columns.items()}
    headings = [" ".join(cell.split()) for cell in grid.head[sheet.header] if cell]
    ignored = [heading for heading in headings if heading not in (*columns.values(), *sheet.also_read)]
    form = f"{sheet.publisher} ({grid.format})" if sheet.publisher else grid.format
    return Layout(file, sheet.kind.name, form, columns, ignored, rows, blank, grid.notes + sheet.notes)


def read_inputs(
    inputs: Sequence[sources.Input], options: ReadOptions, on_file: Callable[[str], None] = lambda name: None
) -> Reading:
    """Read every input, calling `on_file` before each, or raise `BadInput` with all their problems."""
    options.require_valid()
    gathering = _Gathering(options)
    for given in inputs:
        gathering.add_input(given, on_file)
    parts = [part for _, part in sorted(gathering.parts.items())]
    reading = Reading(warnings=_worded(gathering.warnings), layouts=[part.layout for part in parts])
    problems = gathering.problems + list(_unused_mappings(gathering)) + _merge(parts, reading, options)
    if problems:
        raise BadInput(dict.fromkeys(problems))
    return reading


def _worded(warnings: list[_Warning]) -> list[str]:
    """A warning that many files share, as a folder of daily files would, is given once."""
    files: dict[str, list[str]] = {}
    for file, text in sorted(set(warnings)):
        files.setdefault(text, []).append(file)
    worded = []
    for text, (first, *others) in files.items():
        where = f"{first} and {len(others):,} more" if others else first
        worded.append(f"{where}, {text}" if text.startswith("row ") else f"{where}: {text}")
    return worded


def _unused_mappings(gathering: _Gathering) -> Iterator[Problem]:
    for ours, theirs in gathering.options.columns.items():
        if ours not in gathering.mapped:
            yield Problem("--map", None, None, f"no file has a column {theirs!r} to read as {ours}")


def _merge(parts: list[_Part], reading: Reading, options: ReadOptions) -> list[Problem]:
    """Fill in the reading with one fact for each key, and return the conflicts between the parts."""
    reading.files = list(dict.fromkeys(part.file for part in parts))
    positions = {file: position for position, file in enumerate(reading.files)}
    reading.coarse_files = {positions[part.file] for part in parts if part.coarse}
    conflicts = Conflicts(reading)
    statements: list[Statement] = []
    tables: dict[str, list[tuple[int, Shelved]]] = {}
    # Workbooks go last, so that where they agree with another file its fuller digits are kept.
    for part in sorted(parts, key=lambda part: part.coarse):
        file = positions[part.file]
        conflicts.labels[file, part.layout.kind] = part.layout.columns
        statements += [replace(each, file=file) if file else each for each in part.statements]
        reading.set_aside += [row.model_copy(update={"file": file}) for row in part.set_aside]
        if part.table:
            tables.setdefault(part.layout.kind, []).append((file, part.table))
    reading.statements = merge_statements(statements, conflicts, whole=options.whole_rows)
    feeds = {name: feed for name in sorted(tables) if (feed := options.kinds[name].feed)}
    reading.runs = {name: list(_merged_runs(feed, tables[name], conflicts)) for name, feed in feeds.items()}
    return conflicts.problems


def _merged_runs(feed: FeedKind, by_file: Sequence[tuple[int, Shelved]], conflicts: Conflicts) -> Iterator[Shelved]:
    def sourced(file: int, table: Shelved) -> pa.Table:
        return table.fetch().append_column("file", pa.repeat(pa.scalar(file, pa.int32()), table.rows))

    shelf = Shelf()
    for run in runs([table for _, table in by_file]):
        yield shelf.put(feed, merge_tables(feed, [sourced(*by_file[position]) for position in run], conflicts))
