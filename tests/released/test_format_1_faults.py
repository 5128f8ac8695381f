"""Honest ledgers in which a fault of release 1 left something that does not replay."""

from pathlib import Path

import pytest

from indexledger import Ledger
from tests.released.transcripts import query, thaw
from tests.support import APPROVED, cli

FROZEN = Path(__file__).parent / "format_1_faults"
FINDINGS = {
    "late_rate": ("de on 2025-02-14, published in commit 12", "when the deposit rate of its date came after"),
    "shared_price": ("fr on 2025-01-31, decided in commit 4 and standing from commit 6", "through another rulebook"),
    "called_gilt": ("gb on 2024-12-31, published in commit 4", "bought ex-dividend"),
}
PUBLISHED = "SELECT index_id, date, total_return, digest FROM publications ORDER BY 1, 2"


@pytest.fixture(params=FINDINGS)
def fault(request):
    thaw(FROZEN / f"{request.param}.db.xz", "ledger.db")
    return request.param


def test_the_finding_names_the_likely_fault_and_the_published_bits_stay(fault, ledger):
    then = query(PUBLISHED)
    finding, *of_stored_rows = ledger.verify().findings
    assert bool(of_stored_rows) == (fault == "called_gilt")
    assert all(words in finding for words in (*FINDINGS[fault], "tampering is not ruled out"))
    ledger.rebuild()
    assert query(PUBLISHED) == then
    assert ledger.verify().findings == [finding]


def test_its_backup_restores_with_the_finding(fault):
    cli("export", "backup.zip")
    place, _ = FINDINGS[fault]
    assert place in cli("restore", "backup.zip", "--ledger", "restored.db", status=1).stderr
    assert Ledger("restored.db").levels(published=True).equals(Ledger().levels(published=True))


@pytest.mark.parametrize("mend", ["restate", "waive"])
def test_a_restatement_or_a_waiver_makes_it_a_note(fault, ledger, mend):
    first_published = ledger.levels(first_published=True)
    receipt = ledger.restate(redecide=True, **APPROVED) if mend == "restate" else ledger.waive(**APPROVED)
    check = ledger.verify()
    assert check.ok
    (note,) = check.notes
    assert FINDINGS[fault][0] in note
    assert note.endswith(f"in commit {receipt.commit}.")
    assert ledger.levels(first_published=True).equals(first_published)
    assert not ledger.verify(known_at=receipt.commit - 1).ok


def test_a_restatement_that_leaves_the_decision_alone_does_not_cover_it(ledger):
    thaw(FROZEN / "shared_price.db.xz", "ledger.db")
    assert ledger.restate(**APPROVED).commit is None
    assert not ledger.verify().ok
    preview = ledger.restate(redecide=True, dry_run=True, **APPROVED)
    assert preview.impact["causes"].str.contains("the price of D2 for 2025-01-31: was 90.05").all()


def test_a_long_list_of_a_ledgers_findings_says_how_to_narrow_it(ledger, monkeypatch):
    monkeypatch.setattr("indexledger.usecases.audit.findings._MOST_OF_A_KIND", 0)
    thaw(FROZEN / "late_rate.db.xz", "ledger.db")
    assert ledger.verify().findings[0].endswith("--index and --on narrow them down.")
