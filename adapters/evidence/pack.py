"""The evidence pack: one zip file that holds a whole ledger. Nothing in it is ever unpacked to disk."""

import json
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO
from uuid import UUID

from indexledger.adapters.outputs.files import replacing
from indexledger.domain.errors import LedgerError
from indexledger.domain.events import formats
from indexledger.domain.events.events import LedgerForked
from indexledger.domain.events.merkle import StoredEvent, leaf_bytes

MANIFEST = "manifest.json"
EVENTS = "events.bin"
CHECKPOINT = "checkpoint.txt"
READABLE = ("commits.csv", "publications.csv", "corrections.csv", "judgements.csv")
MOST_UNPACKED_BYTES = 64 * 2**30
MOST_EVENT_BYTES = 256 * 2**20
# Real packs shrink by far less than this. Small members may shrink by any amount.
MOST_SHRINKAGE = 200
_SMALL_BYTES = 2**20
_MEMBERS = (MANIFEST, EVENTS, CHECKPOINT, *READABLE)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OSError)


def write_pack(
    path: Path, events: Iterable[StoredEvent], texts: Mapping[str, str], format_version: int, fork: LedgerForked | None
) -> None:
    """With fixed dates, so that one ledger always gives the same bytes."""

    def member(name: str) -> zipfile.ZipInfo:
        info = zipfile.ZipInfo(name, (1980, 1, 1, 0, 0, 0))
        info.create_system = 3  # Unix, whatever wrote it
        info.external_attr = 0o644 << 16
        info.compress_type = zipfile.ZIP_STORED if name == EVENTS else zipfile.ZIP_DEFLATED
        return info

    of_fork = {"fork_of": fork.parent_name} if fork else {}
    manifest = json.dumps({"pack": "indexledger", "format_version": format_version, **of_fork}) + "\n"
    with replacing(path) as file, zipfile.ZipFile(file, "w") as pack:
        for name, text in {MANIFEST: manifest, **texts}.items():
            pack.writestr(member(name), text.encode())
        with pack.open(member(EVENTS), "w", force_zip64=True) as stream:
            for event in events:
                stream.write(leaf_bytes(event.topic, event.stream, event.version, event.state))


class Pack:
    """Its `format_version` is that of its last commit."""

    def __init__(self, name: str, archive: zipfile.ZipFile) -> None:
        self.name = name
        self._archive = archive
        self._check_members()
        with self._member(MANIFEST) as stream:
            manifest = json.loads(stream.read(_SMALL_BYTES))
        version = manifest.get("format_version") if isinstance(manifest, dict) else None
        if not isinstance(version, int) or version not in formats.READABLE_FORMATS:
            raise self._refusal(
                f"it is in format {version}, and this release reads {formats.readable_formats()}; upgrade indexledger"
            )
        self.format_version = version
        self.fork_of = manifest.get("fork_of")

    def _check_members(self) -> None:
        members = self._archive.infolist()
        for member in members:
            if member.filename not in _MEMBERS:
                raise self._refusal(f"it holds {member.filename!r}, which is no part of a pack")
            if member.file_size > max(MOST_SHRINKAGE * member.compress_size, _SMALL_BYTES):
                raise self._refusal(f"{member.filename} unpacks to over {MOST_SHRINKAGE} times its size")
        if sum(member.file_size for member in members) > MOST_UNPACKED_BYTES:
            raise self._refusal(f"it unpacks to more than {MOST_UNPACKED_BYTES // 2**30} GiB")
        self._require_once(MANIFEST, EVENTS, CHECKPOINT)

    def require_readable_files(self) -> None:
        """A ledger can be restored without them."""
        self._require_once(*READABLE)

    def _require_once(self, *names: str) -> None:
        if any(self._archive.namelist().count(name) != 1 for name in names):
            raise self._refusal(f"it must hold each of {', '.join(_MEMBERS)} once")

    def holds(self, name: str, text: str) -> bool:
        """False also if the member is missing, damaged or there twice."""
        try:
            self._require_once(name)
            return self.text(name, len(text.encode()) + 1) == text
        except LedgerError:
            return False

    def text(self, name: str, most_bytes: int = _SMALL_BYTES) -> str:
        with self._member(name) as stream:
            return stream.read(most_bytes).decode(errors="replace")

    def events(self) -> Iterator[StoredEvent]:
        with self._member(EVENTS) as stream:
            number = 0
            while stream.peek(1):  # type: ignore[attr-defined]
                number += 1
                topic, stream_id, version, state = (self._field(stream, number) for _ in range(4))
                if len(version) != 8:
                    raise self._refusal(f"event {number} has no version")
                yield StoredEvent(
                    number, UUID(bytes=stream_id), int.from_bytes(version, signed=True), topic.decode(), state
                )

    def _field(self, stream: IO[bytes], number: int) -> bytes:
        prefix = stream.read(8)
        if (length := int.from_bytes(prefix)) > MOST_EVENT_BYTES:
            raise self._refusal(f"event {number} claims to be over {MOST_EVENT_BYTES // 2**20} MiB")
        if len(prefix) < 8 or len(data := stream.read(length)) < length:
            raise self._refusal(f"it ends in the middle of event {number}")
        return data

    @contextmanager
    def _member(self, name: str) -> Iterator[IO[bytes]]:
        try:
            with self._archive.open(name) as stream:
                yield stream
        except _DAMAGE as error:
            raise self._refusal(f"{name} is damaged ({error})") from None

    def _refusal(self, cause: str) -> LedgerError:
        return LedgerError(f"{self.name} cannot be read as a pack: {cause}. Ask for a fresh `export`.")


@contextmanager
def open_pack(path: Path) -> Iterator[Pack]:
    try:
        archive = zipfile.ZipFile(path)
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or "it is damaged, or is not one (a ledger is named with --ledger)"
        raise LedgerError(f"{path} cannot be read as a pack: {cause}. `export` writes one.") from None
    with archive:
        yield Pack(path.name, archive)
