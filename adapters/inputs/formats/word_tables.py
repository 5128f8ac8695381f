"""Reads a table of two columns that translates a publisher's words, such as CUSIPs, into ours."""

from pathlib import Path

from indexledger.adapters.inputs.grid import Grid, Unreadable
from indexledger.adapters.inputs.options import ReadOptions, WordTable
from indexledger.adapters.inputs.words import clean
from indexledger.domain.errors import BadInput, Problem
from indexledger.domain.facts.facts import SourceFile

from . import sources
from .detection import read_grids


def read_word_table(path: Path) -> WordTable:
    """A header is read as one more pair, which does no harm."""
    found, *others = sources.find(path)
    if isinstance(found, Problem):
        raise BadInput([found])
    try:
        if others or isinstance(found, sources.Document):
            raise Unreadable("is not one table of their words and ours; name a single file")
        words = _words(read_grids(found.data, ReadOptions()))
    except Unreadable as error:
        raise BadInput([error.problem(path.name)]) from None
    return WordTable(str(path), SourceFile(name=found.name, sha256=found.sha256), words)


def _words(grids: list[Grid]) -> dict[str, str]:
    columns = [cells for grid in grids for column in grid.columns if any(cells := column.strings())]
    if len(grids) != 1 or len(columns) != 2:
        raise Unreadable("translates words, so it must be one table of two columns: theirs, and then ours")
    words: dict[str, str] = {}
    for row, theirs, ours in zip(grids[0].rows.tolist(), *(map(clean, cells) for cells in columns), strict=True):
        if theirs and words.setdefault(theirs, ours) != ours:
            raise Unreadable(f"gives {theirs!r} as {ours!r}, but an earlier row as {words[theirs]!r}; keep one", row)
    return words
