"""What a rulebook has published, and what a later difference from it means."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import pyarrow as pa

from indexledger.domain.calculation.figures import Row
from indexledger.domain.events.events import DifferencesWaived
from indexledger.domain.rulebook.rulebook import Policy

# Less than this, relative to the level, is rounding residue.
TOLERANCE = 1e-12
PUBLISHED_FIGURES = ("total_return", "price_return", "gross_price", "tr_divisor", "price_divisor")
# The table of a publication, a restatement or a waiver. Format 1 fixes it.
LEVELS_SCHEMA = pa.schema(
    {
        "index": pa.string(),
        "date": pa.date32(),
        **dict.fromkeys(PUBLISHED_FIGURES, pa.float64()),
        "digest": pa.string(),
        "rulebook_version": pa.int32(),
        "calculation_version": pa.int32(),
    }
)
# Only an open difference stops the next publication.
Status = Literal["open", "waived", "analytics"]


@dataclass(frozen=True)
class DayLevel:
    """An index's row on a day. A restatement or a waiver may have None, for a day that has no level any more."""

    index: str
    day: int
    row: Row | None


class Figures(NamedTuple):
    """The levels that are compared. All are None where a day has no row."""

    total_return: float | None = None
    price_return: float | None = None
    gross_price: float | None = None

    def differ_from(self, later: "Figures") -> bool:
        for old, new in zip(self, later, strict=True):
            if old is None or new is None:
                if old != new:
                    return True
            elif abs(new - old) > TOLERANCE * abs(old):
                return True
        return False


@dataclass(frozen=True)
class Difference:
    """A day of an index that is not what it was at `since_commit`."""

    index: str
    date: dt.date
    since_commit: int
    before: Figures
    after: Figures

    @property
    def change(self) -> Literal["added", "withdrawn", "level", "analytics"]:
        if self.before.total_return is None:
            return "added"
        if self.after.total_return is None:
            return "withdrawn"
        return "level" if self.before.differ_from(self.after) else "analytics"

    @property
    def total_return_bp(self) -> float | None:
        return _basis_points(self.before.total_return, self.after.total_return)

    @property
    def price_return_bp(self) -> float | None:
        return _basis_points(self.before.price_return, self.after.price_return)

    def reaches(self, threshold_bp: float) -> bool:
        """A day that was added or withdrawn reaches any threshold."""
        sizes = [abs(size) for size in (self.total_return_bp, self.price_return_bp) if size is not None]
        return not sizes or max(sizes) >= threshold_bp


class _Waiver(NamedTuple):
    source_commit: int
    saw: Figures


class Publication:
    """Part of an `IndexPortfolio`. `through` is each index's last official day, be it published or `inherited`."""

    def __init__(self, inherited: Mapping[str, dt.date] | None = None) -> None:
        self.inherited = dict(inherited or {})
        self.through = dict(self.inherited)
        self._waivers: dict[tuple[str, dt.date], _Waiver] = {}
        # Most commands meet no difference, so a waiver's table is decoded only when one does.
        self._unread_waivers: list[DifferencesWaived] = []

    def covers(self, index: str, date: dt.date) -> bool:
        return index in self.through and date <= self.through[index]

    @property
    def published_indices(self) -> list[str]:
        """Those with an official level that the ledger itself calculated."""
        return [index for index, date in self.through.items() if date != self.inherited.get(index)]

    def note_waiver(self, waiver: DifferencesWaived) -> None:
        self._unread_waivers.append(waiver)

    def status_of(self, difference: Difference) -> Status:
        """A waiver covers the very levels that it saw, and lapses if they move again or the day is restated."""
        if difference.change == "analytics":
            return "analytics"
        waiver = self._waiver_for(difference.index, difference.date)
        if waiver and waiver.source_commit > difference.since_commit and not waiver.saw.differ_from(difference.after):
            return "waived"
        return "open"

    def open_among(self, differences: Iterable[Difference]) -> list[Difference]:
        return [difference for difference in differences if self.status_of(difference) == "open"]

    def recommendation(self, differences: Sequence[Difference], policy: Policy) -> Literal["restate", "waive"]:
        """For one index: restate it if it is out by the policy's threshold, and that began within its window."""
        material = [each for each in self.open_among(differences) if each.reaches(policy.threshold_bp)]
        if not material:
            return "waive"
        first = min(material, key=lambda each: each.date)
        age = self.through[first.index] - first.date
        return "restate" if age.days <= policy.window_days else "waive"

    def _waiver_for(self, index: str, date: dt.date) -> _Waiver | None:
        for waiver in self._unread_waivers:
            for row in waiver.table.to_pylist():
                saw = Figures(row["total_return"], row["price_return"], row["gross_price"])
                self._waivers[row["index"], row["date"]] = _Waiver(waiver.source_commit, saw)
        self._unread_waivers.clear()
        return self._waivers.get((index, date))


def _basis_points(old: float | None, new: float | None) -> float | None:
    return (new / old - 1) * 1e4 if old and new is not None else None
