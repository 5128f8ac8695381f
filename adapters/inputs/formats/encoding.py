"""Brings text in any usual encoding to UTF-8 with one kind of line end."""

import codecs
import re

from indexledger.adapters.inputs.grid import Unreadable

# UTF-32's little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_SAMPLE_BYTES = 4096
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}|\xef\xbb\xbf")
_RUN_OF_ACCENTS = re.compile(rb"[\x80-\xff]{2}[\x40-\x7e]?[\x80-\xff]{2}")
NAME_THE_ENCODING = "name its encoding, as in --encoding shift_jis (or gb18030, cp949, big5, cp1251)"
_NOT_TEXT = "is not CSV, Excel, Parquet or JSON Lines; save it as one of those"


def to_utf8(data: bytes, given: str | None = None) -> tuple[bytes, str]:
    """The text, and the name of the encoding in which it came. A byte-order mark comes before what is `given`."""
    has_a_mark = data.startswith((codecs.BOM_UTF8, *_MARKS))
    encoding = given if given and not has_a_mark else _wide_encoding(data)
    try:
        if encoding:
            data = data.decode(encoding).encode()
        elif _is_binary(data[:_SAMPLE_BYTES]):
            raise Unreadable(_NOT_TEXT)
        elif _is_utf8(data):
            encoding = "UTF-8"
        else:
            encoding = "Windows-1252"
            data = data.decode(encoding).encode()
    except UnicodeError:
        raise Unreadable(f"is not valid {encoding} text; {NAME_THE_ENCODING}") from None
    if not data.isascii():
        # Files that were joined end to end keep a mark at each seam.
        data = data.replace(codecs.BOM_UTF8, b"")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.rstrip(b"\x1a\x00"), encoding


def may_be_misread(data: bytes, encoding: str) -> bool:
    """Almost any bytes pass for Windows-1252, but its languages have few accented letters in a row."""
    return encoding == "Windows-1252" and bool(_RUN_OF_ACCENTS.search(data))


def _is_binary(sample: bytes) -> bool:
    """A stray control character is left to be found in its cell."""
    return sample.startswith(b"%PDF") or len(_CONTROL.findall(sample)) > len(sample) // 50


def _wide_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:_SAMPLE_BYTES:2], data[1:_SAMPLE_BYTES:2]
    for zeros, letters, encoding in ((odd, even, "UTF-16LE"), (even, odd, "UTF-16BE")):
        # With no mark, UTF-16 shows as a zero in most of every other byte, and in few of the rest.
        half = len(zeros) / 2
        if zeros.count(0) > half and letters.count(0) * 4 < half:
            return encoding
    return ""


def _is_utf8(data: bytes) -> bool:
    try:
        if not data.isascii():
            data.decode()
    except UnicodeDecodeError as error:
        if _UTF8_LETTER.search(data):
            row = data.count(b"\n", 0, error.start) + 1
            raise Unreadable(
                f"mixes UTF-8 with another encoding; save all of it as UTF-8, or {NAME_THE_ENCODING}", row
            ) from None
        return False
    return True
