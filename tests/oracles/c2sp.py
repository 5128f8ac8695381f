"""A verifier of tlog-proof@v1 proofs, written from the C2SP specifications alone (tlog-proof, tlog-checkpoint and
signed-note). It shares no code with the product."""

import base64
import hashlib
import re

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey


class Rejected(Exception):
    """The proof is not acceptable; the message says why."""


def verify_proof(proof, entry, verifier_key, origin):
    """Return the zero-based index at which `proof` shows `entry` in the log `origin`, or raise Rejected."""
    try:
        head, gap, note = proof.decode("utf-8").partition("\n\n")
    except UnicodeDecodeError:
        raise Rejected("the proof is not UTF-8") from None
    header, *lines = head.split("\n")
    _require(header == "c2sp.org/tlog-proof@v1", "wrong header")
    _require(gap, "no empty line before the checkpoint")
    if lines and lines[0].startswith("extra "):
        _require(_base64(lines.pop(0).removeprefix("extra "), "extra data"), "an extra line without data")
    _require(lines and lines[0].startswith("index "), "no index line")
    index = _decimal(lines[0].removeprefix("index "), "index")
    path = [_hash(line, "path hash") for line in lines[1:]]

    checkpoint = verify_note(note, verifier_key).split("\n")[:-1]
    _require(len(checkpoint) >= 3, "the checkpoint has fewer than three lines")
    _require(all(checkpoint), "the checkpoint has an empty line")
    _require(checkpoint[0] == origin, "wrong origin")
    size, root = _decimal(checkpoint[1], "tree size"), _hash(checkpoint[2], "root hash")
    _require(index < size, "the index is outside the tree")
    _require(_climb(_sha256(b"\x00" + entry), index, size - 1, path) == root, "the path does not lead to the root")
    return index


def verify_note(note, verifier_key):
    """Return the text of `note` (a str), final newline included, if the key signed it, or raise Rejected."""
    signer, public_key = _parse_key(verifier_key)
    _require(not re.search(r"[\x00-\x09\x0b-\x1f]", note), "the note has a control character")
    _require(note.endswith("\n"), "the note has no final newline")
    text, gap, block = note.rpartition("\n\n")
    _require(gap and block, "the note does not end in a block of signatures")
    text += "\n"
    signatures = {}
    for line in block.split("\n")[:-1]:
        fields = line.split(" ")
        _require(len(fields) == 3 and fields[0] == "\N{EM DASH}", "malformed signature line")
        name, blob = _key_name(fields[1]), _base64(fields[2], "signature")
        _require(len(blob) > 4, "a signature is too short")
        _require((name, blob[:4]) not in signatures, "two signatures with one name and key ID")  # tlog-checkpoint
        signatures[name, blob[:4]] = blob[4:]
    _require(signer in signatures, "no signature by the known key")
    try:
        public_key.verify(signatures[signer], text.encode())
    except InvalidSignature:
        raise Rejected("the known key's signature is wrong") from None
    return text


def _parse_key(verifier_key):
    fields = verifier_key.split("+", 2)  # The base64 field can hold plus signs of its own.
    _require(len(fields) == 3, "malformed verifier key")
    name, key = _key_name(fields[0]), _base64(fields[2], "verifier key")
    _require(len(key) == 33 and key[0] == 1, "the verifier key is not Ed25519")
    key_id = _sha256(name.encode() + b"\n" + key)[:4]
    _require(fields[1] == key_id.hex(), "the verifier key states a wrong key ID")
    return (name, key_id), Ed25519PublicKey.from_public_bytes(key[1:])


def _climb(node, position, last, path):
    """Hash up to the root, level by level; `position` and `last` number this node and the level's rightmost one."""
    while last > 0:
        if position % 2 == 1 or position < last:  # Otherwise it has no sibling and moves up unchanged.
            _require(path, "the path is too short")
            sibling, *path = path
            node = _sha256(b"\x01" + (sibling + node if position % 2 == 1 else node + sibling))
        position, last = position // 2, last // 2
    _require(not path, "the path is too long")
    return node


def _key_name(name):
    _require(re.fullmatch(r"[^\s+]+", name), "bad key name")
    return name


def _decimal(text, what):
    _require(re.fullmatch(r"0|[1-9][0-9]{0,19}", text) and int(text) < 2**64, f"{what} is not a plain 64-bit decimal")
    return int(text)


def _base64(text, what):
    try:
        data = base64.b64decode(text, validate=True)
    except ValueError:
        raise Rejected(f"{what} is not base64") from None
    _require(base64.b64encode(data).decode() == text, f"{what} is not canonical base64")
    return data


def _hash(text, what):
    data = _base64(text, what)
    _require(len(data) == 32, f"{what} is not 32 bytes")
    return data


def _sha256(data):
    return hashlib.sha256(data).digest()


def _require(condition, reason):
    if not condition:
        raise Rejected(reason)
