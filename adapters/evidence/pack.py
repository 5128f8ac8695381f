"""The evidence pack: one zip file that holds a whole ledger."""

import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from uuid import UUID

from indexledger.adapters.outputs.files import replacing
from indexledger.domain.errors import LedgerError
from indexledger.domain.events.events import LedgerForked
from indexledger.domain.events.merkle import StoredEvent, leaf_bytes

from .archive import CHECKPOINT, MANIFEST, SMALL_BYTES, Archive, member, open_archive

EVENTS = "events.bin"
READABLE = ("commits.csv", "publications.csv", "corrections.csv", "judgements.csv")
MOST_EVENT_BYTES = 256 * 2**20
_MOST_GIBIBYTES = 64
_MEMBERS = (MANIFEST, EVENTS, CHECKPOINT, *READABLE)


def write_pack(
    path: Path, events: Iterable[StoredEvent], texts: Mapping[str, str], format_version: int, fork: LedgerForked | None
) -> None:
    of_fork = {"fork_of": fork.parent_name} if fork else {}
    manifest = json.dumps({"pack": "indexledger", "format_version": format_version, **of_fork}) + "\n"
    with replacing(path) as file, zipfile.ZipFile(file, "w") as pack:
        for name, text in {MANIFEST: manifest, **texts}.items():
            pack.writestr(member(name), text.encode())
        with pack.open(member(EVENTS, compressed=False), "w", force_zip64=True) as stream:
            for event in events:
                stream.write(leaf_bytes(event.topic, event.stream, event.version, event.state))


class Pack:
    """Its `format_version` is that of its last commit."""

    def __init__(self, archive: Archive) -> None:
        self.name = archive.name
        self._archive = archive
        archive.require_sound_members(_MEMBERS.__contains__, _MOST_GIBIBYTES)
        self._require_once(MANIFEST, EVENTS, CHECKPOINT)
        manifest = archive.manifest()
        self.format_version: int = manifest["format_version"]
        self.fork_of = manifest.get("fork_of")

    def require_readable_files(self) -> None:
        """A ledger can be restored without them."""
        self._require_once(*READABLE)

    def _require_once(self, *names: str) -> None:
        if any(self._archive.counts[name] != 1 for name in names):
            raise self._archive.refusal(f"it must hold each of {', '.join(_MEMBERS)} once")

    def holds(self, name: str, text: str) -> bool:
        """False also if the member is missing, damaged or there twice."""
        try:
            self._require_once(name)
            return self.text(name, len(text.encode()) + 1) == text
        except LedgerError:
            return False

    def text(self, name: str, most_bytes: int = SMALL_BYTES) -> str:
        with self._archive.open(name) as stream:
            return stream.read(most_bytes).decode(errors="replace")

    def events(self) -> Iterator[StoredEvent]:
        with self._archive.open(EVENTS) as stream:
            number = 0
            while stream.peek(1):  # type: ignore[attr-defined]
                number += 1
                topic, stream_id, version, state = (self._field(stream, number) for _ in range(4))
                if len(version) != 8:
                    raise self._archive.refusal(f"event {number} has no version")
                yield StoredEvent(
                    number, UUID(bytes=stream_id), int.from_bytes(version, signed=True), topic.decode(), state
                )

    def _field(self, stream: IO[bytes], number: int) -> bytes:
        prefix = stream.read(8)
        if (length := int.from_bytes(prefix)) > MOST_EVENT_BYTES:
            raise self._archive.refusal(f"event {number} claims to be over {MOST_EVENT_BYTES // 2**20} MiB")
        if len(prefix) < 8 or len(data := stream.read(length)) < length:
            raise self._archive.refusal(f"it ends in the middle of event {number}")
        return data


@contextmanager
def open_pack(path: Path) -> Iterator[Pack]:
    with open_archive(path, "a pack") as archive:
        yield Pack(archive)
