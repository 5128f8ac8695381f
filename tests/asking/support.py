import math

import pytest

from tests.support import level

PARTS = ["price_bp", "accrued_bp", "coupon_bp", "currency_bp"]


def shared_out(ledger, index, start, end, by="id", **series):
    """The contributions by group, once they are seen to add up to what the two levels give."""
    found = ledger.explain(index, start=start, end=end, by=by, **series)
    expected = 1e4 * (level(ledger, index, end, **series) / level(ledger, index, start, **series) - 1)
    frame = found.contributions.set_index(by)
    assert math.fsum(frame["total_bp"]) == pytest.approx(expected, abs=1e-8)
    assert frame[[*PARTS, "other_bp"]].sum(axis=1).tolist() == pytest.approx(frame["total_bp"].tolist(), abs=1e-9)
    return frame
