"""The text that a commit's signature covers."""

import hashlib
import json


def signed_text(ledger: str, root_of_its_events: bytes, committed_state: bytes) -> bytes:
    """The root is the tree's just before the commit's last event, and `committed_state` is that event as stored.

    No checkpoint can be mistaken for it, since a checkpoint's second line is a number.
    """
    fields = json.loads(committed_state)
    fields.pop("signature", None)
    unsigned = json.dumps(fields, ensure_ascii=False, sort_keys=True, separators=(",", ":")).encode()
    lines = (
        "indexledger commit v1",
        f"ledger {ledger}",
        f"commit {fields['number']}",
        f"previous-root {fields['previous_root']}",
        f"events-root {root_of_its_events.hex()}",
        f"committed {hashlib.sha256(unsigned).hexdigest()}",
    )
    return "".join(f"{line}\n" for line in lines).encode()
