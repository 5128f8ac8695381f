"""Each way to change is tried with a second version that exists only here."""

import pytest

from indexledger.adapters.store import mapper


@pytest.fixture(autouse=True)
def _no_events_remembered():
    """Parsed events are cached by their bytes, which mean something else to a release with other schemas."""
    mapper._parsed.cache_clear()
    yield
    mapper._parsed.cache_clear()
