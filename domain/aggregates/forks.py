"""The aggregate of the points at which a ledger parted from another."""

from indexledger.domain.events.events import LedgerForked

from .aggregate import Aggregate

# It starts every fork's name, and no other ledger's.
FORK_PREFIX = "indexledger/fork/"


class Forks(Aggregate):
    STREAM = "forks"

    def fork(self, unique: str, parent_name: str, parent_size: int, parent_root: str) -> LedgerForked:
        return self._trigger(
            LedgerForked,
            name=FORK_PREFIX + unique,
            parent_name=parent_name,
            parent_size=parent_size,
            parent_root=parent_root,
        )


def fork_notice(fork: LedgerForked) -> str:
    return (
        f"This ledger is a fork, for trials only, and nothing in it is official. It left {fork.parent_name} "
        f"after event {fork.parent_size}, at root {fork.parent_root[:16]}."
    )
