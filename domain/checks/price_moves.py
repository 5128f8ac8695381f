"""`price-move`: a price that moved unlike those of its peers."""

from collections.abc import Iterator

import numpy as np

from indexledger.domain.calculation.cash_flows import yesterday
from indexledger.domain.numerics.dates import MIN_DAY, date_of
from indexledger.domain.numerics.kernels import Floats, Ints

from .price_sheet import PriceSheet
from .sightings import SLACK, Limits, Sighting, figure

_PEERS = 4
# With fewer, one wrong price would carry the median with it.
_FEWEST_PEERS = 3
# A shorter bond's move says more about rounding than about yields.
_SHORTEST_PEER_YEARS = 0.1
_FAR = np.iinfo(np.int64).max


def price_moves(sheet: PriceSheet, limits: Limits) -> Iterator[Sighting]:
    """A bond's move in price, less what its duration and its peers' median move in yield would give."""
    limit = limits("price-move")
    if limit is None:
        return
    with np.errstate(all="ignore"):  # a first price has none before it
        own_side = 100 * (sheet.price / yesterday(sheet.price) - 1)
        before, after = _as_earned(sheet)
        as_earned = 100 * (after / before - 1)
    for column in range(max(sheet.period.first_row, 1), len(sheet.days)):
        lines = np.flatnonzero(sheet.watched[:, column] & sheet.is_new[:, column] & ~np.isnan(own_side[:, column]))
        expected = -sheet.duration[lines, column] * _peers_yield_move(sheet, lines, column, own_side[lines, column])
        usual, traded = own_side[lines, column] - expected, as_earned[lines, column] - expected
        by_trade = np.abs(traded) > np.abs(usual)
        excess = np.where(by_trade, traded, usual)
        for place in np.flatnonzero(np.abs(excess) > limit + SLACK):
            line = int(lines[place])
            was, now = (
                (before[line, column], after[line, column])
                if by_trade[place]
                else sheet.price[line, column - 1 : column + 1]
            )
            yield Sighting(
                check="price-move",
                day=int(sheet.days[column]),
                subject=sheet.period.ids[line],
                seen=(sheet.tick(sheet.good, (line, column - 1)), sheet.tick(sheet.good, (line, column))),
                value=float(excess[place]),
                limit=limit,
                saw=(
                    f"{sheet.period.ids[line]} went from {figure(was)} on {date_of(sheet.good.day[line, column - 1])} "
                    f"to {figure(now)}, which is {excess[place]:+.2f}% against its peers; the limit is {limit:g}%."
                ),
                mend="correct",
                indices=sheet.holders(line, column),
                since=int(sheet.days[column - 1]),
                sequel="undoes",
            )


def _as_earned(sheet: PriceSheet) -> tuple[Floats, Floats]:
    """Each day's opening and closing price, on the other side of the quote where an index buys or sells."""
    rules = sheet.period.rules.prices
    opening = np.where(sheet.bought, sheet.good.side(rules.entry_side or rules.side), sheet.price)
    closing = np.where(sheet.sold, sheet.good.side(rules.exit_side or rules.side), sheet.price)
    return yesterday(opening), closing


def _peers_yield_move(sheet: PriceSheet, lines: Ints, column: int, moves: Floats) -> Floats:
    """From the bond's own market if that has enough peers, and else from its currency."""
    duration = sheet.duration[lines, column]
    market, priced_on = sheet.market_group[lines, column], sheet.good.day[lines, column - 1]
    # After a market's own holiday, all its moves are from the day before that.
    freshest = np.full(market.max(initial=0) + 1, MIN_DAY)
    np.maximum.at(freshest, market, priced_on)
    is_peer = (priced_on == freshest[market]) & (duration > _SHORTEST_PEER_YEARS)
    yield_moves = np.where(is_peer, -moves / np.where(is_peer, duration, 1.0), np.nan)
    maturity = np.broadcast_to(sheet.period.bonds.maturity, sheet.price.shape)[lines, column]
    in_market, count = _median_of_nearest(yield_moves, market, maturity)
    if (count >= _FEWEST_PEERS).all():
        return in_market
    in_currency, _ = _median_of_nearest(yield_moves, sheet.currency_group[lines, column], maturity)
    return np.where(count >= _FEWEST_PEERS, in_market, in_currency)


def _median_of_nearest(moves: Floats, group: Ints, maturity: Ints) -> tuple[Floats, Ints]:
    """For each bond, over the others of its group that have a move and mature nearest; and how many those are.

    Too few are made up with peers that did not move.
    """
    key = group * 2**32 + maturity
    peers = np.flatnonzero(~np.isnan(moves))
    if not peers.size:
        return np.zeros(len(moves)), np.zeros(len(moves), np.int64)
    peers = peers[np.argsort(key[peers], kind="stable")]
    around = np.searchsorted(key[peers], key)[:, None] + np.arange(-_PEERS, _PEERS + 1)
    near = peers[np.clip(around, 0, len(peers) - 1)]
    is_near = (around >= 0) & (around < len(peers)) & (group[near] == group[:, None])
    is_near &= near != np.arange(len(moves))[:, None]
    apart = np.where(is_near, np.abs(maturity[near] - maturity[:, None]), _FAR)
    nearest = np.argsort(apart, axis=1, kind="stable")[:, :_PEERS]
    theirs = np.take_along_axis(np.where(is_near, moves[near], 0.0), nearest, axis=1)
    count = np.minimum(is_near.sum(axis=1), _PEERS)
    of_four, of_three = np.sort(theirs, axis=1), np.sort(theirs[:, :_FEWEST_PEERS], axis=1)
    return np.where(count == _PEERS, (of_four[:, 1] + of_four[:, 2]) / 2, of_three[:, 1]), count
