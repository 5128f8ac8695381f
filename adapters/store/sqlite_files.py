"""How SQLite is told of a file, and whether that file can be written, on any system."""

import os
import sys
from pathlib import Path, PurePath
from urllib.parse import quote


def uri_of(path: PurePath) -> str:
    r"""Separators are escaped too, or SQLite would take the server of \\server\share for a host, and refuse it."""
    return "file:" + quote(os.fsencode(path), safe="")


def is_writable(path: Path) -> bool:
    if not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
        return False
    # There `os.access` knows nothing of a share's or a user's rights. Elsewhere, closing a file drops SQLite's locks.
    if sys.platform == "win32":
        try:
            path.open("r+b").close()
        except PermissionError:
            return False
    return True
