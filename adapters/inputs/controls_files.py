"""Reads the TOML of the controls, and the public keys that it names."""

from pathlib import Path

from indexledger.adapters.text_files import read_public_key, read_toml
from indexledger.domain.controls.controls import Controls
from indexledger.domain.controls.documents import controls_from
from indexledger.domain.controls.keys import public_bytes, without_comment
from indexledger.domain.errors import LedgerError


def load_controls(path: Path) -> Controls:
    def key_text(given: str) -> str:
        """The key itself, as `controls` prints it, or its file, from the folder of the controls."""
        if "PRIVATE" in given:
            raise LedgerError("this is a secret key, which must stay with its owner; give its public half")
        if public_bytes(given.strip()):
            return without_comment(given.strip())
        return read_public_key(path.parent / Path(given).expanduser())

    return controls_from(read_toml(path, "the controls"), path.name, key_text)
