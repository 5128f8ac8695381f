"""The facts because of which a rebalance is decided otherwise, bond by bond."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import takewhile

import numpy as np

from indexledger.domain.events.events import RebalanceDecided
from indexledger.domain.numerics.columns import texts
from indexledger.domain.numerics.dates import day_of
from indexledger.domain.rulebook.rules import HEADLINE
from indexledger.domain.selection.eligibility import MARKET_RULES
from indexledger.projections.rebalances.aggregating import markets_aggregated
from indexledger.projections.rebalances.decide import Selection
from indexledger.projections.rebalances.takeover import closes_before_base
from indexledger.projections.state.context import CalculationContext
from indexledger.projections.state.decisions import read_as_of

from .entries import entries_of
from .line_changes import LineChange, line_changes
from .reads import Read
from .records import Change, Changes
from .routes import Route, Routes, joined
from .selection_reads import (
    CandidateReads,
    compared_with,
    fixing_reads,
    reads_of_weights,
    supplied_reads,
    weighting_reads,
)
from .sources import Knowledge

# An earlier context and a later one. The later may be a trial, with decisions that are not recorded.
Contexts = tuple[CalculationContext, CalculationContext]


@dataclass
class _Explained:
    """Each changed bond's causes are in parts, since all of a portfolio's bonds may share one."""

    lines: dict[str, LineChange] = field(default_factory=dict)
    by_bond: dict[str, list[Routes]] = field(default_factory=dict)
    # For a change that no fact accounts for: the old decision did not follow from its facts, and `verify` says so.
    otherwise: Routes = field(default_factory=dict)
    # What bears on it although no line shows that: its being there at all, or which bonds it inherits.
    whole: Routes = field(default_factory=dict)
    _of_slices: dict[tuple[str, bool], Routes] = field(default_factory=dict)

    def of_slice(self, name: str, *, its_members: bool = False) -> Routes:
        if (name, its_members) not in self._of_slices:
            bonds = [bond for bond, change in self.lines.items() if change.alters(name, its_members=its_members)]
            routes = joined([*(part for bond in bonds for part in self.by_bond[bond]), self.whole])
            self._of_slices[name, its_members] = routes if routes or not bonds else self.otherwise
        return self._of_slices[name, its_members]


class RebalanceCauses:
    def __init__(self, knowledge: Knowledge) -> None:
        self._knowledge = knowledge
        self._explained: dict[tuple[int, int], _Explained] = {}
        self._one_sided: dict[tuple[int, int, int], _Explained] = {}

    def of_slice(
        self, contexts: Contexts, name: str, due: int, slice_name: str, *, its_members: bool = False
    ) -> Routes:
        """Why a slice of a portfolio holds something else, or with `its_members` why it holds other bonds."""
        return self.explained(contexts, name, due).of_slice(slice_name, its_members=its_members)

    def explained(self, contexts: Contexts, name: str, due: int) -> _Explained:
        """With nothing in it if they are one decision."""
        decisions = _two_decisions(contexts, name, due)
        if decisions is None:
            return self._added_or_withdrawn(contexts, name, due)
        if self._key(*decisions) not in self._explained:
            # Each reads the one before it, so going forward through a long run of them keeps the recursion short.
            earlier = sorted((each for each in contexts[1].portfolios[name].decisions if each <= due), reverse=True)
            run = takewhile(self._is_unexplained, (_two_decisions(contexts, name, each) for each in earlier))
            for old, new in reversed(list(filter(None, run))):
                self._explained[self._key(old, new)] = self._compared(contexts, name, old, new)
        return self._explained[self._key(*decisions)]

    def _added_or_withdrawn(self, contexts: Contexts, name: str, due: int) -> _Explained:
        """An extraordinary rebalance that only one of the contexts has."""
        old, new = _decisions(contexts, name, due)
        decision = old or new
        if (old and new) or decision is None or not decision.working.supplied:
            return _Explained()
        number = self._knowledge.number_of(decision)
        # The rows of one that is withdrawn may have been retracted long before, while it stood.
        since = self._knowledge.log.commit_of(number) if old else contexts[0].market_data.commit
        key = since, number, contexts[1].market_data.commit
        if key not in self._one_sided:
            changes = self._knowledge.changes(since, contexts[1].market_data.commit)
            context = self._knowledge.at(since) if old else contexts[1]
            sources = context.schedule(context.portfolios[name]).sources_at(day_of(decision.close))
            routes = _routes(changes, supplied_reads(sources, changes), _step(name, decision))
            self._one_sided[key] = _Explained(whole=routes)
        return self._one_sided[key]

    def _key(self, old: RebalanceDecided, new: RebalanceDecided) -> tuple[int, int]:
        return self._knowledge.number_of(old), self._knowledge.number_of(new) or -id(new)

    def _is_unexplained(self, decisions: tuple[RebalanceDecided, RebalanceDecided] | None) -> bool:
        return decisions is not None and self._key(*decisions) not in self._explained

    def _compared(self, contexts: Contexts, name: str, old: RebalanceDecided, new: RebalanceDecided) -> _Explained:
        then, now = self._selection(contexts[0], name, old), self._selection(contexts[1], name, new)
        if then is None or now is None:
            return _Explained()
        comparison = _Comparison(self, self._knowledge, {then: old, now: new})
        itself: Routes = {}
        if number := self._knowledge.number_of(new):
            (entry,) = entries_of(number, new)
            itself[Change(entry, self._knowledge.log.commit_of(number))] = Route("decision")
        return _Explained(comparison.lines, comparison.by_bond(), itself, comparison.of_the_past())

    def _selection(self, context: CalculationContext, name: str, decision: RebalanceDecided) -> Selection | None:
        """A decision may not have followed the facts since, so this is at the commit that recorded it."""
        if number := self._knowledge.number_of(decision):
            context = self._knowledge.at(self._knowledge.log.commit_of(number))
        trial = context.trial_copy()
        portfolio = trial.portfolios[name]
        place = trial.schedule(portfolio).number_due(day_of(decision.due))
        return None if place is None else Selection(trial, portfolio, place)


def _step(name: str, decision: RebalanceDecided) -> str:
    return f"the rebalance of {name} on {decision.close}"


def _routes(changes: Changes, reads: Iterable[Read], step: str) -> Routes:
    return {change: Route(read.role, (step,)) for read in reads for change in changes.behind(read)}


def _decisions(contexts: Contexts, name: str, due: int) -> list[RebalanceDecided | None]:
    return [each.portfolios[name].decisions.get(due) if name in each.portfolios else None for each in contexts]


def _two_decisions(contexts: Contexts, name: str, due: int) -> tuple[RebalanceDecided, RebalanceDecided] | None:
    old, new = _decisions(contexts, name, due)
    return (old, new) if old and new and old.originator_version != new.originator_version else None


class _Comparison:
    """Of the selection that made an old decision with the one that made a new."""

    def __init__(
        self, causes: RebalanceCauses, knowledge: Knowledge, decided: dict[Selection, RebalanceDecided]
    ) -> None:
        self._causes = causes
        self._knowledge = knowledge
        self._decided = decided
        self._old, self._new = decided
        self._contexts = self._old.context, self._new.context
        self._changes = knowledge.changes(*(each.market_data.commit for each in self._contexts))
        self._step = _step(self._new.portfolio.id, decided[self._new])
        self.lines = line_changes(*decided.values())

    def by_bond(self) -> dict[str, list[Routes]]:
        of_schedule = self._of_schedule()
        by_the_rules = [selection for selection in self._decided if selection.rules_select]
        universes = [self._of_source(name) for name in (_selected_from(self._new) if by_the_rules else ())]
        previous = self._of_previous()
        found = {}
        for bond, reads in self._candidate_reads().items():
            inherited = [self._through(part) for each in universes for part in each.by_bond.get(bond, ())]
            inherited += previous.by_bond.get(bond, ())
            found[bond] = [self._of_candidate(bond, reads, is_explained=any(inherited)), of_schedule, *inherited]
        self._share_within_markets(found)
        self._add_what_is_supplied(found, previous)
        if any(selection.rules.weighting for selection in by_the_rules):
            shared = self._of_weighting(by_the_rules, found, previous)
            found = {bond: [*parts, shared] for bond, parts in found.items()}
        return {bond: list({id(part): part for part in parts if part}.values()) for bond, parts in found.items()}

    def of_the_past(self) -> Routes:
        """The rows from before the base date, if they now say otherwise of which bonds enter."""
        old, new = (decision.working.entered for decision in self._decided.values())
        return self._of_rows(lambda each: closes_before_base(each.schedule)) if old != new else {}

    def _of_rows(self, closes_of: Callable[[Selection], Iterable[int]]) -> Routes:
        sources = (source for each in self._decided for source in each.schedule.sources_at(*closes_of(each)))
        return self._routes(supplied_reads(sources, self._changes))

    def _add_what_is_supplied(self, found: dict[str, list[Routes]], previous: _Explained) -> None:
        """A notional is its own row's. Weights are shares of each other, and of the outgoing portfolio."""
        old, new = ({share.purchase.source for share in each.shares.values()} for each in self._decided)
        if not (old or new):
            return
        rows = self._of_rows(lambda each: {share.purchase.close for share in each.shares.values()})
        shared = []
        if any(source.has_weights for source in old | new):
            values = self._routes(read for each in self._decided for read in reads_of_weights(each, self._changes))
            shared = [rows, values, *(self._through(previous.of_slice(name)) for name in self._new.shares)]
        elif sorted(map(str, old)) != sorted(map(str, new)):
            shared = [rows]
        own: dict[str, Routes] = {}
        for change, route in rows.items():
            own.setdefault(change.entry.subject, {})[change] = route
        for bond, parts in found.items():
            parts += [own.get(bond, {}), *shared]

    def _routes(self, reads: Iterable[Read]) -> Routes:
        return _routes(self._changes, reads, self._step)

    def _through(self, routes: Routes) -> Routes:
        return self._knowledge.through(routes, self._step)

    def _candidate_reads(self) -> dict[str, list[Read]]:
        reads: dict[str, list[Read]] = {bond: [] for bond in self.lines}
        for selection in self._decided:
            register = selection.context.market_data.bonds
            ids = texts(bond for bond in self.lines if bond in register)
            days = np.array([selection.rebalance_date.close]), np.array([selection.frozen_on])
            candidates = CandidateReads(
                selection.context, selection.portfolio, selection.rules, ids, *days, self._changes
            )
            for read in candidates.all() if selection.rules_select else candidates.of_a_supplied_line():
                for line in read.lines:
                    reads[ids[line]].append(read)
        return reads

    def _of_candidate(self, bond: str, reads: list[Read], *, is_explained: bool) -> Routes:
        """Of the changed facts that were read about a bond, those that bear on what changed in its line."""
        change = self.lines[bond]
        has_moved = (self._old.rebalance_date, self._old.frozen_on) != (self._new.rebalance_date, self._new.frozen_on)
        rated = [group.name for each in self._decided for group in each.rules.slices if group.ratings]
        routes = self._routes(
            read
            for read in reads
            if (has_moved if read.role == "holiday" else change.may_follow_from(read.role, rated))
        )
        if routes or is_explained or not change.is_of_selection:
            return routes
        # These also act by moving the day on which a trade settles.
        return self._routes(read for read in reads if read.role in ("terms", "holiday", "settlement lag"))

    def _of_schedule(self) -> Routes:
        """The fixings, and the amendments that changed its rules or which other decisions it reads."""
        routes = self._routes(read for selection in self._decided for read in fixing_reads(selection))
        portfolio = self._new.portfolio
        amended = [portfolio] if self._old.rules != self._new.rules else []
        if _decisions_read(self._old) != _decisions_read(self._new):
            amended = [portfolio, *self._new.context.read_by(portfolio)]
            for selection in self._decided:
                for name, due in _decisions_read(selection):
                    routes |= self._through(self._causes.explained(self._contexts, name, due).whole)
        day = self._new.schedule.next_day(self._new.rebalance_date.close)
        for each in amended:
            routes |= dict.fromkeys(self._changes.governing(each.rulebook, day), Route("rules", (self._step,)))
        return routes

    def _of_source(self, rulebook: str) -> _Explained:
        return self._causes.explained(self._contexts, rulebook, _due_in_force(self._new, rulebook))

    def _of_previous(self) -> _Explained:
        if not self._new.number:
            return _Explained()
        due = self._new.schedule.dates[self._new.number - 1].due
        return self._causes.explained(self._contexts, self._new.portfolio.id, due)

    def _share_within_markets(self, found: dict[str, list[Routes]]) -> None:
        """A market that came in or went out by its size did so because of all its bonds."""
        by_country: dict[str, list[str]] = {}
        for selection in self._decided:
            register = selection.context.market_data.bonds
            ids = texts(bond for bond in self.lines if bond in register)
            for bond, country in zip(ids, register.on(ids, selection.frozen_on).country, strict=True):
                by_country.setdefault(country, []).append(bond)
        for bonds in by_country.values():
            rules = {bond: self.lines[bond].rules for bond in bonds}
            moved = [bond for bond, its in rules.items() if len(its) > 1 and not its.isdisjoint(MARKET_RULES)]
            by_size = any("market-size" in rules[bond] for bond in moved)
            shared = joined(part for bond in (bonds if by_size else moved) for part in found[bond])
            for bond in moved:
                found[bond].append(shared)

    def _of_weighting(
        self, by_the_rules: list[Selection], found: dict[str, list[Routes]], previous: _Explained
    ) -> Routes:
        """Each weight depends on every member, on what they are valued from, and on what the last rebalance left."""
        members = {selection: selection.before_weighting().held for selection in by_the_rules}
        either = {bond for each in members.values() for bond in each.id}
        parts = [part for bond in self.lines if bond in either for part in found[bond]]
        for selection in by_the_rules:
            if selection.rules.weighting:
                references = compared_with(selection, self._decided[selection].working.figures)
                parts.append(self._routes(weighting_reads(selection, members[selection], references, self._changes)))
                parts += [self._through(self._of_source(name).of_slice(HEADLINE)) for name in references]
        if _remembered(self._old) != _remembered(self._new):
            parts += [part for its in previous.by_bond.values() for part in its]
        return joined(parts)


def _due_in_force(selection: Selection, rulebook: str) -> int:
    """That of another portfolio's decision which this one reads."""
    source = selection.context.portfolios[rulebook]
    schedule = selection.context.schedule(source)
    return schedule.dates[
        schedule.in_force_after(read_as_of(selection.portfolio, source, selection.rebalance_date))
    ].due


def _selected_from(selection: Selection) -> list[str]:
    """Its universe, or the markets that it aggregates."""
    markets = markets_aggregated(selection.context, selection.portfolio, selection.rules)
    return [selection.rules.universe] if selection.rules.universe else [market.id for market in markets]


def _decisions_read(selection: Selection) -> list[tuple[str, int]]:
    """Each one's portfolio, and the day that it is due."""
    previous = selection.schedule.dates[: selection.number][-1:]
    sources = dict.fromkeys([*selection.rules.builds_on, *_selected_from(selection)])
    return [
        *((selection.portfolio.id, each.due) for each in previous),
        *((name, _due_in_force(selection, name)) for name in sources),
    ]


def _remembered(selection: Selection) -> tuple[object, ...]:
    countries = set(selection.context.market_data.bonds.on(selection.previous.held.id, selection.frozen_on).country)
    return selection.remembered.multipliers, selection.remembered.green_at_reset, countries
