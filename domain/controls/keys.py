"""An Ed25519 public key as a line of text: the signed-note form that `keygen` writes, or OpenSSH's."""

import base64
import re

ED25519 = b"\x01"
KEY_NAME = r"[^\s+]+"
NOTE_KEY = rf"(?P<name>{KEY_NAME})\+[0-9a-f]{{8}}\+(?P<material>[A-Za-z0-9+/]{{44}})"
_OPENSSH_KEY = r"(?P<key>ssh-ed25519 (?P<material>[A-Za-z0-9+/]{68}))(?:[ \t].*)?"
_OPENSSH_PREFIX = b"\0\0\0\x0bssh-ed25519\0\0\0\x20"


def public_bytes(text: str) -> bytes | None:
    """The key itself, whatever its form or label. None if the text is no public key."""
    for pattern, prefix in ((NOTE_KEY, ED25519), (_OPENSSH_KEY, _OPENSSH_PREFIX)):
        if key := re.fullmatch(pattern, text):
            material = base64.b64decode(key["material"])
            return material.removeprefix(prefix) if material.startswith(prefix) else None
    return None


def without_comment(text: str) -> str:
    """OpenSSH's comment is often an email address, which a ledger could never forget."""
    key = re.fullmatch(_OPENSSH_KEY, text)
    return key["key"] if key else text
