"""Reads all the inputs of one command, and merges what they say."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import pyarrow as pa

from indexledger.domain.errors import BadInput, Problem
from indexledger.domain.facts.facts import Statement
from indexledger.domain.facts.feeds import FeedKind

from .formats import sources
from .gathering import FileWarning, Gathering, Part
from .layouts.sums import running_totals
from .on_record import OnRecord
from .options import ReadOptions
from .parsing.conflicts import Conflicts
from .parsing.feeds import merge_tables
from .parsing.statements import merge_statements
from .results import Reading
from .shelf import Shelf, Shelved, runs

_NOTHING = OnRecord()


def read_inputs(
    inputs: Sequence[sources.Input],
    options: ReadOptions,
    on_file: Callable[[str], None] = lambda name: None,
    record: OnRecord = _NOTHING,
) -> Reading:
    """Read every input, calling `on_file` before each, or raise `BadInput` with all their problems."""
    options.require_valid()
    gathering = Gathering(options, record)
    gathering.add_inputs(inputs, on_file)
    parts = [part for _, part in sorted(gathering.parts.items())]
    reading = Reading(warnings=_worded(gathering.warnings), layouts=[part.layout for part in parts])
    reading.warnings += _unused_words(gathering)
    problems = gathering.problems + list(_unused_flags(gathering)) + _merge(parts, reading, options, record)
    if problems:
        raise BadInput(dict.fromkeys(problems))
    return reading


def _worded(warnings: list[FileWarning]) -> list[str]:
    """A warning that many files share, as a folder of daily files would, is given once."""
    files: dict[str, list[str]] = {}
    for file, text in sorted(set(warnings)):
        files.setdefault(text, []).append(file)
    worded = []
    for text, (first, *others) in files.items():
        where = f"{first} and {len(others):,} more" if others else first
        worded.append(f"{where}, {text}" if text.startswith("row ") else f"{where}: {text}")
    return worded


def _unused_flags(gathering: Gathering) -> Iterator[Problem]:
    """A flag that does nothing is likely to be misspelt, and the file then to be misread."""
    options = gathering.options
    if gathering.problems and not gathering.has_met_a_table:
        return
    unused = {
        ("--map", ours): f"no file has a column {theirs!r} to read as {ours}"
        for ours, theirs in options.columns.items()
    }
    if not gathering.problems:  # a file that was refused never met its flags
        needed = (theirs for theirs in options.ignore if theirs not in options.mapping.optional)
        unused |= {("--ignore", theirs): f"no file has a column {theirs!r}" for theirs in needed}
        for flag, names in options.changed_columns.items():
            unused |= {(flag, name): f"no file is read with a column {name}; give --kind, or --map" for name in names}
        if options.sheets:
            unused["--sheet", ""] = "no file is a workbook, or JSON with lists inside it"
    for (flag, name), message in unused.items():
        if (flag, name) not in gathering.flags_used:
            yield Problem(flag, None, None, message)


def _unused_words(gathering: Gathering) -> list[str]:
    """A word may be one that this file happens to lack, so only a column that has none of them is remarked on."""
    options = gathering.options
    idle_tables = [
        f"--translate changed no {ours}: no cell is in the first column of {table.file.name}"
        for ours, table in options.tables.items()
        if ("--translate", table.path) not in gathering.flags_used
    ]
    return idle_tables + [
        f"--translate changed no {ours}: no cell is {' or '.join(map(repr, list(words)[:5]))}"
        for ours, words in options.translate.items()
        if not options.mapping.name and gathering.flags_used.isdisjoint(("--translate", f"{ours}:{w}") for w in words)
    ]


def _merge(parts: list[Part], reading: Reading, options: ReadOptions, record: OnRecord) -> list[Problem]:
    """Fill in the reading with one fact for each key, and return the conflicts between the parts."""
    cited = [*(part.file for part in parts), *(table.file for table in options.tables.values())]
    reading.files = list(dict.fromkeys(cited))
    positions = {file: position for position, file in enumerate(reading.files)}
    reading.coarse_files = {positions[part.file] for part in parts if part.coarse}
    conflicts = Conflicts(reading)
    statements: list[Statement] = []
    changes: list[Statement] = []
    tables: dict[str, list[tuple[int, Shelved]]] = {}
    # Workbooks go last, so that where they agree with another file its fuller digits are kept.
    for part in sorted(parts, key=lambda part: part.coarse):
        file = positions[part.file]
        conflicts.labels[file, part.layout.kind] = part.layout.columns
        (changes if part.summed else statements).extend(
            replace(each, file=file) if file else each for each in part.statements
        )
        reading.set_aside += [row.model_copy(update={"file": file}) for row in part.set_aside]
        if part.table:
            tables.setdefault(part.layout.kind, []).append((file, part.table))
    reading.sums = _sums(parts, changes, conflicts)
    reading.statements = merge_statements(statements + reading.sums, conflicts, record, whole=options.whole_rows)
    feeds = {name: feed for name in sorted(tables) if (feed := options.kinds[name].feed)}
    reading.runs = {name: list(_merged_runs(feed, tables[name], conflicts, record)) for name, feed in feeds.items()}
    return conflicts.problems


def _sums(parts: list[Part], changes: list[Statement], conflicts: Conflicts) -> list[Statement]:
    names = sorted({name for part in parts for name in part.summed})
    later_issues = {key for part in parts for key in part.later_issues}
    once_each = merge_statements(changes, conflicts, _NOTHING, whole=False)
    return list(running_totals(once_each, names, later_issues, conflicts))


def _merged_runs(
    feed: FeedKind, by_file: Sequence[tuple[int, Shelved]], conflicts: Conflicts, record: OnRecord
) -> Iterator[Shelved]:
    def sourced(file: int, table: Shelved) -> pa.Table:
        return table.fetch().append_column("file", pa.repeat(pa.scalar(file, pa.int32()), table.rows))

    shelf = Shelf()
    for run in runs([table for _, table in by_file]):
        tables = [sourced(*by_file[position]) for position in run]
        merged = shelf.put(feed, merge_tables(feed, tables, conflicts, record))
        ids = [chunk.dictionary for table in tables for chunk in table["id"].chunks] if "id" in feed.key else None
        yield replace(merged, ids=pa.chunked_array(ids) if ids else None)
