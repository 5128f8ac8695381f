"""The zip file that holds a pack or an extract. Nothing in it is ever unpacked to disk."""

import json
import zipfile
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from indexledger.domain.errors import LedgerError
from indexledger.domain.events import formats

MANIFEST = "manifest.json"
CHECKPOINT = "checkpoint.txt"
# Real members shrink by far less than this. Small ones may shrink by any amount.
MOST_SHRINKAGE = 200
SMALL_BYTES = 2**20
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError)


def member(name: str, *, compressed: bool = True) -> zipfile.ZipInfo:
    """With a fixed date, so that one ledger always gives the same bytes."""
    info = zipfile.ZipInfo(name, (1980, 1, 1, 0, 0, 0))
    info.create_system = 3  # Unix, whatever wrote it
    info.external_attr = 0o644 << 16
    info.compress_type = zipfile.ZIP_DEFLATED if compressed else zipfile.ZIP_STORED
    return info


class Archive:
    """`what` it should be is for messages, such as "a pack"."""

    def __init__(self, name: str, what: str, file: zipfile.ZipFile) -> None:
        self.name = name
        self._what = what
        self._file = file
        self.counts = Counter(file.namelist())

    def require_sound_members(self, belongs: Callable[[str], object], most_gibibytes: int) -> None:
        """Goes by the zip's own directory, before anything is read."""
        members = self._file.infolist()
        for each in members:
            if not belongs(each.filename):
                raise self.refusal(f"it holds {each.filename[:200]!r}, which is no part of {self._what}")
            if each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                # The other methods unpack all that they are given, whatever size the directory claims.
                raise self.refusal(f"{each.filename} is compressed by a method other than deflate")
            if each.file_size > max(MOST_SHRINKAGE * each.compress_size, SMALL_BYTES):
                raise self.refusal(f"{each.filename} unpacks to over {MOST_SHRINKAGE} times its size")
        unpacked = sum(each.file_size for each in members)
        if unpacked > MOST_SHRINKAGE * sum(each.compress_size for each in members) + 8 * SMALL_BYTES:
            raise self.refusal(f"it unpacks to over {MOST_SHRINKAGE} times its size")
        if unpacked > most_gibibytes * 2**30:
            raise self.refusal(f"it unpacks to more than {most_gibibytes} GiB")

    def manifest(self, most_bytes: int = SMALL_BYTES) -> dict[str, Any]:
        """Its `format_version` is one that this release reads."""
        try:
            manifest = json.loads(self.read(MANIFEST, most_bytes))
        except (ValueError, RecursionError) as error:
            raise self.refusal(f"{MANIFEST} is damaged ({error})") from None
        version = manifest.get("format_version") if isinstance(manifest, dict) else None
        if not isinstance(version, int) or version not in formats.READABLE_FORMATS:
            raise self.refusal(
                f"it is in format {version}, and this release reads {formats.readable_formats()}; upgrade indexledger"
            )
        return dict(manifest)

    def read(self, name: str, most_bytes: int | None = None) -> bytes:
        size = self._file.getinfo(name).file_size
        if most_bytes is not None and size > most_bytes:
            raise self.refusal(f"{name} is over {most_bytes // 1024:,} KiB, which is more than it could need")
        with self.open(name) as stream:
            return stream.read(size)

    @contextmanager
    def open(self, name: str) -> Iterator[IO[bytes]]:
        try:
            with self._file.open(name) as stream:
                yield stream
        except _DAMAGE as error:
            raise self.refusal(f"{name} is damaged ({error})") from None

    def refusal(self, cause: str) -> LedgerError:
        return LedgerError(f"{self.name} cannot be read as {self._what}: {cause}. Ask for a fresh `export`.")


@contextmanager
def open_archive(path: Path, what: str) -> Iterator[Archive]:
    try:
        file = zipfile.ZipFile(path)
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or "it is damaged, or is not one (a ledger is named with --ledger)"
        raise LedgerError(f"{path} cannot be read as {what}: {cause}. `export` writes one.") from None
    with file:
        yield Archive(path.name, what, file)
