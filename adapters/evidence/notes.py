"""Signed notes, in the C2SP format: some lines of text, an empty line, and a line for each signature."""

import base64
import re
from dataclasses import dataclass
from pathlib import Path

from indexledger.adapters.text_files import read_public_key
from indexledger.domain.controls.keys import public_bytes

from .keys import KEY_ID_BYTES, SigningKey, is_signature, key_id, name_of, to_base64

_DASH = "\N{EM DASH}"
_NOTE = re.compile(rf"(?P<body>(?:[^\n]+\n)+)(?:\n(?P<signatures>(?:{_DASH} \S+ \S+\n)*))?")


@dataclass(frozen=True)
class Note:
    """`body` is the text that is signed. Each signature comes after its key's name."""

    body: str
    signatures: tuple[tuple[str, str], ...] = ()

    @classmethod
    def parse(cls, text: str) -> "Note | None":
        note = _NOTE.fullmatch(text.replace("\r\n", "\n").rstrip("\n") + "\n")
        if not note:
            return None
        lines = [line.split(" ") for line in (note["signatures"] or "").splitlines()]
        return cls(note["body"], tuple((name, signature) for _, name, signature in lines))

    def text(self, key: SigningKey | None) -> str:
        """With no key, it is the body alone."""
        if key is None:
            return self.body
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
