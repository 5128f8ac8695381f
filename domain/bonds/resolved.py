"""Bonds' terms with every default filled in from their markets' conventions: all that pricing needs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from indexledger.domain.facts.facts import Terms
from indexledger.domain.numerics.columns import Columns, texts
from indexledger.domain.numerics.dates import MAX_DAY, day_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts

from .calendars import Calendars
from .conventions import Convention, MarketConventions
from .schedule import DAY_COUNTS, CouponSchedule, StatedDates, build_schedule
from .terms import days_of, has_known_cash_flows, in_register_order


@dataclass(frozen=True)
class Linkage(Columns):
    """Inflation terms. `lag_months` is 0 for a nominal bond."""

    series: Texts
    base: Floats
    lag_months: Ints
    rounding_scale: Floats
    rounds_down: Bools


@dataclass(frozen=True)
class ResolvedBonds(Columns):
    """`convention` is each bond's number in `conventions`."""

    id: Texts
    schedule: CouponSchedule
    linkage: Linkage
    convention: Ints
    conventions: tuple[Convention, ...]
    ex_dividend_days: Ints
    simple_final_yield: Bools
    known: Bools

    def calendars(self) -> list[tuple[str, Bools]]:
        """Each local calendar, and which bonds follow it."""
        names = np.array([convention.calendar for convention in self.conventions])
        used = sorted(set(names[np.unique(self.convention)].tolist()))
        return [(name, (names == name)[self.convention]) for name in used]

    def market_settlement(self, days: Ints, calendars: Calendars) -> Ints:
        """When a trade on each day settles in the bond's own market."""
        settlement = np.zeros(np.broadcast_shapes(self.convention.shape, days.shape), np.int64)
        for code in np.unique(self.convention).tolist():
            convention = self.conventions[code]
            calendar = calendars[convention.calendar]
            settles = calendar.shift(days, convention.settlement_days)
            for changed, lag_days in convention.earlier_settlement:
                settles = np.where(days < day_of(changed), calendar.shift(days, lag_days), settles)
            settlement = np.where(self.convention == code, settles, settlement)
        return settlement


def resolve_bonds(stated: Iterable[Terms], conventions: MarketConventions) -> ResolvedBonds:
    """One entry for each row of the register that holds these terms."""
    terms = in_register_order(stated)
    names = [
        each.convention or conventions.default_for(each.country, each.currency, each.sector or "government")
        for each in terms
    ]
    codes = {name: code for code, name in enumerate(conventions.by_name)}
    followed = [conventions.by_name[name] for name in names]
    return ResolvedBonds(
        id=texts(each.id for each in terms),
        schedule=_schedule(terms, followed),
        linkage=_linkage(terms),
        convention=np.fromiter((codes[name] for name in names), np.int64),
        conventions=tuple(conventions.by_name.values()),
        ex_dividend_days=np.fromiter((each.ex_dividend_days for each in followed), np.int64),
        simple_final_yield=np.fromiter((each.simple_final_yield for each in followed), bool),
        known=np.fromiter(map(has_known_cash_flows, terms), bool),
    ).read_only()


def _schedule(terms: Sequence[Terms], followed: Sequence[Convention]) -> CouponSchedule:
    issue = days_of((each.issue_date for each in terms), MAX_DAY)
    maturity = days_of((each.maturity for each in terms), MAX_DAY)
    dates = StatedDates(
        start=days_of((each.accrual_start for each in terms), issue),
        first_coupon=days_of((each.first_coupon for each in terms), maturity),
        first_stated=np.fromiter((each.first_coupon is not None for each in terms), bool),
        last_coupon=days_of((each.last_coupon for each in terms), maturity),
        last_stated=np.fromiter((each.last_coupon is not None for each in terms), bool),
        maturity=maturity,
        month_end=np.fromiter((each.month_end is not False for each in terms), bool),
    )
    pairs = list(zip(terms, followed, strict=True))
    day_counts = (each.day_count or convention.day_count for each, convention in pairs)
    return build_schedule(
        dates,
        frequency=np.fromiter((each.frequency or convention.frequency for each, convention in pairs), np.int64),
        rate=np.fromiter((float(each.coupon or 0) for each in terms), np.float64),
        day_count=np.fromiter(map(DAY_COUNTS.index, day_counts), np.int64),
    )


def _linkage(terms: Sequence[Terms]) -> Linkage:
    roundings = [each.coupon_rounding or "nearest-6" for each in terms]
    return Linkage(
        series=texts(each.inflation_series or "" for each in terms),
        base=np.fromiter((float(each.inflation_base or 1) for each in terms), np.float64),
        lag_months=np.fromiter((each.inflation_lag or 0 for each in terms), np.int64),
        rounding_scale=np.fromiter((10 ** int(rounding[-1]) for rounding in roundings), np.float64),
        rounds_down=np.fromiter((rounding.startswith("down") for rounding in roundings), bool),
    )
