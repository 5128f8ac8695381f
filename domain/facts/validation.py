"""The rules that a new fact must keep. A stored fact is never judged by them, so they can be tightened."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from . import vocabulary as words
from .facts import Action, Amount, Classification, Fact, Override, Rating, Terms
from .schema import LAST_DATE

F = TypeVar("F", bound=Fact)
_SHORTEST_COUPON_DAYS = 28
_LINKAGE = ("inflation_series", "inflation_base", "inflation_lag")
# A column, and what is wrong with it.
_Inconsistency = tuple[str, str]


class Fault(NamedTuple):
    """`needs_whole_row` marks a fault that a row which gives only some of a fact's cells does not answer for."""

    column: str
    message: str
    needs_whole_row: bool


class InvalidFact(Exception):
    def __init__(self, faults: list[Fault]) -> None:
        self.faults = faults


def validated(kind: type[F], cells: Mapping[str, Any]) -> F:
    """Refuses every cell that is wrong by itself, or else the first that does not fit with the others."""
    try:
        fact = kind.model_validate(cells)
    except ValidationError as error:
        raise InvalidFact(list(_faults_of_cells(error))) from None
    inconsistency = next(_inconsistencies(fact), None)
    if inconsistency:
        raise InvalidFact([Fault(*inconsistency, needs_whole_row=True)])
    return fact


def _faults_of_cells(error: ValidationError) -> Iterator[Fault]:
    for item in error.errors():
        column = str(item["loc"][0])
        if item["type"] == "missing":
            yield Fault(column, "is blank, but a value is needed", needs_whole_row=True)
        else:
            yield Fault(column, f"'{item['input']}' is not allowed. {item['msg']}", needs_whole_row=False)


def _inconsistencies(fact: Fact) -> Iterator[_Inconsistency]:
    match fact:
        case Amount():
            yield from _of_amount(fact)
        case Terms():
            yield from _of_coupon(fact)
            yield from _of_dates(fact)
            yield from _of_linkage(fact)
        case Action():
            yield from _of_action(fact)
        case Rating():
            yield from _of_rating(fact)
        case Classification():
            if mistake := words.unknown_attribute_value(fact.attribute, fact.value):
                yield "value", mistake
        case Override():
            yield from _of_override(fact)


def _of_coupon(terms: Terms) -> Iterator[_Inconsistency]:
    if terms.coupon is None and terms.coupon_type in (None, "fixed", "index-linked"):
        yield "coupon", "give the coupon, in percent a year"
    if terms.coupon and terms.coupon_type == "zero":
        yield "coupon", "a zero has a coupon of 0"
    if terms.coupon and terms.frequency == 0:
        yield "frequency", "a coupon needs a frequency of 1 or more"
    if terms.coupon_days and terms.coupon_days < _SHORTEST_COUPON_DAYS:
        yield "coupon_days", f"give the days from one coupon to the next, {_SHORTEST_COUPON_DAYS} or more"
    elif terms.coupon_days and terms.frequency and abs(terms.coupon_days * terms.frequency - 365) > 31:
        yield "coupon_days", f"does not make {terms.frequency} coupons a year; correct it, or the frequency"


def _of_dates(terms: Terms) -> Iterator[_Inconsistency]:
    if not terms.maturity and "perpetual" not in (terms.features or ()):
        yield "maturity", "give the maturity, or the feature 'perpetual'"
    start = terms.accrual_start or terms.issue_date
    end = terms.maturity or LAST_DATE
    if max(start, terms.issue_date) >= end:
        yield "maturity", "must come after the issue and accrual dates"
    first, last = terms.first_coupon, terms.last_coupon
    if first and not start < first <= end:
        yield "first_coupon", "must lie between accrual and maturity"
    if last and not (start < last < end and (first or last) <= last):
        yield "last_coupon", "must lie between the first coupon and maturity"
    if first and last and not _are_whole_periods_apart(first, last, terms):
        yield "last_coupon", "must be a whole number of periods after the first coupon"


def _are_whole_periods_apart(first: dt.date, last: dt.date, terms: Terms) -> bool:
    if terms.coupon_days:
        return (last - first).days % terms.coupon_days == 0
    frequency = terms.frequency
    months = 12 * (last.year - first.year) + last.month - first.month
    on_the_same_day = first.day == last.day or min(first.day, last.day) >= 28
    return on_the_same_day and (not frequency or months % (12 // frequency) == 0)


def _of_linkage(terms: Terms) -> Iterator[_Inconsistency]:
    given = (terms.inflation_series, terms.inflation_base, terms.inflation_lag)
    if any(given):
        for column, value in zip(_LINKAGE, given, strict=True):
            if not value:
                yield column, f"a linked bond needs all of {', '.join(_LINKAGE)}"


def _of_amount(amount: Amount) -> Iterator[_Inconsistency]:
    if amount.amount is None and amount.held is None:
        yield "amount", "give the amount outstanding"
    if amount.amount is not None and amount.held is not None and amount.held > amount.amount:
        yield "held", "cannot be more than the amount outstanding"


def _of_action(action: Action) -> Iterator[_Inconsistency]:
    if action.action == "principal" and not (action.value and action.value <= 100):
        yield "value", "give the part repaid, above 0 and up to 100"
    if action.action in words.JUDGEMENT_ACTIONS and not action.reason:
        yield "reason", f"{action.action} is a judgement, so it needs a reason"


def _of_rating(rating: Rating) -> Iterator[_Inconsistency]:
    if bool(rating.issuer) == bool(rating.id):
        yield "issuer", "give either an issuer or a bond's id"
    scale = [*words.NOTCHES[rating.agency], words.WITHDRAWN]
    if rating.rating not in scale:
        yield "rating", f"{rating.rating!r} is not one of {', '.join(scale)}"


def _of_override(override: Override) -> Iterator[_Inconsistency]:
    if bool(override.id) == bool(override.country):
        yield "id", "give either a bond's id or a country"
    if override.until and override.until < override.date:
        yield "until", "cannot come before the date"
