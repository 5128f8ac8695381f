"""The C2SP verifier is itself right: it accepts what the specifications allow and names each kind of damage."""

import base64
import hashlib

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from . import c2sp

ORIGIN = "log.example/test"
SECRET = Ed25519PrivateKey.from_private_bytes(bytes(range(32)))
PUBLIC = b"\x01" + SECRET.public_key().public_bytes_raw()
KEY_ID = hashlib.sha256(ORIGIN.encode() + b"\n" + PUBLIC).digest()[:4]
ENTRIES = [b"entry %d" % number for number in range(17)]


def b64(data):
    return base64.b64encode(data).decode()


def halves(entries):
    width = 1
    while 2 * width < len(entries):
        width *= 2
    return entries[:width], entries[width:]


def tree_hash(entries):
    if len(entries) == 1:
        return hashlib.sha256(b"\x00" + entries[0]).digest()
    left, right = halves(entries)
    return hashlib.sha256(b"\x01" + tree_hash(left) + tree_hash(right)).digest()


def audit_path(index, entries):
    if len(entries) == 1:
        return []
    left, right = halves(entries)
    if index < len(left):
        return [*audit_path(index, left), tree_hash(right)]
    return [*audit_path(index - len(left), right), tree_hash(left)]


def signature_line(name, blob):
    return f"— {name} {b64(blob)}\n"


def build(index=2, size=5, text=None):
    """A proof whose checkpoint, or `text` in its place, is properly signed."""
    text = text or f"{ORIGIN}\n{size}\n{b64(tree_hash(ENTRIES[:size]))}\n"
    path = "".join(b64(node) + "\n" for node in audit_path(index, ENTRIES[:size]))
    signature = signature_line(ORIGIN, KEY_ID + SECRET.sign(text.encode()))
    return f"c2sp.org/tlog-proof@v1\nindex {index}\n{path}\n{text}\n{signature}"


def with_spare_bit_set(encoded):
    return encoded[:-2] + chr(ord(encoded[-2]) + 1) + "="


VKEY = f"{ORIGIN}+{KEY_ID.hex()}+{b64(PUBLIC)}"
GOOD = build()
ROOT = b64(tree_hash(ENTRIES[:5]))
SIBLING = b64(tree_hash(ENTRIES[3:4]))
SIGNATURE = GOOD.splitlines(keepends=True)[-1]


def verify(proof, entry=ENTRIES[2], key=VKEY):
    return c2sp.verify_proof(proof.encode(errors="surrogateescape"), entry, key, ORIGIN)


def test_the_published_signed_note_example_verifies():
    key = "example.com/foo+530d903a+AekyeRrm56hApGFkyQR4ZCbV54Id2LKaANYcrnKv3U2k"
    text = "This is an example message.\n"
    blob = "Uw2QOkn8srV1yJGh2VYRlL1Tnagv1YEq6TfXppzi2ONncAlTgK7Ztg1ERYNZXsYjOBH3mFXmRKuwHjG1Yu72IneyaQM="
    assert c2sp.verify_note(f"{text}\n— example.com/foo {blob}\n", key) == text


def test_every_leaf_of_every_small_tree_verifies_at_its_index():
    for size in range(1, len(ENTRIES) + 1):
        for index in range(size):
            assert verify(build(index, size), ENTRIES[index]) == index


def test_extra_data_and_extension_lines_are_allowed():
    assert verify(GOOD.replace("index", "extra AAE=\nindex")) == 2
    assert verify(build(text=f"{ORIGIN}\n5\n{ROOT}\nan extension\n")) == 2


def test_unknown_signatures_are_ignored_even_when_they_share_the_name_or_the_key_id():
    same_id = "".join(signature_line(f"witness{number}", KEY_ID + bytes(5000)) for number in range(14))
    same_name = signature_line(ORIGIN, bytes(68))
    assert verify(GOOD.replace(SIGNATURE, same_id + SIGNATURE + same_name)) == 2


def test_a_proof_holds_for_no_other_entry():
    with pytest.raises(c2sp.Rejected, match="does not lead to the root"):
        verify(GOOD, ENTRIES[3])


DAMAGE = [
    ("not UTF-8", GOOD.replace(ORIGIN, "\udcff")),
    ("wrong header", GOOD.replace("@v1", "@v2")),
    ("wrong header", GOOD.replace("\n", "\r\n")),
    ("no empty line", GOOD.replace("\n\n", "\n")),
    ("extra line without data", GOOD.replace("index", "extra \nindex")),
    ("extra data is not base64", GOOD.replace("index", "extra -_8=\nindex")),
    ("no index line", GOOD.replace("index 2\n", "")),
    *[("index is not a plain", GOOD.replace("index 2", f"index {bad}")) for bad in ("02", "+2", "2 ", "\u0662", 2**64)],
    ("outside the tree", GOOD.replace("index 2", "index 5")),
    ("does not lead to the root", GOOD.replace("index 2", "index 3")),
    ("does not lead to the root", GOOD.replace(SIBLING, ROOT)),
    ("path is too short", GOOD.replace(SIBLING + "\n", "")),
    ("path is too long", GOOD.replace(SIBLING, f"{SIBLING}\n{SIBLING}")),
    ("path hash is not base64", GOOD.replace(SIBLING, SIBLING.rstrip("="))),
    ("path hash is not canonical", GOOD.replace(SIBLING, with_spare_bit_set(SIBLING))),
    ("path hash is not 32 bytes", GOOD.replace(SIBLING, b64(bytes(31)))),
    ("fewer than three lines", build(text=f"{ORIGIN}\n5\n")),
    ("has an empty line", build(text=f"{ORIGIN}\n5\n{ROOT}\n\nan extension\n")),
    ("wrong origin", build(text=f"another.example\n5\n{ROOT}\n")),
    ("tree size is not a plain", build(text=f"{ORIGIN}\n05\n{ROOT}\n")),
    ("root hash is not canonical", build(text=f"{ORIGIN}\n5\n{with_spare_bit_set(ROOT)}\n")),
    ("control character", build(text=f"{ORIGIN}\n5\n{ROOT}\na\ttab\n")),
    ("no final newline", GOOD[:-1]),
    ("block of signatures", GOOD + "\n"),
    ("block of signatures", GOOD.replace(SIGNATURE, "")),
    ("malformed signature line", GOOD.replace("—", "-")),
    *[("bad key name", GOOD + signature_line(bad, bytes(68))) for bad in ("", "a+b", "a\N{NO-BREAK SPACE}b")],
    ("signature is not canonical", with_spare_bit_set(GOOD[:-1]) + "\n"),
    ("signature is too short", GOOD + signature_line("witness", bytes(4))),
    ("two signatures", GOOD + SIGNATURE),
    ("no signature by the known key", GOOD.replace(f"— {ORIGIN}", "— witness")),
    ("signature is wrong", GOOD.replace("\n5\n", "\n6\n")),
    ("signature is wrong", GOOD.replace(SIGNATURE, signature_line(ORIGIN, KEY_ID + bytes(63)))),
]


@pytest.mark.parametrize(("reason", "proof"), DAMAGE, ids=[reason for reason, _ in DAMAGE])
def test_a_damaged_proof_is_rejected_with_its_reason(reason, proof):
    with pytest.raises(c2sp.Rejected, match=reason):
        verify(proof)


@pytest.mark.parametrize(
    ("reason", "key"),
    [
        ("malformed verifier key", ORIGIN),
        ("wrong key ID", VKEY.replace(KEY_ID.hex(), "00000000")),
        ("not Ed25519", VKEY.replace(b64(PUBLIC), b64(PUBLIC[1:]))),
        ("not Ed25519", VKEY.replace(b64(PUBLIC), b64(b"\x04" + PUBLIC[1:]))),
    ],
)
def test_a_damaged_verifier_key_is_rejected_with_its_reason(reason, key):
    with pytest.raises(c2sp.Rejected, match=reason):
        verify(GOOD, key=key)
