"""The aggregate of one day's deliveries to clients."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping

from indexledger.domain.events.events import DeliveredFile, DeliveryRecorded, Event

from .aggregate import Aggregate


class Deliveries(Aggregate):
    """`made` holds each by its commit. A fork's stream is its own, so a trial supersedes nothing official."""

    STREAM = "deliveries"

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.made: dict[int, DeliveryRecorded] = {}

    @staticmethod
    def name_for(ledger: str, on: dt.date) -> str:
        return f"{ledger}/{on}"

    def superseded_by(
        self, digests: Mapping[str, str], is_withdrawn: Callable[[str], bool], *, without_prices: bool
    ) -> list[DeliveryRecorded]:
        """Those that a delivery of these indices would put right, and that no such delivery already has.

        Files with prices and files without go to different clients, so neither kind stands in for the other.
        """
        alike = [each for each in self.made.values() if each.without_prices == without_prices]
        settled = {earlier for each in alike if each.indices.keys() == digests.keys() for earlier in each.supersedes}

        def is_outdated(earlier: DeliveryRecorded) -> bool:
            shared = earlier.indices.keys() & digests.keys()
            differs = any(earlier.indices[index] != digests[index] for index in shared)
            return differs or (bool(shared) and any(map(is_withdrawn, earlier.indices.keys() - shared)))

        return [each for each in alike if each.delivery not in settled and is_outdated(each)]

    def record(
        self,
        commit: int,
        on: dt.date,
        digests: Mapping[str, str],
        files: Iterable[DeliveredFile],
        supersedes: Iterable[DeliveryRecorded],
        *,
        without_prices: bool,
    ) -> DeliveryRecorded:
        return self._trigger(
            DeliveryRecorded,
            delivery=commit,
            on=on,
            indices=dict(digests),
            without_prices=without_prices,
            files=tuple(files),
            supersedes=tuple(each.delivery for each in supersedes),
        )

    def _apply(self, event: Event) -> None:
        if isinstance(event, DeliveryRecorded):
            self.made[event.delivery] = event
