"""Decides a rebalance: members, notionals and weight factors, with the working."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from indexledger.domain.aggregates.index_portfolio import IndexPortfolio
from indexledger.domain.aggregates.portfolio import Book
from indexledger.domain.aggregates.rebalance_schedule import Reset
from indexledger.domain.calculation.valuation import value
from indexledger.domain.errors import MissingInput
from indexledger.domain.events.events import RebalanceDecided, Working
from indexledger.domain.facts.vocabulary import LETTER_SCALE, NOTCHES
from indexledger.domain.numerics.columns import among, texts
from indexledger.domain.numerics.dates import date_of, month_number, month_of
from indexledger.domain.numerics.kernels import Bools, Floats, Texts, ratio, round_decimal, total
from indexledger.domain.rulebook.rulebook import indices_of
from indexledger.domain.rulebook.rules import HEADLINE, Membership, Rules
from indexledger.domain.selection import eligibility
from indexledger.domain.selection.constituents import Lines, slice_labels
from indexledger.domain.selection.eligibility import ELIGIBLE, FORCED, HELD_OVER, Candidates
from indexledger.domain.selection.market_entry import Standing, barred_by
from indexledger.domain.selection.weighting import Marked, Occasion, Weighting
from indexledger.projections.state.context import Desk
from indexledger.projections.state.decisions import lines_at
from indexledger.projections.state.period_inputs import gather_close

from .candidates import bonds_in_play, freeze_day, gather


def decide_through(desk: Desk, book: Book, close: int, as_of: int | None = None) -> None:
    """On a drafted desk, make the decisions that are missing up to a close, and those that they read."""
    timetable = desk.timetable(book)
    for position, reset in enumerate(timetable.resets):
        if reset.close <= close and reset.due not in book.decisions:
            book.decisions[reset.due] = Selection(desk, book, position, as_of).decision()


def same_decision(one: RebalanceDecided, other: RebalanceDecided) -> bool:
    fields = ("close", "frozen_on", "working")
    return all(getattr(one, name) == getattr(other, name) for name in fields) and one.table.equals(other.table)


def check_base(book: Book, fates: Texts, close: int) -> None:
    """An index that starts with nothing would look like one that never moves."""
    may_start_late = book.first_rules.rebalance.when_empty == "follow-parent" and "no-price" not in fates
    if not among(fates, (ELIGIBLE, FORCED)).any() and not may_start_late:
        names, counts = np.unique(fates.astype(str), return_counts=True)
        reasons = ", ".join(f"{count} by the rule {name}" for name, count in zip(names, counts, strict=True))
        raise MissingInput(
            f"No bond qualifies on the base date, {date_of(close)} (kept out: {reasons or 'none is in issue'}). "
            "Ingest terms, amounts and prices for that day, or choose another with `define --replace`."
        )


class Selection:
    """One rebalance. With `as_of`, a day before its close, it is projected from what is known so far."""

    def __init__(self, desk: Desk, book: Book, position: int, as_of: int | None = None) -> None:
        self.desk, self.book, self.position, self.as_of = desk, book, position, as_of
        self.timetable = desk.timetable(book)
        self.reset = self.timetable.resets[position]
        self.rules = self.timetable.rules_at(self.reset)
        self.marked_on = self.reset.close if as_of is None else min(self.reset.close, as_of)
        self.frozen_on = self._frozen(self.reset)
        earlier = book.decisions[self.timetable.resets[position - 1].due] if position else None
        self.previous = Lines.decoded(earlier.payload) if earlier else Lines.none()
        self.remembered = earlier.working if earlier else Working()

    def decision(self) -> RebalanceDecided:
        rules, close = self.rules, self.reset.close
        universe = self._lines_of(rules.universe) if rules.universe else None
        if universe is None:
            ids = np.append(bonds_in_play(self.desk, rules, close, close), self.previous.held.id)
        else:
            ids = universe.id
        register = self.desk.market.bonds
        ids = register.ids[np.setdiff1d(register.positions(ids, required=False), -1)]
        days = np.array([close]), np.array([self.frozen_on])
        seen = gather(self.desk, self.book, rules, ids, *days, self.previous, universe)
        fates = eligibility.fates(rules, seen)[:, 0]
        working = Working()
        if rules.membership:
            working = Working(markets=self._admit_markets(rules.membership, seen, fates))
        if self.reset.is_base:
            check_base(self.book, fates, close)
        lines = lines_from(self.desk, self.book, rules, seen, fates)
        lines = replace(lines, amount=self._stepped(lines))
        if rules.weighting and len(lines.held.id):
            lines, weighed = self._weighed(lines, seen)
            working = weighed.model_copy(update={"markets": working.markets})
        if rules.rebalance.when_empty == "hold":
            lines = self._with_old_portfolios(lines, seen)
        return RebalanceDecided(
            originator_id=IndexPortfolio.id_for(self.book.rulebook),
            originator_version=0,
            rulebook=self.book.rulebook,
            part=self.book.part,
            due=date_of(self.reset.due),
            close=date_of(close),
            frozen_on=date_of(self.frozen_on),
            working=working,
            payload=lines.encoded(),
        )

    def _frozen(self, reset: Reset) -> int:
        return min(freeze_day(self.desk, self.book, reset), self.marked_on)

    def _lines_of(self, rulebook: str) -> Lines:
        """Another rulebook's decision that is in force after this close."""
        other = self.desk.books[rulebook]
        decide_through(self.desk, other, self.reset.close, self.as_of)
        return lines_at(self.desk, other, self.desk.timetable(other).in_force_after(self.reset.close))

    def _admit_markets(self, rules: Membership, seen: Candidates, fates: Texts) -> tuple[str, ...]:
        """The markets that are in. The bonds of the others get the rule that bars their market."""
        market, bonds = self.desk.market, seen.bonds.take((slice(None), 0))
        amount = eligibility.investable_amount(self.rules.eligibility, seen)[:, 0]
        frozen_on = np.array([self.frozen_on])
        notches = market.ratings.by_agency(bonds, np.array([self.frozen_on, self.marked_on]), of_issue=False)
        notches = notches[[list(NOTCHES).index(agency) for agency in rules.agencies]]
        accessibility = seen.attribute("accessibility")[:, 0]

        def convert(currency: str, into: str) -> float:
            return float(market.exchange_rates.spot(currency, into, frozen_on)[0][0])

        admitted, qualified = [], among(fates, (ELIGIBLE, FORCED))
        for country in sorted(set(bonds.country[qualified])):
            issues = qualified & (bonds.country == country)
            line = int(issues.argmax())
            size = total(amount[issues])
            ratings = notches[:, issues].min(axis=1).T.tolist()
            standing = Standing(country, bonds.currency[line], size, int(accessibility[line]), *ratings)
            is_member = self.reset.is_base or country in self.remembered.markets
            forced = seen.country_override[line, 0] > 0
            if not forced and (rule := barred_by(rules, standing, self.marked_on, convert, is_member=is_member)):
                fates[issues & (fates == ELIGIBLE)] = rule
            else:
                admitted.append(country)
        return tuple(admitted)

    def _stepped(self, lines: Lines) -> Floats:
        """Amounts round to a step, and a change of less than one is ignored (E3)."""
        if not (step := self.rules.rebalance.amount_step):
            return lines.amount
        held = self.previous.of(HEADLINE)
        amounts = dict(zip(held.id, held.amount, strict=True))
        before = np.array([amounts.get(bond, np.nan) for bond in lines.id])
        return np.where(np.abs(lines.amount - before) < step, before, round_decimal(lines.amount / step, 1.0) * step)

    def _weighed(self, lines: Lines, seen: Candidates) -> tuple[Lines, Working]:
        members, register = lines.slices != "", self.desk.market.bonds
        start = self._marked(lines.held)
        outgoing = self.previous.held.id
        occasion = Occasion(
            rules=self.rules,
            month=None if self.reset.is_base else month_number(int(month_of(self.reset.due))),
            measured_from=int(np.max(seen.measured_from)),
            countries=self.desk.market.countries,
            last_read_on=self._last_read_on,
            marked_index=lambda rulebook: self._marked(self._lines_of(rulebook).of(HEADLINE)),
            forced=((seen.bond_override > 0) | (seen.country_override > 0))[members, 0],
            previous=self.remembered,
            previous_countries=frozenset(register.on(outgoing, self.frozen_on).country),
        )
        weighting = Weighting(start, lines.green[members], occasion)
        working = weighting.run()
        kept = weighting.weight > 0
        lines.factor[members] = np.where(kept, ratio(weighting.weight * total(start.value[kept]), start.value), 1.0)
        lines.score[members] = weighting.score[weighting.by_country.of]
        reason = np.where(weighting.rule == "", "zero-weight", weighting.rule)
        lines.rule[members] = np.where(kept, lines.rule[members], reason)
        lines.slices[members] = np.where(kept, lines.slices[members], "")
        return lines, working

    def _last_read_on(self, months: Sequence[int]) -> int:
        """The fixing at which an input on this update calendar was last read (C4)."""
        resets = reversed(self.timetable.resets[: self.position + 1])
        return self._frozen(next(r for r in resets if r.is_base or month_number(int(month_of(r.due))) in months))

    def _marked(self, lines: Lines) -> Marked:
        period = gather_close(self.desk, self.book, self.rules, lines, self.marked_on)
        marks, bonds = value(period).marks, period.bonds.take((slice(None), 0))
        rate = period.conversion.spot(bonds.currency, self.rules.currency)[0]
        worth = lines.notional * (marks.clean + marks.accrued)[:, 0] / 100 * rate[:, 0]
        supplied = period.quotes.good.effective_duration[:, 0]
        assumed = np.isnan(supplied)
        return Marked(bonds, worth, np.where(assumed, marks.modified_duration[:, 0], supplied), assumed)

    def _with_old_portfolios(self, lines: Lines, seen: Candidates) -> Lines:
        """A slice for which nothing qualifies keeps what is left of its old portfolio (A11)."""
        parts, alive = [lines], seen.bonds.id[seen.ended[:, 0] == "", 0]
        for name in _slices(self.book, self.rules):
            if not lines.held_by(name).any():
                old = self.previous.take(self.previous.held_by(name) & among(self.previous.id, alive))
                payments = self.desk.market.bonds.on(old.id, self.frozen_on).payments
                resets = self.timetable.resets[max(self.position - 1, 0)], self.reset
                span = (self.timetable.settlement(self.rules, payments, np.array([r.close])) for r in resets)
                after, through = (np.broadcast_to(days, old.id.shape) for days in span)
                amount = old.amount * self.desk.market.actions.left_after_principal(old.id, after, through)
                labels = {"slices": texts([name] * len(old.id)), "rule": texts([HELD_OVER] * len(old.id))}
                parts.append(replace(old, amount=amount, **labels))
        joined = Lines.join(parts)
        return joined.take(np.argsort(joined.id, kind="stable")) if len(joined.id) > len(lines.id) else lines


def _slices(book: Book, rules: Rules) -> list[str]:
    return list(dict.fromkeys(index.slice for index in indices_of(book.rulebook, book.part, rules)))


def lines_from(desk: Desk, book: Book, rules: Rules, seen: Candidates, fates: Texts) -> Lines:
    """The candidates of one close as a decision's lines, before any weighting."""
    bonds, chosen = seen.bonds.take((slice(None), 0)), among(fates, (ELIGIBLE, FORCED))
    inside: dict[str, Bools] = {}
    for index in indices_of(book.rulebook, book.part, rules):
        inside.setdefault(index.slice, eligibility.falls_in(index, rules, seen)[:, 0] & chosen)
    notches = np.minimum(np.broadcast_to(seen.rating[:, 0], chosen.shape), len(LETTER_SCALE))
    return Lines(
        id=bonds.id,
        amount=eligibility.investable_amount(rules.eligibility, seen)[:, 0],
        factor=np.ones(len(chosen)),
        slices=slice_labels(inside),
        rule=fates,
        rating=texts([*LETTER_SCALE, ""])[notches],
        green=desk.market.actions.green(bonds, int(seen.frozen_on[0])),
        score=np.full(len(chosen), np.nan),
    )
