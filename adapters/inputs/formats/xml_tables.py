"""Finds the table in XML: its most numerous elements, each with what it and those around it say."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple
from xml.etree.ElementTree import Element

from indexledger.adapters.inputs.grid import Grid, Unreadable

from .records import Inheritance, from_records

_DEEPEST = 8
_MOST_BESIDE = 5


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
        grid = from_records("XML", enumerate((element.attrib for element in root), 1))
    else:
        grid = _of_nested(list(_records(root, 1, {}, Inheritance(len(text)))))
    beside = (each for element in islice(root, _MOST_BESIDE) for each in (element, *islice(element, _MOST_BESIDE)))
    grid.about = [*root.attrib.items(), *((_name(each.tag), each.text or "") for each in beside if _is_a_cell(each))]
    return grid


class _Record(NamedTuple):
    depth: int
    tag: str
    own_names: frozenset[str]
    cells: Mapping[str, str]


def _of_nested(records: Sequence[_Record]) -> Grid:
    """The commonest elements, and any others at their depth that have most of the same cells."""
    uses = Counter((each.depth, each.tag) for each in records)
    usual = max(records, key=lambda each: (uses[each.depth, each.tag], len(each.cells)), default=None)
    rows = [
        each.cells
        for each in records
        if usual and each.depth == usual.depth
        if each.tag == usual.tag or len(each.own_names & usual.own_names) > len(usual.own_names) / 2
    ]
    return from_records("XML", enumerate(rows, 1))


def _records(parent: Element, depth: int, inherited: Mapping[str, str], inherit: Inheritance) -> Iterator[_Record]:
    """An element's cells are its attributes, and those of its children that hold only text."""
    for element in parent if depth <= _DEEPEST else ():
        uses = Counter(each.tag for each in element)
        texts = {_name(each.tag): each.text or "" for each in element if _is_a_cell(each) and uses[each.tag] == 1}
        own = {_name(name): value for name, value in element.attrib.items()} | texts
        if _is_a_cell(element):
            continue
        cells = inherit(inherited, own)
        if own:
            yield _Record(depth, element.tag, frozenset(own), cells)
        yield from _records(element, depth + 1, cells, inherit)


def _is_a_cell(element: Element) -> bool:
    return not len(element) and bool((element.text or "").strip())


def _name(tag: str) -> str:
    """Without its namespace."""
    return tag.rpartition("}")[2]
