"""Finds the table in XML: its most numerous elements, each with what it and those around it say."""

from collections import Counter
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element

from indexledger.adapters.inputs.grid import Grid, Unreadable

from .records import from_records

_DEEPEST = 8


def read_xml(text: bytes) -> Grid:
    """Records are numbered from 1."""
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root = ElementTree.fromstring(text.decode().lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise Unreadable("is a web page, or XML with a DOCTYPE, which is never read; save it as CSV") from None
    except ElementTree.ParseError as error:
        raise Unreadable(f"is not well-formed XML ({error}); fetch it again, or save it as CSV") from None
    if all(element.attrib and not len(element) for element in root):
        return from_records("XML", enumerate((element.attrib for element in root), 1))
    by_path: dict[str, list[Mapping[str, str]]] = {}
    for path, record in _records(root, "", {}):
        by_path.setdefault(path, []).append(record)
    path = max(by_path, key=lambda path: (len(by_path[path]), len(by_path[path][0])), default="")
    grid = from_records("XML", enumerate(by_path.get(path, ()), 1))
    grid.notes.append(f"under {path}")
    return grid


def _records(parent: Element, path: str, inherited: Mapping[str, str]) -> Iterator[tuple[str, Mapping[str, str]]]:
    """An element's cells are its attributes, and those of its children that hold only text."""
    for element in parent if path.count("/") < _DEEPEST else ():
        uses = Counter(each.tag for each in element)
        texts = {_name(each.tag): each.text or "" for each in element if _is_a_cell(each) and uses[each.tag] == 1}
        own = {_name(name): value for name, value in element.attrib.items()} | texts
        record = {**inherited, **own}
        its_path = f"{path}/{_name(element.tag)}"
        if own and not _is_a_cell(element):
            yield its_path, record
        yield from _records(element, its_path, record)


def _is_a_cell(element: Element) -> bool:
    return not len(element) and bool((element.text or "").strip())


def _name(tag: str) -> str:
    """Without its namespace."""
    return tag.rpartition("}")[2]
