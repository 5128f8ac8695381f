"""`controls`: the controls in force, and how two versions differ."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import tomli_w

from indexledger.domain.controls.controls import Controls
from indexledger.domain.controls.documents import document_of
from indexledger.usecases.frames import TEXT, from_rows
from indexledger.usecases.view import LedgerView

_NONE_RECORDED = "No controls are recorded. These are the defaults, which `check` uses."


def controls_text(view: LedgerView) -> str:
    """TOML that can be edited and given back."""
    heading = "" if view.controls else f"# {_NONE_RECORDED}\n"
    return heading + tomli_w.dumps(document_of(view.controls or Controls()))


def controls_frame(view: LedgerView) -> pd.DataFrame:
    frame = from_rows(_settings(view.controls or Controls()).items(), {"setting": TEXT, "value": TEXT})
    frame.attrs["notes"] = [] if view.controls else [_NONE_RECORDED]
    return frame


def changed_controls(before: Controls | None, after: Controls) -> list[tuple[str, str, str]]:
    """Each setting that differs, with its old value and its new. The first controls list all of theirs."""
    old, new = _settings(before) if before else {}, _settings(after)
    return [(key, old.get(key, ""), new.get(key, "none")) for key in new | old if old.get(key) != new.get(key)]


def _settings(controls: Controls) -> dict[str, str]:
    return dict(_flattened(document_of(controls), ""))


def _flattened(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif isinstance(value, list):
            yield prefix + key, ", ".join(value) or "none"
        else:
            yield prefix + key, value if isinstance(value, str) else str(value).lower().removesuffix(".0")
