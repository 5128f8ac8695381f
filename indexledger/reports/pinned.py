"""A ledger held at one commit, so that every figure on a page comes from the same knowledge."""

import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

import pandas as pd

from indexledger.adapters.outputs.tables import records
from indexledger.domain.errors import LedgerError
from indexledger.queries import Queries, fork_notices

from .blocks import Row

P = ParamSpec("P")
T = TypeVar("T")
_MOST_ANSWERS = 200
_MOST_ROWS = 500_000
_FRESH_SECONDS = 300


class NotFound(LedgerError):
    """The ledger holds no such index, bond or commit, or did not at the commit asked for."""


class Unavailable(LedgerError):
    """The ledger itself cannot be read, whatever the question."""


class _Kept(NamedTuple):
    answer: Any
    rows: int
    since: float


def _rows_in(answer: Any) -> int:
    """An answer is a frame, or a record that holds some."""
    parts = [answer] if isinstance(answer, pd.DataFrame) else vars(answer).values()
    return sum(len(part) for part in parts if isinstance(part, pd.DataFrame))


class Answers:
    """Recent answers, so that paging and sorting do not ask again. They expire in case of a `rebuild`."""

    def __init__(self) -> None:
        self._kept: OrderedDict[Hashable, _Kept] = OrderedDict()
        self._lock = threading.Lock()

    def recall(self, key: Hashable, work_out: Callable[[], T]) -> T:
        with self._lock:
            kept = self._kept.get(key)
            if kept and time.monotonic() - kept.since < _FRESH_SECONDS:
                self._kept.move_to_end(key)
                known: T = kept.answer
                return known
        answer = work_out()
        with self._lock:
            self._kept[key] = _Kept(answer, _rows_in(answer), time.monotonic())
            self._kept.move_to_end(key)
            while len(self._kept) > 1 and self._is_overfull():
                self._kept.popitem(last=False)
        return answer

    def _is_overfull(self) -> bool:
        return len(self._kept) > _MOST_ANSWERS or sum(each.rows for each in self._kept.values()) > _MOST_ROWS


class Pinned:
    """`log` has the commits up to `commit`, and `latest` is the number of the ledger's newest."""

    def __init__(self, queries: Queries, known_at: Any = None, answers: Answers | None = None) -> None:
        self.queries = queries
        self._answers = answers or Answers()
        try:
            everything = queries.log()
            self.fork_notices = fork_notices(queries)
        except LedgerError as refusal:
            raise Unavailable(str(refusal)) from None
        self.log = everything if known_at is None else queries.log(known_at=known_at)
        self.commit = len(self.log)
        self.latest = max(len(everything), self.commit)
        self.head = self.entry(self.commit)

    def entry(self, commit: int) -> Row:
        if not 1 <= commit <= self.commit:
            raise NotFound(f"There is no commit {commit}. The ledger has 1 to {self.commit}.")
        return records(self.log[commit - 1 : commit])[0]

    def require_proposal(self, commit: int) -> None:
        if not self.entry(commit)["command"].startswith("propose "):
            raise NotFound(f"Commit {commit} is not a proposal.")

    def ask(self, method: Callable[Concatenate[Queries, P], T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Call a method of `Queries` at this commit, or an earlier `known_at`. Never edit the answer."""
        commit: Any = kwargs.setdefault("known_at", self.commit)
        # The root stands for every event up to its commit, even if the file is swapped for another ledger.
        key = self.entry(commit)["root"], method.__name__, repr(args), repr(kwargs)
        return self._answers.recall(key, lambda: method(self.queries, *args, **kwargs))

    def indices(self) -> dict[str, Row]:
        try:
            return {row["index"]: row for row in records(self.ask(Queries.indices))}
        except LedgerError as refusal:
            raise Unavailable(str(refusal)) from None

    def index_ids(self, *names: str) -> list[str]:
        """The indices that ids, aliases and `RULEBOOK/*` stand for."""
        known = self.indices()
        if all(name in known for name in names):
            return list(names)
        try:
            return self.ask(Queries.status, names)["index"].tolist()
        except LedgerError as refusal:
            raise NotFound(str(refusal)) from None

    def index(self, name: str) -> Row:
        first, *others = self.index_ids(name)
        if others:
            raise LedgerError(f"{name} is {len(others) + 1} indices. Name one, such as {first}.")
        return self.indices()[first]

    def history(self, subject: str) -> pd.DataFrame:
        self.indices()  # so that an unreadable ledger is not taken for an unknown subject
        try:
            return self.ask(Queries.history, subject)
        except LedgerError as refusal:
            raise NotFound(str(refusal)) from None
