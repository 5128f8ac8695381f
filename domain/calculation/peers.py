"""Flags a price whose yield moved unlike those of its peers. It is for review, and changes no level (A12)."""

import numpy as np

from indexledger.domain.bonds.analytics import analyse
from indexledger.domain.numerics.kernels import Bools, Floats, Ints

from .valuation import Valuation

_PEERS = 4
_FEWEST_PEERS = 2


def peer_outliers(valuation: Valuation) -> Bools:
    """On the holding period's last day. A bond's peers are those of its country that mature nearest to it."""
    period = valuation.period
    flagged = np.zeros(len(valuation.live), bool)
    checks = period.rules.prices.verification
    if checks is None or len(period.days) < 2:
        return flagged
    move_bp = _last_yield_move_bp(valuation)
    country = period.bonds.country[:, -1]
    maturity = period.bonds.maturity[:, -1]
    for name in set(country):
        group = np.flatnonzero((country == name) & ~np.isnan(move_bp))
        if len(group) <= _FEWEST_PEERS:
            continue
        group = group[np.argsort(maturity[group], kind="stable")]
        usual = np.median(move_bp[_peers(group, maturity)], axis=1)
        flagged[group] = np.abs(move_bp[group] - usual) > checks.peer_outlier_bp
    return flagged


def _peers(lines: Ints, maturity: Ints) -> Ints:
    """A row for each of these lines, which are in order of maturity. Of two that are as near, the earlier line wins."""
    ranks = np.arange(len(lines))[:, None] + np.r_[-_PEERS:0, 1 : _PEERS + 1]
    near = lines[np.clip(ranks, 0, len(lines) - 1)]
    is_beyond_the_ends = (ranks < 0) | (ranks >= len(lines))
    nearest_first = np.lexsort((near, np.abs(maturity[near] - maturity[lines, None]), is_beyond_the_ends))
    return np.take_along_axis(near, nearest_first, axis=1)[:, : min(_PEERS, len(lines) - 1)]


def _last_yield_move_bp(valuation: Valuation) -> Floats:
    """NaN for a line that lacks a fresh price on either of the last two days."""
    period = valuation.period
    two_days = np.s_[:, -2:]
    fresh = valuation.live & ~valuation.stale & ~valuation.accrual.redeemed
    dirty = valuation.marks.clean + valuation.marks.accrued
    analytics = analyse(
        period.resolved.take(two_days),
        valuation.accrual.take(two_days),
        dirty[two_days],
        period.days[-2:],
        fresh[two_days],
        period.inflation,
    )
    yield_percent, _ = analytics.compounded(1)
    return 100 * np.diff(yield_percent)[:, 0]
