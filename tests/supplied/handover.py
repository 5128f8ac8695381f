"""What an old calculation hands over, and the test that the new one follows it."""

import pandas as pd

from indexledger import LedgerError

FIGURES = ["total_return", "price_return", "gross_price"]


def handed_over(ledger, index, day):
    """The portfolio that is held from a day's close, and on a rebalance day the outgoing one too."""
    held = ledger.constituents(index, day)
    try:
        return [ledger.rebalance(index, day), held.assign(date=held["date"] - pd.Timedelta(days=1))]
    except LedgerError:
        return [held]


def assert_follows(new, old, indices, day):
    ours, theirs = (ledger.levels(indices).set_index(["index", "date"]) for ledger in (new, old))
    pd.testing.assert_frame_equal(ours[FIGURES], theirs[FIGURES], rtol=1e-12, atol=0)
    is_later = ours.index.get_level_values("date") > day
    assert is_later.any()
    assert (ours["inherited"] == ~is_later).all()
