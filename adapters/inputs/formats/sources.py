"""Turns paths, folders, archives and standard input into named bytes."""

import glob
import gzip
import hashlib
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING, TypeAlias

from indexledger.adapters.inputs import limits
from indexledger.adapters.inputs.grid import Unreadable
from indexledger.domain.errors import Problem

if TYPE_CHECKING:
    import pandas

Input: TypeAlias = "str | os.PathLike[str] | pandas.DataFrame"

ZIP = b"PK\x03\x04"
GZIP = b"\x1f\x8b"
# zipfile reports a password or an unknown method as a RuntimeError.
ARCHIVE_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)
_HIDDEN = re.compile(r"\..*|~\$.*|__MACOSX|Thumbs\.db|desktop\.ini", re.IGNORECASE)
_DOCUMENT = re.compile(r"(readme|licen[cs]e)(\.txt)?|.*\.(md|pdf|docx?|png|jpe?g|toml|sha256)", re.IGNORECASE)


@dataclass(frozen=True)
class Blob:
    """A file or an archive's member. `sha256` is that of the file as it was given."""

    name: str
    sha256: str
    data: bytes


@dataclass(frozen=True)
class Document:
    """A file in a folder or an archive whose name says that it holds no data."""

    name: str


Found = Blob | Document | Problem


def find(given: str | os.PathLike[str]) -> Iterator[Found]:
    if given == "-":
        yield from _load("standard input", None)
    elif not os.fspath(given):
        yield Problem("''", None, None, "is not a file's name")
    elif os.path.isdir(given):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        yield from _walk(Path(given))
    elif re.search(r"[*?]", os.fspath(given)) and not os.path.lexists(given) and (paths := _matching(given)):
        for path in paths:
            yield from find(path)
    else:
        yield from _load(_printable(Path(given).name), Path(given))


def _matching(pattern: str | os.PathLike[str]) -> list[str]:
    """The shells of Windows leave a pattern to the program. Square brackets are taken as they are."""
    return sorted(glob.glob(os.fspath(pattern).replace("[", "[[]")))  # noqa: PTH207 (it may be absolute)


def _printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name)


def _visible_files(folder: Path) -> tuple[list[Path], list[OSError]]:
    """The files under a folder, and the errors met on the way. Links are followed, but never in a circle."""
    paths = []
    errors: list[OSError] = []
    visited = set()
    for parent, folders, names in os.walk(folder, onerror=errors.append, followlinks=True):
        real = Path(parent).resolve()
        if real in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = [name for name in folders if not _HIDDEN.fullmatch(name)]
        paths += [Path(parent, name) for name in names if not _HIDDEN.fullmatch(name)]
    return paths, errors


def _walk(folder: Path) -> Iterator[Found]:
    paths, errors = _visible_files(folder)
    for error in errors:
        yield Problem(Path(error.filename).name, None, None, f"cannot be read: {error.strerror}")
    if not errors and all(_DOCUMENT.fullmatch(path.name) for path in paths):
        yield Problem(folder.resolve().name, None, None, "is a folder with no data files in it")
    for path in sorted(paths):
        name = _printable(path.name)
        if _DOCUMENT.fullmatch(name):
            yield Document(name)
        elif path.is_fifo():
            yield Problem(name, None, None, "is a pipe; give it by name, or move it out of the folder")
        else:
            yield from _load(name, path)


def _load(name: str, path: Path | None) -> Iterator[Found]:
    try:
        data = _read_file(path) if path else _read_stream(sys.stdin.buffer)
        blob = Blob(name, hashlib.sha256(data).hexdigest(), data)
        yield from _Unpacker(limits.most_unpacked(len(data))).unpack(blob, depth=0)
    except FileNotFoundError:
        yield Problem(name, None, None, f"there is no such file as {_printable(str(path))}")
    except (OSError, ValueError) as error:
        yield Problem(name, None, None, f"cannot be read: {getattr(error, 'strerror', error)}")
    except Unreadable as error:
        yield error.problem(name)


def _read_file(path: Path) -> bytes:
    size = path.stat().st_size
    if size > limits.FILE_BYTES:
        raise Unreadable(limits.TOO_LARGE)
    with path.open("rb") as stream:
        return stream.read() if size else _read_stream(stream)


def _read_stream(stream: IO[bytes]) -> bytes:
    kept = io.BytesIO()
    while piece := stream.read(limits.MIB):
        kept.write(piece)
        if kept.tell() > limits.FILE_BYTES:
            raise Unreadable(limits.TOO_LARGE)
    return kept.getvalue()


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name == "mimetype" or name.startswith("xl/workbook.") for name in archive.namelist())


def _is_visible_file(member: zipfile.ZipInfo) -> bool:
    return not member.is_dir() and not any(map(_HIDDEN.fullmatch, PurePosixPath(member.filename).parts))


@dataclass
class _Unpacker:
    """Opens nested archives against one allowance of bytes."""

    allowance: int

    def unpack(self, blob: Blob, depth: int) -> Iterator[Found]:
        if not blob.data.startswith((ZIP, GZIP)):
            yield blob
            return
        if depth > limits.ARCHIVE_DEPTH:
            raise Unreadable(f"nests archives more than {limits.ARCHIVE_DEPTH} deep; unpack it first")
        try:
            if blob.data.startswith(GZIP):
                yield from self.unpack(Blob(blob.name, blob.sha256, self._gunzip(blob.data)), depth + 1)
            else:
                yield from self._unzip(blob, depth)
        except ARCHIVE_ERRORS:
            raise Unreadable("is damaged, cut short or locked by a password; fetch or save it again") from None

    def _spend(self, size: int) -> None:
        self.allowance -= size
        if self.allowance < 0:
            raise Unreadable(limits.UNPACKS_TOO_LARGE)

    def _gunzip(self, data: bytes) -> bytes:
        packed = io.BytesIO(data)
        kept = io.BytesIO()
        with gzip.GzipFile(fileobj=packed) as stream:
            while piece := stream.read(limits.MIB):
                self._spend(kept.write(piece))
                if kept.tell() > limits.most_unpacked(packed.tell()):
                    raise Unreadable(limits.UNPACKS_TOO_LARGE)
        return kept.getvalue()

    def _unzip(self, blob: Blob, depth: int) -> Iterator[Found]:
        archive = zipfile.ZipFile(io.BytesIO(blob.data))
        if len(archive.infolist()) > limits.ARCHIVE_MEMBERS:
            raise Unreadable(f"has more than the limit of {limits.ARCHIVE_MEMBERS:,} members; split it")
        if len(set(archive.namelist())) < len(archive.namelist()):
            raise Unreadable("has two members of one name; unpack it, and give the one that is meant")
        self._spend(sum(member.file_size for member in archive.infolist()))
        if is_workbook(archive):
            yield blob
            return
        members = sorted(filter(_is_visible_file, archive.infolist()), key=lambda member: member.filename)
        documents = [member for member in members if _DOCUMENT.fullmatch(PurePosixPath(member.filename).name)]
        if len(documents) == len(members):
            raise Unreadable("is an archive with no data files in it")
        for member in members:
            name = f"{blob.name}[{_printable(member.filename)}]" if len(members) > 1 else blob.name
            if member in documents:
                yield Document(name)
                continue
            # Asking for the declared size keeps a member that understates it from being unpacked whole.
            with archive.open(member) as stream:
                data = stream.read(member.file_size + 1)
            yield from self.unpack(Blob(name, blob.sha256, data), depth + 1)
