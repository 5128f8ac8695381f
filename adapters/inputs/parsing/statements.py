"""Builds the facts that are recorded one to an event, and merges them to one for each key."""

from collections.abc import Callable, Collection, Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from indexledger.adapters.inputs.kinds import KINDS, Kind
from indexledger.adapters.inputs.on_record import OnRecord
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import BLANK_BUT_NEEDED, Sheet
from indexledger.adapters.inputs.words import read_attribute_value, read_rating
from indexledger.domain.facts.facts import FACT_KINDS, Statement
from indexledger.domain.facts.validation import InvalidFact, validated

from .cells import Cells
from .conflicts import Conflicts, Place
from .decimals import same
from .distinct import quoted


class _Dependent(NamedTuple):
    """A column whose words depend on the value of another."""

    column: str
    depends_on: str
    read: Callable[[str, str], str]


_DEPENDENT = {
    "ratings": _Dependent("rating", "agency", read_rating),
    "countries": _Dependent("value", "attribute", read_attribute_value),
}


def build_statements(sheet: Sheet, options: ReadOptions, changes: Collection[str] = ()) -> tuple[list[Statement], int]:
    """The sheet's sound rows, as yet all in file 0, and the number passed over as blank.

    `changes` are columns that are still to be added up, and can be judged only then.
    """
    kind = sheet.kind
    model = FACT_KINDS[kind.name]
    reader = Cells(sheet, options)
    columns = {name: reader.distinct(name).to_list() for name in kind.columns if name in sheet.columns}
    rows = sheet.grid.rows[sheet.positions].tolist()
    required = [name for name, field in model.model_fields.items() if field.is_required() and options.whole_rows]
    statements = []
    blank = 0
    for index, values in enumerate(zip(*columns.values(), strict=True)):
        cells = {name: value for name, value in zip(columns, values, strict=True) if value is not None}
        if kind.name in _DEPENDENT:
            _read_dependent(sheet, index, cells)
        judged = {name: cells[name] for name in cells if name not in changes} if changes else cells
        is_whole = options.whole_rows and index not in sheet.faults and not changes
        for name, message in _faults(kind, judged, whole=is_whole):
            sheet.fault([index], name, message)
        if index in sheet.faults:
            for name in required:
                if name not in cells:
                    sheet.fault([index], name, BLANK_BUT_NEEDED)
        elif _asserts_nothing(kind, cells, options) and not changes:
            blank += 1
        else:
            statements.append(Statement(model, cells, 0, rows[index], sheet.column_of(index)))
    return statements, blank


def _read_dependent(sheet: Sheet, index: int, cells: dict[str, Any]) -> None:
    dependent = _DEPENDENT[sheet.kind.name]
    name = dependent.column
    if name in cells and dependent.depends_on in cells:
        try:
            cells[name] = dependent.read(cells[name], cells[dependent.depends_on])
        except ValueError as error:
            sheet.fault([index], name, f"{quoted(cells[name])} {error}")


def _asserts_nothing(kind: Kind, cells: dict[str, Any], options: ReadOptions) -> bool:
    needs_a_value = kind.needs != kind.key_needs
    return needs_a_value and not options.keys_only and cells.keys().isdisjoint(kind.values)


def _faults(kind: Kind, cells: dict[str, Any], *, whole: bool) -> Iterator[tuple[str, str]]:
    """What is wrong with a row. One that is not `whole` answers only for its key and each cell alone."""
    needs = kind.needs if whole and kind.name == "esg" else kind.key_needs
    for need in needs:
        given = sum(name in cells for name in need)
        if not given:
            yield need[0], BLANK_BUT_NEEDED if len(need) == 1 else f"give {' or '.join(need)}"
        elif given > 1 and need[0] in kind.key:
            yield need[0], f"give {' or '.join(need)}, not both"
    try:
        validated(FACT_KINDS[kind.name], cells)
    except InvalidFact as invalid:
        for fault in invalid.faults:
            if whole or not fault.needs_whole_row:
                yield fault.column, fault.message


def merge_statements(
    statements: Iterable[Statement], conflicts: Conflicts, record: OnRecord, *, whole: bool
) -> list[Statement]:
    """One statement for each key. Of rows that agree, the first gives the provenance."""
    groups: dict[Hashable, list[Statement]] = {}
    for statement in statements:
        groups.setdefault((statement.kind, statement.kind.key_of(statement.cells)), []).append(statement)
    coarse = conflicts.reading.coarse_files
    return [
        group[0] if len(group) == 1 else _merge(_still_standing(group, record, coarse), conflicts, whole)
        for group in groups.values()
    ]


def _still_standing(group: list[Statement], record: OnRecord, coarse_files: Collection[int]) -> list[Statement]:
    """A row that a correction has superseded gives way, so that a file and its resend can be read together."""
    if all(each.cells == group[0].cells for each in group):
        return group
    return [each for each in group if not record.has_superseded(each, coarse_files)] or group[:1]


def _merge(group: list[Statement], conflicts: Conflicts, whole: bool) -> Statement:
    leader = group[0]
    kind = KINDS[leader.kind.KIND]
    key = {name: leader.cells.get(name) for name in kind.key}
    firsts: dict[str, Place] = {}
    for statement in group:
        for name, value in statement.cells.items():
            place = Place(statement.file, statement.row, value, statement.column)
            first = firsts.setdefault(name, place)
            if not same(first.value, value, coarse=conflicts.is_coarse(first.file, place.file)):
                conflicts.add(kind.name, key | {name: None}, name, first, place)
    cells = {name: place.value for name, place in firsts.items()}
    if len(cells) > len(leader.cells):
        last = group[-1]
        together = f"together with {conflicts.reading.files[leader.file].name}, row {leader.row}"
        for name, message in _faults(kind, cells, whole=whole):
            conflicts.refuse(kind.name, last.file, last.row, name, f"{together}: {message}")
    return replace(leader, cells=cells)
