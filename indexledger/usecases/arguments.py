"""Turns what a user typed or passed into days, numbers and index ids."""

import datetime as dt
import difflib
import os
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import Any

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.errors import LedgerError
from indexledger.domain.facts.schema import FIRST_DATE, LAST_DATE
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of

DateLike = dt.date | str
Names = str | Iterable[str]


def to_date(given: DateLike, flag: str) -> dt.date:
    try:
        date = given if isinstance(given, dt.date) else dt.date.fromisoformat(str(given).strip())
    except ValueError:
        raise LedgerError(f"{flag}: {given!r} is not a date. Write it as 2016-01-29.") from None
    date = date.date() if isinstance(date, dt.datetime) else date
    if not FIRST_DATE <= date <= LAST_DATE:
        raise LedgerError(f"{flag}: {date} is not between {FIRST_DATE} and {LAST_DATE}.")
    return date


def to_day(given: DateLike | None, flag: str, otherwise: int) -> int:
    return otherwise if given is None else day_of(to_date(given, flag))


def to_optional_date(given: DateLike | None, flag: str) -> dt.date | None:
    return None if given is None else to_date(given, flag)


def to_optional_day(given: DateLike | None, flag: str) -> int | None:
    return None if given is None else day_of(to_date(given, flag))


def to_span(start: DateLike | None, end: DateLike | None) -> tuple[int, int]:
    first = to_day(start, "--from", MIN_DAY)
    last = to_day(end, "--to", MAX_DAY)
    if first > last:
        raise LedgerError(f"--from {start} is after --to {end}.")
    return first, last


def to_moment(given: dt.datetime | str, flag: str) -> dt.datetime:
    try:
        moment = given if isinstance(given, dt.datetime) else dt.datetime.fromisoformat(given.strip())
    except ValueError:
        raise LedgerError(f"{flag}: {given!r} is not a timestamp. Write it as 2016-01-29T16:30+01:00.") from None
    to_date(moment, flag)
    return moment


def to_commit(given: Any, flag: str) -> int:
    if not str(given).strip().isdecimal():
        raise LedgerError(f"{flag}: {given!r} is not a commit's number.")
    return int(given)


def to_position(given: Any, flag: str) -> int:
    if not str(given).strip().isdecimal():
        raise LedgerError(f"{flag}: {given!r} is not an event's position. Give the last that you have, or 0.")
    return int(given)


def to_level(given: Any) -> Decimal:
    try:
        level = Decimal(str(given).strip())
    except InvalidOperation:
        level = Decimal("NaN")
    if not level.is_finite() or not Decimal("1e-9") < level < 10**15:
        raise LedgerError(f"--base-level: {given!r} is not a level. Write a number above 0, or INDEX=NUMBER.")
    return level


def to_text(given: str | None, flag: str) -> str:
    """A reason or a name, which the record is no use without."""
    text = (given or "").strip().encode(errors="replace").decode().replace("\0", "")
    if not text:
        raise LedgerError(f"{flag} is needed, and cannot be blank.")
    return text


def flatten(given: Iterable[Any]) -> list[Any]:
    """The single things among these, and in any iterable among them. Each iterable is read once."""
    items: list[Any] = []
    for item in given:
        if _is_one_thing(item):
            items.append(item)
        elif isinstance(item, set | frozenset):
            items += _in_a_stable_order(flatten(item))
        else:
            # An Arrow array would give its own kind of scalar.
            items += flatten(item.to_pylist() if hasattr(type(item), "to_pylist") else item)
    return items


def _is_one_thing(item: Any) -> bool:
    is_table_or_file = hasattr(type(item), "columns") or callable(getattr(item, "read", None))
    return isinstance(item, str | bytes | os.PathLike) or is_table_or_file or not isinstance(item, Iterable)


def _in_a_stable_order(items: list[Any]) -> list[Any]:
    try:
        return sorted(items)
    except TypeError:
        return sorted(items, key=str)


def to_list(given: Any) -> list[Any]:
    """For an option that takes one thing or several, and may be left blank."""
    is_blank = given is None or (isinstance(given, str) and not given)
    return [] if is_blank else flatten([given])


def to_selection(given: Sequence[Names], of: str = "index") -> list[str]:
    """No names, or an empty list, means all. A filter or a generator that came out empty must not."""
    names = flatten(given)
    if not names and not all(isinstance(each, list | tuple | set) and not each for each in given):
        raise LedgerError(f"The selection names no {of}. Name at least one, or leave it out to mean all.")
    return names


def to_filter(given: Names | None, of: str) -> list[str]:
    """`to_selection`, for an option."""
    return [] if given is None else to_selection([given], of)


def to_pair(given: Iterable[Any] | None, flag: str) -> list[Any] | None:
    if given is None or (isinstance(given, list | tuple) and not given):
        return None
    pair = flatten([given])
    if len(pair) != 2:
        raise LedgerError(f"{flag} takes two commits or times, and was given {len(pair)}.")
    return pair


def to_named(given: Any) -> list[tuple[str, Any]] | None:
    """The names and values of a mapping or of a labelled Series. None for anything else, such as `NAME=VALUE` texts."""
    if isinstance(given, Mapping):
        return list(given.items())
    pairs = list(given.items()) if hasattr(type(given), "items") else []
    is_labelled = all(isinstance(name, str) and "=" not in str(value) for name, value in pairs)
    return pairs if pairs and is_labelled else None


def resolve_indices(index_portfolios: Mapping[str, IndexPortfolio], names: Iterable[Names]) -> list[str]:
    """Index ids for ids, aliases and `RULEBOOK/*`. With no names, every index."""
    known = [index for index_portfolio in index_portfolios.values() for index in index_portfolio.index_ids]
    aliases: dict[str, str] = {}
    for index_portfolio in index_portfolios.values():
        aliases |= index_portfolio.rulebook.indices_by_alias
    chosen = []
    for given in flatten(names):
        name = str(given).strip().lower()
        stem = aliases.get(name, name.removesuffix("/*"))
        if stem not in known:
            near = difflib.get_close_matches(stem, known, n=3, cutoff=0.8)
            mend = f"Did you mean {' or '.join(near)}?" if near else "`indices` lists them, and `define` adds one."
            raise LedgerError(f"No index {name} is defined. {mend}")
        if name.endswith("/*"):
            chosen += [index for index in known if index == stem or index.startswith(f"{stem}/")]
        else:
            chosen.append(stem)
    return list(dict.fromkeys(chosen)) or known
