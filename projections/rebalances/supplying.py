"""What supplied portfolios do to a rebalance: they take the rules' place, and the rest goes on as it was."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from indexledger.domain.aggregates.rebalance_schedule import RebalanceDate
from indexledger.domain.errors import MissingInput
from indexledger.domain.events.events import Working
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Texts
from indexledger.domain.rulebook.rulebook import slices_of
from indexledger.domain.rulebook.rules import HEADLINE, DurationMatch, GreenFloor
from indexledger.domain.selection.constituents import ConstituentList

from .buying import Buying
from .shares import Shares, shares_at
from .takeover import Past

Decided = tuple[ConstituentList, Working]


@dataclass(frozen=True)
class Supplying:
    """`remembered` is the working of the rebalance before."""

    buying: Buying
    rebalance_date: RebalanceDate
    remembered: Working
    as_of: int | None

    @property
    def is_for_the_rules(self) -> bool:
        return self.rebalance_date.is_for(self.buying.rules)

    @cached_property
    def shares(self) -> Shares:
        """On the base date, a portfolio that was supplied earlier may still be in force."""
        own = shares_at(self.buying.context, self.buying.portfolio, self.rebalance_date.close, self.as_of)
        return self._past.still_in_force() | own if self.rebalance_date.is_base else own

    @cached_property
    def _past(self) -> Past:
        return Past(self.buying.context, self.buying.portfolio)

    def decided(self, selected: Decided | None) -> Decided:
        """`selected` is the rules' choice, if they make one for any slice."""
        constituents, working = selected or self._without_the_rules()
        if selected and self.shares:
            constituents = self.buying.in_place_of(constituents, self.shares)
        marks: dict[str, object] = {"supplied": tuple(self.shares)}
        if self.rebalance_date.is_base:
            marks["entered"] = self._entered(constituents)
        return constituents, working.model_copy(update=marks)

    def _without_the_rules(self) -> Decided:
        self._require_enough()
        kept = ConstituentList.none() if HEADLINE in self.shares else self.buying.outgoing()
        constituents = self.buying.in_place_of(kept, self.shares)
        if self.rebalance_date.is_extraordinary:
            constituents = self._with_scores_as_before(constituents)
        return constituents, self._still_remembered(constituents)

    def _require_enough(self) -> None:
        name, date = self.buying.portfolio.id, date_of(self.rebalance_date.close)
        whole = self.shares.get(HEADLINE)
        if self.rebalance_date.is_base and not (whole and whole.taken.any()):
            raise MissingInput(
                f"No portfolio that holds a bond is supplied for {name} on or before its base date, {date}. "
                f"Ingest a portfolios file whose index is {name}, or choose another day with `define --replace`."
            )
        if not self.rebalance_date.is_extraordinary:
            return
        if not self.shares:
            raise MissingInput(f"No portfolio is supplied for {name} on {date}, and its rules have no rebalance then.")
        if not whole and self.buying.rules.returns.holds_cash:
            source = next(iter(self.shares.values())).purchase.source
            raise MissingInput(
                f"A portfolio is supplied for {source}, but none for {name}. A change reinvests the cash of all its "
                f"indices, so supply {name} for that day too, or withdraw those rows with `correct --retract`."
            )

    def _with_scores_as_before(self, constituents: ConstituentList) -> ConstituentList:
        previous = self.buying.previous.held
        scores = dict(zip(self._countries(previous), previous.score.tolist(), strict=True))
        return replace(
            constituents, score=np.array([scores.get(each, np.nan) for each in self._countries(constituents)])
        )

    def _still_remembered(self, constituents: ConstituentList) -> Working:
        """A market that is held is a member. A reset of multipliers that is missed is made at the next rebalance."""
        rules = self.buying.rules
        markets: set[str] = set()
        if rules.membership:
            markets.update(self._countries(constituents.of(HEADLINE)))
            markets.update(self.remembered.markets if rules.weighting or not self.is_for_the_rules else ())
        resetting = (step for step in rules.weighting if isinstance(step, GreenFloor | DurationMatch))
        missed = {step.step for step in resetting if self.is_for_the_rules and self.rebalance_date.month in step.months}
        return Working(
            markets=tuple(sorted(markets)),
            green_at_reset=self.remembered.green_at_reset,
            multipliers={step: each for step, each in self.remembered.multipliers.items() if step not in missed},
        )

    def _countries(self, constituents: ConstituentList) -> Texts:
        return self.buying.context.market_data.bonds.on(constituents.id, self.rebalance_date.close).country

    def _entered(self, constituents: ConstituentList) -> dict[str, object]:
        portfolio = self.buying.portfolio
        if not self.buying.context.schedule(portfolio).has_a_past:
            return {}
        entries = {
            name: self._past.entries(name, constituents.of(name).id, is_supplied=name in self.shares)
            for name in slices_of(portfolio.rulebook, portfolio.part, self.buying.rules)
        }
        return {name: each for name, each in entries.items() if each is not None}
