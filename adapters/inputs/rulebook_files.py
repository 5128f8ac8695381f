"""Reads the TOML of the rules: the built-in rulebooks, users' own, and the rulings."""

import os
import tomllib
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

from indexledger.adapters.text_files import read_toml
from indexledger.domain.calculation.methodology import latest_methodology, methodology_of
from indexledger.domain.errors import LedgerError
from indexledger.domain.rulebook.documents import Published, published_in, resolve
from indexledger.domain.rulebook.rulebook import Rulebook

_FOLDER = resources.files("indexledger") / "rulebooks"


def built_in_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml"))


def built_in_text(name: str, version: int | None = None) -> str:
    """As of a calculation version, or the latest. An earlier version's folder has the files that changed after it."""
    if name not in built_in_names():
        raise LedgerError(f"There is no built-in rulebook {name!r}. There are: {', '.join(built_in_names())}.")
    latest = latest_methodology().version
    earlier = (_FOLDER / f"version_{each}" / f"{name}.toml" for each in range(version or latest, latest))
    return next((file for file in earlier if file.is_file()), _FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def rulings(version: int) -> dict[str, str]:
    """Each calculation version's table adds to those before it, and replaces what it revises."""
    tables = tomllib.loads((resources.files("indexledger") / "rulings.toml").read_text(encoding="utf-8"))
    return {ruling: text for each in range(1, version + 1) for ruling, text in tables[f"version_{each}"].items()}


class RulebookFile:
    """A built-in rulebook or a user's, read once. What it comes to depends on the calculation version."""

    def __init__(self, name_or_path: str | os.PathLike[str]) -> None:
        given = os.fspath(name_or_path)
        self._is_built_in = given.lower() in built_in_names() or not _names_a_file(given)
        self._source = given if self._is_built_in else Path(given).name
        self._document = _built_in(given.lower()) if self._is_built_in else read_toml(Path(given), "a rulebook")

    @property
    def name(self) -> str:
        stated = self._document.get("name")
        return stated if isinstance(stated, str) else self.under(latest_methodology().version).name

    @property
    def published(self) -> Published | None:
        return published_in(self._document, self._source)

    def under(self, version: int) -> Rulebook:
        """With the built-in rules of that version, unless it names its own. Rules that name none still name none."""
        named = self._document.get("calculation_version")
        built_in = partial(_built_in, version=named if isinstance(named, int) else version)
        rulebook = resolve(built_in(self.name) if self._is_built_in else self._document, self._source, built_in)
        for rules in rulebook.all_rules:
            try:
                methodology_of(rules.calculation_version)
            except LedgerError as unknown:
                raise LedgerError(f"{self._source}, key calculation_version: {unknown}") from None
        return rulebook


def load_rulebook(name_or_path: str | os.PathLike[str], version: int | None = None) -> Rulebook:
    """Rules that name no calculation version take this one, or the latest."""
    chosen = version or latest_methodology().version
    return RulebookFile(name_or_path).under(chosen).with_default_version(lambda part: chosen)


def _names_a_file(given: str) -> bool:
    return given.endswith(".toml") or Path(given).is_file()


def _built_in(name: str, version: int | None = None) -> dict[str, Any]:
    return tomllib.loads(built_in_text(name, version))
