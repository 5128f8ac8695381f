"""Commit signatures against a verifier written from docs/format.md and docs/controls.md, with none of the product."""

import base64
import hashlib
import json
import zipfile

import pandas as pd
import pytest
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat, PublicFormat

from indexledger import Ledger

# The verifier. An event is its four fields, as bytes.
TOPIC, STREAM, VERSION, STATE = range(4)


def read_events(pack):
    with zipfile.ZipFile(pack) as archive:
        data = archive.read("events.bin")
    fields = []
    while data:
        end = 8 + int.from_bytes(data[:8], "big")
        fields.append(data[8:end])
        data = data[end:]
    return [fields[start : start + 4] for start in range(0, len(fields), 4)]


def leaf(event):
    return b"".join(len(field).to_bytes(8, "big") + field for field in event)


def root(events):
    """RFC 9162, section 2.1.1."""
    if not events:
        return hashlib.sha256(b"").digest()
    if len(events) == 1:
        return hashlib.sha256(b"\x00" + leaf(events[0])).digest()
    split = 1
    while split * 2 < len(events):
        split *= 2
    return hashlib.sha256(b"\x01" + root(events[:split]) + root(events[split:])).digest()


def written(state):
    return json.dumps(state, sort_keys=True, separators=(",", ":"), ensure_ascii=False).encode()


def key_bytes(text):
    if text.startswith("ssh-ed25519 "):
        return base64.b64decode(text.split()[1])[-32:]
    return base64.b64decode(text.split("+", 2)[2]).removeprefix(b"\x01")


def message(before, commit):
    # Both roots are rebuilt, so the commit's own word for the previous one is never taken.
    previous_end = max((place + 1 for place, event in enumerate(before) if event[TOPIC] == b"committed"), default=0)
    unsigned = {field: value for field, value in commit.items() if field != "signature"}
    return (
        "indexledger commit v1\n"
        f"ledger {json.loads(before[0][STATE])['name']}\n"
        f"commit {commit['number']}\n"
        f"previous-root {root(before[:previous_end]).hex()}\n"
        f"events-root {root(before).hex()}\n"
        f"committed {hashlib.sha256(written(unsigned)).hexdigest()}\n"
    ).encode()


def signer(before, commit, owners):
    if "signer" not in commit or "signature" not in commit:
        return None
    try:
        key = base64.b64decode(commit["signer"], validate=True)
        signature = base64.b64decode(commit["signature"], validate=True)
        Ed25519PublicKey.from_public_bytes(key).verify(signature, message(before, commit))
    except (InvalidSignature, ValueError):
        return None
    return owners.get(key)


def signers(pack):
    """Who signed each commit that was made while the controls named people, or None where nobody in force did."""
    events = read_events(pack)
    names, in_force, latest = [], {}, {}
    for place, event in enumerate(events):
        if event[TOPIC] == b"controls-set":
            people = json.loads(event[STATE])["controls"].get("people", {})
            latest = {key_bytes(key): name for name, person in people.items() for key in person["keys"]}
        elif event[TOPIC] == b"committed":
            if in_force:
                names.append(signer(events[:place], json.loads(event[STATE]), in_force))
            in_force = latest  # New controls hold from the next commit on.
    return names


# The tests.
OLD_KEY, NEW_KEY = (Ed25519PrivateKey.from_private_bytes(bytes([seed]) * 32) for seed in (1, 2))
# JSON writers disagree on how to escape these, and the signature is over one spelling.
REASON = 'Zoë\'s "clé" was retired\nSee 議事録 1/2 \\ \t \x1f \u2028 🔑 for why'
BOND = {
    "id": "BUND",
    "issuer": "DE",
    "country": "DE",
    "currency": "EUR",
    "coupon": 2,
    "issue_date": "2020-01-15",
    "maturity": "2030-01-15",
}
CONTROLS = """
[people.desk]
key = "desk.key.pub"
roles = ["operator"]

[people."zoë"]
key = "{}.pub"
roles = ["approver"]
"""
# The prices, the proposal, its approval and the note. The bond and the first controls are signed by nobody.
SIGNERS = ["desk", "desk", "zoë", "zoë"]


def openssh_key(path, key):
    path.touch(mode=0o600)
    path.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.OpenSSH, NoEncryption()))
    public = key.public_key().public_bytes(Encoding.OpenSSH, PublicFormat.OpenSSH)
    path.with_name(f"{path.name}.pub").write_bytes(public + b" zoe@laptop\n")
    return path


def controls_naming(key):
    path = key.with_suffix(".toml")
    path.write_text(CONTROLS.format(key.name), encoding="utf-8")
    return path


@pytest.fixture(scope="module")
def pack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signatures")
    desk = folder / "desk.key"
    Ledger.keygen(desk, name="desk")
    old, new = openssh_key(folder / "old.key", OLD_KEY), openssh_key(folder / "new.key", NEW_KEY)
    with Ledger(folder / "ledger.db", actor="founder") as ledger:
        ledger.ingest(pd.DataFrame([BOND]))
        ledger.controls(controls_naming(old), reason="Going live")
    with Ledger(folder / "ledger.db", key=desk) as ledger:
        # Prices are a columnar event, so one leaf is not JSON.
        ledger.ingest(pd.DataFrame([{"date": "2024-01-15", "id": "BUND", "price": 99.5}]))
        proposal = ledger.controls(controls_naming(new), reason=REASON).proposal
        # The old key approves its own replacement, which tells "from the next commit" from "at once".
        ledger.approve(proposal, key=old)
        ledger.note("BUND", kind="review", text="Checked with the new key", key=new)
        ledger.export(folder / "pack.zip")
    return folder / "pack.zip"


def repacked(events):
    with zipfile.ZipFile("changed.zip", "w") as archive:
        archive.writestr("events.bin", b"".join(leaf(event) for event in events))
    return "changed.zip"


def test_each_commit_is_signed_by_the_person_whose_key_was_then_in_force(pack):
    assert signers(pack) == SIGNERS


def test_an_awkward_reason_is_signed_as_it_was_given(pack):
    # If it were tidied on the way in, the test above would say nothing about escaping.
    commits = [json.loads(event[STATE]) for event in read_events(pack) if event[TOPIC] == b"committed"]
    assert REASON in [commit.get("reason") for commit in commits if "signature" in commit]


@pytest.mark.parametrize(
    ("topic", "was", "now", "expected"),
    [
        pytest.param(b"terms-recorded", b'"coupon":"2"', b'"coupon":"3"', [None] * 4, id="before the controls"),
        pytest.param(b"batch-recorded", b"BUND", b"FUND", [None] * 4, id="in a table"),
        pytest.param(b"committed", b"retired", b"retires", ["desk", None, None, None], id="in a commit's reason"),
        pytest.param(b"note-recorded", b"Checked", b"Chucked", ["desk", "desk", "zoë", None], id="in the last commit"),
    ],
)
def test_one_changed_byte_voids_every_signature_from_its_commit_on(pack, topic, was, now, expected):
    events = read_events(pack)
    event = next(event for event in events if event[TOPIC] == topic and was in event[STATE])
    event[STATE] = event[STATE].replace(was, now, 1)
    assert signers(repacked(events)) == expected


def test_a_commit_without_its_signature_has_no_signer(pack):
    events = read_events(pack)
    commit = json.loads(events[-1][STATE])
    del commit["signature"]
    events[-1][STATE] = written(commit)
    assert signers(repacked(events)) == [*SIGNERS[:-1], None]


@pytest.mark.parametrize(("key", "expected"), [(NEW_KEY, "zoë"), (OLD_KEY, None)], ids=["in force", "replaced"])
def test_a_sound_signature_counts_only_while_its_key_is_in_force(pack, key, expected):
    events = read_events(pack)
    commit = json.loads(events[-1][STATE])
    commit["signer"] = base64.b64encode(key.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)).decode()
    commit["signature"] = base64.b64encode(key.sign(message(events[:-1], commit))).decode()
    events[-1][STATE] = written(commit)
    assert signers(repacked(events)) == [*SIGNERS[:-1], expected]
