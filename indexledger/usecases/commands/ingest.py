"""`ingest` and `correct`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from indexledger.adapters.inputs.formats.sources import Input
from indexledger.adapters.inputs.kinds import KINDS, LEVELS_IN_FULL
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.reader import read_inputs
from indexledger.adapters.inputs.results import Reading
from indexledger.adapters.inputs.rulebook_files import built_in_names
from indexledger.adapters.inputs.shelf import Shelved
from indexledger.domain.errors import LedgerError, MissingInput
from indexledger.domain.events import requests
from indexledger.domain.events.events import Committed, LevelsInherited
from indexledger.domain.events.formats import FIRST_FORMAT
from indexledger.domain.events.supersession import Mode, Recording
from indexledger.domain.facts import facts, feeds
from indexledger.domain.words import counted
from indexledger.usecases.arguments import to_list
from indexledger.usecases.authorship import Authorship
from indexledger.usecases.reading_flags import read_options
from indexledger.usecases.resources import Resources
from indexledger.usecases.results import Receipt
from indexledger.usecases.unit_of_work import UnitOfWork, unit_of_work
from indexledger.usecases.view import open_view

from .calendars import standard_holidays
from .idle_overrides import judge_overrides
from .on_record import on_record
from .propose import propose
from .proposed_inputs import as_reading, as_request, split_for_approval
from .recalculation import recalculate
from .series_names import NAMED_FEEDS, notes_on_spellings
from .summed_amounts import check_sums
from .supplied_rows import Stated, notes_on_portfolios, require_whole, stated_portfolios
from .surprising_facts import surprises
from .tally import CHANGES, record_reading
from .unmatched import notes_on_unmatched
from .unreal_bonds import notes_on_retraction, refusal_of_retraction
from .versioned_inputs import as_first_read, unread_by_version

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
    flags = {name: to_list(value) if isinstance(value, Iterator) else value for name, value in flags.items()}
    options = read_options(**{name: value for name, value in flags.items() if name != "save_mapping"})
    options = replace(options, partial=mode == "correct", keys_only=mode == "retract")
    if mode == "correct" and _has_inherited_levels(resources):
        options = replace(options, kinds=KINDS | {LEVELS_IN_FULL.name: LEVELS_IN_FULL})
    with on_record(resources, mode) as record:
        reading = read_inputs(inputs, options, lambda name: resources.report(f"Reading {name}"), record)
    if path := flags.get("save_mapping"):
        from indexledger.adapters.inputs.mapping_files import save_mapping

        save_mapping(options, path)
    is_empty = not (reading.statements or reading.runs or reading.set_aside)
    with unit_of_work(resources, authorship, create=mode == "ingest", dry_run=dry_run or is_empty) as unit:
        notes = [*(_layouts(reading) if dry_run else []), *reading.warnings, *_notes_on_kept_date(options, flags)]
        is_recognised = any(file.flags for file in reading.files) and not options.recorded_flags()
        if is_recognised and unit.format_before == FIRST_FORMAT:
            reading = _as_format_1_holds_it(reading)
        if mode != "retract":
            notes += check_sums(unit, reading)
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
    reading, notes = as_first_read(unit, reading, mode)
    tally = record_reading(unit, reading, Recording(mode, frozenset(reading.coarse_files)))
    supplied = _supplied(unit, reading, mode)
    notes += [*_unused(unit, reading), *unread_by_version(unit, reading.statements), *judge_overrides(unit, reading)]
    if mode != "retract":
        notes += [*surprises(unit, reading.statements), *notes_on_unmatched(unit, reading, tally.priced_without_terms)]
    for kind in NAMED_FEEDS:
        if kind.name in reading.runs:
            names = {name for run in reading.runs[kind.name] for name in run.fetch()["series"].unique().to_pylist()}
            notes += notes_on_spellings(unit.at(unit.commit - 1), unit, kind, names)
    notes += [f"Set aside {reading.files[each.file].name}, row {each.row}: {each.reason}" for each in reading.set_aside]
    if mode == "correct" and not tally.total("corrected"):
        notes.append("No recorded value was superseded. If one should have been, check the date, id and source.")
    impact, consequences = _after_retraction(unit, reading) if mode == "retract" else recalculate(unit)
    if supplied and mode != "retract":
        notes += notes_on_portfolios(unit, supplied, are_whole=mode == "ingest")
    if not (unit.set_aside or tally.total(*CHANGES)):
        unit.discard()  # calendars alone are no reason for a commit
    return Receipt(None, tally.summary(), impact, notes=notes + consequences)


def _supplied(unit: UnitOfWork, reading: Reading, mode: Mode) -> list[Stated]:
    stated = [
        each for run in reading.runs.get(feeds.PORTFOLIOS.name, ()) for each in stated_portfolios(unit, run.fetch())
    ]
    require_whole(unit, stated, is_ingest=mode == "ingest")
    return stated


def _after_retraction(unit: UnitOfWork, reading: Reading) -> tuple[pd.DataFrame, list[str]]:
    try:
        impact, notes = recalculate(unit)
    except MissingInput as missing:
        raise refusal_of_retraction(unit, reading, missing) from None
    return impact, notes + notes_on_retraction(unit, reading)


def _notes_on_kept_date(options: ReadOptions, flags: Mapping[str, Any]) -> list[str]:
    """Unlike the rest of a layout, a date is seldom right for the next file."""
    if "date" not in options.constants:
        return []
    outright = read_options(set=flags.get("set"), date=flags.get("date"))
    is_from_mapping = not (outright.date or "date" in outright.constants)
    if flags.get("save_mapping") or is_from_mapping:
        return [f"The mapping dates every row {options.constants['date']}. For another day's file, give --date too."]
    return []


def _as_format_1_holds_it(reading: Reading) -> Reading:
    """A layout that is known with no flag is no reason to raise a ledger's format, so it goes unrecorded there."""

    def without_columns(run: Shelved) -> Shelved:
        return replace(run, fetch=lambda: (rows := run.fetch()).drop_columns({"column"} & {*rows.column_names}))

    return replace(
        reading,
        files=[file.model_copy(update={"flags": ()}) for file in reading.files],
        statements=[replace(each, column=None) if each.column else each for each in reading.statements],
        runs={name: list(map(without_columns, runs)) for name, runs in reading.runs.items()},
    )


def _newly_set_aside(unit: UnitOfWork, reading: Reading) -> tuple[facts.SetAside, ...]:
    """Rows that are not already on record as set aside, so that a file read twice adds no commit."""
    if not reading.set_aside:
        return ()
    earlier = unit.log.numbered(Committed, 0, unit.last_event)

    def place(files: Sequence[facts.SourceFile], row: facts.SetAside) -> tuple[str, str, int]:
        return files[row.file].name, files[row.file].sha256, row.row

    known = {place(event.files, each) for _, event in earlier for each in event.set_aside}
    return tuple(each for each in reading.set_aside if place(reading.files, each) not in known)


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
        parts = [f"{layout.file}: {counted(layout.rows, 'row')} of {layout.kind} ({form})", f"columns: {columns}"]
        if layout.ignored:
            parts.append(f"ignored: {', '.join(layout.ignored)}")
        if layout.blank:
            parts.append(f"{counted(layout.blank, 'row has', 'rows have')} no value")
        described.append("\n  ".join(parts))
    return described
