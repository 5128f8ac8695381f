"""The facts behind a last good price."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from indexledger.domain.market.price_validation import AT_THE_CLOSE, REJECTED, Quotes, Ticks, moment_of
from indexledger.domain.numerics.dates import MIN_DAY, day_of
from indexledger.domain.numerics.kernels import Bools, Ints, Texts
from indexledger.domain.rulebook.rules import Rules, Side
from indexledger.domain.rulebook.verification import checks_of, unverified
from indexledger.projections.state.context import CalculationContext

from .reads import Interest, Read, Role, of_interest, places


def columns_of(*sides: Side | None) -> set[str]:
    """Those of a prices file that give these sides."""
    named = {side for side in sides if side}
    return {"price", "bid", "ask"} if "mid" in named else {"price", *named}


@dataclass(frozen=True)
class PriceReads:
    """`quotes` and `needed` are lines by days."""

    context: CalculationContext
    rules: Rules
    ids: Texts
    days: Ints
    quotes: Quotes
    needed: Bools
    interest: Interest

    def at(self, close: int, role: Role, columns: Collection[str], lines: Bools | None = None) -> Iterator[Read]:
        """The tick that is each line's price at a close, and whatever kept a later one from being it."""
        good = self.quotes.good
        priced_on = good.day[:, close]
        needed = self.needed[:, close] if lines is None else self.needed[:, close] & lines
        for day in sorted(set(priced_on[needed].tolist()) - {MIN_DAY}):
            priced = places(of_interest(self.interest, "prices", self.ids, day) & needed & (priced_on == day))
            for line in self._with_a_stand_in(priced, day, close):
                yield Read("prices", self.ids[line], day, "price validation", (line,), (close,), {}, columns_of("mid"))
            closes = (close,)
            keys = self._keys_of(good, priced, close)
            for line, bond, tick in zip(priced, self.ids[priced].tolist(), keys, strict=True):
                yield Read("prices", bond, day, role, (line,), closes, tick, columns)
        yield from self._judgements(close, needed)
        if checks_of(self.rules.prices):
            for line in places(needed & (priced_on < self.days[close])):
                if self._has_refusal(line, close):
                    yield from self._validated(line, close)

    def _with_a_stand_in(self, lines: list[int], day: int, close: int) -> list[int]:
        """Those whose price on a day is not the first choice, because validation refused that one."""
        history = self.context.price_history
        good = self.quotes.good.take((np.array(lines, np.int64), close))
        has_a_choice = len(history.sources) > 1 or (good.time != AT_THE_CLOSE).any()
        if not (lines and checks_of(self.rules.prices) and has_a_choice):
            return []
        bonds = self.context.market_data.bonds.places(self.ids[lines])
        first = history.quotes(bonds, np.array([day]), unverified(self.rules)).good
        differs = (first.source[:, 0] != good.source) | (first.time[:, 0] != good.time)
        return [lines[place] for place in places(differs)]

    def _keys_of(self, ticks: Ticks, lines: list[int], column: int) -> list[dict[str, object]]:
        sources = self.context.price_history.sources
        pairs = list(zip(ticks.source[lines, column].tolist(), ticks.time[lines, column].tolist(), strict=True))
        keys: dict[tuple[int, int], dict[str, object]] = {
            (source, time): {"source": sources[source], "time": None if time == AT_THE_CLOSE else moment_of(time)}
            for source, time in set(pairs)
        }
        return [keys[pair] for pair in pairs]

    def _judgements(self, close: int, needed: Bools) -> Iterator[Read]:
        priced_on = self.quotes.good.day[:, close]
        wanted = self.interest.subjects("actions")
        for judgement in self.context.market_data.actions.judgements:
            day = day_of(judgement.date)
            is_moot = judgement.action == "accept-price" and not checks_of(self.rules.prices)
            if is_moot or day > self.days[close] or (wanted is not None and judgement.id not in wanted):
                continue
            if lines := places(needed & (priced_on <= day) & (self.ids == judgement.id)):
                role: Role = "accept-price" if judgement.action == "accept-price" else "reject-price"
                yield Read("actions", judgement.id, day, role, lines, (close,), {"action": judgement.action}, ())

    def _has_refusal(self, line: int, close: int) -> bool:
        """Whether validation has refused a close since the last good one."""
        good_on, last = int(self.quotes.good.day[line, close]), int(self.days[close])
        since = np.arange(last if good_on == MIN_DAY else good_on + 1, last + 1)
        refusals = self.quotes.refusal[line, np.isin(self.days, since)]
        if not np.isin(since[np.is_busday(since.astype("M8[D]"))], self.days).all():
            place = self.context.market_data.bonds.places(self.ids[line : line + 1])
            refusals = self.context.price_history.quotes(place, since, self.rules).refusal
        return bool((refusals > REJECTED).any())

    def _validated(self, line: int, close: int) -> Iterator[Read]:
        """Validation read every close back to where it could be sure."""
        history = self.context.price_history
        place = self.context.market_data.bonds.places(self.ids[line : line + 1])
        last = int(self.days[close])
        first_priced, _ = history.span or (last, last)
        first = max(int(self.quotes.anchored_on[line, close]), first_priced)
        if first > first_priced:
            first = max(int(history.quotes(place, np.array([first - 1]), self.rules).good.day[0, 0]), first_priced)
        days = np.arange(first, last + 1)
        found = history.quotes(place, days, self.rules)
        for column in places((found.good.day[0] == days) | (found.refusal[0] > REJECTED)):
            day = int(days[column])
            if of_interest(self.interest, "prices", self.ids[line : line + 1], day)[0]:
                # On a day that was refused, each source had its chance.
                tick = {} if found.refusal[0, column] else self._keys_of(found.good, [0], column)[0]
                yield Read(
                    "prices", self.ids[line], day, "price validation", (line,), (close,), tick, columns_of("mid")
                )
