"""Looks through an xlsx file before it is loaded, for what the loader does not tell.

That is whether a sheet would fill the memory, which cells are shown as percentages (Excel keeps 4.25% as
0.0425), and which hold errors or uncalculated formulas (the loader gives both as blanks).
"""

import posixpath
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from indexledger.adapters.inputs import limits
from indexledger.adapters.inputs.grid import Unreadable

PERCENT = "%"
Marks = dict[int, dict[int, str]]  # By column and row, both from 0: PERCENT, or the text of a failed cell.

_FILLED_CELL = re.compile(rb"""r=["']([A-Za-z]+)(\d+)["'][^>/]*>""")
_CELL_TAG = re.compile(rb"<(?:\w+:)?c\s[^>]*>")
_VALUE = re.compile(rb"<v>([^<]+)")
_STYLE = re.compile(rb"""\ss=["'](\d+)""")
_SHARED_TEXT = re.compile(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>(\d+)""")
_SHARED_TEXT_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si\s*/>")
_LITERALS = re.compile(r'"[^"]*"|[\\_*].')
_BUILT_IN_PERCENTAGES = {"9", "10"}
_SHORT_TEXT_BYTES = 256


def survey(archive: zipfile.ZipFile) -> dict[str, Marks]:
    """Refuse a workbook that is past the limits, or return each sheet's marked cells."""
    if "xl/workbook.xml" not in archive.namelist():
        raise Unreadable("is a kind of workbook that is not read; save it as .xlsx or CSV")
    styles = _percentage_styles(archive)
    long_texts = _long_texts(archive)
    targets = {link.get("Id"): link.get("Target") for link in _elements(archive, "xl/_rels/workbook.xml.rels", "*")}
    found = {}
    for sheet in _elements(archive, "xl/workbook.xml", "{*}sheets/*"):
        target = next(targets[value] for name, value in sheet.items() if name.endswith("}id"))
        member = posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
        found[sheet.get("name")] = _survey_sheet(_pieces(archive, member), sheet.get("name"), styles, long_texts)
    return found


def _survey_sheet(pieces: Iterator[bytes], name: str, styles: set[int], long_texts: dict[int, int]) -> Marks:
    marks: Marks = defaultdict(dict)
    filled = 0
    height = width = 0
    text_bytes = 0
    for piece in pieces:
        if cells := _FILLED_CELL.findall(piece):
            filled += len(cells)
            width = max(width, *map(_column_number, {letters for letters, _ in cells}))
            height = max(height, *map(int, {digits for _, digits in cells}))
        if long_texts:
            text_bytes += sum(long_texts.get(int(index), 0) for index in _SHARED_TEXT.findall(piece))
        if styles:
            for cell in _cells_in_styles(piece, styles):
                _mark(marks, cell, PERCENT)
        for cell, text in _failed_cells(piece):
            _mark(marks, cell, text)
        if text_bytes > limits.SHEET_TEXT_BYTES:
            limit = f"{limits.SHEET_TEXT_BYTES // limits.MIB} MiB"
            raise Unreadable(f"sheet {name!r} has more than the limit of {limit} of long text; delete that column")
    allowed = min(limits.SHEET_CELLS, max(limits.SPARSE_SHEET_CELLS, limits.SPARSENESS * filled))
    if width > limits.COLUMNS or width * height > allowed:
        raise Unreadable(
            f"sheet {name!r} reaches row {height:,} and column {width:,} with {filled:,} cells filled, which "
            "is past the limit; delete any stray cell far from the table, or save it as CSV"
        )
    return marks


def _mark(marks: Marks, cell: re.Match[bytes], text: str) -> None:
    letters, digits = cell.groups()
    marks[_column_number(letters) - 1][int(digits) - 1] = text


def _cells_in_styles(piece: bytes, styles: set[int]) -> Iterator[re.Match[bytes]]:
    for tag in _CELL_TAG.findall(piece):
        cell = _FILLED_CELL.search(tag)
        style = _STYLE.search(tag)
        if cell and int(style[1] if style else 0) in styles:
            yield cell


def _failed_cells(piece: bytes) -> Iterator[tuple[re.Match[bytes], str]]:
    if b't="e"' not in piece and b"</f>" not in piece:
        return
    for whole in piece.split(b"</c>"):
        tag, _, content = whole[whole.rfind(b"<c ") :].partition(b">")
        value = _VALUE.search(content)
        if cell := _FILLED_CELL.search(tag + b">"):
            if b't="e"' in tag and value:
                yield cell, value[1].decode()
            elif b"</f>" in content and not value and b't="str"' not in tag:
                yield cell, "(a formula that was never calculated)"


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper()[:8]:
        number = number * 26 + letter - ord("A") + 1
    return number


def _pieces(archive: zipfile.ZipFile, member: str) -> Iterator[bytes]:
    """A member's XML a little at a time, cut between cells or tags. Nothing, if there is no such member."""
    for name in archive.namelist():
        if name.lower() == member.lower():
            with archive.open(name) as stream:
                rest = b""
                while piece := stream.read(limits.MIB):
                    boundary = b"</c>" if b"</c>" in piece else b">"
                    whole, end, rest = (rest + piece).rpartition(boundary)
                    if len(rest) > limits.LINE_BYTES:
                        raise Unreadable(limits.FIELD_TOO_LONG)
                    yield whole + end
                yield rest


def _elements(archive: zipfile.ZipFile, member: str, path: str) -> list[Any]:
    from defusedxml import ElementTree

    text = b"".join(_pieces(archive, member))
    return list(ElementTree.fromstring(text, forbid_dtd=True).findall(path)) if text else []


def _percentage_styles(archive: zipfile.ZipFile) -> set[int]:
    formats = _BUILT_IN_PERCENTAGES | {
        form.get("numFmtId")
        for form in _elements(archive, "xl/styles.xml", "{*}numFmts/*")
        if "%" in _LITERALS.sub("", form.get("formatCode", ""))
    }
    styles = _elements(archive, "xl/styles.xml", "{*}cellXfs/*")
    return {index for index, style in enumerate(styles) if style.get("numFmtId") in formats}


def _long_texts(archive: zipfile.ZipFile) -> dict[int, int]:
    """The sizes of the long shared strings, which the loader copies into each cell that uses one."""
    sizes = {}
    index = 0
    size = 0
    for piece in _pieces(archive, "xl/sharedStrings.xml"):
        *ended, unfinished = _SHARED_TEXT_END.split(piece)
        for text in ended:
            if size + len(text) > _SHORT_TEXT_BYTES:
                sizes[index] = size + len(text)
            index += 1
            size = 0
        size += len(unfinished)
    return sizes
