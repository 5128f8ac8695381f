"""What the reading of a command's files yields."""

from dataclasses import dataclass, field

import pyarrow as pa

from indexledger.domain.facts.facts import SetAside, SourceFile, Statement
from indexledger.domain.facts.feeds import concat

from .shelf import Shelved


@dataclass(frozen=True)
class Layout:
    """How one table was understood. Of its `rows` of data, `blank` were passed over as having no value."""

    file: str
    kind: str
    format: str
    columns: dict[str, str]
    ignored: list[str]
    rows: int
    blank: int
    notes: list[str]


@dataclass
class Reading:
    """The facts of one call, one to a key.

    Facts point into `files`, which is sorted by name and hash. `coarse_files` are the workbooks among
    them, whose numbers hold 15 significant digits. Each feed comes as `runs` of tables that follow
    each other in order of key, with a blank time last. `sums` are those of the amounts that were added up,
    in order of bond and date.
    """

    files: list[SourceFile] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    runs: dict[str, list[Shelved]] = field(default_factory=dict)
    set_aside: list[SetAside] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    layouts: list[Layout] = field(default_factory=list)
    coarse_files: set[int] = field(default_factory=set)
    sums: list[Statement] = field(default_factory=list)

    @property
    def tables(self) -> dict[str, pa.Table]:
        """Each feed whole."""
        return {name: concat(run.fetch() for run in runs) for name, runs in self.runs.items()}
