"""Each way to change is tried with a second version that exists only here."""

import pytest

from indexledger.adapters.store import mapper
from indexledger.domain.events import formats
from indexledger.usecases.audit import readable


@pytest.fixture
def format_2(monkeypatch):
    """A release that also reads format 2, and words its packs otherwise."""

    def shouting(record):
        return {name: text.upper() for name, text in readable.RENDERERS[1](record).items()}

    monkeypatch.setattr(formats, "READABLE_FORMATS", {1, 2})
    monkeypatch.setitem(readable.RENDERERS, 2, shouting)


@pytest.fixture(autouse=True)
def _no_events_remembered():
    """Parsed events are cached by their bytes, which mean something else to a release with other schemas."""
    mapper._parsed.cache_clear()
    yield
    mapper._parsed.cache_clear()
