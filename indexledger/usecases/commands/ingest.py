"""`ingest` and `correct`."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import islice, repeat
from typing import Any

import pandas as pd
import pyarrow as pa

from indexledger.adapters.inputs.formats.sources import Input
from indexledger.adapters.inputs.kinds import KINDS, LEVELS_IN_FULL
from indexledger.adapters.inputs.options import ReadOptions, load_mapping, save_mapping
from indexledger.adapters.inputs.reader import read_inputs
from indexledger.adapters.inputs.results import Reading
from indexledger.adapters.inputs.rulebook_files import built_in_names
from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.aggregates.feed import Feed, Outcome
from indexledger.domain.aggregates.routing import keeper_of
from indexledger.domain.errors import BadInput, LedgerError, MissingInput, Problem
from indexledger.domain.events import requests
from indexledger.domain.events.events import Committed, LevelsInherited
from indexledger.domain.events.supersession import Conflict, Mode, Recording
from indexledger.domain.facts import facts, feeds
from indexledger.domain.numerics.dates import day_of
from indexledger.usecases.arguments import DateLike, to_date, to_list, to_named
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.frames import TEXT, WHOLE, from_rows
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work
from indexledger.usecases.view import open_view

from .calendars import standard_holidays
from .propose import propose
from .proposed_inputs import as_reading, as_request, split_for_approval
from .recalculation import recalculate
from .series_names import NAMED_FEEDS, as_spelt_in, notes_on_spellings, with_figures_only_if_inherited
from .supplied_rows import Stated, notes_on_portfolios, require_whole, stated_portfolios
from .unreal_bonds import notes_on_retraction, refusal_of_retraction

_CHANGES = ("new", "completed", "corrected", "retracted")
_OUTCOMES = (*_CHANGES, "passed_over", "without_terms")
_STAGED_AT_ONCE = 64
_MODES: dict[str, Mode] = {"ingest": "ingest", "correct": "correct", "correct --retract": "retract"}


def record_inputs(
    resources: Resources,
    inputs: Sequence[Input],
    flags: Mapping[str, Any],
    authorship: Authorship,
    *,
    dry_run: bool,
) -> Receipt:
    if not inputs:
        raise LedgerError("Name at least one file.")
    mode = _MODES[authorship.command]
    options = _options(mode, **{name: value for name, value in flags.items() if name != "save_mapping"})
    if mode == "correct" and _has_inherited_levels(resources):
        options = replace(options, kinds=KINDS | {LEVELS_IN_FULL.name: LEVELS_IN_FULL})
    reading = read_inputs(inputs, options, lambda name: resources.report(f"Reading {name}"))
    if path := flags.get("save_mapping"):
        save_mapping(options, path)
    is_empty = not (reading.statements or reading.runs or reading.set_aside)
    with unit_of_work(resources, authorship, create=mode == "ingest", dry_run=dry_run or is_empty) as unit:
        notes = [*(_layouts(reading) if dry_run else []), *reading.warnings]
        ordinary, proposed = split_for_approval(reading, unit.controls, authorship.command)
        if proposed is None:
            receipt = unit.finish(_apply(unit, reading, mode))
        else:
            receipt = _record_and_propose(unit, ordinary, proposed, mode)
        return replace(receipt, notes=notes + receipt.notes)


def _has_inherited_levels(resources: Resources) -> bool:
    if not resources.database.exists():
        return False
    with open_view(resources, projections=False) as view:
        return bool(view.log.numbers_of(LevelsInherited, view.last_event))


def _record_and_propose(unit: UnitOfWork, ordinary: Reading | None, proposed: Reading, mode: Mode) -> Receipt:
    """Two commits, so that a proposal's own never changes a figure. Either both are made or neither is."""
    recorded = None
    if ordinary is not None:
        with unit.step(unit.author) as step:
            recorded = step.finish(_apply(step, ordinary, mode))
    request, payload = as_request(proposed, unit.author.command)
    with unit.step(unit.author) as step:
        proposal = propose(step, request, partial(apply_record, payload=payload), payload)
    unit.keep_steps()
    if recorded is None:
        return proposal
    notes = list(dict.fromkeys([*recorded.notes, *proposal.notes]))
    return replace(recorded, commit=recorded.commit or proposal.commit, notes=notes, proposal=proposal.proposal)


def apply_record(unit: UnitOfWork, request: requests.Record, payload: bytes) -> Receipt:
    return _apply(unit, as_reading(request, payload), _MODES[request.command])


def _apply(unit: UnitOfWork, reading: Reading, mode: Mode) -> Receipt:
    unit.cite(reading.files)
    unit.set_aside = _newly_set_aside(unit, reading)
    tally = record_reading(unit, reading, Recording(mode, frozenset(reading.coarse_files)))
    supplied = _supplied(unit, reading)
    notes = _unused(unit, reading)
    for kind in NAMED_FEEDS:
        if kind.name in reading.runs:
            notes += notes_on_spellings(unit.at(unit.commit - 1), unit, kind)
    notes += [f"Set aside {reading.files[each.file].name}, row {each.row}: {each.reason}" for each in reading.set_aside]
    if mode == "correct" and not tally.total("corrected"):
        notes.append("No recorded value was superseded. If one should have been, check the date, id and source.")
    impact, consequences = _after_retraction(unit, reading) if mode == "retract" else recalculate(unit)
    if supplied and mode != "retract":
        notes += notes_on_portfolios(unit, supplied, are_whole=mode == "ingest")
    if not (unit.set_aside or tally.total(*_CHANGES)):
        unit.discard()  # calendars alone are no reason for a commit
    return Receipt(None, tally.summary(), impact, notes=notes + consequences)


def _supplied(unit: UnitOfWork, reading: Reading) -> list[Stated]:
    stated = [
        each for run in reading.runs.get(feeds.PORTFOLIOS.name, ()) for each in stated_portfolios(unit, run.fetch())
    ]
    require_whole(unit, stated)
    return stated


def _after_retraction(unit: UnitOfWork, reading: Reading) -> tuple[pd.DataFrame, list[str]]:
    try:
        impact, notes = recalculate(unit)
    except MissingInput as missing:
        raise refusal_of_retraction(unit, reading, missing) from None
    return impact, notes + notes_on_retraction(unit, reading)


def _options(
    mode: Mode,
    *,
    mapping: str | os.PathLike[str] | None = None,
    map: Mapping[str, str] | Iterable[str] | None = None,
    date: DateLike | None = None,
    kind: str | None = None,
    source: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    skip_bad_rows: bool = False,
) -> ReadOptions:
    """What is given outright comes before what a mapping file says."""
    saved = load_mapping(mapping) if mapping else ReadOptions()
    renamed = _renamed_columns(map)
    given: dict[str, Any] = {"kind": kind, "source": source, "date_order": date_order, "decimal": decimal}
    return replace(
        saved,
        **{name: value for name, value in given.items() if value},
        columns={**saved.columns, **renamed},
        date=to_date(date, "--date") if date else None,
        skip_bad_rows=skip_bad_rows,
        partial=mode == "correct",
        keys_only=mode == "retract",
    )


def _renamed_columns(given: Mapping[str, str] | Iterable[str] | None) -> dict[str, str]:
    """The file's name for each of ours, from a mapping or from texts such as `price=PX_LAST`."""
    pairs = to_named(given)
    if pairs is None:
        split = [str(text).partition("=") for text in to_list(given)]
        pairs = [(ours, theirs) for ours, _, theirs in split]
    if not all(theirs for _, theirs in pairs):
        raise LedgerError("--map takes OURS=THEIRS, as in --map price=PX_LAST.")
    return {ours.strip(): theirs for ours, theirs in pairs}


class Tally:
    """What became of each row: a count by kind and outcome, and a problem for each that was refused."""

    def __init__(self, reading: Reading) -> None:
        self._files = reading.files
        self.counts: Counter[tuple[str, str]] = Counter()
        self.problems: list[Problem] = []

    def refuse(self, file: int, row: int, conflict: Conflict) -> None:
        self.problems.append(Problem(self._files[file].name, row, conflict.column, conflict.message))

    def total(self, *outcomes: str) -> int:
        return sum(count for (_, outcome), count in self.counts.items() if outcome in outcomes)

    def summary(self) -> pd.DataFrame:
        kinds = sorted({kind for kind, _ in self.counts})
        rows = ((kind, *(self.counts[kind, outcome] for outcome in _OUTCOMES)) for kind in kinds)
        return from_rows(rows, {"kind": TEXT} | dict.fromkeys(_OUTCOMES, WHOLE))


def record_reading(unit: UnitOfWork, reading: Reading, recording: Recording) -> Tally:
    tally = Tally(reading)
    _record_statements(unit, reading.statements, recording, tally)
    for name, runs in reading.runs.items():
        for run in runs:
            _record_rows(unit, feeds.FEED_KINDS[name], run.fetch(), recording, tally)
    if tally.problems:
        raise BadInput(tally.problems)
    return tally


def _record_statements(
    unit: UnitOfWork, statements: Sequence[facts.Statement], recording: Recording, tally: Tally
) -> None:
    keepers = [unit.load(*keeper_of(statement)) for statement in statements]
    for statement, keeper in zip(statements, keepers, strict=True):
        try:
            verdict = keeper.record(statement, recording)
        except Conflict as conflict:
            tally.refuse(statement.file, statement.row, conflict)
        else:
            outcome = "passed_over" if verdict == "repeated" else verdict
            tally.counts[statement.kind.KIND, outcome] += 1
    # Only now, since a bond's terms may come later in the same files.
    for statement in statements:
        bond = None if statement.kind is facts.Terms else statement.cells.get("id")
        if bond and not unit.load(Bond, bond).has_terms:
            tally.counts[statement.kind.KIND, "without_terms"] += 1
    unit.stage()


def _record_rows(unit: UnitOfWork, kind: feeds.FeedKind, table: pa.Table, recording: Recording, tally: Tally) -> None:
    if "id" in kind.key:
        places = unit.context.market_data.bonds.find(table["id"])
        tally.counts[kind.name, "without_terms"] += int((places < 0).sum())
    elif kind in NAMED_FEEDS:
        table = with_figures_only_if_inherited(unit.context, as_spelt_in(unit.at(unit.commit - 1), kind, table))
    passed_over = len(table)
    for outcome in _record_feed(unit, kind, table, recording):
        for change, count in outcome.counts.items():
            tally.counts[kind.name, change] += count
            passed_over -= count
        for refusal in outcome.refusals:
            tally.refuse(refusal.file, refusal.row, refusal.conflict)
    tally.counts[kind.name, "passed_over"] += passed_over


def _record_feed(unit: UnitOfWork, kind: feeds.FeedKind, table: pa.Table, recording: Recording) -> Iterator[Outcome]:
    """Some streams at a time, so that years of prices are not in memory twice. Threads do the compressing."""
    span = unit.log.feed_span(kind.name, unit.commit)
    streams = Feed.split(kind, table)

    def loaded(stream: str, rows: pa.Table) -> Feed:
        """A stream that cannot have been recorded yet is not looked for."""
        if span is None:
            return Feed(stream)
        first, last = span
        if kind.daily and not first <= day_of(rows["date"][0].as_py()) <= last:
            return Feed(stream)
        return unit.load_briefly(Feed, stream)

    previous: list[Feed] = []
    with ThreadPoolExecutor(unit.workers.count + 1) as pool:
        while some := list(islice(streams, _STAGED_AT_ONCE)):
            last_stream, _ = some[-1]
            unit.resources.report(f"Recording {last_stream}")
            aggregates = [loaded(stream, rows) for stream, rows in some]
            outcomes = pool.map(Feed.record, aggregates, (rows for _, rows in some), repeat(recording))
            unit.stage(*previous)  # while the threads work on the next
            yield from outcomes
            previous = aggregates
    unit.stage(*previous)


def _newly_set_aside(unit: UnitOfWork, reading: Reading) -> tuple[facts.SetAside, ...]:
    """Rows that are not already on record as set aside, so that a file read twice adds no commit."""
    if not reading.set_aside:
        return ()
    earlier = unit.log.numbered(Committed, 0, unit.last_event)
    known = {(event.files[each.file], each.row) for _, event in earlier for each in event.set_aside}
    return tuple(each for each in reading.set_aside if (reading.files[each.file], each.row) not in known)


def _unused(unit: UnitOfWork, reading: Reading) -> list[str]:
    """A misspelt calendar or rulebook would otherwise be recorded and silently have no effect."""
    portfolios = unit.context.portfolios.values()
    known = {
        "calendar": standard_holidays(unit).calendars | {portfolio.first_rules.calendar for portfolio in portfolios},
        "rulebook": {*built_in_names(), *unit.context.index_portfolios},
    }
    notes = []
    for column, names in known.items():
        stated = {each.cells[column] for each in reading.statements if column in each.cells}
        for name in sorted(stated - names):
            notes.append(f"No {column} named {name} is in use yet. The standard ones are {', '.join(sorted(names))}.")
    return notes


def _layouts(reading: Reading) -> list[str]:
    described = []
    for layout in reading.layouts:
        columns = ", ".join(
            ours if ours == theirs else f"{ours} from {theirs!r}" for ours, theirs in layout.columns.items()
        )
        form = "; ".join([layout.format, *layout.notes])
        parts = [f"{layout.file}: {layout.rows:,} rows of {layout.kind} ({form})", f"columns: {columns}"]
        if layout.ignored:
            parts.append(f"ignored: {', '.join(layout.ignored)}")
        if layout.blank:
            parts.append(f"{layout.blank:,} rows have no value")
        described.append("\n  ".join(parts))
    return described
