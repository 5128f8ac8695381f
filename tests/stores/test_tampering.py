"""With the database's guards removed, every edit must make `verify` exit 1 and say where."""

import base64
import hashlib
import random
import shutil
import zipfile
from pathlib import Path
from uuid import UUID

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from indexledger import Ledger, LedgerError
from indexledger.domain.events.merkle import Tree, leaf_hash
from tests.domain.test_kernels import tree_head
from tests.support import (
    APPROVED,
    assert_same_bits,
    build,
    cli,
    moved_price,
    process,
    small_market,
    sql,
    table,
    without_simd,
)


def findings(*options):
    return cli("verify", *options, status=1).stderr


def keep_checkpoint():
    cli("keygen", "key")
    cli("checkpoint", "--key", "key", "--output", "kept.txt")
    return "--checkpoint", "kept.txt", "--public-key", "key.pub"


def rehash():
    """What a careful forger would do: make every hash agree with the changed events."""
    tree, root = Tree(), Tree().root.hex()
    for number, stream, version, topic, state, _ in sql("SELECT * FROM events ORDER BY id"):
        if topic == "committed":
            head, _, tail = state.partition(b'"previous_root":"')
            state = head + b'"previous_root":"' + root.encode() + tail[64:]
        tree.append(leaf := leaf_hash(topic, UUID(bytes=stream), version, state))
        sql("UPDATE events SET state = ?, leaf_hash = ? WHERE id = ?", state, leaf, number)
        if topic == "committed":
            root = tree.root.hex()
            sql("UPDATE commits SET root = ?, frontier = ? WHERE last_event = ?", root, tree.frontier, number)


def test_the_root_is_that_of_the_documented_leaves(published):
    def leaf(stream, version, topic, state):
        parts = (topic.encode(), stream, version.to_bytes(8), state)
        return hashlib.sha256(b"\x00" + b"".join(len(part).to_bytes(8) + part for part in parts)).digest()

    leaves = [leaf(*row[1:5]) for row in sql("SELECT * FROM events ORDER BY id")]
    log = published.log()
    assert [tree_head(leaves[:size]).hex() for size in log["events"].cumsum()] == log["root"].tolist()


def test_a_changed_byte_in_any_event_is_named(published):
    dice = random.Random(1)
    for number, stream, version, topic, state, _ in sql("SELECT * FROM events"):
        place = dice.randrange(len(state))
        changed = state[:place] + bytes([state[place] ^ 1 << dice.randrange(8)]) + state[place + 1 :]
        column, value, old = dice.choice(
            [("state", changed, state)] * 5
            + [
                ("topic", topic + "x", topic),
                ("originator_version", version + 1000, version),
                ("originator_id", bytes(16), stream),
            ]
        )
        sql(f"UPDATE events SET {column} = ? WHERE id = ?", value, number)
        (finding,) = published.verify().findings
        assert finding.startswith(f"Event {number}, in commit ")
        sql(f"UPDATE events SET {column} = ? WHERE id = ?", old, number)
    assert published.verify().ok


def copy_of_an_event(number):
    return f"INSERT INTO events SELECT {number}, originator_id, 99, topic, state, NULL FROM events WHERE id = 20"


EDITS = {
    "a removed event": (["DELETE FROM events WHERE id = 30"], "Event 30, in commit 1, is missing"),
    "a removed event, renumbered": (
        ["DELETE FROM events WHERE id = 60", "UPDATE events SET id = id - 1 WHERE id > 60"],
        "Commit 1 has been changed",
    ),
    "swapped events": (
        ["UPDATE events SET id = -id WHERE id IN (60, 61)", "UPDATE events SET id = 121 + id WHERE id < 0"],
        "Commit 1 has been changed",
    ),
    "an event inserted at the end": (
        [
            "INSERT INTO events SELECT (SELECT max(id) + 1 FROM events), zeroblob(16), 1, topic, "
            "state, NULL FROM events WHERE id = 60"
        ],
        "Commit 8 is cut short",
    ),
    "an event inserted in the middle": (
        [
            "UPDATE events SET id = -id - 1 WHERE id > 60",
            "UPDATE events SET id = -id WHERE id < 0",
            "INSERT INTO events SELECT 61, zeroblob(16), 1, topic, state, NULL FROM events WHERE id = 60",
        ],
        "Commit 1 has been changed",
    ),
    "a changed event without its hash": (
        [
            "UPDATE events SET state = CAST(replace(state, 'operations', 'someone else') AS BLOB), leaf_hash = NULL "
            "WHERE id = (SELECT max(id) FROM events)"
        ],
        "Commit 7 has been changed",
    ),
    "an event turned into text": (
        ["UPDATE events SET state = CAST(state AS TEXT) WHERE id = 60"],
        "Event 60, in commit 1",
    ),
    "an event below the first": (
        [copy_of_an_event(-(2**63))],
        "Event -9223372036854775808 is outside the tree",
    ),
    "an event far beyond the last": (
        [copy_of_an_event(2**63 - 1)],
        "event 9223372036854775807 stands in its place",
    ),
    "an edited commit": (["UPDATE commits SET actor = 'someone else' WHERE number = 3"], "Commit 3's row"),
    "a removed commit row": (["DELETE FROM commits WHERE number = 3"], "Commit 3 is missing"),
    "a cut-off tail of events": (
        ["DELETE FROM events WHERE id > (SELECT last_event FROM commits WHERE number = 6)"],
        "Commit 7 is listed",
    ),
    "an edited level": (
        [
            "UPDATE levels SET total_return = total_return * (1 + 3e-16) WHERE index_id = "
            "'uk-gilts' AND date = '2024-03-14'"
        ],
        "Table levels, row uk-gilts 2024-03-14: total_return is",
    ),
    "a removed level": (
        ["DELETE FROM levels WHERE index_id = 'uk-gilts' AND date = '2024-03-14'"],
        "uk-gilts 2024-03-14: is missing",
    ),
    "an edited publication": (
        ["UPDATE publications SET total_return = 101 WHERE date = '2024-03-14'"],
        "Table publications",
    ),
    "an edited holding": (
        ["UPDATE holdings SET amount = 1 WHERE id = 'FR29'"],
        "FR29: amount is 1.0, not 8000000000.0. It is of the rebalance of eurozone-broad on 2024-01-31, from commit 6.",
    ),
    "a hidden batch": (["DELETE FROM batches WHERE first_date = '2024-03-14'"], "Table batches"),
    "a dropped projection": (["DROP TABLE levels"], "projections are missing"),
}


@pytest.mark.parametrize("name", EDITS)
def test_an_edit_is_caught_and_placed(published, name):
    statements, place = EDITS[name]
    for statement in statements:
        sql(statement)
    assert place in findings()


@pytest.mark.parametrize(
    "name",
    ["an event below the first", "an edited level", "an edited publication", "an edited holding", "a hidden batch"],
)
def test_an_edit_is_caught_at_an_earlier_commit_too(published, name):
    published.correct(moved_price("GB29", "2024-03-14", 1), table("date,id,amount\n2024-04-02,FR29,5e9"), reason="late")
    published.restate(redecide=True, **APPROVED)
    cli("verify", "--known-at", 7)
    statements, place = EDITS[name]
    for statement in statements:
        sql(statement)
    assert place in findings("--known-at", 7)


def test_a_cut_off_tail_is_caught_against_a_kept_checkpoint(published):
    against = keep_checkpoint()
    sql("DELETE FROM events WHERE id > (SELECT last_event FROM commits WHERE number = 6)")
    sql("DELETE FROM commits WHERE number = 7")
    published.rebuild()
    cli("verify")
    assert "tail is cut off" in findings(*against)


def test_history_rewritten_with_fresh_hashes_is_caught_against_a_kept_checkpoint(published):
    against = keep_checkpoint()
    sql(
        "UPDATE events SET state = CAST(replace(state, '\"row\":2', '\"row\":3') AS "
        "BLOB) WHERE topic = 'terms-recorded'"
    )
    rehash()
    cli("verify")
    assert "History was rewritten at or before commit 7" in findings(*against)


def test_a_rewritten_input_no_longer_gives_what_was_published(published):
    sql("UPDATE events SET state = CAST(replace(state, '\"4.25\"', '\"4.26\"') AS BLOB) WHERE topic = 'terms-recorded'")
    rehash()
    published.rebuild()
    assert "published in commit 7" in findings("--index", "uk-gilts", "--on", "2024-03-14")
    cli("verify", "--index", "eurozone-broad/*")


@pytest.mark.parametrize("topic", ["terms-recorded", "esg-score-recorded"], ids=["used", "unused"])
@pytest.mark.parametrize(
    "change",
    ["state = CAST(replace(state, '\"schema_version\":1', '\"schema_version\":2') AS BLOB)", "topic = 'unheard-of'"],
    ids=["version", "topic"],
)
def test_an_event_that_cannot_be_read_is_never_skipped(ledger, topic, change):
    build(ledger, small_market() | {"esg": table("date,country,social\n2024-01-02,DE,80")}, ["eurozone-broad"])
    sql(f"UPDATE events SET {change} WHERE id = (SELECT min(id) FROM events WHERE topic = '{topic}')")
    rehash()
    with pytest.raises(LedgerError, match="cannot be read"):
        ledger.rebuild()
    assert "cannot be replayed" in findings()


def test_a_checkpoint_is_a_signed_note_and_holds_as_the_ledger_grows(published):
    against = keep_checkpoint()
    body, signature_line = Path("kept.txt").read_text(encoding="utf-8").split("\n\n")
    _, size, root = body.split("\n")
    assert (int(size), base64.b64decode(root).hex()) == (
        published.log()["events"].sum(),
        published.log()["root"].iloc[-1],
    )
    name, key_id, key = Path("key.pub").read_text().strip().split("+", 2)
    dash, signer, signature = signature_line.split()
    key, signature = base64.b64decode(key), base64.b64decode(signature)
    assert (dash, signer, key[0]) == ("\N{EM DASH}", name, 1)
    assert signature[:4].hex() == key_id == hashlib.sha256(name.encode() + b"\n" + key).hexdigest()[:8]
    Ed25519PublicKey.from_public_bytes(key[1:]).verify(signature[4:], body.encode() + b"\n")
    assert Path("key").stat().st_mode & 0o777 == 0o600

    published.correct(moved_price("GB29", "2024-03-14", 1), reason="late")
    cli("verify", *against)
    cli("keygen", "other")
    assert "not signed by other.pub" in findings(*against[:3], "other.pub")
    assert "never overwritten" in cli("keygen", "key", status=2).stderr


@pytest.fixture
def pack(published):
    published.correct(moved_price("GB29", "2024-03-14", 1), reason="=vendor resent")
    published.restate(**APPROVED)
    cli("keygen", "key")
    cli("export", "evidence.zip", "--key", "key")
    return Path("evidence.zip")


def repacked(pack, changes):
    with zipfile.ZipFile(pack) as source, zipfile.ZipFile("changed.zip", "w", zipfile.ZIP_DEFLATED) as target:
        members = {name: source.read(name) for name in source.namelist()}
        for name in members | changes:
            if (data := changes.get(name, lambda same: same)(members.get(name))) is not None:
                target.writestr(name, data)
    return "changed.zip"


def test_a_pack_verifies_with_no_ledger_and_no_simd(pack, tmp_path):
    elsewhere = tmp_path / "elsewhere"
    elsewhere.mkdir()
    process("verify", pack.resolve(), "--public-key", tmp_path / "key.pub", environment=without_simd(), cwd=elsewhere)
    assert not list(elsewhere.iterdir())
    with zipfile.ZipFile(pack) as archive:
        assert "'=vendor resent" in archive.read("corrections.csv").decode()
        assert "restate,operations,oversight,agreed" in archive.read("publications.csv").decode()


def test_restoring_gives_the_same_ledger_byte_for_byte(pack, published, location):
    restored = Ledger(location)
    restored.restore(pack)
    assert_same_bits(restored.log(), published.log())
    assert_same_bits(restored.levels(first_published=True), published.levels(first_published=True))
    restored.export("again.zip", key="key")
    assert Path("again.zip").read_bytes() == pack.read_bytes()
    with pytest.raises(LedgerError, match="already holds a ledger"):
        restored.restore(pack)


def test_a_bad_pack_is_refused_clearly_and_leaves_nothing(pack):
    data = pack.read_bytes()
    damaged = {
        "is damaged, or is not one": lambda: Path("changed.zip").write_bytes(data[: len(data) // 2]),
        "events.bin is damaged": lambda: Path("changed.zip").write_bytes(
            data[:-2000] + bytes([data[-2000] ^ 1]) + data[-1999:]
        ),
        "no part of a pack": lambda: repacked(pack, {"../outside.txt": lambda _: b"x"}),
        "over 200 times its size": lambda: repacked(pack, {"events.bin": lambda _: bytes(20_000_000)}),
        "claims to be over 256 MiB": lambda: repacked(pack, {"events.bin": lambda old: b"\x7f" + old[1:]}),
        "ends in the middle": lambda: repacked(pack, {"events.bin": lambda old: old[:-9]}),
        "must hold each of": lambda: repacked(pack, {"checkpoint.txt": lambda _: None}),
        "it is in format 3": lambda: repacked(pack, {"manifest.json": lambda old: old.replace(b"2", b"3")}),
    }
    for message, damage in damaged.items():
        damage()
        for command in ("verify", "restore"):
            assert message in cli(command, "changed.zip", "--ledger", "new.db", status=2).stderr
    assert not Path("new.db").exists()
    assert not Path("../outside.txt").exists()


def test_a_pack_that_was_edited_does_not_verify(pack):
    assert "has been changed" in findings(repacked(pack, {"events.bin": lambda old: old.replace(b'"4.25"', b'"4.26"')}))
    edited = repacked(pack, {"publications.csv": lambda old: old.replace(b"100.0", b"100.1")})
    assert "publications.csv is not what the events give" in findings(edited)


def test_only_the_hashes_of_its_events_can_stop_a_pack_from_being_restored(pack, published):
    forged = repacked(pack, {"events.bin": lambda old: old.replace(b'"4.25"', b'"4.26"')})
    assert "nothing was restored" in cli("restore", forged, "--ledger", "new.db", status=2).stderr
    assert not Path("new.db").exists()
    edits = {"publications.csv": lambda old: old.replace(b"100.0", b"100.1"), "judgements.csv": lambda _: None}
    said = cli("restore", repacked(pack, edits), "--ledger", "new.db", status=1).stderr
    assert all(f"{name} is not what the events give" in said for name in edits)
    assert_same_bits(Ledger("new.db").levels(published=True), published.levels(published=True))


def test_events_that_cannot_be_replayed_are_still_restored(published, location):
    sql(
        "UPDATE events SET topic = 'unheard-of' WHERE id = (SELECT min(id) FROM events WHERE topic = 'amount-recorded')"
    )
    rehash()
    published.export("odd.zip")
    (finding,) = Ledger(location).restore("odd.zip").findings
    assert "cannot be replayed" in finding
    assert_same_bits(Ledger(location).log(), published.log())


def test_output_never_overwrites_a_ledger(published):
    shutil.copy("ledger.db", "copy.db")
    assert "will not be overwritten" in cli("export", "copy.db", status=2).stderr
    assert "will not be overwritten" in cli("levels", "--output", "ledger.db", status=2).stderr
