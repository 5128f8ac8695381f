"""The command's arguments, as they were typed but for a home folder on Windows."""

import re
import sys
from contextlib import suppress
from pathlib import Path


def given_arguments() -> list[str]:
    """Click's own way on Windows would turn `RULEBOOK/*` into files, and change `~5` or `%PATH%` in a reason."""
    arguments = sys.argv[1:]
    return list(map(_with_home, arguments)) if sys.platform == "win32" else arguments


def _with_home(argument: str) -> str:
    """No shell of Windows can be relied on to expand `~`."""
    if re.match(r"~[/\\]", argument):
        with suppress(RuntimeError):  # there is no home folder
            return str(Path.home()) + argument[1:]
    return argument
