"""What a period's indices hold. Indices that hold a bond on the same terms share one line for it."""

from dataclasses import dataclass

import numpy as np

from indexledger.domain.numerics.columns import Columns
from indexledger.domain.numerics.dates import NEVER
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts
from indexledger.domain.selection.constituents import Lines


@dataclass(frozen=True)
class Stakes(Columns):
    """`notional` is held over each day, and is one column unless holdings are reset daily."""

    # The bond's place in the register.
    position: Ints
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
    def of(cls, lines: Lines, positions: Ints) -> "Stakes":
        nobody, never = np.zeros(len(lines.id), bool), np.full(len(lines.id), NEVER)
        described = lines.factor, lines.green, lines.score, lines.rating
        return cls(positions, lines.notional[:, None], *described, nobody, nobody, never)


@dataclass(frozen=True)
class Membership:
    """An index's lines, in order of id. `held` says on which days, if not on all."""

    lines: Ints
    starts: bool
    held: Bools | None = None
    held_over: bool = False


Holding = tuple[Stakes, dict[str, Membership]]
