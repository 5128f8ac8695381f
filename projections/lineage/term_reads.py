"""The facts that complete a bond's terms: its market's settlement lag, and the payments that are announced."""

from collections.abc import Iterator

import numpy as np

from indexledger.domain.bonds.announcements import CALL, STEP
from indexledger.domain.bonds.resolved import ResolvedBonds
from indexledger.domain.bonds.settlement import LONGEST_SETTLEMENT_DAYS
from indexledger.domain.calculation.holding_period import HoldingPeriod
from indexledger.domain.calculation.methodology import methodology_of
from indexledger.domain.numerics.dates import MAX_DAY, MIN_DAY, day_of
from indexledger.domain.numerics.kernels import Bools, Ints
from indexledger.domain.rulebook.rules import Rules

from .reads import Interest, Read, has_interest, of_interest, places

_OF_A_STEP = ("coupon", "announced", "coupon_type")


def reading_lags(
    rules: Rules, bonds: ResolvedBonds, days: Ints, interest: Interest
) -> Iterator[tuple[str, int, Bools]]:
    """Each lag's convention and date, and as lines by days the trades that it settles. `bonds` is one column."""
    reads_any = rules.settlement.rule == "market" and methodology_of(rules.calculation_version).reads_recorded_lags
    if not (reads_any and has_interest(interest, "conventions")):
        return
    for name in sorted(bonds.conventions_used()):
        follows = bonds.convention == bonds.names.index(name)
        lags = [lag for lag in bonds.lags if lag.convention == name]
        for lag, following in zip(lags, [*lags[1:], None], strict=True):
            end = day_of(following.date) if following else MAX_DAY
            if following and lag.days > following.days:
                end += LONGEST_SETTLEMENT_DAYS  # no later trade settles before its last one
            reading = follows & (day_of(lag.date) <= days) & (days < end)
            if reading.any():
                yield name, day_of(lag.date), reading


def announcement_reads(period: HoldingPeriod, analysed: Bools, interest: Interest) -> Iterator[Read]:
    """They enter a yield and a duration, and no value. `analysed` is lines by days."""
    bonds = period.resolved
    wanted = of_interest(interest, "bonds", period.ids) | of_interest(interest, "actions", period.ids)
    of_each_point = bonds.announced, period.days, period.settlement, bonds.schedule.maturity, period.bonds.since
    by_point = [np.broadcast_to(each, analysed.shape) for each in of_each_point]
    for line in places(wanted & bonds.announced.any(axis=1)):
        lists, days, settlement, maturity, since = (each[line, :, None] for each in by_point)
        seen = bonds.announcements.seen(lists, days, settlement, maturity)
        counts = seen.counts & analysed[line, :, None]
        bond = period.ids[line]
        for day, kind in sorted(set(zip(seen.day[counts].tolist(), seen.kind[counts].tolist(), strict=True))):
            closes = places((counts & (seen.day == day) & (seen.kind == kind)).any(axis=1))
            if kind == STEP:
                yield Read("bonds", bond, day, "announced payment", (line,), closes, {}, _OF_A_STEP)
            else:
                cells = {"action": "call" if kind == CALL else "principal"}
                yield Read("actions", bond, day, "announced payment", (line,), closes, cells, ("value", "announced"))
        is_sinking = (counts & (bonds.announcements.known_on[lists[:, 0], : counts.shape[1]] == MIN_DAY)).any(axis=1)
        for day in sorted(set(since[is_sinking, 0].tolist())):
            closes = places(is_sinking & (since[:, 0] == day))
            yield Read("bonds", bond, day, "announced payment", (line,), closes, {}, ("features",))
