"""Tells which of a row's cells are headings of our columns."""

import functools
import re
from collections.abc import Sequence
from itertools import chain

from indexledger.adapters.inputs.kinds import KINDS, Kind
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.words import squeeze

# Only units that leave the meaning alone are dropped: "Price (dirty)" is not a price.
_UNIT = re.compile(
    r"\b(in|per|100|pct|percent|clean|close|nominal|months|gbp|eur|usd|jpy|chf|iso|utc|yyyy|mm|dd)\b|[\W_]",
    re.IGNORECASE,
)
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
SCALES = {
    3: re.compile(r"(?<![a-z0-9])(thousands?|000s?|k)(?![a-z0-9])", re.IGNORECASE),
    6: re.compile(r"(?<![a-z0-9])(millions?|mn|mm|mln|mio|m)(?![a-z0-9])", re.IGNORECASE),
    9: re.compile(r"(?<![a-z0-9])(billions?|bn|bln)(?![a-z0-9])", re.IGNORECASE),
}
_AMOUNT_WORDS = ("amount", "amt", "outstanding", "nominal", "held", "par", "notional", "face")
_KNOWN = {heading for kind in KINDS.values() for heading in chain.from_iterable(kind.headings.values())}
_LONGEST_HEADING = 200

Matches = dict[str, list[int]]  # For each of our columns, the file's columns that could be it.


@functools.lru_cache(maxsize=4096)
def heading_key(heading: str) -> str:
    """A heading without its case, spacing and harmless units."""
    if len(heading) > _LONGEST_HEADING:
        return ""
    before_brackets = squeeze(heading.partition("(")[0])
    if before_brackets.startswith(_AMOUNT_WORDS):
        for scale in SCALES.values():
            heading = scale.sub("", heading)
    return squeeze(_BRACKETS.sub(_unless_only_units, heading))


def _unless_only_units(brackets: re.Match[str]) -> str:
    inside = brackets[1]
    return inside if _UNIT.sub("", inside) else ""


def mapped_columns(cells: Sequence[str], options: ReadOptions) -> Matches:
    found = {}
    for ours, theirs in options.columns.items():
        exact = [index for index, cell in enumerate(cells) if cell.strip() == theirs.strip()]
        squeezed = squeeze(theirs)
        loose = [index for index, cell in enumerate(cells) if squeezed and squeeze(cell) == squeezed]
        if exact or loose:
            found[ours] = exact or loose
    return found


def count_headings(cells: Sequence[str], options: ReadOptions) -> int:
    known = {key for key in map(heading_key, cells) if key in _KNOWN and len(key) > 1}
    return len(known) + len(mapped_columns(cells, options))


def match_headings(kind: Kind, cells: Sequence[str], options: ReadOptions) -> Matches:
    mapped = {name: indices for name, indices in mapped_columns(cells, options).items() if name in kind.columns}
    taken = columns_in(mapped)
    keys = ["" if index in taken else heading_key(cell) for index, cell in enumerate(cells)]
    matches = {}
    for name, (own, *others) in kind.headings.items():
        if name in mapped:
            matches[name] = mapped[name]
            continue
        present = [heading for heading in (own, *others) if heading in keys]
        if not present:
            continue
        # Beside a "Clean Price", a bare "Price" may well be the dirty one.
        own_name_wins = present[0] == own and "cleanprice" not in present
        if name == "id" or own_name_wins:
            present = present[:1]
        matches[name] = [index for index, key in enumerate(keys) if key in present]
    return matches


def columns_in(matches: Matches) -> set[int]:
    return set(chain.from_iterable(matches.values()))


def listed(cells: Sequence[str]) -> str:
    filled = [cell for cell in cells if cell]
    return ", ".join(repr(cell[:40]) for cell in filled[:20])
