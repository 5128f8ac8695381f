"""Tells which of a row's cells are headings of our columns."""

import functools
import re
from collections.abc import Collection, Sequence
from itertools import chain

from indexledger.adapters.inputs.kinds import KINDS, Kind
from indexledger.adapters.inputs.options import WIDE_CELLS, ReadOptions
from indexledger.adapters.inputs.words import squeeze

from .units import SCALES

# Only units that leave the meaning alone are dropped: "Price (dirty)" is not a price.
_UNIT = re.compile(
    r"\b(in|per|100|pct|percent|clean|close|nominal|months|gbp|eur|usd|jpy|chf|iso|utc|yyyy|mm|dd)\b|[\W_]",
    re.IGNORECASE,
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_AMOUNT_WORDS = ("amount", "amt", "outstanding", "nominal", "held", "par", "notional", "face")
_KNOWN = {heading for kind in KINDS.values() for heading in chain.from_iterable(kind.headings.values())} | {
    "countryterritory"
}
COUNTRY_HEADINGS = (*KINDS["countries"].headings["country"], "countryterritory", "sovereign")
_LONGEST_HEADING = 200
_POSITION = re.compile(r"#([1-9][0-9]{0,3})")
_BY_POSITION = re.compile(r"(^|[{|])\s*#[1-9]")
_IN_BRACES = re.compile(r"\{([^{}]+)\}")

Matches = dict[str, list[int]]  # For each of our columns, the file's columns that could be it.


@functools.lru_cache(maxsize=4096)
def heading_key(heading: str) -> str:
    """A heading without its case, spacing and harmless units."""
    if len(heading) > _LONGEST_HEADING:
        return ""
    before_brackets = squeeze(heading.partition("(")[0])
    if before_brackets.startswith(_AMOUNT_WORDS):
        for scale in reversed(SCALES.values()):
            heading = scale.sub("", heading)
    return squeeze(_BRACKETS.sub(_unless_only_units, heading))


def _unless_only_units(brackets: re.Match[str]) -> str:
    inside = brackets[1]
    return inside if _UNIT.sub("", inside) else ""


def position_of(theirs: str) -> int | None:
    found = _POSITION.fullmatch(theirs.strip())
    return int(found[1]) - 1 if found else None


def locate(cells: Sequence[str], theirs: str) -> list[int]:
    """The columns that a user's name fits: a heading, `#N`, or the first that is there of several between bars."""
    if exact := [index for index, cell in enumerate(cells) if cell and cell.strip() == theirs.strip()]:
        return exact
    if (position := position_of(theirs)) is not None:
        return [position] if position < len(cells) else []
    squeezed = squeeze(theirs)
    if loose := [index for index, cell in enumerate(cells) if squeezed and squeeze(cell) == squeezed]:
        return loose
    choices = theirs.split("|") if "|" in theirs else []
    return next(filter(None, (locate(cells, choice) for choice in choices)), [])


def parts_of(cells: Sequence[str], theirs: str) -> list[str | int]:
    """Text and columns in turn, if a name such as `{Type} {Maturity}` joins columns that are all there."""
    pieces = _IN_BRACES.split(theirs)
    found = [locate(cells, name) for name in pieces[1::2]]
    if theirs in cells or not found or any(len(indices) != 1 for indices in found):
        return []
    return [found[place // 2][0] if place % 2 else piece for place, piece in enumerate(pieces)]


def mapped_columns(cells: Sequence[str], options: ReadOptions) -> Matches:
    found = {}
    ignored = ignored_columns(cells, options)
    for ours, theirs in options.columns.items():
        joined = [part for part in parts_of(cells, theirs) if isinstance(part, int)]
        indices = [index for index in joined[:1] or locate(cells, theirs) if index not in ignored]
        if indices and theirs != WIDE_CELLS:
            found[ours] = indices
    return found


def count_named(cells: Sequence[str], options: ReadOptions) -> int:
    """How many of the headings that the user has named are in this row. Every row has a `#N`, so none counts."""
    names = [*options.columns.values(), *options.where, *options.ignore]
    headings = (theirs for theirs in names if not _BY_POSITION.search(theirs))
    return sum(bool(parts_of(cells, theirs) or locate(cells, theirs)) for theirs in headings)


def count_headings(cells: Sequence[str], options: ReadOptions) -> int:
    known = {key for key in map(heading_key, cells) if key in _KNOWN and len(key) > 1}
    return len(known) + count_named(cells, options)


def ignored_columns(cells: Sequence[str], options: ReadOptions) -> set[int]:
    return {index for theirs in options.ignore for index in locate(cells, theirs)}


def accounted_for(cells: Sequence[str], options: ReadOptions) -> set[int]:
    """The columns that `--ignore` or `--where` names. They give no value, but are no strays either."""
    return ignored_columns(cells, options).union(*(locate(cells, theirs) for theirs in options.where))


def match_headings(kind: Kind, cells: Sequence[str], options: ReadOptions) -> Matches:
    """Of a wide table, only the rest of the key is looked for."""
    all_mapped = mapped_columns(cells, options)
    mapped = {name: indices for name, indices in all_mapped.items() if name in kind.columns}
    taken = columns_in(mapped) | ignored_columns(cells, options)
    keys = ["" if index in taken else heading_key(cell) for index, cell in enumerate(cells)]
    matches = {}
    for name, (own, *others) in kind.headings.items():
        if name in mapped:
            matches[name] = mapped[name]
            continue
        present = [heading for heading in (own, *others) if heading in keys]
        if not present or (options.wide and (name not in kind.key or name == kind.own_name(options.wide))):
            continue
        # Beside a "Clean Price", a bare "Price" may well be the dirty one.
        own_name_wins = present[0] == own and "cleanprice" not in present
        if name == "id" or own_name_wins:
            present = present[:1]
        matches[name] = [index for index, key in enumerate(keys) if key in present]
    if "date" in all_mapped:
        matches.setdefault(kind.own_name("date"), all_mapped["date"])
    return matches | _stand_ins(kind, keys, matches, options)


def _stand_ins(kind: Kind, keys: Sequence[str], matches: Matches, options: ReadOptions) -> Matches:
    """Headings that serve for a needed column only where nothing else does."""
    stand_ins: dict[str, Collection[str]] = {}
    given = {*matches, *options.constants, options.wide}
    if kind.name == "ratings" and given.isdisjoint({"id", "issuer"}):
        stand_ins["issuer"] = COUNTRY_HEADINGS
    elif "country" in kind.key and given.isdisjoint({"id", "country"}):
        stand_ins["country"] = COUNTRY_HEADINGS
    is_named = options.kind == kind.name or any(name in kind.key and name != "date" for name in options.constants)
    if kind.main_value and is_named and not options.wide and given.isdisjoint(kind.needs[-1]) and options.whole_rows:
        stand_ins[kind.main_value] = ("value",)
    found = {name: [index for index, key in enumerate(keys) if key in heads] for name, heads in stand_ins.items()}
    return {name: indices for name, indices in found.items() if indices}


def columns_in(matches: Matches) -> set[int]:
    return set(chain.from_iterable(matches.values()))


def listed(cells: Sequence[str]) -> str:
    filled = [cell for cell in cells if cell]
    return ", ".join(repr(cell[:40]) for cell in filled[:20])
