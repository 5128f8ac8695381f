"""An extract's zip file: its members, and the manifest that has the hash of each."""

import datetime as dt
import hashlib
import json
import re
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import BinaryIO, NamedTuple

from indexledger.domain.errors import LedgerError
from indexledger.domain.events.merkle import StoredEvent, leaf_bytes
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, date_of, day_of
from indexledger.projections.extracts.contents import Subject

from .archive import CHECKPOINT, MANIFEST, Archive, member, open_archive
from .extract_tables import TABLES
from .keys import SigningKey
from .notes import Note
from .pack import EVENTS

README = "README.md"
SIGNATURE = "manifest.sig"
# There were no extracts before it, whatever the format of the ledger that one is from.
_FORMAT = 2
_OF_AN_EVENT = re.compile(r"events/(?P<number>[1-9][0-9]{0,17})-[a-z-]{1,40}\.(leaf|tlog-proof)")
_MOST_GIBIBYTES = 1
_MOST_MANIFEST_BYTES = 16 * 2**20
_MOST_NOTE_BYTES = 64 * 2**10


class ProvedEvent(NamedTuple):
    """`name` is that of its two members, without their endings."""

    name: str
    number: int
    leaf: bytes
    proof: bytes


def name_of(event: StoredEvent) -> str:
    return f"events/{event.number}-{event.topic}"


def members_for(event: StoredEvent, proof: str) -> dict[str, bytes]:
    leaf = leaf_bytes(event.topic, event.stream, event.version, event.state)
    return {f"{name_of(event)}.leaf": leaf, f"{name_of(event)}.tlog-proof": proof.encode()}


def write_extract(file: BinaryIO, subject: Subject, members: Mapping[str, bytes], key: SigningKey | None) -> None:
    described = {
        "extract": "indexledger",
        "format_version": _FORMAT,
        "index": subject.index_id,
        "from": date_of(subject.first).isoformat(),
        "to": date_of(subject.last).isoformat(),
        "files": {name: _sha256(data) for name, data in members.items()},
    }
    manifest = (json.dumps(described, indent=1) + "\n").encode()
    signature = {SIGNATURE: _note_on(manifest).text(key).encode()} if key else {}
    with zipfile.ZipFile(file, "w") as extract:
        for name, data in {MANIFEST: manifest, **signature, **members}.items():
            extract.writestr(member(name, compressed=not name.endswith(".leaf")), data)


def _note_on(manifest: bytes) -> Note:
    """Its second line is no number, so it can never pass for a checkpoint."""
    return Note(f"indexledger extract v1\nmanifest {_sha256(manifest)}\n")


def _sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def is_extract(path: Path) -> bool:
    """False also if it is no zip file at all."""
    try:
        with open_archive(path, "an extract") as archive:
            return EVENTS not in archive.counts and any(name in TABLES or name == README for name in archive.counts)
    except LedgerError:
        return False


class Extract:
    """A fault in the zip file or the manifest is a refusal. What the members say is for the caller to judge."""

    def __init__(self, archive: Archive) -> None:
        fixed = {MANIFEST, SIGNATURE, CHECKPOINT, README, *TABLES}
        archive.require_sound_members(lambda name: name in fixed or _OF_AN_EVENT.fullmatch(name), _MOST_GIBIBYTES)
        if repeated := [name for name, count in archive.counts.items() if count > 1]:
            raise archive.refusal(f"it holds {repeated[0]} twice")
        if MANIFEST not in archive.counts:
            raise archive.refusal(f"it has no {MANIFEST}")
        self.subject, self._hashes = _described_in(archive)
        self._members = {
            name: archive.read(name, _MOST_NOTE_BYTES if name.endswith((".txt", ".sig", ".tlog-proof")) else None)
            for name in archive.counts
        }

    def __contains__(self, name: str) -> bool:
        return name in self._members

    def __getitem__(self, name: str) -> bytes:
        """Empty if it is missing."""
        return self._members.get(name, b"")

    @property
    def file_count(self) -> int:
        return len(self._hashes)

    def departures_from_manifest(self) -> Iterator[str]:
        for name in sorted((self._members.keys() - {MANIFEST, SIGNATURE}) | self._hashes.keys() | {README}):
            if name not in self._members:
                yield f"{name[:200]!r} is missing."
            elif name not in self._hashes:
                yield f"{name} is not in the manifest."
            elif _sha256(self._members[name]) != self._hashes[name]:
                yield f"{name} has been changed: it does not match its hash in the manifest."

    def is_signed_by(self, public_key: Path) -> bool:
        note = Note.parse(self[SIGNATURE].decode(errors="replace"))
        return note is not None and note.body == _note_on(self[MANIFEST]).body and note.is_signed_by(public_key)

    def events(self) -> list[ProvedEvent]:
        """In order of number."""
        named = filter(None, map(_OF_AN_EVENT.fullmatch, self._members))
        found = sorted({(int(each["number"]), each.string.rpartition(".")[0]) for each in named})
        return [ProvedEvent(name, number, self[f"{name}.leaf"], self[f"{name}.tlog-proof"]) for number, name in found]


def _described_in(archive: Archive) -> tuple[Subject, dict[str, object]]:
    match archive.manifest(_MOST_MANIFEST_BYTES):
        case {"extract": "indexledger", "index": str(index), "from": str(first), "to": str(last), "files": dict(files)}:
            subject = Subject(index, _day(first), _day(last))
            if index.isprintable() and len(index) < 1000 and MIN_DAY < subject.first <= subject.last < MAX_DAY:
                return subject, files
    raise archive.refusal(f"{MANIFEST} does not give an index, its days and its files")


def _day(text: str) -> int:
    try:
        return day_of(dt.date.fromisoformat(text))
    except ValueError:
        return MIN_DAY


def extract_in(zipped: BinaryIO, name: str) -> Extract:
    """One that has just been written."""
    with zipfile.ZipFile(zipped) as file:
        return Extract(Archive(name, "an extract", file))


def read_extract(path: Path) -> Extract:
    with open_archive(path, "an extract") as archive:
        return Extract(archive)
