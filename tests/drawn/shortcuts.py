"""What a question does to be quick, against the slow way."""

from contextlib import suppress

import pandas as pd
import pytest

from indexledger.domain.errors import Inherited
from indexledger.projections.lineage.citations import Citer
from indexledger.projections.lineage.later_news import LaterNews
from indexledger.projections.rebalances.redecide import redecide
from indexledger.usecases.view import open_view
from tests.support import EFFORT

DAYS_EXPLAINED = 4


def assert_one_day_verifies(ledger, dice):
    """A narrowed audit replays less, and must still give the stored and the published rows."""
    days = ledger.levels()[["index", "date"]].to_numpy().tolist()
    for index, day in dice.sample(days, min(EFFORT, len(days))):
        assert ledger.verify(index=index, on=day).findings == []


def assert_impact_misses_no_rebalance(ledger):
    def outdated(view, scope):
        found = redecide(view.context, scope, lambda portfolio, decision: True, preview=True)
        return [(each.portfolio.id, each.old, each.new, each.stands, each.obstacle) for each in found]

    with open_view(ledger._resources) as view:
        assert outdated(view, LaterNews(view)) == outdated(view, None)


def assert_inputs_are_cited_as_one_by_one(ledger, dice):
    days = ledger.levels()[["index", "date"]].to_numpy().tolist()
    for index, day in dice.sample(days, min(DAYS_EXPLAINED, len(days))):
        with suppress(Inherited):
            assert_cited_as_one_by_one(ledger, index, day)


def assert_cited_as_one_by_one(ledger, index, day):
    quick = ledger.explain(index, day)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Citer, "behind", Citer.one_by_one)
        slow = ledger.explain(index, day)
    pd.testing.assert_frame_equal(quick.inputs, slow.inputs, check_exact=True)
    pd.testing.assert_frame_equal(quick.bonds, slow.bonds, check_exact=True)
    return quick
