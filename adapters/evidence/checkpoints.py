"""Ed25519 keys and checkpoints, in the C2SP signed-note and tlog-checkpoint formats."""

import base64
import hashlib
import os
import re
from dataclasses import dataclass
from pathlib import Path

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from indexledger.domain.errors import LedgerError

_ED25519 = b"\x01"
_DASH = "\N{EM DASH}"
_NAME = r"[^\s+]+"
_KEY = re.compile(rf"(?P<private>PRIVATE\+KEY\+)?(?P<name>{_NAME})\+[0-9a-f]{{8}}\+(?P<material>[A-Za-z0-9+/]{{44}})")
_BODY = r"(?P<origin>[^\n]+)\n(?P<size>0|[1-9]\d{0,18})\n(?P<root>[A-Za-z0-9+/]{43}=)\n(?:[^\n]+\n)*"
_NOTE = re.compile(rf"(?P<body>{_BODY})(?:\n(?P<signatures>(?:{_DASH} \S+ \S+\n)*))?")
_KEY_ID_BYTES = 4
_MOST_BYTES = 65_536


@dataclass(frozen=True)
class Checkpoint:
    """A ledger's name, and the size and root of its tree. `body` is the text that is signed."""

    origin: str
    size: int
    root: bytes
    body: str
    signatures: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, origin: str, size: int, root: bytes) -> "Checkpoint":
        return cls(origin, size, root, f"{origin}\n{size}\n{_base64(root)}\n")

    @classmethod
    def parse(cls, text: str, source: str) -> "Checkpoint":
        note = _NOTE.fullmatch(text.replace("\r\n", "\n").rstrip("\n") + "\n")
        if not note:
            raise LedgerError(f"{source} is not a checkpoint. Give the text that `checkpoint` printed.")
        lines = [line.split(" ") for line in (note["signatures"] or "").splitlines()]
        signatures = tuple((name, signature) for _, name, signature in lines)
        return cls(note["origin"], int(note["size"]), base64.b64decode(note["root"]), note["body"], signatures)

    def signed_with(self, private_key: Path) -> str:
        name, seed = _read_key(private_key, private=True)
        key = Ed25519PrivateKey.from_private_bytes(seed)
        signature = _key_id(name, key.public_key().public_bytes_raw()) + key.sign(self.body.encode())
        return f"{self.body}\n{_DASH} {name} {_base64(signature)}\n"

    def is_signed_by(self, public_key: Path) -> bool:
        name, key = _read_key(public_key, private=False)
        for signer, text in self.signatures:
            try:
                decoded = base64.b64decode(text, validate=True)
                key_id, signature = decoded[:_KEY_ID_BYTES], decoded[_KEY_ID_BYTES:]
                if signer == name and key_id == _key_id(name, key):
                    Ed25519PublicKey.from_public_bytes(key).verify(signature, self.body.encode())
                    return True
            except (ValueError, InvalidSignature):
                return False
        return False


def read_checkpoint(path: Path) -> Checkpoint:
    return Checkpoint.parse(_read_text(path), path.name)


def generate_key(path: Path, name: str) -> str:
    """Writes the key for its owner's eyes only, and its public half beside it. Gives the public half."""
    if not re.fullmatch(_NAME, name):
        raise LedgerError("--name: a key's name has no spaces and no plus sign.")
    public_path = Path(f"{path}.pub")
    for target in (path, public_path):
        if target.exists():
            raise LedgerError(f"{target} already exists, and a key is never overwritten. Choose another path.")
    key = Ed25519PrivateKey.generate()
    public = key.public_key().public_bytes_raw()
    label = f"{name}+{_key_id(name, public).hex()}"
    public_text = f"{label}+{_base64(_ED25519 + public)}"
    try:
        with open(path, "x", encoding="utf-8", opener=_for_owner_only) as file:
            file.write(f"PRIVATE+KEY+{label}+{_base64(_ED25519 + key.private_bytes_raw())}\n")
        public_path.write_text(public_text + "\n", encoding="utf-8")
    except OSError as error:
        raise LedgerError(f"{path} cannot be written: {error.strerror}.") from None
    return public_text


def _for_owner_only(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)


def _read_key(path: Path, *, private: bool) -> tuple[str, bytes]:
    """The key's name and its bytes."""
    key = _KEY.fullmatch(_read_text(path).strip())
    if key and bool(key["private"]) == private:
        material = base64.b64decode(key["material"])
        if material.startswith(_ED25519):
            return key["name"], material.removeprefix(_ED25519)
    wanted = "a signing key. Give the file" if private else "a public key. Give the .pub file"
    raise LedgerError(f"{path.name} is not {wanted} that `keygen` wrote.")


def _key_id(name: str, public_key: bytes) -> bytes:
    return hashlib.sha256(name.encode() + b"\n" + _ED25519 + public_key).digest()[:_KEY_ID_BYTES]


def _base64(data: bytes) -> str:
    return base64.b64encode(data).decode()


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES)
    except OSError as error:
        raise LedgerError(f"{path} cannot be read: {error.strerror}.") from None
    return data.decode("utf-16" if data.startswith(b"\xff\xfe") else "utf-8-sig", errors="replace")
