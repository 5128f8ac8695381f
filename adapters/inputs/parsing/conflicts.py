"""Words the refusal of two values for one fact."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from indexledger.adapters.inputs.results import Reading
from indexledger.domain.errors import Problem
from indexledger.domain.facts.feeds import DEFAULT_SOURCE


class Place(NamedTuple):
    file: int
    row: int
    value: object
    column: str | None = None


@dataclass
class Conflicts:
    """`labels` holds each file's own names for the columns of each kind."""

    reading: Reading
    labels: dict[tuple[int, str], dict[str, str]] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)

    def is_coarse(self, *files: int) -> bool:
        return not self.reading.coarse_files.isdisjoint(files)

    def add(self, kind: str, key: Mapping[str, object], name: str, first: Place, second: Place) -> None:
        about = " ".join(str(part) for part in key.values() if part not in (None, DEFAULT_SOURCE))
        column = f", column {first.column}" if first.column else ""
        message = (
            f"{about} has {name} {_shown(second.value)} here, but {_shown(first.value)} in "
            f"{self.reading.files[first.file].name}, row {first.row}{column}; "
            "keep only one of them, or choose rows with --where"
        )
        self.refuse(kind, second.file, second.row, second.column or name, message)

    def refuse(self, kind: str, file: int, row: int, name: str, message: str) -> None:
        label = self.labels[file, kind].get(name, name)
        self.problems.append(Problem(self.reading.files[file].name, row, label, message))


def _shown(value: object) -> str:
    return ";".join(value) if isinstance(value, tuple) else str(value)
