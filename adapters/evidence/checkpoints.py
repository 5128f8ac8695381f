"""Checkpoints, in the C2SP signed-note and tlog-checkpoint formats."""

import base64
import re
from dataclasses import dataclass
from pathlib import Path

from indexledger.adapters.text_files import read_public_key, read_text
from indexledger.domain.controls.keys import public_bytes
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import LedgerForked

from .keys import KEY_ID_BYTES, is_signature, key_id, name_of, read_signing_key, to_base64

_DASH = "\N{EM DASH}"
_BODY = r"(?P<origin>[^\n]+)\n(?P<size>0|[1-9]\d{0,18})\n(?P<root>[A-Za-z0-9+/]{43}=)\n(?:[^\n]+\n)*"
_NOTE = re.compile(rf"(?P<body>{_BODY})(?:\n(?P<signatures>(?:{_DASH} \S+ \S+\n)*))?")


@dataclass(frozen=True)
class Checkpoint:
    """A ledger's name, and the size and root of its tree. `body` is the text that is signed."""

    origin: str
    size: int
    root: bytes
    body: str
    signatures: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, origin: str, size: int, root: bytes, fork: LedgerForked | None) -> "Checkpoint":
        """A fork's has an extension line, which its signature covers."""
        lines = [origin, str(size), to_base64(root)]
        if fork:
            lines.append(f"fork of {fork.parent_name} {fork.parent_size} {to_base64(bytes.fromhex(fork.parent_root))}")
        return cls(origin, size, root, "".join(f"{line}\n" for line in lines))

    @classmethod
    def parse(cls, text: str, source: str) -> "Checkpoint":
        note = _NOTE.fullmatch(text.replace("\r\n", "\n").rstrip("\n") + "\n")
        if not note:
            raise LedgerError(f"{source} is not a checkpoint. Give the text that `checkpoint` printed.")
        lines = [line.split(" ") for line in (note["signatures"] or "").splitlines()]
        signatures = tuple((name, signature) for _, name, signature in lines)
        return cls(note["origin"], int(note["size"]), base64.b64decode(note["root"]), note["body"], signatures)

    def signed_with(self, private_key: Path) -> str:
        key = read_signing_key(private_key)
        signature = key_id(key.name, key.public) + key.sign(self.body.encode())
        return f"{self.body}\n{_DASH} {key.name} {to_base64(signature)}\n"

    def is_signed_by(self, public_key: Path) -> bool:
        text = read_public_key(public_key)
        name, key = name_of(text), public_bytes(text) or b""
        for signer, encoded in self.signatures:
            try:
                decoded = base64.b64decode(encoded, validate=True)
            except ValueError:
                return False
            if signer == name and decoded[:KEY_ID_BYTES] == key_id(name, key):
                return is_signature(decoded[KEY_ID_BYTES:], self.body.encode(), key)
        return False


def read_checkpoint(path: Path) -> Checkpoint:
    return Checkpoint.parse(read_text(path), path.name)
