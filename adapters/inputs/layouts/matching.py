"""Matches a cell against the words of `--where` and `--translate`."""

import re
from collections.abc import Mapping

from indexledger.adapters.inputs.words import clean, unquoted

_WITH_DECIMALS = re.compile(r"(-?\d+)[.,](\d+)")


def key_of(word: str) -> str:
    """0.000000 is 0. Leading zeros count, since an id may have them."""
    word = unquoted(clean(word))
    number = _WITH_DECIMALS.fullmatch(word)
    return f"{number[1]}.{number[2].rstrip('0')}".removesuffix(".") if number else word


def starred(pattern: str, cell: str) -> str | None:
    """What the one star of a pattern stands for in a cell, if it fits. It never fits a blank."""
    start, star, end = pattern.partition("*")
    fits = star and cell and len(cell) >= len(start) + len(end) and cell.startswith(start) and cell.endswith(end)
    return cell[len(start) : len(cell) - len(end)] if fits else None


class Translator:
    """`used` holds the words that some cell has matched."""

    def __init__(self, words: Mapping[str, str]) -> None:
        self._words = words
        self._by_key = {key_of(word): word for word in words}
        # A lone star is some publishers' blank, unless the value has a place for what it stands for.
        self._patterns = [word for word, value in words.items() if "*" in word and (word != "*" or "*" in value)]
        self.used: set[str] = set()

    def __call__(self, cell: str) -> str:
        word = cell if cell in self._words else self._by_key.get(key_of(cell))
        if word is not None:
            self.used.add(word)
            return self._words[word]
        for pattern in self._patterns:
            if (rest := starred(pattern, cell)) is not None:
                self.used.add(pattern)
                return self._words[pattern].replace("*", rest, 1)
        return cell
