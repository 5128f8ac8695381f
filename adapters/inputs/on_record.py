"""The little that reading needs to know of the ledger. It is asked only about rows that are out of the ordinary."""

from collections.abc import Collection

import numpy as np
import pyarrow as pa

from indexledger.domain.facts.facts import Statement
from indexledger.domain.facts.feeds import FeedKind

from .grid import Mask


class OnRecord:
    """As an empty ledger would answer."""

    def has_bond(self, bond: str) -> bool:
        return False

    def has_superseded(self, statement: Statement, coarse_files: Collection[int]) -> bool:
        """Whether it was recorded once, and has since been corrected or retracted."""
        return False

    def superseded_rows(self, feed: FeedKind, rows: pa.Table, coarse_files: Collection[int]) -> Mask:
        """The same, for rows that are in order of date."""
        return np.zeros(len(rows), np.bool_)
