"""Chooses between NumPy and the `fast` extra's compiled loops. The bits are the same, so only the time differs."""

import os
from contextlib import AbstractContextManager
from functools import cache

from indexledger.adapters.extras import missing_extra
from indexledger.domain.errors import LedgerError
from indexledger.domain.numerics.compiling import Kernels, using

SETTING = "INDEXLEDGER_FAST"


def should_compile(*, is_long: bool) -> bool:
    """Loading the compiler takes about as long as a daily command does, so as a rule it is for long valuations."""
    match os.environ.get(SETTING) or "auto":
        case "auto":
            return is_long
        case "never":
            return False
        case "always":
            if _kernels() is None:
                raise missing_extra(f"{SETTING}=always", "fast")
            return True
        case other:
            raise LedgerError(f"{SETTING} is {other!r}. Set it to auto, always or never.")


def compiled_if(wanted: bool) -> AbstractContextManager[None]:
    """Without the extra, NumPy does the work all the same."""
    return using(_kernels() if wanted else None)


@cache
def _kernels() -> Kernels | None:
    try:
        import numba
    except ImportError:  # also if it does not support this NumPy
        return None
    if numba.config.DISABLE_JIT:  # the loops would run in Python
        return None
    from .compiled import KERNELS

    return KERNELS
