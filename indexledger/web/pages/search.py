"""Finds indices, bonds, countries and commits by any of their names."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated

import pandas as pd
from pydantic import Field

from indexledger import explorer_queries
from indexledger.domain.errors import LedgerError
from indexledger.domain.words import counted
from indexledger.reports.blocks import Note, Table
from indexledger.reports.pinned import Pinned

from ..blocks import Block
from ..page import Page
from .links import CellLinks, to_bond, to_commit, to_country, to_index

BOND_COLUMNS = ["id", "name", "issuer", "country", "currency", "coupon", "maturity"]
_COMMIT_COLUMNS = ["commit", "recorded_at", "command", "actor", "reason"]
_HINT = (
    "Look for an index by its name, title or ticker; a bond by its id, name, issuer, country, coupon or year of "
    "maturity; a country by its name or code; or a commit by its number, time or reason, or 8 characters of its root."
)
# As in 4 1/4, or 4¼ once it is decomposed.
_FRACTION = re.compile(r"(?<![\w./])(?:(\d{1,3}) +)?([1-7])[/\N{FRACTION SLASH}]([248])(?![\w/])")
_NUMBER = re.compile(r"(\d{1,3}(?:[.,]\d+)?)%?")
_LEAST_OF_A_ROOT = 8


def search(at: Pinned, q: Annotated[str, Field(max_length=200)] = "") -> Page:
    words = _words(q)
    if not words:
        return Page("Ledger", "Search", "", [Note(_HINT)])
    known = at.ask(explorer_queries.directory)
    links: CellLinks = {
        "commit": to_commit,
        "command": to_commit,
        "index": to_index,
        "id": to_bond,
        "country": to_country,
    }
    tables = [
        Table("commits", "Commits", _commits(at, q, words), _COMMIT_COLUMNS, links, page_size=10),
        Table("countries", "Countries", _countries(known.countries, words), ["country", "name", "bonds"], links),
        Table("indices", "Indices", _indices(known.indices, words), ["index", "title", "ticker"], links, page_size=10),
        Table("bonds", "Bonds", _bonds(known, words), BOND_COLUMNS, links),
    ]
    found: list[Block] = [table for table in tables if len(table.frame)]
    count = sum(len(table.frame) for table in tables)
    blocks = found or [Note(f"Nothing matches. {_HINT}")]
    return Page("Search", q.strip(), counted(count, "match", "matches"), blocks)


def _plain(text: str) -> str:
    """Without case or accents."""
    return "".join(each for each in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(each))


def _words(text: str) -> list[str]:
    spaced = re.sub(r"[¼-¾⅛-⅞]", r" \g<0>", text)
    return _FRACTION.sub(lambda found: str(int(found[1] or 0) + int(found[2]) / int(found[3])), _plain(spaced)).split()


def _text(frame: pd.DataFrame, *columns: str) -> "pd.Series[str]":
    joined = (" ".join(cells) for cells in zip(*(frame[name] for name in columns), strict=True))
    return pd.Series(list(map(_plain, joined)), frame.index, object)


def _has(text: "pd.Series[str]", word: str) -> "pd.Series[bool]":
    """A word of one or two letters, such as a country's code, would be found inside too many others."""
    is_whole = len(word) <= 2 or _NUMBER.fullmatch(word)
    pattern = re.compile(rf"(?<![a-z\d.]){re.escape(word)}(?![a-z\d]|\.\d)" if is_whole else re.escape(word))
    return pd.Series([bool(pattern.search(each)) for each in text], text.index, bool)


def _has_all(text: "pd.Series[str]", words: Sequence[str]) -> "pd.Series[bool]":
    return pd.concat([_has(text, word) for word in words], axis=1).all(axis=1)


def _exact_first(frame: pd.DataFrame, words: Sequence[str], *names: str) -> pd.DataFrame:
    is_exact = pd.concat([_text(frame, name) == " ".join(words) for name in names], axis=1).any(axis=1)
    return pd.concat([frame[is_exact], frame[~is_exact]])


def _indices(indices: pd.DataFrame, words: Sequence[str]) -> pd.DataFrame:
    found = indices[_has_all(_text(indices, "index", "title", "ticker"), words)]
    return _exact_first(found, words, "index", "ticker")


def _countries(countries: pd.DataFrame, words: Sequence[str]) -> pd.DataFrame:
    return countries[_has_all(_text(countries, "country", "names"), words)]


def _bonds(known: explorer_queries.Directory, words: Sequence[str]) -> pd.DataFrame:
    """A small number is a coupon, unless it is a word of the bond's id or name."""
    bonds = known.bonds
    names = dict(zip(known.countries["country"], known.countries["names"], strict=True))
    described = bonds.assign(
        names=bonds["country"].map(names), year=bonds["maturity"].dt.strftime("%Y-%m-%d").fillna("")
    )
    own = _text(bonds, "id", "name")
    text = _text(described, "id", "name", "issuer", "country", "names", "currency", "year")
    matches = pd.Series(True, bonds.index)
    for word in words:
        if number := _NUMBER.fullmatch(word):
            matches &= (bonds["coupon"] == float(number[1].replace(",", "."))) | _has(own, word)
        else:
            matches &= _has(text, word)
    return _exact_first(bonds[matches], words, "id", "name")


def _commits(at: Pinned, query: str, words: Sequence[str]) -> pd.DataFrame:
    log = at.log
    name = " ".join(words).removeprefix("commit ").removeprefix("#")
    if name.isdecimal() and len(name) < _LEAST_OF_A_ROOT:
        return log[log["commit"] == int(name)]
    if re.match(r"\d{4}-\d\d-\d\d.\d\d:", name):
        with suppress(LedgerError):
            commit = len(at.queries.log(known_at=query))
            return log[commit - 1 : commit]
    matches = _has_all(_text(log, "command", "reason", "actor"), words)
    if len(name) >= _LEAST_OF_A_ROOT:
        matches |= log["root"].str.startswith(name)
    return log[matches][::-1]
