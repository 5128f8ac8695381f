"""Refusals. Each names the place and the mend, and leaves nothing written."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass

MOST_PROBLEMS_SHOWN = 200


class LedgerError(Exception):
    """A command was refused, and nothing was written."""


class MissingInput(LedgerError):
    """A rule needs an input that the ledger does not hold."""


class Retired(LedgerError):
    """A rulebook was asked to go on after its last day."""


class Inherited(LedgerError):
    """A level's working was asked for, and the level was calculated elsewhere."""


class UnknownBond(LedgerError):
    """A bond was asked about, and the ledger has no terms for it."""


class NoRebalance(LedgerError):
    def __init__(self, index: str, day: dt.date, latest: dt.date) -> None:
        super().__init__(f"{index} is not rebalanced on {day}. Its last rebalance was on {latest}.")
        self.latest = latest


@dataclass(frozen=True)
class Problem:
    """One fault in an input file. Rows count from 1, as an editor or a spreadsheet shows them."""

    file: str
    row: int | None
    column: str | None
    message: str

    def __str__(self) -> str:
        row = f", row {self.row}" if self.row else ""
        column = f", column {self.column}" if self.column else ""
        return f"{self.file}{row}{column}: {self.message}"


class BadInput(LedgerError):
    """Input files were refused whole. `problems` holds every fault that was found."""

    def __init__(self, problems: Iterable[Problem], remark: str = "") -> None:
        self.problems = sorted(problems, key=lambda problem: (problem.file, problem.row or 0))
        lines = [str(problem) for problem in self.problems[:MOST_PROBLEMS_SHOWN]]
        if hidden := len(self.problems) - len(lines):
            lines.append(f"... and {hidden:,} more")
        super().__init__("\n".join([*lines, remark] if remark else lines))
