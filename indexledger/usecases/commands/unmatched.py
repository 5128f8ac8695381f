"""Warns of facts about a bond, an issuer or a country that the ledger lacks, with the nearest that it has."""

import difflib
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from functools import cached_property

from indexledger.adapters.inputs.parsing.countries import names_of, read_country
from indexledger.adapters.inputs.results import Reading
from indexledger.adapters.inputs.words import squeeze
from indexledger.adapters.outputs.command_lines import command_line
from indexledger.domain.facts.facts import Terms
from indexledger.domain.words import listing
from indexledger.usecases.unit_of_work import UnitOfWork

_WHAT = {"id": "no bond", "issuer": "no bond's issuer", "country": "no bond's country"}
_SHOWN = 3
_MOST_COMPARED = 300


def notes_on_unmatched(unit: UnitOfWork, reading: Reading, priced: Collection[str]) -> Iterator[str]:
    """`priced` are the ids in its prices that have no terms. A portfolio's are seen to where it is bought."""
    stated: dict[tuple[str, str], set[str]] = {("prices", "id"): set(priced)} if priced else {}
    for fact in {each.kind for each in reading.statements} - {Terms}:
        rows = [each.cells for each in reading.statements if each.kind is fact]
        for column in _WHAT.keys() & fact.KEY:
            stated[fact.KIND, column] = {cells[column] for cells in rows if column in cells}
    if not stated:
        return
    from indexledger.projections.checks.unmatched import known_names  # a day's prices seldom need the checks loaded

    known = known_names(unit.context)
    for (kind, column), names in sorted(stated.items()):
        if unknown := sorted(names - known[column]):
            yield _note(kind, column, unknown, _Nearest(column, known[column]))


def _note(kind: str, column: str, unknown: list[str], nearest: "_Nearest") -> str:
    """Those that are another spelling of a known name come first, since they are surely mistakes."""
    respelt = {name: ours for name in unknown if (ours := nearest.respelt(name))}
    names = [*respelt, *(name for name in unknown if name not in respelt)]
    near = {name: respelt.get(name) or nearest.alike(name) for name in names[:_SHOWN]}
    named = listing([f"{name} (nearest: {near[name]})" if near.get(name) else name for name in names], at_most=_SHOWN)
    note = f"In {kind}, {named} {'matches' if len(names) == 1 else 'match'} {_WHAT[column]} in the ledger."
    if not respelt:
        return note
    name, ours = next(iter(respelt.items()))
    suffix = name.removeprefix(ours)
    word = f"*{suffix}=*" if len(respelt) > 1 and suffix != name else f"{name}={ours}"
    flag = command_line(["--translate", f"{column}:{word}"])
    return f"{note} What is recorded is never read anew: `correct --retract` the file, and ingest it with {flag}."


class _Nearest:
    def __init__(self, column: str, known: Collection[str]) -> None:
        self._column = column
        self._known = known

    @cached_property
    def _by_key(self) -> Mapping[str, str]:
        """An ISIN holds a national number, such as a CUSIP, between its country and its check digit."""
        isins = (name for name in self._known if re.fullmatch(r"[A-Z]{2}[A-Z0-9]{9}\d", name))
        national = {name[2:-1].lstrip("0").lower(): name for name in isins}
        return national | {_key(name): name for name in sorted(self._known, reverse=True)}

    def respelt(self, name: str) -> str | None:
        """The same name but for case, punctuation, leading zeros or a last word; or the same country."""
        keys = [_key(name), _key(name.rpartition(" ")[0]), _key(name[2:-1]) if len(name) == 12 else ""]
        if self._column == "issuer":
            with suppress(ValueError):
                code = read_country(name)
                keys = [*keys, _key(code), *map(_key, names_of(code))]
        return next((self._by_key[key] for key in keys if key and key in self._by_key), None)

    def alike(self, name: str) -> str | None:
        """One slip leaves half of a name as it was, which spares comparing it with every bond."""
        spelt: Callable[[str], str] = (lambda code: names_of(code)[0]) if self._column == "country" else str
        half = len(name) // 2
        is_few = len(self._known) <= _MOST_COMPARED
        likely = [each for each in self._known if is_few or each.endswith(name[half:]) or each.startswith(name[:half])]
        likely.sort(key=lambda each: (sum(map(str.__ne__, each, name)), each))
        by_text = {spelt(each): each for each in likely[:_MOST_COMPARED]}
        closest = difflib.get_close_matches(spelt(name), by_text, n=1, cutoff=0.75)
        return by_text[closest[0]] if closest else None


def _key(name: str) -> str:
    return squeeze(name).lstrip("0")
