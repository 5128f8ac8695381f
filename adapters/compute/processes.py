"""Settings for a whole process, which a command or a worker may make but a library must not."""

import ctypes
import gc
import os
import signal
import sys
import threading
import time

# glibc's numbers for mallopt's parameters.
_TRIM_THRESHOLD = -1
_MMAP_MAX = -4
_ARENA_MAX = -8


class _WithoutPandas:
    """PyArrow imports pandas wherever it is installed, which would double the time that a worker takes to start."""

    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name)


def tune_process() -> None:
    # The work builds many small records and almost no cycles, so frequent collections find nothing.
    gc.set_threshold(2_000_000, 20, 100)
    if sys.platform == "linux":
        libc = ctypes.CDLL(None)
        if hasattr(libc, "mallopt"):
            # Otherwise glibc returns each large temporary array to the kernel, and faults the next one in anew.
            libc.mallopt(_MMAP_MAX, 0)
            libc.mallopt(_ARENA_MAX, 1)  # so that the thread that sends tasks reuses it too
            libc.mallopt(_TRIM_THRESHOLD, 512 * 2**20)


def _wait_for_the_end_of(parent: int) -> None:
    if sys.platform == "win32":  # where an orphan keeps its parent's id
        import multiprocessing  # every command loads this module, and only a worker needs it

        process = multiprocessing.parent_process()
        assert process is not None
        process.join()
    else:
        while os.getppid() == parent:
            time.sleep(0.5)


def start_worker(parent: int) -> None:
    """A worker leaves Ctrl-C to its parent, and does not outlive it."""

    def watch() -> None:
        _wait_for_the_end_of(parent)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
    tune_process()
    sys.meta_path.insert(0, _WithoutPandas)
    import indexledger.adapters.compute.tasks  # noqa: F401 (loaded now, while the parent is still reading)
