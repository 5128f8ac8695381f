"""Reads the TOML of the rules: the built-in rulebooks, users' own, and the rulings."""

import os
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

from indexledger.adapters.text_files import read_toml
from indexledger.domain.errors import LedgerError
from indexledger.domain.rulebook.documents import resolve
from indexledger.domain.rulebook.rulebook import Rulebook

_FOLDER = resources.files("indexledger") / "rulebooks"


def built_in_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml"))


def built_in_text(name: str) -> str:
    if name not in built_in_names():
        raise LedgerError(f"There is no built-in rulebook {name!r}. There are: {', '.join(built_in_names())}.")
    return (_FOLDER / f"{name}.toml").read_text(encoding="utf-8")


def rulings() -> dict[str, str]:
    return tomllib.loads((resources.files("indexledger") / "rulings.toml").read_text(encoding="utf-8"))


def load_rulebook(name_or_path: str | os.PathLike[str]) -> Rulebook:
    given = os.fspath(name_or_path)
    if given.lower() in built_in_names() or not _names_a_file(given):
        return resolve(_built_in(given.lower()), given, _built_in)
    path = Path(given)
    return resolve(read_toml(path, "a rulebook"), path.name, _built_in)


def _names_a_file(given: str) -> bool:
    return given.endswith(".toml") or Path(given).is_file()


def _built_in(name: str) -> dict[str, Any]:
    return tomllib.loads(built_in_text(name))
