"""The facts because of which a rebalance is decided otherwise, bond by bond."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from indexledger.domain.aggregates.portfolio import Portfolio
from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.columns import among, texts
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.rulebook.rules import HEADLINE
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.domain.selection.eligibility import MARKET_RULES
from indexledger.projections.rebalances.decide import Selection
from indexledger.projections.state.context import CalculationContext

from .entries import entries_of
from .reads import Read, Role
from .records import Change
from .routes import Route, Routes, joined
from .selection_reads import CandidateReads, compared_with, fixing_reads, weighting_reads
from .sources import Knowledge

_OF_AMOUNTS: set[Role] = {"amount", "central-bank holding", "principal"}
_OF_MARKETS: set[Role] = {"market rating", "market size"}
_PRICE_RULES = {"no-price", "quotes"}


class _Line(NamedTuple):
    slices: str
    amount: float
    factor: float
    green: bool
    score: float
    rule: str
    rating: str


@dataclass(frozen=True, eq=False)
class Decided:
    """A decision, with a context in which it is what the facts give."""

    context: CalculationContext
    portfolio: Portfolio
    number: int
    event: RebalanceDecided

    @cached_property
    def selection(self) -> Selection:
        trial = self.context.trial_copy()
        return Selection(trial, trial.portfolios[self.portfolio.id], self.number)

    @cached_property
    def lines(self) -> dict[str, list[_Line]]:
        table = ConstituentList.decoded(self.event.payload)
        columns = (
            table.slices,
            table.amount,
            table.factor,
            table.green,
            np.nan_to_num(table.score),
            table.rule,
            table.rating,
        )
        lines: dict[str, list[_Line]] = {}
        for bond, *cells in zip(table.id, *(column.tolist() for column in columns), strict=True):
            lines.setdefault(bond, []).append(_Line(*cells))
        return lines

    def holding(self, bond: str, slice_name: str) -> list[tuple[float, float, bool, float]]:
        held = (line for line in self.lines.get(bond, ()) if slice_name in line.slices.split(";"))
        return [(line.amount, line.factor, line.green, line.score) for line in held]


class RebalanceCauses:
    """Compares the decisions that two contexts hold. The later may be a trial, with decisions that are not recorded."""

    def __init__(self, knowledge: Knowledge) -> None:
        self._knowledge = knowledge
        self._compared: dict[tuple[int, int], _Comparison] = {}

    def of_slice(
        self,
        then: CalculationContext,
        now: CalculationContext,
        name: str,
        due: int,
        slice_name: str,
        *,
        of_members: bool = False,
    ) -> Routes:
        """Why a slice of a portfolio holds something else. With `of_members`, why it holds other bonds."""
        comparison = self.comparison(then, now, name, due)
        return comparison.of_slice(slice_name, of_members=of_members) if comparison else {}

    def comparison(
        self, then: CalculationContext, now: CalculationContext, name: str, due: int
    ) -> "_Comparison | None":
        """None if they are one decision, or if either has none."""
        old, new = (
            each.portfolios[name].decisions.get(due) if name in each.portfolios else None for each in (then, now)
        )
        if old is None or new is None or old.originator_version == new.originator_version:
            return None
        key = self._knowledge.number_of(old), self._knowledge.number_of(new) or -id(new)
        if key not in self._compared:
            sides = self._decided(then, name, old), self._decided(now, name, new)
            if sides[0] is None or sides[1] is None:
                return None
            self._compared[key] = _Comparison(self, self._knowledge, sides[0], sides[1])
        return self._compared[key]

    def _decided(self, context: CalculationContext, name: str, event: RebalanceDecided) -> Decided | None:
        """It may not have followed the facts since, so it is taken back to the commit that recorded it."""
        if number := self._knowledge.number_of(event):
            context = self._knowledge.at(self._knowledge.log.commit_of(number))
        portfolio = context.portfolios[name]
        dues = [each.due for each in context.schedule(portfolio).dates]
        due = day_of(event.due)
        return Decided(context, portfolio, dues.index(due), event) if due in dues else None


class _Comparison:
    def __init__(self, causes: RebalanceCauses, knowledge: Knowledge, old: Decided, new: Decided) -> None:
        self._causes = causes
        self._knowledge = knowledge
        self._old = old
        self._new = new
        self._changes = knowledge.changes(old.context.market_data.commit, new.context.market_data.commit)
        self._step = f"the rebalance of {new.portfolio.id} on {new.event.close}"
        self._changed = [bond for bond in sorted(old.lines | new.lines) if old.lines.get(bond) != new.lines.get(bond)]
        self._of_slices: dict[tuple[str, bool], Routes] = {}
        self.by_bond = self._by_bond()

    def of_slice(self, name: str, *, of_members: bool) -> Routes:
        if (name, of_members) not in self._of_slices:
            held = ((bond, self._old.holding(bond, name), self._new.holding(bond, name)) for bond in self._changed)
            bonds = [bond for bond, was, now in held if bool(was) != bool(now) or (was != now and not of_members)]
            routes = joined(part for bond in bonds for part in self.by_bond[bond])
            if bonds and not routes:
                routes = self._the_decision_itself()
            self._of_slices[name, of_members] = routes
        return self._of_slices[name, of_members]

    def _by_bond(self) -> dict[str, list[Routes]]:
        """In parts, since all of a portfolio's bonds may share one."""
        own = self._of_candidates()
        found = {bond: [own[bond], self._of_schedule] for bond in self._changed}
        if universe := self._of_source(self._new.selection.rules.universe):
            for bond in self._changed:
                found[bond] += [self._through(part) for part in universe.by_bond.get(bond, ())]
        if self._new.number and (previous := self._previous()):
            for bond in self._changed:
                found[bond] += previous.by_bond.get(bond, ())
        self._share_within_markets(found)
        if self._old.selection.rules.weighting or self._new.selection.rules.weighting:
            shared = self._of_weighting(found)
            for bond in self._changed:
                found[bond].append(shared)
        return {bond: list({id(part): part for part in parts if part}.values()) for bond, parts in found.items()}

    def _through(self, routes: Routes) -> Routes:
        return self._knowledge.through(routes, self._step)

    def _routes(self, reads: Iterable[Read]) -> Routes:
        return {change: Route(read.role, (self._step,)) for read in reads for change in self._changes.behind(read)}

    def _of_candidates(self) -> dict[str, Routes]:
        """Of the changed facts that were read about a bond, those that bear on what changed in its line."""
        reads: dict[str, list[Read]] = {bond: [] for bond in self._changed}
        for side in (self._old, self._new):
            ids = texts(self._changed)
            ids = ids[among(ids, side.context.market_data.bonds.ids)]
            selection = side.selection
            days = np.array([selection.rebalance_date.close]), np.array([selection.frozen_on])
            for read in CandidateReads(side.context, side.portfolio, selection.rules, ids, *days, self._changes).all():
                for line in read.lines:
                    reads[ids[line]].append(read)
        return {
            bond: self._routes(read for read in ours if self._bears_on(read.role, bond))
            or self._routes(read for read in ours if read.role in ("terms", "holiday"))
            for bond, ours in reads.items()
        }

    def _bears_on(self, role: Role, bond: str) -> bool:
        old, new = self._old.lines.get(bond), self._new.lines.get(bond)
        if not old or not new:
            return role == "terms"

        def differs(*columns: str) -> bool:
            was, now = ([[getattr(line, name) for name in columns] for line in lines] for lines in (old, new))
            return was != now

        rules = {line.rule for line in (*old, *new)}
        if role in _OF_AMOUNTS:
            return differs("amount")
        if role in _OF_MARKETS:
            return differs("rule") and role.replace(" ", "-") in rules
        match role:
            case "green":
                return differs("green")
            case "rating":
                return differs("rating") and (
                    differs("rule") if "rating" in rules else differs("slices") and not differs("rule")
                )
            case "entry price":
                return differs("rule") and not rules.isdisjoint(_PRICE_RULES)
            case "holiday":
                return (self._old.event.close, self._old.event.frozen_on) != (
                    self._new.event.close,
                    self._new.event.frozen_on,
                )
            case "terms":
                return differs("rule", "slices", "green")
            case _:
                return differs("rule")

    @cached_property
    def _of_schedule(self) -> Routes:
        """The fixings, and the rules."""
        routes = self._routes(read for side in (self._old, self._new) for read in fixing_reads(side.selection))
        if self._old.selection.rules != self._new.selection.rules or not self._follows_the_same_rebalances():
            for portfolio in (self._new.portfolio, *self._new.context.read_by(self._new.portfolio)):
                day = self._new.selection.schedule.next_day(day_of(self._new.event.close))
                amended = self._changes.governing(portfolio.rulebook, day)
                if portfolio is self._new.portfolio or not self._follows_the_same_rebalances():
                    routes |= dict.fromkeys(amended, Route("rules", (self._step,)))
        return routes

    def _follows_the_same_rebalances(self) -> bool:
        def followed(side: Decided) -> list[int | None]:
            dates = side.selection.schedule.dates
            sources = (self._due_of(side, name) for name in side.selection.rules.builds_on)
            return [dates[max(side.number - 1, 0)].due, *sources]

        return followed(self._old) == followed(self._new)

    @staticmethod
    def _due_of(side: Decided, rulebook: str) -> int | None:
        """That of another rulebook's decision which is in force after this close."""
        if rulebook not in side.context.portfolios:
            return None
        schedule = side.context.schedule(side.context.portfolios[rulebook])
        return schedule.dates[schedule.in_force_after(day_of(side.event.close))].due

    def _of_source(self, rulebook: str | None) -> "_Comparison | None":
        due = self._due_of(self._new, rulebook) if rulebook else None
        if rulebook is None or due is None:
            return None
        return self._causes.comparison(self._old.context, self._new.context, rulebook, due)

    def _previous(self) -> "_Comparison | None":
        due = self._new.selection.schedule.dates[self._new.number - 1].due
        return self._causes.comparison(self._old.context, self._new.context, self._new.portfolio.id, due)

    def _share_within_markets(self, found: dict[str, list[Routes]]) -> None:
        """A market that came in or went out by its size did so because of all its bonds."""
        by_country: dict[str, list[str]] = {}
        for side in (self._old, self._new):
            register = side.context.market_data.bonds
            ids = texts(bond for bond in self._changed if bond in register)
            for bond, country in zip(ids, register.on(ids, side.selection.frozen_on).country, strict=True):
                by_country.setdefault(country, []).append(bond)
        for bonds in by_country.values():
            barred = [
                bond for bond in bonds if self._rules_of(bond) & set(MARKET_RULES) and len(self._rules_of(bond)) > 1
            ]
            if barred:
                by_size = any("market-size" in self._rules_of(bond) for bond in barred)
                shared = joined(part for bond in (bonds if by_size else barred) for part in found[bond])
                for bond in barred:
                    found[bond].append(shared)

    def _rules_of(self, bond: str) -> set[str]:
        return {line.rule for side in (self._old, self._new) for line in side.lines.get(bond, ())}

    def _of_weighting(self, found: dict[str, list[Routes]]) -> Routes:
        """Each weight depends on every member, on what they are valued from, and on what the last rebalance left."""
        members = {bond for side in (self._old, self._new) for bond in side.selection.before_weighting().held.id}
        parts = [part for bond in self._changed if bond in members for part in found[bond]]
        for side in (self._old, self._new):
            if not side.selection.rules.weighting:
                continue
            references = compared_with(side.selection, side.event.working.figures)
            reads = weighting_reads(side.selection, references, self._changes)
            parts.append(self._routes(reads))
            for comparison in filter(None, map(self._of_source, references)):
                parts.append(self._through(comparison.of_slice(HEADLINE, of_members=False)))
        if self._new.number and _remembered(self._old) != _remembered(self._new) and (previous := self._previous()):
            parts += [part for ours in previous.by_bond.values() for part in ours]
        return joined(parts)

    def _the_decision_itself(self) -> Routes:
        """No fact accounts for the change, so the old decision did not follow from its facts. `verify` says so."""
        number = self._knowledge.number_of(self._new.event)
        if not number:
            return {}
        (entry,) = entries_of(number, self._new.event)
        return {Change(entry, self._knowledge.log.commit_of(number)): Route("decision")}


def _remembered(side: Decided) -> tuple[object, ...]:
    selection = side.selection
    countries = set(side.context.market_data.bonds.on(selection.previous.held.id, selection.frozen_on).country)
    return selection.remembered.multipliers, selection.remembered.green_at_reset, countries
