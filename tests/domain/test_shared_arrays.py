"""An array that is cached or shared refuses to be written to, so that no reader can change it for the others."""

import numpy as np
import pytest

from indexledger.domain.calculation.methodology import latest_methodology
from indexledger.domain.calculation.positions import NOTHING, ONE
from indexledger.domain.market.price_validation import NO_TICK
from indexledger.domain.numerics import dates
from indexledger.domain.numerics.columns import Columns, read_only
from indexledger.domain.rulebook.rules import HEADLINE
from indexledger.domain.selection.constituents import ConstituentList
from indexledger.projections.levels.holdings import _placed
from indexledger.projections.state.decisions import decision_at
from indexledger.usecases.view import open_view


def writable(record):
    """The names of a record's arrays that can be written to, however deeply they nest."""
    names = []
    for name, field in vars(record).items():
        if isinstance(field, Columns):
            names += writable(field)
        elif isinstance(field, np.ndarray) and field.flags.writeable:
            names.append(name)
    return names


@pytest.fixture
def context(calculated):
    with open_view(calculated._resources, None) as view:
        yield view.context


def test_an_array_is_locked_without_being_copied():
    array = np.zeros(3)
    assert read_only(array) is array
    with pytest.raises(ValueError, match="read-only"):
        array[0] = 1


def test_constants_and_month_tables_are_read_only():
    assert not NOTHING.flags.writeable
    assert not ONE.flags.writeable
    assert writable(NO_TICK) == []
    assert writable(dates) == []


def test_the_register_is_read_only(context):
    methodology = latest_methodology()
    assert writable(context.market_data.bonds) == []
    assert writable(context.market_data.resolved_register(methodology)) == []


def test_blocks_of_prices_are_read_only(context):
    blocks = list(context.price_history.ticks(*context.price_history.span))
    assert blocks
    for block in blocks:
        assert writable(block) == []


def test_a_decoded_decision_is_read_only(context):
    payload = decision_at(context, context.portfolios["eurozone-broad"], 0).payload
    assert writable(ConstituentList.decoded(payload)) == []
    assert writable(_placed(payload, context.market_data.bonds, (HEADLINE,))) == []
