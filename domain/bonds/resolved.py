"""Bonds' terms with every default filled in from their markets' conventions: all that pricing needs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from indexledger.domain.errors import MissingInput
from indexledger.domain.facts.facts import Action, Terms
from indexledger.domain.facts.schema import FIRST_DATE
from indexledger.domain.facts.vocabulary import BILLS, ConventionName
from indexledger.domain.numerics.columns import Columns, texts
from indexledger.domain.numerics.dates import MAX_DAY, anniversary, day_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts

from .announcements import NOTHING_ANNOUNCED, Announcements, announcements_of
from .calendars import Calendars
from .conventions import Convention, MarketConventions
from .schedule import DAY_COUNTS, CouponSchedule, StatedDates, build_schedule
from .settlement import SettlementLag, settlement_dates
from .terms import days_of, has_known_cash_flows, in_register_order

_DAYS_IN_52_WEEKS = 364
_Followed = Sequence[tuple[Terms, Convention]]


@dataclass(frozen=True)
class Linkage(Columns):
    """Inflation terms. `lag_months` is 0 for a nominal bond."""

    series: Texts
    base: Floats
    lag_months: Ints
    rounding_scale: Floats
    rounds_down: Bools
    has_floor: Bools
    reference_day: Ints
    over_30_days: Bools


@dataclass(frozen=True)
class ResolvedBonds(Columns):
    """`convention` is each bond's number in `names` and `conventions`, and `announced` that of its announcements."""

    id: Texts
    schedule: CouponSchedule
    linkage: Linkage
    convention: Ints
    names: tuple[ConventionName, ...]
    conventions: tuple[Convention, ...]
    lags: tuple[SettlementLag, ...]
    is_government: Bools
    ex_dividend_days: Ints
    known: Bools
    announced: Ints
    announcements: Announcements

    def with_lags(self, lags: Iterable[SettlementLag]) -> Self:
        """They are in order of date."""
        return replace(self, lags=tuple(lags))

    def with_announcements(self, terms: Iterable[Terms], actions: Iterable[Action]) -> Self:
        """For the whole register, which these terms made."""
        announced, announcements = announcements_of(in_register_order(terms), actions)
        return replace(self, announced=announced, announcements=announcements)

    def follow(self, test: Callable[[Convention], bool]) -> Bools:
        """Whether each bond's convention passes a test."""
        return np.asarray(np.fromiter(map(test, self.conventions), bool)[self.convention])

    def conventions_used(self) -> set[ConventionName]:
        return {self.names[code] for code in np.unique(self.convention).tolist()}

    def calendars(self) -> list[tuple[str, Bools]]:
        """Each local calendar, and which bonds follow it."""
        names = np.array([convention.calendar for convention in self.conventions])
        used = sorted(set(names[np.unique(self.convention)].tolist()))
        return [(name, (names == name)[self.convention]) for name in used]

    def market_settlement(self, days: Ints, calendars: Calendars, *, in_order: bool = False) -> Ints:
        """When a trade on each day settles in the bond's own market."""
        settlement = np.zeros(np.broadcast_shapes(self.convention.shape, days.shape), np.int64)
        for code in np.unique(self.convention).tolist():
            calendar = calendars[self.conventions[code].calendar]
            lags = [lag for lag in self.lags if lag.convention == self.names[code]]
            if not lags or lags[0].date > FIRST_DATE:
                raise MissingInput(f"The ledger has no settlement lag for {self.names[code]}. Run `upgrade`.")
            maturity = self.schedule.maturity
            settles = settlement_dates(lags, days, calendar, maturity, self.is_government, in_order=in_order)
            settlement = np.where(self.convention == code, settles, settlement)
        return settlement


def resolve_bonds(stated: Iterable[Terms], conventions: MarketConventions) -> ResolvedBonds:
    """One entry for each row of the register that holds these terms, as yet with no lags and nothing announced."""
    terms = in_register_order(stated)
    names = [
        each.convention or conventions.default_for(each.country, each.currency, each.sector or "government")
        for each in terms
    ]
    codes = {name: code for code, name in enumerate(conventions.by_name)}
    followed = [(each, conventions.by_name[name]) for each, name in zip(terms, names, strict=True)]
    ex_dividend_days = (_ex_dividend_days(*each, zeros_too=conventions.zeros_go_ex_dividend) for each in followed)
    return ResolvedBonds(
        id=texts(each.id for each in terms),
        schedule=_schedule(followed),
        linkage=_linkage(followed),
        convention=np.fromiter((codes[name] for name in names), np.int64),
        names=tuple(conventions.by_name),
        conventions=tuple(conventions.by_name.values()),
        lags=(),
        is_government=np.fromiter(map(_is_government, terms), bool),
        ex_dividend_days=np.fromiter(ex_dividend_days, np.int64),
        known=np.fromiter(map(has_known_cash_flows, terms), bool),
        announced=np.zeros(len(terms), np.int64),
        announcements=NOTHING_ANNOUNCED,
    ).read_only()


def _is_government(terms: Terms) -> bool:
    return terms.sector in (None, "government")


def _ex_dividend_days(terms: Terms, convention: Convention, *, zeros_too: bool) -> int:
    days = convention.ex_dividend_days if terms.ex_dividend_days is None else terms.ex_dividend_days
    if zeros_too or not days:
        return days
    is_a_zero = not terms.coupon or terms.security_type in BILLS or "strip" in (terms.features or ())
    return 0 if is_a_zero else days


def _schedule(followed: _Followed) -> CouponSchedule:
    terms = [each for each, _ in followed]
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
    day_counts = (each.day_count or convention.day_count for each, convention in followed)
    return build_schedule(
        dates,
        frequency=np.fromiter((_frequency(*each) for each in followed), np.int64),
        step_days=np.fromiter((_step_days(*each) for each in followed), np.int64),
        rate=np.fromiter((float(each.coupon or 0) for each in terms), np.float64),
        day_count=np.fromiter(map(DAY_COUNTS.index, day_counts), np.int64),
    )


def _frequency(terms: Terms, convention: Convention) -> int:
    if terms.frequency:
        return terms.frequency
    years = convention.government_half_yearly_from_years
    if years and terms.maturity and _is_government(terms):
        start = day_of(terms.accrual_start or terms.issue_date)
        if day_of(terms.maturity) >= anniversary(start, years):
            return 2
    return convention.frequency


def _step_days(terms: Terms, convention: Convention) -> int:
    """0 for coupons that are whole months apart. Stated coupon dates that are off the weeks' cycle show that."""
    if terms.coupon_days is not None:
        return terms.coupon_days
    if not (convention.government_pays_by_weeks and terms.maturity and _is_government(terms)):
        return 0
    days, spare = divmod(_DAYS_IN_52_WEEKS, terms.frequency or convention.frequency)
    stated = [date for date in (terms.first_coupon, terms.last_coupon) if date]
    return 0 if spare or any((terms.maturity - date).days % days for date in stated) else days


def _linkage(followed: _Followed) -> Linkage:
    terms = [each for each, _ in followed]
    roundings = [each.coupon_rounding or "nearest-6" for each in terms]
    return Linkage(
        series=texts(each.inflation_series or "" for each in terms),
        base=np.fromiter((float(each.inflation_base or 1) for each in terms), np.float64),
        lag_months=np.fromiter((each.inflation_lag or 0 for each in terms), np.int64),
        rounding_scale=np.fromiter((10 ** int(rounding[-1]) for rounding in roundings), np.float64),
        rounds_down=np.fromiter((rounding.startswith("down") for rounding in roundings), bool),
        has_floor=np.fromiter((_has_floor(*each) for each in followed), bool),
        reference_day=np.fromiter((convention.reference_day for _, convention in followed), np.int64),
        over_30_days=np.fromiter((convention.interpolates_over_30_days for _, convention in followed), bool),
    )


def _has_floor(terms: Terms, convention: Convention) -> bool:
    if terms.deflation_floor is not None:
        return terms.deflation_floor
    return convention.deflation_floor_from is not None and terms.issue_date >= convention.deflation_floor_from
