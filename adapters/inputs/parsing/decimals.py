"""Reads one number exactly. A fault is a ValueError."""

import re
import unicodedata
from contextlib import suppress
from decimal import ROUND_HALF_UP, Context, Decimal

from indexledger.adapters.inputs.options import DecimalMark
from indexledger.adapters.inputs.words import DASHES
from indexledger.domain.facts.feeds import MOST_DIGITS, MOST_PLACES
from indexledger.domain.facts.schema import plain

MARKS: dict[DecimalMark, str] = {"point": ".", "comma": ","}
WORKBOOK_DIGITS = 15

_LONGEST = 100
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_EXACT = Context(prec=4 * _LONGEST, rounding=ROUND_HALF_UP)
_CURRENCY_SIGN = re.compile(r"^([+-]?)[£$€¥] ?| ?[£$€¥]$")
_FRACTION = re.compile(r"(?:([0-9]+) +)?([0-9]+)/(2|4|8|16|32|64|128|256)")
_THIRTY_SECONDS = re.compile(r"([0-9]{1,3})[-':]([0-2][0-9]|3[01])(?:([0-7+])| +([1-7])/([248]))?")


def _form(mark: str, separator: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?P<by>[{separator} '\u2019\u2009])(?:[0-9]{{3}}(?P=by))*[0-9]{{3}}"
    lakhs = r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}" if separator == "," else ""
    return re.compile(
        rf"(?=.?[0-9])(?P<whole>[0-9]*|{grouped}{lakhs})(?:[{mark}](?P<part>[0-9]*))?(?P<power>[eE][+-]?[0-9]{{1,3}})?"
    )


_FORMS = {"point": _form(".", ","), "comma": _form(",", ".")}


def read_number(text: str, mark: DecimalMark, *, percent: bool = False, thirty_seconds: bool = False) -> Decimal:
    """`percent` allows a % sign, for a column that is in percent or per 100 anyway."""
    if len(text) > _LONGEST:
        raise ValueError("is too long to be a number")
    text = _CURRENCY_SIGN.sub(r"\1", text.translate(DASHES).translate(_FULL_WIDTH))
    if text.endswith("%") and not percent:
        raise ValueError("is a percentage, but this column is not; write the plain number")
    text = text.removesuffix("%").strip()
    if negative := re.fullmatch(r"'?-(.+)|\((.+?)%?\)", text):
        return _EXACT.minus(_unsigned(negative[1] or negative[2], mark, thirty_seconds))
    return _unsigned(text.removeprefix("+"), mark, thirty_seconds)


def is_number(text: str) -> bool:
    for mark in MARKS:
        with suppress(ValueError):
            read_number(text, mark, percent=True, thirty_seconds=True)
            return True
    return False


def _unsigned(text: str, mark: DecimalMark, thirty_seconds: bool) -> Decimal:
    found = _FORMS[mark].fullmatch(text)
    if found and (found["whole"] or found["part"]):
        whole = re.sub(r"\D", "", found["whole"])
        return Decimal(f"0{whole}.{found['part'] or ''}{found['power'] or ''}")
    text = re.sub("[¼½¾⅛⅜⅝⅞]", lambda sign: " " + unicodedata.normalize("NFKD", sign[0]), text)
    text = text.replace("\u2044", "/").strip()
    number = _with_fraction(text)
    if number is None and thirty_seconds:
        number = _in_thirty_seconds(text)
    if number is not None:
        return number
    other = "comma" if mark == "point" else "point"
    found = _FORMS[other].fullmatch(text)
    if found and found["whole"]:
        raise ValueError(f"is not a number with a decimal {mark}; mend it, or give --decimal {other}")
    raise ValueError("is not a number")


def _with_fraction(text: str) -> Decimal | None:
    """Such as 4 1/8. Halves of halves are exact in floating point."""
    found = _FRACTION.fullmatch(text)
    if not found:
        return None
    whole, numerator, denominator = map(int, found.groups("0"))
    if numerator >= denominator:
        return None
    return _EXACT.add(Decimal(whole), Decimal(numerator / denominator))


def _in_thirty_seconds(text: str) -> Decimal | None:
    """Such as 99-16, with any part of a thirty-second as eighths (99-162), a plus for a half, or a fraction."""
    found = _THIRTY_SECONDS.fullmatch(text)
    if not found:
        return None
    whole, thirty_seconds, eighths, numerator, denominator = found.groups()
    if numerator:
        extra = int(numerator) / int(denominator)
    elif eighths == "+":
        extra = 0.5
    else:
        extra = int(eighths or 0) / 8
    if extra >= 1:
        return None
    return Decimal(int(whole) + (int(thirty_seconds) + extra) / 32)


def canonical(number: Decimal, factor: Decimal = Decimal(1), places: int | None = None) -> Decimal:
    """A number scaled and rounded as its column asks, in its one spelling, if it can be stored."""
    number = _EXACT.multiply(number, factor)
    if number and number.adjusted() >= MOST_DIGITS:
        raise ValueError(f"is too large; a number has at most {MOST_DIGITS} digits")
    if places is not None:
        number = number.quantize(Decimal(1).scaleb(-places), context=_EXACT)
    number = Decimal(plain(number))
    _, digits, exponent = number.as_tuple()
    if len(digits) > MOST_DIGITS or -int(exponent) > MOST_PLACES:
        raise ValueError(f"has more than {MOST_DIGITS} digits or {MOST_PLACES} decimal places; round it")
    return number


def same(first: object, second: object, *, coarse: bool) -> bool:
    """Whether two values agree, to a workbook's precision if either came from one."""
    if coarse and isinstance(first, Decimal) and isinstance(second, Decimal):
        return f"{float(first):.{WORKBOOK_DIGITS}g}" == f"{float(second):.{WORKBOOK_DIGITS}g}"
    return first == second
