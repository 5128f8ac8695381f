"""The groups that a span's contributions are added up by."""

from itertools import pairwise
from typing import Literal, assert_never

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.calculation.earnings import Earnings
from indexledger.domain.numerics.columns import texts
from indexledger.domain.numerics.kernels import Texts
from indexledger.domain.rulebook.rules import band_years
from indexledger.domain.selection.eligibility import outlives
from indexledger.projections.rebalances.candidates import CandidateDays, freeze_day, measured_from
from indexledger.projections.state.context import CalculationContext

By = Literal["id", "country", "issuer", "band"]
# In years, for an index whose rulebook has no bands.
_USUAL_BOUNDS = (1.0, 3.0, 5.0, 7.0, 10.0, 15.0, 25.0)


class Grouping:
    """A rulebook's bands may overlap, so `bands` are cut at every bound that any of them has."""

    def __init__(self, context: CalculationContext, portfolio: Portfolio, by: By) -> None:
        self.by = by
        self._bounds = _bounds_of([portfolio]) or _bounds_of(context.foundations([portfolio])) or list(_USUAL_BOUNDS)
        self.bands = [f"{lower:g}-{upper:g}" for lower, upper in pairwise([0, *self._bounds])]
        self.bands.append(f"{self._bounds[-1]:g}+")

    def groups_of(self, context: CalculationContext, portfolio: Portfolio, earnings: Earnings) -> Texts:
        """As lines by days, or one column if no line changes its group."""
        bonds = earnings.period.bonds
        match self.by:
            case "id":
                groups = bonds.id
            case "country":
                groups = bonds.country
            case "issuer":
                groups = bonds.issuer
            case "band":
                groups = self._bands_of(context, portfolio, earnings)
            case _:
                assert_never(self.by)
        ours: Texts = earnings.cut(groups)
        return ours[:, :1] if groups.shape[1] == 1 else ours

    def _bands_of(self, context: CalculationContext, portfolio: Portfolio, earnings: Earnings) -> Texts:
        """A bond's term is measured as it is for the rulebook's own bands, so it moves when they do."""
        period = earnings.period
        schedule = context.schedule(portfolio)
        if period.rules.daily:
            rules = period.rules
            closes = frozen_on = np.append(period.days[0], period.days[:-1])
        else:
            bought = schedule.dates[schedule.in_force_after(int(period.days[0]))]
            rules = schedule.rules_at(bought)
            regular = schedule.regular_by(bought.close)
            closes, frozen_on = np.array([[regular.close], [freeze_day(context, portfolio, regular)]])
        seen = CandidateDays(context, portfolio, rules, period.holdings.place, closes, frozen_on)
        since = measured_from(schedule, rules, closes, seen.settlement)
        passed = [outlives(rules.term, seen.bonds.maturity, since, years) for years in self._bounds]
        bands: Texts = texts(self.bands)[np.count_nonzero(passed, axis=0)]
        return bands


def _bounds_of(portfolios: list[Portfolio]) -> list[float]:
    bands = (band for portfolio in portfolios for rules in portfolio.all_rules for band in rules.bands)
    return sorted({years for band in bands for years in band_years(band) if years})
