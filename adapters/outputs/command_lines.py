"""Writes a command so that it can be pasted into this system's shell, which on Windows is PowerShell."""

import re
import shlex
import sys
from collections.abc import Sequence

_OPTION = re.compile(r"--[a-z][a-z-]*")
_PLAIN = re.compile(r"[\w./\\][\w./\\:+-]*|--[a-z-]*", re.ASCII)
# Between double quotes, each means something to PowerShell or to the Command Prompt.
_SPECIAL = re.compile(r'["\u201c-\u201e$`%!]|\\$')
# PowerShell takes the curly ones for quotes too.
_SINGLE_QUOTE = re.compile(r"['\u2018-\u201b]")


def is_for_powershell() -> bool:
    return sys.platform == "win32"


def command_line(words: Sequence[str]) -> str:
    return _for_windows(words) if is_for_powershell() else shlex.join(words)


def has_blank(line: str) -> bool:
    """Whether one of its words is empty."""
    return bool(re.search(r"""[ =](''|"")( |$)""", line))


def _for_windows(words: Sequence[str]) -> str:
    """The Command Prompt reads it alike, unless a word needs single quotes or the program's name needs any."""
    program, *arguments = words
    written = [program if _PLAIN.fullmatch(program) else f"& {_quoted(program)}"]
    for word in arguments:
        if not word and _OPTION.fullmatch(written[-1]):
            written[-1] += '=""'  # Windows PowerShell drops an empty word, and the option would take the next
        else:
            written.append(_quoted(word))
    return " ".join(written)


def _quoted(word: str) -> str:
    if _PLAIN.fullmatch(word):
        return word
    if _SPECIAL.search(word):
        return "'" + _SINGLE_QUOTE.sub(r"\g<0>\g<0>", word) + "'"
    return f'"{word}"'
