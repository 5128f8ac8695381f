"""A bond's yield as its own market quotes it, with the name of that basis (ruling G11)."""

from dataclasses import dataclass

import numpy as np

from indexledger.domain.numerics.columns import Columns, texts
from indexledger.domain.numerics.dates import month_of, month_start
from indexledger.domain.numerics.kernels import Floats, Ints, Texts, exp

from .accrual import Accrual
from .analytics import Analytics
from .resolved import ResolvedBonds
from .yields import PAR

_BY_MONTHS = {12: "annual", 6: "half-yearly", 4: "four-monthly", 3: "quarterly", 2: "two-monthly", 1: "monthly"}


@dataclass(frozen=True)
class QuotedYields(Columns):
    yield_percent: Floats
    modified_duration: Floats
    convexity: Floats
    basis: Texts


def quoted_yields(bonds: ResolvedBonds, accrual: Accrual, price: Floats, found: Analytics) -> QuotedYields:
    """In one dimension. Beside Japan's simple yield, duration and convexity still compound."""
    is_solved = np.isfinite(found.yield_percent) & ~accrual.redeemed
    compounds = is_solved & ~found.is_simple
    annual = compounds & bonds.follow(lambda each: each.quoted_yield == "annual")
    # That formula knows only a bullet.
    simple = compounds & bonds.follow(lambda each: each.quoted_yield == "simple") & ~found.counts_announcements
    with np.errstate(all="ignore"):
        annual_yield, annual_duration = found.compounded(1)
        annual_convexity = _annual_convexity(found, bonds.schedule.frequency)
        simple_yield = _simple_yield(bonds, accrual.settlement, price)
    bases = {"": ~is_solved, "simple-final-period": found.is_simple, "annual": annual, "simple": simple}
    return QuotedYields(
        yield_percent=np.select([annual, simple], [annual_yield, simple_yield], found.yield_percent),
        modified_duration=np.where(annual, annual_duration, found.modified_duration),
        convexity=np.where(annual, annual_convexity, found.convexity),
        basis=np.select(list(bases.values()), list(texts(bases)), _compounding(bonds)),
    )


def _annual_convexity(found: Analytics, frequency: Floats) -> Floats:
    """The present values are the same, so it follows from the mean of time and of its square."""
    growth, annual_growth = exp(found.annual_rate / frequency), exp(found.annual_rate)
    years = found.macaulay_duration
    squared_years = found.compound_convexity * growth * growth - years / frequency
    return (squared_years + years) / (annual_growth * annual_growth)


def _simple_yield(bonds: ResolvedBonds, settlement: Ints, price: Floats) -> Floats:
    maturity = bonds.schedule.maturity
    days = _day_without_leap_days(maturity) - _day_without_leap_days(settlement)
    years = np.maximum(days, 1) / 365  # the last day left can be 29 February
    return np.asarray(100.0 * (bonds.schedule.rate + (PAR - price) / years) / price)


def _day_without_leap_days(days: Ints) -> Ints:
    """Its number, were every year to have 365 days. 29 February has the 28th's."""
    years = (month_of(days) - 2) // 12  # each from 1 March, so that a leap day is its last
    return np.asarray(365 * years + np.minimum(days - month_start(12 * years + 2), 364))


def _compounding(bonds: ResolvedBonds) -> Texts:
    cycle = bonds.schedule.cycle
    steps = zip(cycle.step_days.tolist(), cycle.step_months.tolist(), strict=True)
    return texts(f"{days}-day" if days else _BY_MONTHS[months] for days, months in steps)
