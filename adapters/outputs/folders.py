"""Writing several files into a folder so that all of them appear or none does."""

import secrets
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from indexledger.domain.errors import LedgerError

from .flushing import flush_to_disk


@contextmanager
def placing(folder: Path, files: Mapping[str, bytes]) -> Iterator[None]:
    """They are in place inside the block. If that or anything before it fails, the folder is put back as it was.

    The last file vouches for the others, so an old one goes first and the new one comes last.
    """
    token = secrets.token_hex(4)
    old = {name: folder / f".{name}.{token}.replaced" for name in files}
    new = {name: folder / f".{name}.{token}.partial" for name in files}
    with ExitStack() as undo:
        try:
            _make(folder, undo)
            for name, data in files.items():
                undo.callback(_remove, new[name])
                _write(new[name], data)
            for name in reversed(list(files)):
                if (folder / name).exists():
                    _move(folder / name, old[name], undo)
            for name in files:
                _move(new[name], folder / name, undo)
        except OSError as error:
            raise LedgerError(f"{folder} cannot be written: {error.strerror}. Mend that, or name another.") from None
        yield
        undo.pop_all()
    for path in old.values():
        _remove(path)


def _make(folder: Path, undo: ExitStack) -> None:
    missing = list(takewhile(lambda each: not each.exists(), [folder, *folder.parents]))
    for each in reversed(missing):
        if not each.exists():  # a name such as new/.. has just come to
            each.mkdir()
            undo.callback(_remove_if_empty, each)


def _write(path: Path, data: bytes) -> None:
    with path.open("xb") as file:
        file.write(data)
        flush_to_disk(file)


def _move(source: Path, target: Path, undo: ExitStack) -> None:
    source.replace(target)
    undo.callback(target.replace, source)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
