"""Bonds' terms with every default filled in from their markets' conventions: all that pricing needs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from indexledger.domain.errors import MissingInput
from indexledger.domain.facts.facts import Action, Terms
from indexledger.domain.facts.schema import FIRST_DATE
from indexledger.domain.facts.tables import Coded, FactTable, combined
from indexledger.domain.facts.vocabulary import BILLS, ConventionName
from indexledger.domain.numerics.columns import Columns, among, read_only
from indexledger.domain.numerics.dates import MAX_DAY, anniversary, date_of, day_of
from indexledger.domain.numerics.kernels import Bools, Floats, Ints, Texts

from .announcements import NOTHING_ANNOUNCED, PAYMENTS, Announcements, announcements_of
from .calendars import Calendars
from .conventions import Convention, MarketConventions
from .schedule import DAY_COUNTS, CouponSchedule, StatedDates, build_schedule
from .settlement import SettlementLag, settlement_dates
from .terms import have_known_cash_flows

_DAYS_IN_52_WEEKS = 364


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

    def with_announcements(self, terms: FactTable[Terms], actions: Sequence[Action]) -> Self:
        """For the whole register, which these terms made."""
        changing = self.id[terms.stated("announced")]
        may_have_any = among(self.id, [*changing, *(action.id for action in actions if action.action in PAYMENTS)])
        announced = np.zeros(len(terms), np.int64)
        announced[may_have_any], announcements = announcements_of(terms.take(may_have_any).facts(), actions)
        return replace(self, announced=read_only(announced), announcements=announcements)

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


def resolve_bonds(terms: FactTable[Terms], conventions: MarketConventions) -> ResolvedBonds:
    """One entry for each row of the register that holds these terms, as yet with no lags and nothing announced."""

    def name_of(stated: ConventionName | None, country: str, currency: str, sector: str | None) -> ConventionName:
        return stated or conventions.default_for(country, currency, sector or "government")

    names = combined(name_of, terms["convention"], terms["country"], terms["currency"], terms["sector"])
    codes = {name: code for code, name in enumerate(conventions.by_name)}
    followed = Coded(list(conventions.by_name.values()), names.map(codes.__getitem__, np.int64))
    return ResolvedBonds(
        id=terms["id"].array(),
        schedule=_schedule(terms, followed),
        linkage=_linkage(terms, followed),
        convention=followed.codes,
        names=tuple(conventions.by_name),
        conventions=tuple(conventions.by_name.values()),
        lags=(),
        is_government=_is_government(terms),
        ex_dividend_days=_ex_dividend_days(terms, followed, zeros_too=conventions.zeros_go_ex_dividend),
        known=have_known_cash_flows(terms),
        announced=np.zeros(len(terms), np.int64),
        announcements=NOTHING_ANNOUNCED,
    ).read_only()


def _stated_or(terms: FactTable[Terms], name: str, otherwise: ArrayLike) -> NDArray[Any]:
    """For a field that is a whole number or a flag."""
    stated = terms[name].map(lambda value: value or 0, np.asarray(otherwise).dtype)
    return np.where(terms.stated(name), stated, otherwise)


def _is_government(terms: FactTable[Terms]) -> Bools:
    return terms["sector"].map(lambda sector: sector in (None, "government"), bool)


def _ex_dividend_days(terms: FactTable[Terms], followed: Coded, *, zeros_too: bool) -> Ints:
    days = _stated_or(terms, "ex_dividend_days", followed.map(lambda each: each.ex_dividend_days, np.int64))
    if zeros_too:
        return days
    is_a_zero = ~terms["coupon"].map(bool, bool) | terms["security_type"].map(BILLS.__contains__, bool)
    is_a_zero |= terms["features"].map(lambda features: "strip" in (features or ()), bool)
    return np.where(is_a_zero, 0, days)


def _schedule(terms: FactTable[Terms], followed: Coded) -> CouponSchedule:
    maturity = terms.days("maturity")
    dates = StatedDates(
        start=terms.days("accrual_start", terms.days("issue_date")),
        first_coupon=terms.days("first_coupon", maturity),
        first_stated=terms.stated("first_coupon"),
        last_coupon=terms.days("last_coupon", maturity),
        last_stated=terms.stated("last_coupon"),
        maturity=maturity,
        month_end=_stated_or(terms, "month_end", True),
    )
    day_counts = combined(lambda stated, convention: stated or convention.day_count, terms["day_count"], followed)
    is_dated_government = _is_government(terms) & terms.stated("maturity")
    stated_frequency = _stated_or(terms, "frequency", np.int64(0))
    frequency = np.where(stated_frequency, stated_frequency, followed.map(lambda each: each.frequency, np.int64))
    is_half_yearly = _is_long_enough_to_pay_half_yearly(dates, followed, is_dated_government & (stated_frequency == 0))
    pays_by_weeks = is_dated_government & followed.map(lambda each: each.government_pays_by_weeks, bool)
    return build_schedule(
        dates,
        frequency=np.where(is_half_yearly, 2, frequency),
        step_days=_stated_or(terms, "coupon_days", np.where(pays_by_weeks, _step_days(dates, frequency), 0)),
        rate=terms["coupon"].map(lambda coupon: float(coupon or 0), np.float64),
        day_count=day_counts.map(DAY_COUNTS.index, np.int64),
    )


def _is_long_enough_to_pay_half_yearly(dates: StatedDates, followed: Coded, asked: Bools) -> Bools:
    is_long = np.zeros(len(asked), bool)
    for code, convention in enumerate(followed.values):
        if years := convention.government_half_yearly_from_years:
            ours = asked & (followed.codes == code)
            is_long[ours] = dates.maturity[ours] >= anniversary(dates.start[ours], years)
    return is_long


def _step_days(dates: StatedDates, frequency: Ints) -> Ints:
    """0 for coupons that are whole months apart. Stated coupon dates that are off the weeks' cycle show that."""
    days, spare = np.divmod(_DAYS_IN_52_WEEKS, frequency)
    off_cycle = (dates.maturity - dates.first_coupon) % days + (dates.maturity - dates.last_coupon) % days
    return np.where(spare + off_cycle, 0, days)


def _linkage(terms: FactTable[Terms], followed: Coded) -> Linkage:
    roundings = combined(lambda stated: stated or "nearest-6", terms["coupon_rounding"])
    floored_from = followed.map(lambda each: day_of(each.deflation_floor_from or date_of(MAX_DAY)), np.int64)
    return Linkage(
        series=terms["inflation_series"].map(lambda series: series or ""),
        base=terms["inflation_base"].map(lambda base: float(base or 1), np.float64),
        lag_months=_stated_or(terms, "inflation_lag", np.int64(0)),
        rounding_scale=roundings.map(lambda rounding: 10 ** int(rounding[-1]), np.float64),
        rounds_down=roundings.map(lambda rounding: rounding.startswith("down"), bool),
        has_floor=_stated_or(terms, "deflation_floor", terms.days("issue_date") >= floored_from),
        reference_day=followed.map(lambda each: each.reference_day, np.int64),
        over_30_days=followed.map(lambda each: each.interpolates_over_30_days, bool),
    )
