"""Builds the tables of the columnar kinds, and merges them to one row for each key."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from indexledger.adapters.inputs import limits
from indexledger.adapters.inputs.grid import Mask, Positions, mask
from indexledger.adapters.inputs.kinds import QUOTES
from indexledger.adapters.inputs.on_record import OnRecord
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.sheet import BLANK_BUT_NEEDED, Sheet
from indexledger.adapters.inputs.threads import in_parallel
from indexledger.adapters.inputs.words import BLANK, clean
from indexledger.domain.facts import feeds
from indexledger.domain.facts.feeds import DECIMAL, DEFAULT_SOURCE, TEXT, FeedKind

from .cells import Cells
from .conflicts import Conflicts, Place
from .decimals import same
from .distinct import Distinct

_POSITIVE = {*QUOTES, "spot", "forward_1m", "value", "level", "price_return", "gross_price"}
_SIZES = ("notional", "weight")
_ZERO = re.compile(r"[+-]?[.,]?0[0.,]*(e[+-]?\d+)? ?%?", re.IGNORECASE)
_MOST_DAYS = 2**17


def build_table(sheet: Sheet, feed: FeedKind, options: ReadOptions) -> tuple[pa.Table, int]:
    """The sheet's sound rows, with text as dictionaries, and the number passed over as blank."""
    if feed is feeds.PORTFOLIOS:
        _keep_one_size(sheet)
    columns = _typed_columns(sheet, feed, options)
    _check_rows(sheet, columns)
    has_value = _rows_with_a_value(sheet, columns, options)
    sound = sheet.sound()
    table = pa.table(columns | {"row": sheet.grid.rows[sheet.positions].astype(np.int32)})
    if sheet.across:
        labels = Distinct(sheet.across.labels, sheet.across.codes.astype(np.int32))
        table = table.append_column("column", labels.to_arrow(TEXT))
    kept = sound & has_value
    if not kept.all():
        table = table.filter(kept)
    return table, int(np.sum(sound & ~has_value))


def _keep_one_size(sheet: Sheet) -> None:
    """A portfolio that has both is read by its notionals. A 0 says that a bond is not held, in either column."""
    if not all(name in sheet.columns for name in _SIZES):
        return
    dates, indices, notionals, weights = (
        Distinct.of(sheet.columns[name].text, BLANK) for name in ("date", "index", *_SIZES)
    )
    portfolio = dates.codes.astype(np.int64) * len(indices.values) + indices.codes
    has_notionals = np.isin(portfolio, portfolio[notionals.filled() & ~notionals.where(_ZERO.fullmatch)])
    by_notional = notionals.filled() | (has_notionals & ~weights.where(_ZERO.fullmatch))
    if by_notional.all() or not by_notional.any():
        del sheet.columns["weight" if by_notional.any() else "notional"]
    else:
        column = sheet.columns["weight"]
        sheet.columns["weight"] = replace(column, text=pc.if_else(by_notional, None, column.text))


def _typed_columns(sheet: Sheet, feed: FeedKind, options: ReadOptions) -> dict[str, pa.Array]:
    cells = Cells(sheet, options)
    forms = {name: form for name, form in (feed.key | feed.values).items() if name in sheet.columns}
    columns = {}
    for name, form in forms.items():
        if form == DECIMAL:
            columns[name] = cells.decimals(name)
        elif name == "time":
            columns[name] = cells.times(columns["date"])
        elif name != "source":
            columns[name] = cells.distinct(name).to_arrow(form)
    if "source" in feed.key:
        given = cells.distinct("source") if "source" in forms else Distinct([None], np.zeros(len(sheet), np.int32))
        default = clean(options.source or "") or DEFAULT_SOURCE
        columns["source"] = Distinct([value or default for value in given.values], given.codes).to_arrow(TEXT)
    return columns


def _filled(sheet: Sheet, columns: dict[str, pa.Array], names: Sequence[str]) -> Mask:
    """The rows that have a value in any of these columns."""
    found = np.zeros(len(sheet), dtype=np.bool_)
    for name in columns.keys() & names:
        if not columns[name].null_count:
            return np.ones_like(found)
        found |= mask(columns[name].is_valid())
    return found


def _check_rows(sheet: Sheet, columns: dict[str, pa.Array]) -> None:
    """Note the faults that remain once each cell is read."""
    kind = sheet.kind
    for need in (*kind.key_needs, *((name,) for name in kind.defaults)):
        sheet.fault(np.flatnonzero(~_filled(sheet, columns, need)), need[0], BLANK_BUT_NEEDED)
    for name in columns:
        if name in _POSITIVE:
            low = _filled(sheet, columns, [name]) & (columns[name].field("units").to_numpy() <= 0)
            sheet.fault(
                np.flatnonzero(low),
                name,
                f"must be above 0; if it means no value, leave it blank or give --translate {name}:0=",
            )
        if name in _SIZES:
            negative = _filled(sheet, columns, [name]) & (columns[name].field("units").to_numpy() < 0)
            sheet.fault(np.flatnonzero(negative), name, "cannot be below 0")
    if kind.name == "fx":
        alike = mask(pc.equal(columns["base"].cast(TEXT), columns["quote"].cast(TEXT)))
        sheet.fault(np.flatnonzero(alike), "quote", "is the same currency as the base")
    if kind.name == "inflation" and "released" in columns:
        early = mask(pc.less(columns["released"], columns["month"]))
        sheet.fault(np.flatnonzero(early), "released", "cannot come before the month that it reports")


def _rows_with_a_value(sheet: Sheet, columns: dict[str, pa.Array], options: ReadOptions) -> Mask:
    """The rows that assert something. A forward with no spot is a fault, and not a blank row."""
    if options.keys_only:
        return np.ones(len(sheet), dtype=np.bool_)
    if options.partial:
        return _filled(sheet, columns, sheet.kind.values)
    *_key_needs, value_need = sheet.kind.needs
    has_value = _filled(sheet, columns, value_need)
    if sheet.kind.feed is feeds.PORTFOLIOS:
        # Passing it over would drop the bond in silence.
        size = next(name for name in _SIZES if name in columns)
        sheet.fault(np.flatnonzero(~has_value), size, "is blank; write 0 for a bond that is not held")
    lone_forwards = _filled(sheet, columns, ["forward_1m"]) & ~has_value
    sheet.fault(np.flatnonzero(lone_forwards), "spot", "is needed beside a forward")
    return has_value


def merge_tables(feed: FeedKind, tables: Sequence[pa.Table], conflicts: Conflicts, record: OnRecord) -> pa.Table:
    """One table in the order of the key. Of rows that agree, the first gives the provenance."""
    table = feeds.concat(tables).unify_dictionaries().combine_chunks()
    return _as_stored(feed, _one_row_to_a_key(feed, table, conflicts, record))


def _as_stored(feed: FeedKind, table: pa.Table) -> pa.Table:
    fields = [field for field in feed.schema if field.name in table.column_names]
    columns = in_parallel(lambda field: table[field.name].cast(field.type), fields)
    return feeds.without_blank_columns(pa.table(columns, schema=pa.schema(fields)))


def _one_row_to_a_key(feed: FeedKind, table: pa.Table, conflicts: Conflicts, record: OnRecord) -> pa.Table:
    keys = _sort_keys(feed, table)
    leading = keys[0]
    if np.all(leading[1:] > leading[:-1]):
        return table
    order = np.argsort(leading) if len(keys) == 1 else np.lexsort(keys[::-1])
    repeats = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
    if not repeats.any():
        return pa.table(in_parallel(lambda column: column.take(order), table.columns), table.column_names)
    # Only repeats need the slower sort that keeps the files' order.
    stably_sorted = table.take(np.lexsort(keys[::-1]))
    groups = np.cumsum(np.concatenate([[False], ~repeats]))
    standing = _still_standing(feed, stably_sorted, groups, record, conflicts.reading.coarse_files)
    if not standing.all():
        stably_sorted, groups = stably_sorted.filter(standing), groups[standing]
    return _merge_repeats(feed, stably_sorted, np.diff(groups, prepend=-1) == 0, conflicts)


def _still_standing(
    feed: FeedKind, table: pa.Table, groups: Positions, record: OnRecord, coarse_files: Collection[int]
) -> Mask:
    """A row that a correction has superseded gives way, so that a file and its resend can be read together."""
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    unlike = np.zeros(len(table), np.bool_)
    for name in feed.values.keys() & table.column_names:
        column = table[name].combine_chunks()
        filled = mask(column.is_valid())
        unlike |= _differs(column, starts[groups]) | (filled != filled[starts[groups]])
    disputed = np.flatnonzero(np.isin(groups, groups[unlike]))
    standing = np.ones(len(table), np.bool_)
    if len(disputed):
        standing[disputed] = ~record.superseded_rows(feed, _as_stored(feed, table.take(disputed)), coarse_files)
        standing[starts[~np.logical_or.reduceat(standing, starts)]] = True
    return standing


def _sort_keys(feed: FeedKind, table: pa.Table) -> list[Positions]:
    """Integers that sort as the key does, with its date and texts packed into one where they fit."""
    keys = [feeds.integers(table, feed.date_column)]
    room = 2**62 // _MOST_DAYS
    text_columns = [name for name, form in feed.key.items() if form == TEXT]
    for name in text_columns:
        column = table[name].chunk(0)
        ranks = pc.rank(column.dictionary, tiebreaker="dense").to_numpy().astype(np.int64) - 1
        room //= len(ranks)
        ranked = ranks[column.indices.to_numpy()]
        if room:
            keys[-1] = keys[-1] * len(ranks) + ranked
        else:
            keys.append(ranked)
    if "time" in table.column_names:
        keys.append(feeds.integers(table, "time", blank=2**62))
    return keys


def _merge_repeats(feed: FeedKind, table: pa.Table, repeats: Mask, conflicts: Conflicts) -> pa.Table:
    """`repeats` marks the rows that have the key of the row before. Each column keeps a key's first value."""
    starts = np.flatnonzero(~repeats)
    groups = np.cumsum(~repeats) - 1
    merged = table.take(starts)
    for name in feed.values:
        if name not in table.column_names:
            continue
        column = table[name].combine_chunks()
        firsts = _first_filled(column, starts)
        differs = _differs(column, firsts[groups])
        _compare(feed, table, name, firsts[groups[differs]], np.flatnonzero(differs), conflicts)
        merged = merged.set_column(merged.column_names.index(name), name, column.take(firsts))
    return merged


def _first_filled(column: pa.Array, starts: Positions) -> Positions:
    """For each group of rows, the first that has a value, or its start if none has."""
    beyond = len(column)
    candidates = np.where(mask(column.is_valid()), np.arange(beyond), beyond)
    firsts = np.minimum.reduceat(candidates, starts)
    return np.where(firsts < beyond, firsts, starts)


def _differs(column: pa.Array, others: Positions) -> Mask:
    """The rows whose value, as stored, is not that of their row in `others`."""
    parts = column.flatten() if column.type == DECIMAL else [column]
    differs = np.zeros(len(column), dtype=np.bool_)
    for part in parts:
        differs |= mask(pc.not_equal(part, part.take(others)))
    return differs


def _compare(
    feed: FeedKind, table: pa.Table, name: str, firsts: Positions, others: Positions, conflicts: Conflicts
) -> None:
    """Look closely at pairs that differ as stored, since a workbook's value may yet agree."""
    for start in range(0, len(others), limits.BAD_ROWS):
        if len(conflicts.problems) >= limits.BAD_ROWS:
            return
        batch = slice(start, start + limits.BAD_ROWS)
        first_rows = feeds.to_rows(table.take(firsts[batch]))
        other_rows = feeds.to_rows(table.take(others[batch]))
        for first, other in zip(first_rows, other_rows, strict=True):
            if not same(first[name], other[name], coarse=conflicts.is_coarse(first["file"], other["file"])):
                key = {column: first.get(column) for column in feed.key}
                places = (Place(row["file"], row["row"], row[name], row.get("column")) for row in (first, other))
                conflicts.add(feed.name, key, name, *places)
