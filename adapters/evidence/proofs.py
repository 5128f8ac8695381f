"""Proofs that an event is in a ledger, in the C2SP tlog-proof format."""

import base64
import hashlib
import re
from collections.abc import Sequence

from indexledger.domain.events.inclusion import root_by

from .checkpoints import Checkpoint
from .keys import to_base64

_FIRST_LINE = "c2sp.org/tlog-proof@v1"
# The last digit of a hash has two spare bits, which must be 0. So a hash has one spelling.
_HASH = r"[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]="
_HEAD = re.compile(rf"{re.escape(_FIRST_LINE)}\nindex (0|[1-9][0-9]{{0,18}})\n((?:{_HASH}\n){{0,64}})\n".encode())


def proof_text(event: int, path: Sequence[bytes], checkpoint: str) -> str:
    """Events count from 1, and a proof's index from 0."""
    return "\n".join([_FIRST_LINE, f"index {event - 1}", *map(to_base64, path), "", checkpoint])


def fault_in(proof: bytes, event: int, leaf: bytes, checkpoint: Checkpoint, checkpoint_text: bytes) -> str:
    """Why it does not prove that these bytes are that event of the checkpoint's ledger, or nothing."""
    head = _HEAD.match(proof)
    if not head:
        return f"it is not in the {_FIRST_LINE} format"
    if proof[head.end() :] != checkpoint_text:
        return "it is not under the extract's checkpoint"
    if int(head[1]) != event - 1:
        return f"it is for event {int(head[1]) + 1}"
    path = [base64.b64decode(line) for line in head[2].split()]
    if root_by(path, hashlib.sha256(b"\x00" + leaf).digest(), event - 1, checkpoint.size) != checkpoint.root:
        return "the event and the proof do not give the checkpoint's root"
    return ""
