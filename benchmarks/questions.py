"""The everyday questions, asked of a large ledger."""

from functools import partial

from .bench import Bench
from .report import at_most, row
from .timing import in_turn, start_up

_INDEX = "eurozone-broad"
_DAY = "2019-03-14"
_AFTER_A_REBALANCE = "2019-03-01"
_EXPLAIN = ("explain", _INDEX, "--on", _DAY)
# Each with its command, and the most start-ups that it may take.
_QUESTIONS = {
    "`constituents`": (("constituents", _INDEX, "--on", _DAY), 3),
    "`status`": (("status",), 3),
    "`impact`, with nothing changed": (("impact",), 3),
    "`explain` of one day": (_EXPLAIN, 4),
    "... just after a rebalance": (("explain", _INDEX, "--on", _AFTER_A_REBALANCE), 4),
    **{f"... as {name}": ((*_EXPLAIN, "--format", name), 4) for name in ("csv", "json", "parquet", "xlsx")},
}


def main(bench: Bench, repeats: int) -> None:
    asked = (partial(bench.run, *command) for command, _ in _QUESTIONS.values())
    unit, *times = in_turn(repeats, start_up, *asked)
    row("**Everyday questions**", f"the large size; a start-up takes {unit:.2f} s")
    for (question, (_, limit)), seconds in zip(_QUESTIONS.items(), times, strict=True):
        at_most(question, seconds, unit, "a start-up", limit)
