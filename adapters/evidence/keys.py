"""Ed25519 key files: those that `keygen` writes, in the C2SP signed-note format, and OpenSSH's."""

import base64
import getpass
import hashlib
import os
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from indexledger.adapters.text_files import read_text
from indexledger.domain.controls.keys import ED25519, KEY_NAME, NOTE_KEY
from indexledger.domain.errors import LedgerError

KEY_ID_BYTES = 4
# An OpenSSH key has no name to sign a checkpoint under.
_USUAL_NAME = "indexledger"
_PRIVATE = "PRIVATE+KEY+"


@dataclass(frozen=True)
class SigningKey:
    name: str
    secret: Ed25519PrivateKey = field(repr=False)

    @property
    def public(self) -> bytes:
        return self.secret.public_key().public_bytes_raw()

    def sign(self, text: bytes) -> bytes:
        return self.secret.sign(text)


def is_signature(signature: bytes, text: bytes, public_key: bytes) -> bool:
    try:
        Ed25519PublicKey.from_public_bytes(public_key).verify(signature, text)
    except (ValueError, InvalidSignature):
        return False
    return True


def generate_key(path: Path, name: str) -> str:
    """Writes the key for its owner's eyes only, and its public half beside it. Gives the public half."""
    if not re.fullmatch(KEY_NAME, name):
        raise LedgerError("--name: a key's name has no spaces and no plus sign.")
    public_path = Path(f"{path}.pub")
    for target in (path, public_path):
        if target.exists():
            raise LedgerError(f"{target} already exists, and a key is never overwritten. Choose another path.")
    key = Ed25519PrivateKey.generate()
    public = key.public_key().public_bytes_raw()
    label = f"{name}+{key_id(name, public).hex()}"
    public_text = f"{label}+{to_base64(ED25519 + public)}"
    try:
        with open(path, "x", encoding="utf-8", opener=_for_owner_only) as file:
            file.write(f"{_PRIVATE}{label}+{to_base64(ED25519 + key.private_bytes_raw())}\n")
        public_path.write_text(public_text + "\n", encoding="utf-8")
    except OSError as error:
        raise LedgerError(f"{path} cannot be written: {error.strerror}.") from None
    return public_text


def _for_owner_only(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def read_signing_key(path: Path) -> SigningKey:
    text = read_text(path).strip()
    if text.startswith("-----BEGIN OPENSSH PRIVATE KEY-----"):
        return SigningKey(_USUAL_NAME, _openssh_key(text.encode(), path))
    key = re.fullmatch(re.escape(_PRIVATE) + NOTE_KEY, text)
    material = base64.b64decode(key["material"]) if key else b""
    if not key or not material.startswith(ED25519):
        raise LedgerError(f"{path.name} is not a signing key. Give the file that `keygen` or `ssh-keygen` wrote.")
    return SigningKey(key["name"], Ed25519PrivateKey.from_private_bytes(material.removeprefix(ED25519)))


def _openssh_key(data: bytes, path: Path) -> Ed25519PrivateKey:
    from cryptography.hazmat.primitives.serialization import load_ssh_private_key

    passphrase = None
    try:
        try:
            key = load_ssh_private_key(data, None)
        except (TypeError, ValueError) as error:
            if "password" not in str(error):  # which of the two it raises depends on the library's version
                raise
            passphrase = _passphrase_for(path)
            key = load_ssh_private_key(data, passphrase)
    except (TypeError, ValueError, UnsupportedAlgorithm):
        if passphrase is None:
            raise LedgerError(f"{path.name} is damaged, or is not an Ed25519 key that is kept in a file.") from None
        raise LedgerError(f"That is not the passphrase of {path.name}.") from None
    if not isinstance(key, Ed25519PrivateKey):
        raise LedgerError(f"{path.name} is not an Ed25519 key. Make one with `ssh-keygen -t ed25519` or `keygen`.")
    return key


def _passphrase_for(path: Path) -> bytes:
    if not (sys.stdin and sys.stdin.isatty()):
        raise LedgerError(
            f"{path.name} has a passphrase, and there is no terminal to ask on. "
            "Run this in one, or give a scheduler a key of its own with none."
        )
    try:
        return getpass.getpass(f"Passphrase for {path.name}: ").encode()
    except EOFError:
        return b""


def name_of(public_key: str) -> str:
    key = re.fullmatch(NOTE_KEY, public_key)
    return key["name"] if key else _USUAL_NAME


def key_id(name: str, public_key: bytes) -> bytes:
    return hashlib.sha256(name.encode() + b"\n" + ED25519 + public_key).digest()[:KEY_ID_BYTES]


def to_base64(data: bytes) -> str:
    return base64.b64encode(data).decode()
