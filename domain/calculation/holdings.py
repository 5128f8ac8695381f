"""What a period's indices hold. Indices that hold a bond on the same terms share one line for it."""

from dataclasses import dataclass

import numpy as np

from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.dates import MAX_DAY
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts
from indexledger.domain.selection.constituents import ConstituentList


@dataclass(frozen=True)
class Holdings(Columns):
    """`notional` is held over each day, and is one column unless holdings are reset daily."""

    # The bond's place in the register.
    place: Ints
    notional: Floats
    factor: Floats
    green: Bools
    score: Floats
    rating: Texts
    entering: Bools
    leaving: Bools
    # The settlement date from which it has been held without a break, as far as one period back.
    held_since: Ints

    @classmethod
    def of(cls, lines: ConstituentList, places: Ints) -> "Holdings":
        nobody, never = np.zeros(len(lines.id), bool), np.full(len(lines.id), MAX_DAY)
        described = lines.factor, lines.green, lines.score, lines.rating
        return cls(places, lines.notional[:, None], *described, nobody, nobody, never)


@dataclass(frozen=True)
class Members:
    """An index's lines, in order of id. `held` says on which days, if not on all."""

    lines: Ints
    starts: bool
    held: Bools | None = None
    held_over: bool = False


IndexHoldings = tuple[Holdings, dict[str, Members]]
