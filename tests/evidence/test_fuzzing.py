"""Seeded damage to each kind of evidence. A reader may refuse it or find fault, but never crash or pass a change."""

import zipfile
from contextlib import suppress
from pathlib import Path
from random import Random

import pytest

from indexledger import Ledger, LedgerError
from indexledger.adapters.evidence.checkpoints import Checkpoint
from indexledger.adapters.evidence.proofs import fault_in
from tests.oracles import c2sp
from tests.support import EFFORT, table

from .support import extracted, findings, forged, members_of, zipped

SCRAPS = [
    b"",
    b"\n",
    b"\r",
    b",",
    b'"',
    b"\0",
    b"-",
    b"0",
    b"9" * 30,
    b"1e999",
    b"nan",
    b"\xff" * 8,
    "é\u2028".encode(),
]


def damaged(dice, data):
    while True:
        start = dice.randrange(len(data))
        end = start + dice.choice([0, 1, 1, 1, 4, 45, len(data)])
        flipped = bytes([data[start] ^ 1 << dice.randrange(8)])
        scrap = dice.choice([flipped, flipped, dice.choice(SCRAPS), dice.randbytes(4), data[start:end] * 2])
        if (changed := data[:start] + scrap + data[end:]) != data:
            return changed


def passes(path, **options):
    with suppress(LedgerError):
        return not findings(path, **options)
    return False


@pytest.fixture
def pack(ledger):
    """So small that most damage falls on its structure."""
    ledger.ingest(table("date,series,level\n2024-01-31,Outside,100"), table("date,calendar\n2024-05-01,TARGET"))
    Ledger.keygen("key")
    ledger.export("pack.zip", key="key")
    return Path("pack.zip")


def test_a_damaged_zip_file_passes_only_if_its_members_are_whole(restated, tmp_path):
    extracted(restated, "uk-linkers/0-5", on="2024-03-14", key="key")
    _assert_only_whole_files_pass(Path("extract.zip"), Random(1), 150)


def test_so_does_a_pack(pack):
    _assert_only_whole_files_pass(pack, Random(2), 60)


def _assert_only_whole_files_pass(path, dice, count):
    data, members = path.read_bytes(), members_of(path)
    assert passes(path, public_key="key.pub")
    for _ in range(count * EFFORT):
        # Half of the time in the zip's directory, which is at its end.
        kept = dice.choice([0, data.index(b"PK\x01\x02")])
        Path("changed.zip").write_bytes(data[:kept] + damaged(dice, data[kept:]))
        assert not passes("changed.zip", public_key="key.pub") or members_of("changed.zip") == members


def test_a_pack_with_a_damaged_member_does_not_pass(pack):
    dice, members = Random(3), members_of(pack)
    for _ in range(100 * EFFORT):
        name = dice.choice(["events.bin"] * 12 + list(members))
        changed = zipped(members | {name: damaged(dice, members[name])}, zipfile.ZIP_STORED)
        # These two can be spelt in other ways that mean the same.
        assert not passes(changed, public_key="key.pub") or name in ("manifest.json", "checkpoint.txt")


def test_an_extract_with_a_damaged_member_and_a_new_manifest_gives_findings_or_the_same_levels(restated):
    dice = Random(4)
    members = extracted(restated, "mix", on="2024-03-14", known_at=6)
    genuine = Ledger("none.db").verify("extract.zip").notes[0]
    tables = [name for name in members if name.endswith(".csv")]
    failures = 0
    for _ in range(150 * EFFORT):
        name = dice.choice(dice.choice([tables, tables, [name for name in members if name != "manifest.json"]]))
        check = Ledger("none.db").verify(forged(members, {name: damaged(dice, members[name])}))
        assert all(finding.startswith("mix on 2024-03-14") for finding in check.findings)
        assert check.findings or (genuine in check.notes and name.endswith((".csv", ".md")) and name != "published.csv")
        failures += not check.ok
    assert failures > 100 * EFFORT


def test_a_damaged_checkpoint_is_signed_only_if_it_says_the_same(restated):
    dice, text = Random(5), restated.checkpoint("key")
    genuine = Checkpoint.parse(text, "kept")
    for _ in range(1000 * EFFORT):
        with suppress(LedgerError):
            read = Checkpoint.parse(damaged(dice, text.encode()).decode(errors="replace"), "kept")
            assert not read.note.is_signed_by(Path("key.pub")) or read.note.body == genuine.note.body


def test_no_damaged_proof_holds_for_us_or_for_the_independent_verifier(restated):
    dice = Random(6)
    members = extracted(restated, "uk-linkers/0-5", on="2024-03-14", key="key")
    checkpoint = Checkpoint.parse(members["checkpoint.txt"].decode(), "checkpoint.txt")
    name = next(name for name in members if name.endswith("adopted.tlog-proof"))
    leaf, key = members[name.replace(".tlog-proof", ".leaf")], Path("key.pub").read_text().strip()
    number = c2sp.verify_proof(members[name], leaf, key, checkpoint.origin) + 1
    assert not fault_in(members[name], number, leaf, checkpoint, members["checkpoint.txt"])
    for _ in range(1000 * EFFORT):
        proof = damaged(dice, members[name])
        assert fault_in(proof, number, leaf, checkpoint, members["checkpoint.txt"])
        with pytest.raises(c2sp.Rejected):
            c2sp.verify_proof(proof, leaf, key, checkpoint.origin)
