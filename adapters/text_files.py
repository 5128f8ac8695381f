"""Reads the small text files that people keep by hand: TOML, keys and checkpoints."""

import tomllib
from pathlib import Path
from typing import Any

from indexledger.domain.controls.keys import public_bytes, without_comment
from indexledger.domain.errors import LedgerError

_MOST_BYTES = 1_000_000


def read_text(path: Path) -> str:
    data = _read(path)
    return data.decode(_encoding_of(data), errors="replace")


def read_toml(path: Path, what: str) -> dict[str, Any]:
    data = _read(path)
    if len(data) > _MOST_BYTES:
        raise LedgerError(f"{path.name} is too large to be {what}.")
    try:
        return tomllib.loads(data.decode(_encoding_of(data)))
    except (ValueError, RecursionError) as error:
        raise LedgerError(f"{path.name} is not valid TOML: {error}") from None


def read_public_key(path: Path) -> str:
    text = read_text(path).strip()
    if public_bytes(text) is None:
        raise LedgerError(
            f"{path.name} is not a public key. Give the .pub file that `keygen` or `ssh-keygen -t ed25519` wrote."
        )
    return without_comment(text)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        raise LedgerError(f"{path} cannot be read: {getattr(error, 'strerror', error)}.") from None


def _encoding_of(data: bytes) -> str:
    return "utf-16" if data.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
