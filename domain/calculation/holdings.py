"""What a holding period's indices hold. Indices that hold a bond on the same terms share one line for it."""

from dataclasses import dataclass

import numpy as np

from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.dates import MAX_DAY
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts
from indexledger.domain.selection.constituents import ConstituentList


@dataclass(frozen=True)
class Holdings(Columns):
    """`notional` is held over each day, and is one column unless holdings are rebalanced daily."""

    # The bond's place in the register.
    place: Ints
    notional: Floats
    factor: Floats
    green: Bools
    score: Floats
    rating: Texts
    entering: Bools
    leaving: Bools
    # The settlement date from which it has been held without a break, as far back as a coupon can depend on it.
    held_since: Ints

    @classmethod
    def of(cls, constituents: ConstituentList, places: Ints) -> "Holdings":
        """With no history: no line enters or leaves."""
        no_line = np.zeros(len(places), bool)
        return cls(
            place=places,
            notional=constituents.notional[:, None],
            factor=constituents.factor,
            green=constituents.green,
            score=constituents.score,
            rating=constituents.rating,
            entering=no_line,
            leaving=no_line,
            held_since=np.full(len(places), MAX_DAY),
        )


@dataclass(frozen=True)
class Members:
    """An index's lines, in order of id. `held` says on which days, if not on all."""

    lines: Ints
    starts: bool
    held: Bools | None = None
    held_over: bool = False

    def lines_on(self, row: int) -> Ints:
        return self.lines if self.held is None else self.lines[self.held[:, row]]


# The lines, and which of them each index holds.
IndexHoldings = tuple[Holdings, dict[str, Members]]
