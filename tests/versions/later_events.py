"""Events as a later release might define them."""

import datetime as dt
from typing import Annotated

from indexledger.adapters.store import mapper
from indexledger.domain.events import events
from indexledger.domain.facts import facts
from indexledger.domain.facts.schema import NewValues, added_in


class ActionWithNotice(facts.Action):
    announced: dt.date | None = added_in(2, default=None)
    notice_days: int = added_in(2, default=30)
    tags: tuple[Annotated[str, NewValues(2, lambda tag: tag == "tender")], ...] | None = None


class ActionWithNoticeRecorded(events.ActionRecorded):
    fact: ActionWithNotice


class RetiredWithSuccessor(events.RulebookRetired):
    """Its second schema needs a field that the first lacks."""

    FORMAT = 2

    schema_version: int = 2
    successor: str


def define_later(monkeypatch, event_type):
    monkeypatch.setitem(events.EVENT_TYPES, event_type.TOPIC, event_type)
    mapper._parsed.cache_clear()
