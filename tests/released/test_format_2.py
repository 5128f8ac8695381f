"""What format 2 added to a frozen ledger: signatures, proposals, extracts and deliveries. See also `test_ledgers`."""

import hashlib
import lzma
import zipfile
from pathlib import Path

import pytest

from indexledger import Ledger
from tests.released.format_2.office import PEOPLE, agree, file, make_keys, operate, unsigned
from tests.released.frozen import CONTROLLED, UPGRADED
from tests.released.transcripts import query, thaw
from tests.support import cli

EXTRACTS = sorted([*CONTROLLED.glob("extract-*"), *UPGRADED.glob("extract-*")])
# By commit, what `deliver` was given.
DELIVERIES = {
    49: "--on 2025-02-14",
    50: "world/* --on 2025-01-31 --without-prices",
    55: "--on 2025-02-14",
}
LEFT_OPEN = 76


@pytest.fixture
def frozen(ledger):
    thaw(CONTROLLED / "ledger.db.xz", "ledger.db")
    return ledger


@pytest.mark.parametrize("folder", [CONTROLLED, UPGRADED], ids=lambda folder: folder.name)
def test_the_audit_checks_every_signature(folder, ledger):
    thaw(folder / "ledger.db.xz", "ledger.db")
    check = ledger.verify()
    counts = check.details.set_index("check")["count"]
    assert check.ok
    assert counts["commit signatures"] == ledger.log()["signed"].sum() > 0
    assert counts["gate"] > 0


def test_there_are_extracts_of_both_ledgers():
    assert {extract.parent for extract in EXTRACTS} == {CONTROLLED, UPGRADED}


@pytest.mark.parametrize("extract", EXTRACTS, ids=lambda extract: extract.name)
def test_an_extract_verifies_under_its_exporters_key_and_no_other(extract):
    thaw(extract, "extract.zip")
    cli("verify", "extract.zip", "--public-key", extract.with_name("signing.key.pub"))
    cli("keygen", "other.key", "--name", "signing")
    cli("verify", "extract.zip", "--public-key", "other.key.pub", status=1)


def test_each_delivery_is_made_again_byte_for_byte(frozen):
    recorded = frozen.deliveries()
    assert set(recorded["delivery"]) == DELIVERIES.keys()
    for commit, files in recorded.groupby("delivery"):
        cli("deliver", commit, *DELIVERIES[commit].split(), "--known-at", commit)
        made = {each.name: hashlib.sha256(each.read_bytes()).hexdigest() for each in Path(str(commit)).iterdir()}
        assert made == dict(zip(files["file"], files["sha256"], strict=True))


def test_a_proposal_that_release_2_left_open_can_still_be_approved(frozen):
    frozen.export("then.zip", known_at=LEFT_OPEN)
    then = Ledger("then.db", actor="oversight")
    then.restore("then.zip")
    assert then.proposals(LEFT_OPEN).status == "open"
    assert len(then.approve(LEFT_OPEN, dry_run=True).summary)


def test_new_people_can_sign_further_commits(frozen):
    signed = frozen.log()["signed"].sum()
    make_keys()
    unsigned(f"controls {file('controls.toml', PEOPLE)} --reason 'New keys'")
    operate(f"ingest {(CONTROLLED / 'continuation/inputs').as_posix()!r}")
    agree("retire blend --on 2025-06-30 --reason 'No users'")
    assert frozen.log()["signed"].sum() == signed + 3
    assert frozen.verify().ok


@pytest.mark.parametrize("folder", [CONTROLLED, UPGRADED], ids=lambda folder: folder.name)
def test_nothing_is_of_the_machine_or_the_person_that_made_it(folder, ledger):
    thaw(folder / "ledger.db.xz", "ledger.db")
    assert set(query("SELECT actor FROM commits")) <= {("operations",), ("oversight",)}
    files = [each for event in ledger.events(topic="committed") for each in event["data"]["files"]]
    assert [each for each in files if {"/", "\\"} & set(each["name"] + "".join(each.get("flags", ())))] == []
    assert [name for name, data in contents_of(folder) if b"PRIVATE" in data] == []


def contents_of(folder):
    for path in filter(Path.is_file, folder.rglob("*")):
        yield path.name, lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
        if path.name.endswith(".zip.xz"):
            with lzma.open(path) as unpacked, zipfile.ZipFile(unpacked) as archive:
                yield from ((name, archive.read(name)) for name in archive.namelist())
