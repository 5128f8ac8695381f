"""Checkpoints, in the C2SP tlog-checkpoint format."""

import base64
import re
from dataclasses import dataclass
from pathlib import Path

from indexledger.adapters.text_files import read_text
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import LedgerForked

from .keys import to_base64
from .notes import Note

_HEAD = re.compile(r"(?P<origin>[^\n]+)\n(?P<size>0|[1-9][0-9]{0,18})\n(?P<root>[A-Za-z0-9+/]{43}=)\n")


@dataclass(frozen=True)
class Checkpoint:
    """A ledger's name, and the size and root of its tree, with the `note` that says so."""

    origin: str
    size: int
    root: bytes
    note: Note

    @classmethod
    def of(cls, origin: str, size: int, root: bytes, fork: LedgerForked | None) -> "Checkpoint":
        """A fork's has an extension line, which its signature covers."""
        lines = [origin, str(size), to_base64(root)]
        if fork:
            lines.append(f"fork of {fork.parent_name} {fork.parent_size} {to_base64(bytes.fromhex(fork.parent_root))}")
        return cls(origin, size, root, Note("".join(f"{line}\n" for line in lines)))

    @classmethod
    def parse(cls, text: str, source: str) -> "Checkpoint":
        note = Note.parse(text)
        head = _HEAD.match(note.body) if note else None
        if not (note and head):
            raise LedgerError(f"{source} is not a checkpoint. Give the text that `checkpoint` printed.")
        return cls(head["origin"], int(head["size"]), base64.b64decode(head["root"]), note)


def read_checkpoint(path: Path) -> Checkpoint:
    return Checkpoint.parse(read_text(path), path.name)
