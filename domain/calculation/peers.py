"""Flags a price whose yield moved unlike those of its peers. It is for review, and changes no level (A12)."""

import numpy as np

from indexledger.domain.bonds.analytics import analyse
from indexledger.domain.numerics.kernels import Bools, Floats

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
        for rank, line in enumerate(group):
            near = np.setdiff1d(group[max(rank - _PEERS, 0) : rank + _PEERS + 1], line)
            days_apart = np.abs(maturity[near] - maturity[line])
            peers = near[np.argsort(days_apart, kind="stable")[:_PEERS]]
            flagged[line] = abs(move_bp[line] - np.median(move_bp[peers])) > checks.peer_outlier_bp
    return flagged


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
