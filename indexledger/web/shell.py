"""The commands that a page offers to copy, since the explorer itself never writes."""

from collections.abc import Sequence

from indexledger import explorer_queries
from indexledger.adapters.outputs.command_lines import command_line, has_blank, is_for_powershell
from indexledger.reports.blocks import Item
from indexledger.reports.pinned import Pinned

from .blocks import Block, Commands


class Shell:
    """Each names the ledger. What only a person can say is left blank, so that a command run unread is refused."""

    def __init__(self, at: Pinned) -> None:
        self._setting = at.ask(explorer_queries.setting)
        self._is_of_the_past = at.commit < at.latest

    def reading(self, label: str, command: str, *arguments: object, **options: object) -> list[Item]:
        """An option that is True is a flag, and one that is None or False is left out."""
        named = []
        for name, value in {"ledger": self._setting.path, **options}.items():
            if value is not None and value is not False:
                named += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
        given = list(map(str, arguments))
        words = [*named, "--", *given] if any(each.startswith("-") for each in given) else [*given, *named]
        return [Item(label, command_line(["indexledger", command, *words]))]

    def writing(self, label: str, command: str, *arguments: object, **options: object) -> list[Item]:
        """None on a page about the past, where it might no longer be the thing to do."""
        return [] if self._is_of_the_past else self.reading(label, command, *arguments, **options)

    def settling_differences(self, *indices: str) -> list[Item]:
        approver = None if self._setting.has_people else ""
        return [
            *self.writing("Restate", "restate", *indices, reason="", approved_by=approver),
            *self.writing("Or waive", "waive", *indices, reason="", approved_by=approver),
        ]

    def redeciding(self, *indices: str) -> list[Item]:
        approver = None if self._setting.has_people else ""
        return self.writing("Decide again", "restate", *indices, redecide=True, reason="", approved_by=approver)

    def closing(self, note: int, subject: str) -> list[Item]:
        return self.writing("Close it", "note", subject, closes=note, text="")

    def advice(self, commands: Sequence[Item], *, writes: bool = True) -> str:
        sentences = []
        if any(has_blank(each.text) for each in commands):
            sentences.append("Fill in each pair of quotes.")
        if commands and self._setting.path is None:
            sentences.append("Set $INDEXLEDGER to this ledger's URL.")
        if commands and writes and self._setting.has_people:
            sentences.append("A command that writes needs your --key, or $INDEXLEDGER_KEY.")
        if commands and is_for_powershell():
            sentences.append("Paste into PowerShell.")
        return " ".join(sentences)

    def block(self, title: str, commands: Sequence[Item], caption: str = "", *, writes: bool = True) -> list[Block]:
        caption = f"{caption} {self.advice(commands, writes=writes)}".strip()
        return [Commands(title, commands, caption)] if commands else []
