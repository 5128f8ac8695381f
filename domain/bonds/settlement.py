"""How long each market takes to settle a trade, through time (ruling G8)."""

from collections.abc import Iterable, Sequence

import numpy as np

from indexledger.domain.facts.facts import SettlementChange
from indexledger.domain.facts.schema import Date, Frozen
from indexledger.domain.facts.vocabulary import ConventionName
from indexledger.domain.numerics.dates import MAX_DAY, anniversary, day_of
from indexledger.domain.numerics.kernels import Bools, Ints

from .calendars import Calendar

# No trade takes longer to settle, whatever the holidays.
LONGEST_SETTLEMENT_DAYS = 21
_SHORT_YEARS = 3


class SettlementLag(Frozen):
    """It holds for trades from its `date` until the next one. A government bond is short with three years or less."""

    convention: ConventionName
    date: Date
    days: int
    short_government_days: int | None = None


def lags_in_force(standard: Iterable[SettlementLag], stated: Iterable[SettlementChange] = ()) -> list[SettlementLag]:
    """In order of date. A later record replaces an earlier one of its date, and a user's replaces a standard one."""
    own = (SettlementLag(convention=each.convention, date=each.date, days=each.settlement_days) for each in stated)
    by_key = {(each.date, each.convention): each for each in (*standard, *own)}
    return [by_key[key] for key in sorted(by_key)]


def settlement_dates(
    lags: Sequence[SettlementLag],
    days: Ints,
    calendar: Calendar,
    maturity: Ints,
    is_government: Bools,
    *,
    in_order: bool,
) -> Ints:
    """Under one market's lags. `in_order`, no trade settles before one that was made under the lag before."""

    def under(lag: SettlementLag, traded: Ints) -> Ints:
        settles = calendar.shift(traded, lag.days)
        if lag.short_government_days is None:
            return settles
        is_short = is_government & (maturity <= anniversary(traded, _SHORT_YEARS))
        return np.where(is_short, calendar.shift(traded, lag.short_government_days), settles)

    starts = [day_of(lag.date) for lag in lags]
    settlement = days
    for number, (start, end) in enumerate(zip(starts, [*starts[1:], MAX_DAY], strict=True)):
        applies = (start <= days) & (days < end)
        if not applies.any():
            continue
        settles = under(lags[number], days)
        if in_order and number and (days[applies] < start + LONGEST_SETTLEMENT_DAYS).any():
            settles = np.maximum(settles, under(lags[number - 1], np.array(start - 1)))
        settlement = np.where(applies, settles, settlement)
    return settlement
