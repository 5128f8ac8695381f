"""What a command returns when a DataFrame is not enough."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from indexledger.domain.words import listing

# The ids of an explanation's lines that no bond earned.
CATCH_UP = "(catch-up)"
NOT_REPLAYED = "(not replayed)"
# The line of `verify` that only a fork has.
IS_A_FORK = "is a fork"
# The line of `verify`, and its result, for an extract whose signature was not checked.
ORIGIN, UNPROVED = "origin", "unproved"


@dataclass(frozen=True, eq=False)
class Receipt:
    """`commit` is None when nothing was written: a dry run, or nothing new.

    `summary` says what was done, `impact` how closed days changed, `held_back` which indices did not go
    ahead and why, and `notes` what else is worth knowing. In the dry run of an amendment whose first rebalance
    is still to come, `portfolio` sets the holdings projected under the new rules against those under the old.
    `findings` are what `restore` or an extract could not verify. `proposal` is the number of one that waits for
    approval, and the `summary` and `impact` are then what approving it would do.
    """

    commit: int | None
    summary: pd.DataFrame
    impact: pd.DataFrame = field(default_factory=pd.DataFrame)
    held_back: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    portfolio: pd.DataFrame = field(default_factory=pd.DataFrame)
    findings: list[str] = field(default_factory=list)
    proposal: int | None = None


@dataclass(frozen=True, eq=False)
class Check:
    """`details` has a row for each thing that was checked, and `findings` names each that failed."""

    details: pd.DataFrame
    findings: list[str]
    notes: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        return not self.findings

    def __bool__(self) -> bool:
        return self.ok


@dataclass(frozen=True, eq=False)
class Proposal:
    """What an approver is asked to sign. `inputs` is what it records, and the other frames are as in a `Receipt`."""

    proposal: int
    command: str
    actor: str
    reason: str | None
    status: str
    inputs: pd.DataFrame
    summary: pd.DataFrame
    impact: pd.DataFrame
    portfolio: pd.DataFrame
    notes: list[str]

    def rows(self, which: Literal["inputs", "impact"] | None = None) -> pd.DataFrame:
        """For an output that holds one table: by default the impact, if there is any."""
        return self.impact if which == "impact" or (which is None and len(self.impact)) else self.inputs


@dataclass(frozen=True, eq=False)
class Explanation:
    """A level derived from the one before. `bonds` has the contributions, `inputs` where each came from."""

    index: str
    date: pd.Timestamp
    commit: int
    previous_level: float
    level: float
    previous_divisor: float | None
    divisor: float | None
    bonds: pd.DataFrame
    inputs: pd.DataFrame
    rulings: dict[str, str]
    notes: list[str] = field(default_factory=list)

    @property
    def other_lines(self) -> pd.DataFrame:
        """The rows of `bonds` for what no bond earned, such as a catch-up. Their `inputs` say why."""
        return self.bonds[self.bonds["id"].isin((CATCH_UP, NOT_REPLAYED))]

    def to_xlsx(self) -> bytes:
        """A workbook whose live formulas recompute the level."""
        from indexledger.adapters.outputs.workbook import explanation_workbook

        heading = {"Index": self.index, "Date": self.date.date(), "Known at commit": self.commit}
        others = self.other_lines
        bonds = self.bonds.drop(index=others.index)
        return explanation_workbook(
            heading, self.previous_level, self.level, bonds, others, self.inputs, self.rulings, self.notes
        )


@dataclass(frozen=True, eq=False)
class SpanExplanation:
    """The return from the close of `start` to that of `end`, in basis points of `start_level`.

    `contributions` has a row for each bond, country, issuer or band, and `days` has the same parts for each day.
    """

    index: str
    start: pd.Timestamp
    end: pd.Timestamp
    by: str
    commit: int
    start_level: float
    end_level: float
    contributions: pd.DataFrame
    days: pd.DataFrame
    notes: list[str]

    @property
    def total_bp(self) -> float:
        return 1e4 * (self.end_level / self.start_level - 1)

    def to_xlsx(self) -> bytes:
        """A workbook whose live formulas link the days, and add the contributions up to the return."""
        from indexledger.adapters.outputs.span_workbook import span_workbook

        heading = {
            "Index": self.index,
            "From": self.start.date(),
            "To": self.end.date(),
            "Known at commit": self.commit,
        }
        return span_workbook(heading, self.start_level, self.end_level, self.contributions, self.days, self.notes)


def describe_held_back(held_back: dict[str, str]) -> list[str]:
    messages = []
    for reason in dict.fromkeys(held_back.values()):
        indices = [index for index in held_back if held_back[index] == reason]
        listed = ", ".join(indices) if len(indices) <= 5 else listing(indices, at_most=4)
        messages.append(f"Held back {listed}: {reason}")
    return messages
