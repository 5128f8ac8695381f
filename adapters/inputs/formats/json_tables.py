"""Finds the table in JSON: an object to a line, an array of objects, or such an array inside others."""

import io
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from indexledger.adapters.inputs.grid import Grid, Unreadable
from indexledger.adapters.inputs.options import ReadOptions
from indexledger.adapters.inputs.parsing.headings import count_headings, listed
from indexledger.adapters.inputs.parsing.kind_choice import fits_a_kind
from indexledger.adapters.outputs.command_lines import command_line

from .records import Inheritance, from_records

Record = Mapping[str, Any]

_DEEPEST = 8
_NAMES_OF_COLUMNS = ("columns", "column_names", "fields")
_SAMPLE_RECORDS = 20


def read_json(text: bytes, options: ReadOptions) -> list[Grid]:
    """The records of an array are numbered from 1."""
    lines = (line for line in io.BytesIO(text) if line.strip())
    first, second = next(lines), next(lines, None)
    is_one_to_a_line = first.strip().endswith(b"}") and not first.lstrip().startswith(b"[")
    if second and is_one_to_a_line:
        decoded = ((row, _decoded(line, row)) for row, line in enumerate(io.BytesIO(text), 1) if line.strip())
        return [from_records("JSON Lines", _objects(decoded))]
    document = _decoded(text, 1)
    outermost = document if isinstance(document, list) else [document]
    is_the_table = not options.sheets and fits_a_kind(_names(outermost), options)
    inner = {} if is_the_table else _inner_lists(document, Inheritance(len(text)))
    if inner:
        return [replace(grid, about=_plain_values(document)) for grid in _chosen(inner, options)]
    if isinstance(document, list):
        return [from_records("JSON", _objects(enumerate(document, 1)))]
    if not is_the_table and (nested := [name for name, value in document.items() if isinstance(value, dict | list)]):
        raise Unreadable(
            f"is JSON with no list of records in it, only other values nested under {listed(nested)}; "
            "give an object for each row, or save it as CSV"
        )
    row = text[: text.index(b"{")].count(b"\n") + 1
    return [from_records("JSON Lines", _objects([(row, document)]))]


def _decoded(piece: bytes, row: int) -> Any:
    try:
        return _DECODER.decode(piece.decode())
    except json.JSONDecodeError as error:
        line = row + piece.rstrip().decode().count("\n", 0, error.pos)
        raise Unreadable(f"is not valid JSON ({error.msg}); mend it, or fetch it again", line) from None
    except (ValueError, RecursionError) as error:
        raise Unreadable(f"cannot be read as JSON: {error}", row) from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError("an object gives one name twice")
    return record


_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats)


def _objects(items: Iterable[tuple[int, Any]]) -> Iterator[tuple[int, Record]]:
    for row, item in items:
        if not isinstance(item, dict):
            raise Unreadable("is not a JSON object; write one object for each row", row)
        yield row, dict(_flattened(item)) if dict in map(type, item.values()) else item


def _flattened(record: Record, prefix: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """An object in a record gives columns such as `price.bid`."""
    for name, value in record.items():
        if isinstance(value, dict) and depth < _DEEPEST:
            yield from _flattened(value, f"{prefix}{name}.", depth + 1)
        else:
            yield prefix + name, value


def _plain_values(document: Any) -> list[tuple[str, ...]]:
    named = _flattened(document) if isinstance(document, dict) else ()
    return [(name, value) for name, value in named if isinstance(value, str)]


def _names(records: list[Any]) -> list[str]:
    sample = (record for record in records[:_SAMPLE_RECORDS] if isinstance(record, dict))
    return list(dict.fromkeys(name for record in sample for name, _ in _flattened(record)))


def _inner_lists(document: Any, inherit: Inheritance) -> dict[str, list[Record]]:
    """Each list of records below the top, by its path. A record takes the plain values of any that it lies in."""
    found: dict[str, list[Record]] = {}

    def search(value: Any, path: tuple[str, ...], inherited: Record, depth: int) -> None:
        if isinstance(value, dict) and depth < _DEEPEST:
            for name, inner in value.items():
                search(_with_column_names(inner, value), (*path, name), inherited, depth + 1)
        elif isinstance(value, list) and depth < _DEEPEST:
            for item in value:
                outer = inherited
                if isinstance(item, dict) and item:
                    outer = inherit(inherited, {name: cell for name, cell in item.items() if not _has_records(cell)})
                    if depth:
                        found.setdefault(".".join(path) or "[]", []).append(outer)
                search(item, path, outer, depth + 1)

    search(document, (), {}, 0)
    return found


def _has_records(value: Any) -> bool:
    return isinstance(value, list) and dict in map(type, value)


def _with_column_names(rows: Any, parent: Record) -> Any:
    """Rows may be bare lists, with the names of their columns beside them."""
    names = next((parent[key] for key in _NAMES_OF_COLUMNS if isinstance(parent.get(key), list)), None)
    if names and isinstance(rows, list) and all(isinstance(row, list) and len(row) == len(names) for row in rows):
        return [dict(zip(map(str, names), row, strict=True)) for row in rows]
    return rows


def _chosen(lists: Mapping[str, list[Record]], options: ReadOptions) -> list[Grid]:
    """Those that `--sheet` names, or else the one with the most headings."""
    paths = list(options.sheets)
    if not paths:
        counts = {path: count_headings(_names(records), options) for path, records in lists.items()}
        best = [path for path in lists if counts[path] == max(counts.values())]
        paths = [path for path in best if not any(path.startswith(f"{outer}.") for outer in best)]
    if not lists.keys() >= set(paths) or (len(paths) > 1 and not options.sheets):
        choices = " or ".join(command_line(["--sheet", path]) for path in list(lists)[:10])
        raise Unreadable(f"is JSON with lists of records under these names; choose with {choices}")
    grids = []
    for path in paths:
        grid = from_records("JSON", _objects(enumerate(lists[path], 1)))
        apart = [
            other for other in lists if not f"{path}.".startswith(f"{other}.") and not other.startswith(f"{path}.")
        ]
        if apart and not options.sheets:
            grid.warnings.append(f"only the list {path!r} is read, and not {listed(apart)}; --sheet chooses")
        grids.append(replace(grid, part=path if len(lists) > 1 else "", name=path, notes=[f"under {path}"]))
    return grids
