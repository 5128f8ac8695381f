"""Input whose meaning depends on the calculation version: what release 1 read otherwise, or cannot act on."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from indexledger.adapters.inputs.results import Reading
from indexledger.adapters.inputs.words import LooseUsDayCount
from indexledger.domain.aggregates.bond import Bond
from indexledger.domain.calculation.methodology import latest_methodology
from indexledger.domain.events.supersession import Mode
from indexledger.domain.facts.facts import Action, SettlementChange, Statement, Terms
from indexledger.domain.words import listing
from indexledger.usecases.unit_of_work import UnitOfWork

from .calendars import methodologies_in_use

_BOND_BASIS = "30/360"


def as_first_read(unit: UnitOfWork, reading: Reading, mode: Mode) -> tuple[Reading, list[str]]:
    """Release 1 read `30U/360` as the bond basis. Its ledgers go on doing so, and its files can be sent again."""
    if not any(isinstance(each.cells.get("day_count"), LooseUsDayCount) for each in reading.statements):
        return reading, []
    is_release_1s = all(each.version == 1 for each in methodologies_in_use(unit))

    def was_read_so(statement: Statement) -> bool:
        if not isinstance(statement.cells.get("day_count"), LooseUsDayCount):
            return False
        recorded = unit.load(Bond, statement.cells["id"]).terms.current
        is_sent_again = any(
            each.key == Terms.key_of(statement.cells) and each.day_count == _BOND_BASIS for each in recorded
        )
        return is_release_1s or (is_sent_again and mode == "ingest")

    respelt = {place for place, each in enumerate(reading.statements) if was_read_so(each)}
    if not respelt:
        return reading, []
    statements = [
        replace(each, cells=each.cells | {"day_count": _BOND_BASIS}) if place in respelt else each
        for place, each in enumerate(reading.statements)
    ]
    bonds = listing(sorted({statements[place].cells["id"] for place in respelt}), at_most=3)
    note = (
        f"The day count of {bonds} is read as {_BOND_BASIS}, with no rule for February's end, as release 1 read it. "
        "For that rule, `correct` it to 30/360-US."
    )
    return replace(reading, statements=statements), [note]


def unread_by_version(unit: UnitOfWork, statements: Sequence[Statement]) -> Iterator[str]:
    changes_lags = any(each.kind is SettlementChange for each in statements)
    announces = any(each.kind in (Terms, Action) and "announced" in each.cells for each in statements)
    in_use = methodologies_in_use(unit) if changes_lags or announces else []
    mend = f"until `upgrade`, or an amendment to calculation version {latest_methodology().version}."
    if changes_lags and not any(each.reads_recorded_lags for each in in_use):
        yield f"No calculation reads a conventions file {mend}"
    if announces and not any(each.counts_announcements for each in in_use):
        yield f"No yield counts what is `announced` {mend}"
