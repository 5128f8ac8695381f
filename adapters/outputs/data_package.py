"""The descriptor of a Frictionless Data Package of CSV files."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

DESCRIPTOR = "datapackage.json"
_GENERATOR = "indexledger"
_LARGEST_DESCRIPTOR = 10_000_000
_TYPES_BY_KIND = {"f": "number", "i": "integer", "b": "boolean", "M": "date"}


def descriptor(about: Mapping[str, Any], tables: Mapping[str, pd.DataFrame], files: Mapping[str, bytes]) -> bytes:
    """`files` are the `tables` as written, under the same names."""
    resources = [_resource(name, frame, files[name]) for name, frame in tables.items()]
    package = {"profile": "tabular-data-package", **about, "generator": _GENERATOR, "resources": resources}
    return f"{json.dumps(package, indent=2, ensure_ascii=False)}\n".encode()


def _resource(name: str, frame: pd.DataFrame, data: bytes) -> dict[str, Any]:
    fields = [{"name": label, "type": _TYPES_BY_KIND.get(each.dtype.kind, "string")} for label, each in frame.items()]
    return {
        "name": name.removesuffix(".csv"),
        "path": name,
        "profile": "tabular-data-resource",
        "format": "csv",
        "mediatype": "text/csv",
        "encoding": "utf-8",
        "hash": f"sha256:{hashlib.sha256(data).hexdigest()}",
        "bytes": len(data),
        # In full, or a reader would guess it from the text.
        "dialect": {"csv": {"delimiter": ",", "quoteChar": '"', "doubleQuote": True, "skipInitialSpace": False}},
        "schema": {"fields": fields},
    }


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hashes_vouched_for(folder: Path) -> set[str]:
    """Those of a descriptor that this program wrote there, and of its files. None if it has any other."""
    path = folder / DESCRIPTOR
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST_DESCRIPTOR:
            return set()
        package = json.loads(path.read_bytes())
        if package["generator"] != _GENERATOR:
            return set()
        return {sha256_of(path), *(each["hash"].removeprefix("sha256:") for each in package["resources"])}
    except (OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return set()
