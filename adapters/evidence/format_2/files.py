"""Writes a format-2 pack's CSV files. It builds on format 1's private parts, which never change."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from indexledger.adapters.evidence.format_1 import files as format_1
from indexledger.adapters.evidence.format_1.lines import (
    FACTS,
    Line,
    _line,
    _of_batch,
    _text,
    fields_of,
    lines_of,
    linked,
    table_of,
)
from indexledger.adapters.evidence.record import Record, RefusedCloses
from indexledger.domain.aggregates.feed import Feed
from indexledger.domain.events.merkle import StoredEvent
from indexledger.domain.facts.facts import SourceFile, flags_in_words
from indexledger.domain.words import counted

_COMMITS = f"{format_1._COMMITS} signer flags"
_ENDINGS = {"proposal-approved": "approval", "proposal-rejected": "rejection"}
_ADDED = {"terms-recorded": " announced coupon_days ex_dividend_days deflation_floor", "action-recorded": " announced"}
# As format 1's, for the facts that are new or have new cells.
_FACTS = {topic: (FACTS[topic][0], FACTS[topic][1] + cells, FACTS[topic][2]) for topic, cells in _ADDED.items()} | {
    "settlement-change-recorded": ("conventions", "date convention settlement_days", "date")
}


def readable_files(record: Record) -> dict[str, str]:
    files = _Files(record)
    return {
        "commits.csv": format_1._csv(_COMMITS, files.commits()),
        "publications.csv": format_1._csv(format_1._PUBLICATIONS, files.publications()),
        "corrections.csv": format_1._csv(f"{format_1._CORRECTIONS} column", files.corrections()),
        "judgements.csv": format_1._csv(f"{format_1._JUDGEMENTS} column", files.judgements()),
    }


@dataclass(frozen=True)
class _WideLine(Line):
    """From one cell of a wide table."""

    column: str | None = None


def _lines_of(event: StoredEvent, subjects: Collection[str] | None = None) -> list[Line]:
    fields = fields_of(event)
    return [_with_column(line, fields.get("column")) for line in _plain_lines_of(event, fields, subjects)]


def _with_column(line: Line, column: str | None) -> Line:
    """Format 1 takes a batch's `column` for one of its values."""
    if "column" in line.cells:
        cells = dict(line.cells)
        column = cells.pop("column")
        plain = _line(line.event, line.kind, cells, line.key or ())
        line = replace(line, value=plain.value, cells=plain.cells)
    return _WideLine(**vars(line), column=column) if column else line


def _plain_lines_of(event: StoredEvent, fields: dict[str, Any], subjects: Collection[str] | None) -> list[Line]:
    if fields.get("feed") == "portfolios":
        return _of_batch(event, fields, subjects, "id", "date index id")
    if event.topic == "rebalance-withdrawn":
        return [Line(event.number, "rebalance", _portfolio_of(fields), fields["close"], "withdrawn")]
    if event.topic in _FACTS:
        kind, order, key = _FACTS[event.topic]
        cells = {name: _text(fields["fact"][name]) for name in order.split() if name in fields["fact"]}
        subject = {"id": cells.pop("convention")} if kind == "conventions" else {}
        line = _line(event.number, kind, subject | cells, tuple(map(cells.get, key.split())))
        return [replace(line, change=fields["change"], file=fields["file"], row=fields["row"])]
    return lines_of(event, subjects)


def _portfolio_of(fields: Mapping[str, str]) -> str:
    return f"{fields['rulebook']}/{fields['part']}".rstrip("/")


class _Files(format_1._Files):
    _lines_of = staticmethod(_lines_of)
    _OF_OFFICIAL_LEVELS = (*format_1._Files._OF_OFFICIAL_LEVELS, "levels-inherited")

    def commits(self) -> Iterator[format_1.Row]:
        for row in super().commits():
            yield row | {"flags": flags_in_words(SourceFile(**file) for file in row["files"])}

    def judgements(self) -> Iterator[format_1.Row]:
        made = [*self._recorded_judgements(), *self._derived(), *self._of_controls(), *self._of_deliveries()]
        listed = {(_place(line), _column_of(line)) for line in made if line.change == "retracted"}
        set_aside = (line for line in self._set_aside() if (_place(line), _column_of(line)) not in listed)
        return map(self._row, linked([*made, *set_aside, *self._refused()]))

    def _with_previous_values(self, event: StoredEvent) -> Iterator[format_1.Row]:
        if event.topic != "settlement-change-recorded":
            yield from super()._with_previous_values(event)
            return
        stream = self._record.log.stored_where(stream=event.stream, through=event.number)
        *earlier, line = linked(line for each in stream if each.topic == event.topic for line in _lines_of(each))
        before = {each.key: "" if each.change == "retracted" else each.value for each in earlier}
        yield self._row(line) | {"previous_value": before.get(line.key)}

    def _refused_by(self, refused: RefusedCloses) -> Iterator[Line]:
        rows = self._record.refused_rows(refused)
        stream = Feed.id_for(f"prices/{refused.date}")
        batches = self._record.log.stored_where(stream=stream, through=self._record.last_event)
        for line in linked(line for batch in batches for line in _lines_of(batch, list(refused.statuses))):
            if line.superseded_by is None and line.change != "retracted" and _place(line) in rows:
                why = f"{refused.statuses[line.subject]} by {refused.index}; the last good price is used"
                yield replace(line, kind="refused-price", change="new", key=None, cells={"reason": why})

    def _row(self, line: Line) -> format_1.Row:
        """A withdrawal has its commit's reason, and not that of what it withdraws."""
        if line.kind in ("restatement", "waiver") and line.value.startswith("1 levels "):
            line = replace(line, value=line.value.replace("levels", "level", 1))
        row = super()._row(replace(line, cells={}) if line.change == "retracted" else line)
        return row | {"column": _column_of(line)}

    def _recorded_judgements(self) -> Iterator[Line]:
        yield from (line for line in super()._recorded_judgements() if line.kind not in ("carry-prices", "waiver"))
        for event in self._of_topics("differences-waived"):
            (line,) = lines_of(event)
            value = f"{line.value}, of {', '.join(dict.fromkeys(table_of(event)['index'].to_pylist()))}"
            if overruled := self._record.against_policy(event.number):
                value += f"; the rulebook's policy would restate {', '.join(overruled)}"
            yield replace(line, value=value)
        for event in self._of_topics("ledger-upgraded"):
            fields = fields_of(event)
            value = f"to calculation version {fields['calculation_version']}"
            yield Line(event.number, "upgrade", "", fields["effective"], value)
        for event in self._of_topics("retirement-withdrawn"):
            yield Line(event.number, "rulebook", fields_of(event)["rulebook"], None, "retirement withdrawn")
        for event in self._of_topics("rebalance-waived"):
            fields = fields_of(event)
            yield Line(
                event.number, "waiver", _portfolio_of(fields), fields["due"], "the rebalance of this month stands"
            )

    def _derived(self) -> Iterator[Line]:
        for day in self._record.carried_days():
            value = f"{counted(day.indices, 'index', 'indices')}, prices carried"
            yield Line(day.event, "carry-prices", day.portfolio, day.date.isoformat(), value)
        for found in self._record.manual_prices():
            stream = Feed.id_for(f"prices/{found.date}")
            for batch in self._record.log.stored_where(stream=stream, through=self._record.last_event):
                for line in _lines_of(batch, list(found.outranked)) if fields_of(batch)["source"] == "default" else ():
                    vendors = " and ".join(found.outranked[line.subject])
                    yield replace(line, kind="manual-price", value=f"{line.value}, with no source, over {vendors}")
        for each in self._record.supplied_rows():
            value = counted(each.rows, "row")
            line = Line(
                each.event, "portfolios", each.index, each.date.isoformat(), value, file=each.file, row=each.row
            )
            yield replace(line, change="new" if each.is_first else "corrected", cells={"reason": each.reason or ""})

    def _of_controls(self) -> Iterator[Line]:
        for event in self._of_topics("ledger-forked"):
            value = f"forked from {fields_of(event)['parent_name']}; its controls lapse"
            yield Line(event.number, "fork", "", None, value)
        for event in self._of_topics("controls-set"):
            stated = event.state.decode()  # the whole document, since the pack has no other file for it
            yield Line(event.number, "controls", "", None, stated, key=("controls",))
        for event in self._of_topics("exceptions-cleared"):
            for each in fields_of(event)["clearances"]:
                value = f"{each['check']} {each['exception']}: {each['saw']}"
                yield Line(event.number, "clearance", each["subject"], each["date"], value)
        for event in self._of_topics("proposal-made"):
            fields = fields_of(event)
            yield Line(
                event.number, "proposal", "", None, f"proposal {fields['proposal']}: {fields['request']['command']}"
            )
        for event in self._of_topics(*_ENDINGS):
            yield Line(event.number, _ENDINGS[event.topic], "", None, f"proposal {fields_of(event)['proposal']}")
        for event in self._of_topics("note-recorded"):
            note = fields_of(event)
            yield Line(
                event.number,
                note["kind"],
                note["subject"],
                note["on"],
                note["text"],
                change="closed" if "closes" in note else "opened",
                file=0 if note["has_attachment"] else None,
                key=(str(note.get("closes", note["note"])),),
            )

    def _of_deliveries(self) -> Iterator[Line]:
        for event in self._of_topics("delivery-recorded"):
            fields = fields_of(event)
            parts = [f"{file['name']} sha256:{file['sha256']}" for file in fields["files"]]
            if fields["without_prices"]:
                parts.append("without prices")
            parts += (f"supersedes delivery {earlier}" for earlier in fields["supersedes"])
            yield Line(event.number, "delivery", " ".join(sorted(fields["indices"])), fields["on"], "; ".join(parts))


def _column_of(line: Line) -> str | None:
    return line.column if isinstance(line, _WideLine) else None


def _place(line: Line) -> tuple[int, int | None, int | None]:
    return line.event, line.file, line.row
