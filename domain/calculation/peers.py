"""Flags a price whose yield moved unlike those of its peers. It is for review, and changes no level (A12)."""

import numpy as np

from indexledger.domain.bonds.analytics import analyse
from indexledger.domain.numerics.kernels import Bools

from .valuation import Valuation

_PEERS, _FEWEST_PEERS = 4, 2


def peer_outliers(valuation: Valuation) -> Bools:
    """On the period's last day. A bond's peers are those of its country that mature nearest to it."""
    period, flagged = valuation.period, np.zeros(len(valuation.live), bool)
    checks = period.rules.prices.verification
    if checks is None or len(period.days) < 2:
        return flagged
    two_days, marks = np.s_[:, -2:], valuation.marks
    fresh = (valuation.live & ~valuation.stale & ~valuation.accrual.redeemed)[two_days]
    bonds, accrual = period.bonds.take(two_days), valuation.accrual.take(two_days)
    found = analyse(
        period.resolved.take(two_days),
        accrual,
        (marks.clean + marks.accrued)[two_days],
        period.days[-2:],
        fresh,
        period.inflation,
    )
    move_bp = 100 * np.diff(found.compounded(1)[0])[:, 0]
    country, maturity = bonds.country[:, -1], bonds.maturity[:, -1]
    for name in set(country):
        group = np.flatnonzero((country == name) & ~np.isnan(move_bp))
        group = group[np.argsort(maturity[group], kind="stable")]
        for place, line in enumerate(group if len(group) > _FEWEST_PEERS else ()):
            near = np.setdiff1d(group[max(place - _PEERS, 0) : place + _PEERS + 1], line)
            peers = near[np.argsort(np.abs(maturity[near] - maturity[line]), kind="stable")[:_PEERS]]
            flagged[line] = abs(move_bp[line] - np.median(move_bp[peers])) > checks.peer_outlier_bp
    return flagged
