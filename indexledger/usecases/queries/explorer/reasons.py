"""A rebalance with each bond's rule in words."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.errors import MissingInput
from indexledger.domain.facts.facts import Override
from indexledger.domain.numerics.columns import texts
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.rulebook.rulebook import Index
from indexledger.domain.rulebook.rules import Exclude, Step
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.eligibility import FORCED, MARKET_RULES
from indexledger.domain.selection.market_entry import barred_by
from indexledger.projections.lineage.bond_reasons import BondReasons, by_its_terms, rule_in_words
from indexledger.projections.lineage.country_reasons import barred_market, weighed_out
from indexledger.projections.rebalances.daily import candidates_at
from indexledger.projections.rebalances.decide import Selection
from indexledger.projections.state.decisions import decision_at, read_as_of
from indexledger.usecases.frames import TEXT, typed
from indexledger.usecases.queries.rebalances import rebalance
from indexledger.usecases.view import LedgerView

_NOT_BY_THE_RULES = (eligibility.SUPPLIED, "no-rebalance")
_WORDED_FOR_ONE_BOND = (*eligibility.BOND_RULES, "country", "rating", "other-slice", "override-exclude")


@dataclass(frozen=True, eq=False)
class RebalanceInWords:
    """The frames of `rebalance`, each with a `why`. Its figures are those known at the commit `decided_in`.

    A country's `why` is only its rule's words, and `in_full` has the figures.
    """

    bonds: pd.DataFrame
    countries: pd.DataFrame
    decided_in: int | None
    # Those that the weighting steps worked out, which the notes of `bonds` leave out.
    figures: dict[str, float] = field(default_factory=dict)
    # The weighting steps in order, each by its name or by the rule with which it leaves a country out.
    steps: Sequence[str] = ()


def rebalance_in_words(view: LedgerView, index: str, day: int) -> RebalanceInWords:
    bonds = rebalance(view, index, day, "bond")
    portfolio = view.portfolio(index)
    if portfolio.is_composite:
        return RebalanceInWords(_with_rules_in_words(bonds), pd.DataFrame(), None)
    countries = _with_rules_in_words(rebalance(view, index, day, "country"))
    explained = _with_rules_in_words(bonds)
    decided = _Decided(view, portfolio, day)
    if not bonds["rule"].isin(_NOT_BY_THE_RULES).all():
        # A decision that no longer follows from its events can still be read, without its figures.
        with suppress(MissingInput):
            pairs = zip(bonds["id"], bonds["rule"], strict=True)
            explained["why"] = typed([decided.why(bond, rule, portfolio.indices[index]) for bond, rule in pairs], TEXT)
    is_left_out = (explained["rule"] == eligibility.SUPPLIED) & (explained["notional"] == 0)
    explained.loc[is_left_out, "why"] = "Not supplied for this index"
    # A rule that bars a whole country reads the same for each of its bonds.
    barred = explained[~explained["rule"].isin(_WORDED_FOR_ONE_BOND)]
    in_full = dict(zip(zip(barred["country"], barred["rule"], strict=True), barred["why"], strict=True))
    in_full |= _failing_variously(explained, countries)
    rows = zip(countries["country"], countries["rule"], countries["why"], strict=True)
    countries["in_full"] = typed([in_full.get((country, rule), why) for country, rule, why in rows], TEXT)
    if not portfolio.records_decisions:
        return RebalanceInWords(explained, countries, None)
    figures = decided.decision.working.figures
    explained.attrs["notes"] = bonds.attrs["notes"][: len(bonds.attrs["notes"]) - len(figures)]
    return RebalanceInWords(
        explained, countries, decided.view.commit, figures, list(map(_name_of, decided.rules.weighting))
    )


def _failing_variously(bonds: pd.DataFrame, countries: pd.DataFrame) -> dict[tuple[str, str], str]:
    """A country whose bonds fail for reasons of their own has the commonest as its rule, which alone would mislead."""
    found = {}
    for country, rule in zip(countries["country"], countries["rule"], strict=True):
        failed = Counter(bonds["rule"][bonds["country"] == country]) if rule in eligibility.BOND_RULES else Counter()
        if len(failed) > 1:
            parts = (f"{rule_in_words(each).lower()} ({count:,})" for each, count in failed.most_common())
            found[country, rule] = f"No bond qualifies: {'; '.join(parts)}"
    return found


def _name_of(step: Step) -> str:
    rules = {"percentile": "esg-percentile", "remove-worst": "worst-removed"}
    return step.attribute if isinstance(step, Exclude) else rules.get(step.step, step.step)


def _with_rules_in_words(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.assign(why=typed(list(map(rule_in_words, frame["rule"])), TEXT))


class _Decided:
    """A selection as its own commit saw it. A decision that stands does not follow later corrections."""

    def __init__(self, view: LedgerView, portfolio: Portfolio, day: int) -> None:
        self._day = day
        self._selection: Selection | None = None
        self._sources: dict[str, _Decided] = {}
        if portfolio.records_decisions:
            self.decision = decision_at(view.context, portfolio, view.context.schedule(portfolio).in_force_after(day))
            commit = view.series.deciding_commit(portfolio.rulebook, portfolio.part, self.decision.close, view.commit)
            view = view.at(commit or view.commit)
        self.view = view
        self._trial = view.context.trial_copy()
        self._portfolio = self._trial.portfolios[portfolio.id]
        schedule = self._trial.schedule(self._portfolio)
        self.rules = self._portfolio.rules_on(schedule.next_day(day))
        if portfolio.records_decisions:
            self._selection = Selection(self._trial, self._portfolio, schedule.in_force_after(day))
            self.rules = self._selection.rules

    def why(self, bond: str, rule: str, index: Index | None = None) -> str:
        return self._with_figures(bond, rule, index) or rule_in_words(rule)

    def _with_figures(self, bond: str, rule: str, index: Index | None) -> str | None:
        """A test of the bond has its figures only if, run again, it gives the rule that is on record."""
        row = self._rows.get(bond)
        register = self._trial.market_data.bonds
        if row is None and rule == "universe" and self.rules.universe:
            return f"Not among the bonds that {self.rules.universe} considers"
        if row is None and self.rules.aggregated:
            return "Not in any of the markets that it aggregates"
        if row is None:
            return by_its_terms(rule, register.on(texts([bond]), self._day)) if bond in register else None
        tested = self._tested[row]
        if tested == rule == self._seen.universe_rule[row, 0]:
            return self._as_the_universe_has_it(bond, rule)
        country = self._seen.bonds.country[row, 0]
        if tested == rule:
            is_overridden = rule in (FORCED, "override-exclude")
            return self._override(bond, country, rule) if is_overridden else self._reasons.of(rule, row)
        if rule == "other-slice":
            return self._reasons.outside(index, row) if index else None
        if rule in MARKET_RULES:
            return self._barred.get((country, rule))
        return weighed_out(self._selection, self.decision.working, country, rule) if self._selection else None

    def _as_the_universe_has_it(self, bond: str, rule: str) -> str:
        """Where universes are cut from others, only the one whose rule it is gets named."""
        source = self._source_of(bond)
        if source.id not in self._sources:
            day = (
                self._day
                if self._selection is None
                else read_as_of(self._portfolio, source, self._selection.rebalance_date)
            )
            self._sources[source.id] = _Decided(self.view, self.view.context.portfolios[source.id], day)
        universe = self._sources[source.id]
        why = universe.why(bond, rule)
        row = universe._rows.get(bond)
        is_passed_on = row is not None and universe._seen.universe_rule[row, 0] == rule
        return why if is_passed_on else f"Not in {source.id}. {why}"

    def _source_of(self, bond: str) -> Portfolio:
        """Its universe, or the market that lists the bond."""
        for decision in self._selection.market_decisions if self._selection else ():
            if bond in decision.lines(self._trial).id:
                return decision.market
        return self._trial.portfolios[self.rules.universe or ""]

    @cached_property
    def _seen(self) -> eligibility.Candidates:
        if self._selection:
            return self._selection.candidates()
        return candidates_at(self._trial, self._portfolio, self.rules, self._day)

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {bond: row for row, bond in enumerate(self._seen.bonds.id[:, 0])}

    @cached_property
    def _tested(self) -> np.ndarray:
        return eligibility.eligibility_reasons(self.rules, self._seen)[:, 0]

    @cached_property
    def _reasons(self) -> BondReasons:
        return BondReasons(self.rules, self._seen)

    @cached_property
    def _barred(self) -> dict[tuple[str, str], str]:
        selection, rules = self._selection, self.rules.membership
        if not (selection and rules):
            return {}
        barred = {}
        for market, _ in selection.markets(rules, self._seen, self._tested):
            if market.country not in self.decision.working.markets:
                is_member = selection.is_member(market.country)
                if rule := barred_by(rules, market, selection.valued_on, selection.convert, is_member=is_member):
                    barred[market.country, rule] = barred_market(selection, rules, market, rule)
        return barred

    def _override(self, bond: str, country: str, rule: str) -> str:
        is_own = self._seen.bond_override[self._rows[bond], 0] != 0
        made = [
            each
            for each in self._trial.market_data.stated(Override)
            if each.rulebook == self._portfolio.rulebook
            and day_of(each.date) <= self._day
            and (each.id == bond if is_own else not each.id and each.country == country)
        ]
        latest = max(made, key=lambda each: each.date)
        return f"{rule_in_words(rule)}{'' if is_own else f' of {country}'} from {latest.date}: {latest.reason}"
