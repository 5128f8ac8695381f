"""`price-refused`, `sources-disagree` and `manual-price`: the price that was used, against those that were not."""

from collections.abc import Iterator

import numpy as np

from indexledger.domain.controls.controls import CheckName
from indexledger.domain.facts.feeds import DEFAULT_SOURCE
from indexledger.domain.market.price_validation import CROSSED, MOVED, REJECTED, WIDE, Ticks, source_ranks
from indexledger.domain.numerics.dates import date_of
from indexledger.domain.numerics.kernels import Bools

from .price_sheet import PriceSheet
from .sightings import SLACK, Limits, Sighting, figure

_REFUSED_FOR = {CROSSED: "its bid is above its ask", WIDE: "its spread is too wide", MOVED: "it moved too far"}


def needs_offers(sheet: PriceSheet) -> bool:
    return len(sheet.sources) > 1 or bool((sheet.watched & (sheet.period.quotes.refusal > REJECTED)).any())


def refused_prices(sheet: PriceSheet, limits: Limits, offers: Ticks) -> Iterator[Sighting]:
    """`offers` has each source's last tick for each bond and day."""
    limit = limits("price-refused")
    if limit is None:
        return
    rules = sheet.period.rules.prices
    rank = source_ranks(rules, sheet.sources)[offers.source]
    for line, column in np.argwhere(sheet.watched & (sheet.period.quotes.refusal > REJECTED)).tolist():
        day = int(sheet.days[column])
        theirs = np.flatnonzero((offers.bond == line) & (offers.day == day) & (rank >= 0))
        ticks = tuple(sorted(sheet.tick(offers, each) for each in theirs.tolist()))
        first = theirs[rank[theirs].argmin()]
        carried = sheet.price[line, column]
        gap = float(100 * (offers.side(rules.side)[first] / carried - 1)) if carried > 0 else None
        if gap is not None and abs(gap) < limit:
            continue
        bond = sheet.period.ids[line]
        quote = " / ".join(dict.fromkeys(map(figure, (offers.bid[first], offers.ask[first]))))
        why = _REFUSED_FOR[sheet.period.quotes.refusal[line, column]]
        yield Sighting(
            check="price-refused",
            day=day,
            subject=bond,
            seen=ticks,
            value=gap,
            limit=limit,
            saw=(
                f"The quote {quote} for {bond} was refused, as {why}, so {figure(carried)} from "
                f"{date_of(sheet.good.day[line, column])} is carried."
            ),
            mend="correct",
            indices=sheet.holders(line, column),
        )


def other_sources(sheet: PriceSheet, limits: Limits, offers: Ticks) -> Iterator[Sighting]:
    """A source that the rulebook does not use is still a second opinion."""
    rivals = _Rivals(sheet, offers)
    if (limit := limits("sources-disagree")) is not None:
        for offer in rivals.furthest(rivals.size > limit + SLACK):
            saw = (
                f"{rivals.bond(offer)} is {figure(rivals.used[offer])} from {sheet.sources[rivals.used_from[offer]]}, "
                f"but {rivals.in_words(offer)}: {rivals.size[offer]:.2f}% apart; the limit is {limit:g}%."
            )
            yield rivals.sighting("sources-disagree", offer, limit, saw)
    if (limit := limits("manual-price")) is not None and DEFAULT_SOURCE in sheet.sources:
        is_manual = rivals.used_from == sheet.sources.index(DEFAULT_SOURCE)
        for offer in rivals.furthest(is_manual & (rivals.size >= limit)):
            saw = (
                f"{rivals.bond(offer)} is valued at {figure(rivals.used[offer])}, a price with no source, "
                f"which outranks {rivals.in_words(offer)}."
            )
            yield rivals.sighting("manual-price", offer, limit, saw)


class _Rivals:
    """Each offer against the price that was used for its bond and day."""

    def __init__(self, sheet: PriceSheet, offers: Ticks) -> None:
        self._sheet = sheet
        self._offers = offers
        self._columns = np.searchsorted(sheet.days, offers.day)
        cells = offers.bond, self._columns
        self.used = sheet.price[cells]
        self.used_from = sheet.good.source[cells]
        self._is_rival = (
            sheet.watched[cells] & (sheet.good.day[cells] == offers.day) & (self.used_from != offers.source)
        )
        self._offered = offers.side(sheet.period.rules.prices.side)
        with np.errstate(all="ignore"):  # a price may be 0
            self._gap = np.where(self.used == self._offered, 0.0, 100 * (self.used / self._offered - 1))
        self.size = np.abs(self._gap)

    def furthest(self, chosen: Bools) -> list[int]:
        """For each price that was used, the one rival among these that is furthest from it."""
        offers = sorted(np.flatnonzero(chosen & self._is_rival).tolist(), key=self.in_words)
        return list({self._cell(each): each for each in sorted(offers, key=self.size.item)}.values())

    def bond(self, offer: int) -> str:
        return str(self._sheet.period.ids[self._offers.bond[offer]])

    def in_words(self, offer: int) -> str:
        return f"{figure(self._offered[offer])} from {self._sheet.sources[self._offers.source[offer]]}"

    def sighting(self, check: CheckName, offer: int, limit: float, saw: str) -> Sighting:
        sheet = self._sheet
        line, column = self._cell(offer)
        return Sighting(
            check=check,
            day=int(sheet.days[column]),
            subject=self.bond(offer),
            seen=tuple(sorted([sheet.tick(sheet.good, (line, column)), sheet.tick(self._offers, offer)])),
            value=float(self._gap[offer]) if np.isfinite(self._gap[offer]) else None,
            limit=limit,
            saw=saw,
            mend="correct",
            indices=sheet.holders(line, column),
        )

    def _cell(self, offer: int) -> tuple[int, int]:
        return int(self._offers.bond[offer]), int(self._columns[offer])
