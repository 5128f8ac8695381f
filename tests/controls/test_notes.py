"""Challenges, complaints, reviews and consultations."""

import hashlib
from pathlib import Path

import pytest

from tests.support import cli
from tests.versions.test_packs import rows_of

from .office import as_

LETTER = b"Dear administrator, from a private person"


def test_a_note_is_open_until_it_is_closed_and_is_shown_everywhere(staffed):
    Path("letter.txt").write_bytes(LETTER)
    note = ("note", "F1", "--kind", "challenge", "--text", "=Too low", "--on", "2025-03-05", "--attach", "letter.txt")
    cli(*note, "--key", "ops.key")
    status = staffed.status()
    assert status.set_index("index")["open_notes"].to_dict() == {"all": 1, "de": 0, "fr": 1, "mix": 0}
    assert status.attrs["notes"] == ["Open challenge 9, about F1 on 2025-03-05: =Too low"]

    as_("boss").note("F1", closes=9, text="It stands", on="2025-03-06")
    assert staffed.status()["open_notes"].sum() == 0
    assert staffed.status(known_at=9)["open_notes"].sum() == 2
    digest = hashlib.sha256(LETTER).hexdigest()
    columns = ["value", "change", "actor", "file", "sha256"]
    expected = [["=Too low", "opened", "ops", "letter.txt", digest], ["It stands", "closed", "boss", "", ""]]
    for frame in (staffed.log(judgements=True), staffed.history("F1")):
        assert frame.query("kind == 'challenge'")[columns].values.tolist() == expected

    staffed.export("pack.zip")
    packed = [row for row in rows_of("pack.zip", "judgements.csv") if row["kind"] == "challenge"]
    assert [(row["value"], row["superseded_in"], row["sha256"]) for row in packed] == [
        ("'=Too low", "10", digest),
        ("It stands", "", ""),
    ]
    assert LETTER not in Path("ledger.db").read_bytes()
    assert staffed.verify("pack.zip").findings == []


def test_a_note_about_an_index_needs_no_controls_and_stops_nothing(released_office):
    office = released_office
    assert "raises the ledger from format 1" in office.note("DE", kind="review", text="Yearly").notes[-1]
    assert office.status("de")["attention"].tolist() == ["open review 8"]
    assert office.history("de")["kind"].iloc[-1] == "review"
    cli("publish")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("D9", "--kind", "review"), "the ledger has no bond D9"),
        (("de", "--kind", "grumble"), "is not one of challenge"),
        (("de",), "--kind is needed"),
        (("de", "--closes", 3), "commit 3 is no open note. Those open are 8."),
        (("fr", "--closes", 8), "commit 8 is a complaint about de"),
        (("de", "--kind", "review", "--closes", 8), "commit 8 is a complaint about de"),
        (("de", "--kind", "review", "--attach", "none.pdf"), "none.pdf cannot be read"),
    ],
)
def test_a_note_that_makes_no_sense_is_refused(office, arguments, words):
    office.note("de", kind="complaint", text="Late")
    assert words in cli("note", *arguments, "--text", "why", status=2).stderr
