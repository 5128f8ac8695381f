"""Gets a file's bytes onto the disk, so that they survive a loss of power."""

import os
import sys
from contextlib import suppress
from typing import BinaryIO


def flush_to_disk(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())
    if sys.platform == "darwin":  # where `fsync` leaves them in the drive's cache
        import fcntl

        with suppress(OSError):  # some file systems, such as a network's, can do no more
            fcntl.fcntl(file.fileno(), fcntl.F_FULLFSYNC)
