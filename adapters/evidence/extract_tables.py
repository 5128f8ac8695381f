"""An extract's replays as CSV files. A row is shared by the run of replays that read it."""

import json
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
from pydantic import ValidationError

from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import Committed
from indexledger.domain.facts import feeds
from indexledger.domain.facts.facts import FACT_KINDS
from indexledger.domain.numerics.dates import date_of
from indexledger.projections.extracts.contents import (
    INDEX_WEIGHT,
    MOST_ROWS,
    OPENING_LEVELS,
    OPENING_TOTALS,
    Citation,
    CitedFact,
    Holding,
    Replay,
)
from indexledger.projections.extracts.publications import COMPARED, PublishedLevel

from . import extract_cells as cell
from .extract_cells import Parser, read_csv, to_csv, written

PUBLISHED = "published.csv"
_REPLAYS = "replays.csv"
_STATED = "stated.csv"
_HOLDINGS = "holdings.csv"
# The kinds of fact that a valuation can read.
_KINDS = ("bonds", "prices", "actions", "fx", "rates", "inflation", "levels", "holidays", "conventions", "portfolios")
_FACTS = {kind: f"facts/{kind}.csv" for kind in _KINDS}
TABLES = (PUBLISHED, _REPLAYS, _STATED, _HOLDINGS, *_FACTS.values())

_OF_A_COMMIT = ("recorded_at", "actor", "approved_by", "reason")
_OF_A_REPLAY: dict[str, Parser] = {
    "replay": cell.whole,
    "index": cell.text,
    **dict.fromkeys(("from", "to", "opened_on", "rules_on"), cell.day),
    **dict.fromkeys(("source_commit", "last_event"), cell.whole),
}
_OF_A_FIGURE: dict[str, Parser] = {"index": cell.text, "date": cell.day, "figure": cell.text, "value": cell.number}
_OF_A_HOLDING: dict[str, Parser] = {"held_from": cell.day, "id": cell.text, "notional": cell.number}
_OF_A_CITATION: dict[str, Parser] = {"commit": cell.whole, "file": cell.text, "row": cell.whole, "sha256": cell.text}
_OF_A_WIDE_TABLE: dict[str, Parser] = {"column": cell.text}
_READ_BY: dict[str, Parser] = dict.fromkeys(("first_replay", "last_replay"), cell.whole)
_BY_TYPE: dict[pa.DataType, Parser] = {
    feeds.DATE: cell.date,
    feeds.INSTANT: cell.moment,
    feeds.DECIMAL: cell.exact,
    feeds.TEXT: cell.text,
    pa.int32(): cell.whole,
}
# The schema of a fact that is stated singly reads the others from text.
_NOT_TEXT: dict[str, Parser] = {
    **dict.fromkeys(("frequency", "inflation_lag", "coupon_days", "ex_dividend_days", "settlement_days"), cell.whole),
    "features": lambda words: words.split(";"),
}


def _columns_of(kind: str) -> dict[str, Parser]:
    if feed := feeds.FEED_KINDS.get(kind):
        return {name: _BY_TYPE[column_type] for name, column_type in (feed.key | feed.values).items()}
    return {name: _NOT_TEXT.get(name, cell.text) for name in FACT_KINDS[kind].model_fields}


def published_csv(levels: Iterable[tuple[PublishedLevel, Committed | None]]) -> bytes:
    """For the eye. `verify` makes it again from the events, so its bytes never change."""
    columns = ("index", "date", "status", *COMPARED, "event", "source_commit", "commit", *_OF_A_COMMIT)
    rows = []
    for level, committed in levels:
        of_commit = [getattr(committed, name, None) for name in ("number", *_OF_A_COMMIT)]
        row = (
            level.index_id,
            date_of(level.day),
            level.status,
            *level.figures.values(),
            level.event,
            level.source_commit,
        )
        rows.append(map(written, (*row, *of_commit)))
    return to_csv(columns, rows)


def replay_tables(replays: Sequence[Replay]) -> dict[str, bytes]:
    tables = {
        _REPLAYS: to_csv(list(_OF_A_REPLAY), (map(written, _described(*each)) for each in enumerate(replays, 1))),
        _STATED: _shared(list(_OF_A_FIGURE), map(_figures_in, replays)),
        _HOLDINGS: _shared(list(_OF_A_HOLDING), map(_holdings_in, replays)),
    }
    for kind, name in _FACTS.items():
        by_replay = [[fact for fact in each.facts if fact.kind == kind] for each in replays]
        if used := {column for facts in by_replay for fact in facts for column in fact.cells}:
            columns = [column for column in _columns_of(kind) if column in used]
            rows = ([(*map(fact.cells.get, columns), *fact.citation) for fact in facts] for facts in by_replay)
            tables[name] = _shared([*columns, *_OF_A_CITATION, *_OF_A_WIDE_TABLE], rows)
    return tables


def _described(number: int, replay: Replay) -> tuple[object, ...]:
    days = replay.first, replay.last, replay.opened_on, replay.rules_on
    dates = (None if day is None else date_of(day) for day in days)
    return number, replay.index, *dates, replay.commit, replay.last_event


def _figures_in(replay: Replay) -> Iterator[tuple[object, ...]]:
    for (index, day), figures in sorted(replay.stated.items()):
        yield from ((index, date_of(day), name, value) for name, value in figures.items())


def _holdings_in(replay: Replay) -> Iterator[tuple[object, ...]]:
    return ((date_of(each.held_from), each.id, each.notional) for each in replay.holdings)


def _shared(columns: Sequence[str], rows_by_replay: Iterable[Iterable[tuple[object, ...]]]) -> bytes:
    """By the first replay to read each, and then in order of their text."""
    spans: dict[tuple[str, ...], list[list[int]]] = {}
    for number, rows in enumerate(rows_by_replay, 1):
        for row in rows:
            so_far = spans.setdefault(tuple(map(written, row)), [])
            if so_far and so_far[-1][1] == number - 1:
                so_far[-1][1] = number
            else:
                so_far.append([number, number])
    ordered = sorted((first, row, last) for row, its in spans.items() for first, last in its)
    return to_csv([*columns, *_READ_BY], ((*row, str(first), str(last)) for first, row, last in ordered))


class ReplayReader:
    """It refuses the first row that it cannot read, and any that says again what another has said."""

    def __init__(self, member: Callable[[str], bytes]) -> None:
        self._member = member
        self._replays: list[Replay] = []
        self._rows = 0

    def read(self) -> list[Replay]:
        for place, cells in read_csv(
            _REPLAYS, self._member(_REPLAYS), _OF_A_REPLAY, _OF_A_REPLAY.keys() - {"rules_on"}
        ):
            if cells["replay"] != len(self._replays) + 1 or not cells["opened_on"] <= cells["from"] <= cells["to"]:
                raise LedgerError(f"{place} has its number or its days out of order.")
            days = cells["from"], cells["to"], cells["opened_on"], cells.get("rules_on")
            self._replays.append(Replay(cells["index"], *days, cells["source_commit"], cells["last_event"]))
        self._read_stated()
        for _, cells, replays in self._shared(_HOLDINGS, _OF_A_HOLDING, _OF_A_HOLDING):
            for replay in replays:
                replay.holdings.append(Holding(**cells))
        for kind, name in _FACTS.items():
            if self._member(name):
                self._read_facts(kind, name)
        return self._replays

    def _shared(
        self, name: str, parsers: Mapping[str, Parser], required: Iterable[str]
    ) -> Iterator[tuple[str, dict[str, Any], list[Replay]]]:
        for place, cells in read_csv(name, self._member(name), {**parsers, **_READ_BY}, [*required, *_READ_BY]):
            first, last = map(cells.pop, _READ_BY)
            if not 1 <= first <= last <= len(self._replays):
                raise LedgerError(f"{place} is for a replay that the extract does not have.")
            self._rows += last - first + 1
            if self._rows > 2 * MOST_ROWS:  # the exporter does not count what is stated
                raise LedgerError(f"{place} makes more rows than an extract can have.")
            yield place, cells, self._replays[first - 1 : last]

    def _read_stated(self) -> None:
        for place, cells, replays in self._shared(_STATED, _OF_A_FIGURE, _OF_A_FIGURE):
            for replay in replays:
                figures = replay.stated.setdefault((cells["index"], cells["date"]), {})
                if cells["figure"] not in {*OPENING_LEVELS, *OPENING_TOTALS, INDEX_WEIGHT} - figures.keys():
                    raise LedgerError(f"{place} states an unknown figure, or one that is stated already.")
                figures[cells["figure"]] = cells["value"]

    def _read_facts(self, kind: str, name: str) -> None:
        feed = feeds.FEED_KINDS.get(kind)
        required = [*_OF_A_CITATION, *(column for column in (feed.key if feed else ()) if column != "time")]
        seen: set[tuple[int, Hashable]] = set()
        for place, cells, replays in self._shared(
            name, _columns_of(kind) | _OF_A_CITATION | _OF_A_WIDE_TABLE, required
        ):
            citation = Citation(*(cells.pop(column, None) for column in Citation._fields))
            fact = CitedFact(kind, cells if feed else _typed(place, kind, cells), citation)
            key = (feed or FACT_KINDS[kind]).key_of(fact.cells)
            for replay in replays:
                if (id(replay), key) in seen:
                    raise LedgerError(f"{place} gives a fact that another row gives too.")
                if citation.commit > replay.commit:
                    raise LedgerError(f"{place} is from commit {citation.commit}, after the level that it is for.")
                seen.add((id(replay), key))
                replay.facts.append(fact)


def _typed(place: str, kind: str, cells: dict[str, Any]) -> dict[str, Any]:
    """As JSON, so that it is read as a stored fact is, and not by today's bounds on input."""
    try:
        return FACT_KINDS[kind].model_validate_json(json.dumps(cells)).cells
    except ValidationError as error:
        first = error.errors()[0]
        raise LedgerError(f"{place}, column {first['loc'][0]}: {first['msg']}.") from None
