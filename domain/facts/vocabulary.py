"""The words that facts and rulebooks may use. Stored events hold them, so words are only ever added."""

from typing import Literal

Sector = Literal["government", "central-bank", "sub-sovereign", "agency", "supranational", "covered", "corporate"]
CouponType = Literal["fixed", "zero", "floating", "variable", "fixed-to-floating", "index-linked"]
Feature = Literal[
    "callable", "puttable", "extendible", "convertible", "sinking-fund", "partly-paid", "perpetual",
    "strip", "strippable", "retail", "savings", "private-placement",
]  # fmt: skip
SecurityType = Literal[
    "bond", "note", "bill", "discount", "gilt", "jgb", "jgb-individual", "housing-fund", "yield-bond",
    "bundesanleihe", "bundesobligation", "schatzanweisung", "unity", "treuhand", "schuldschein",
    "unverzinsliche", "bundespost", "bundesbahn", "erp", "oat", "btan", "btf", "btp", "cct", "ctz", "bot",
    "bono", "obligacion", "letra", "pagare", "pfandbrief", "cedula", "obligation-fonciere", "lettre-de-gage",
]  # fmt: skip
Industry = Literal[
    "oil-gas", "basic-materials", "industrials", "consumer-goods", "health-care", "consumer-services",
    "telecommunications", "utilities", "technology", "financials", "banks", "insurance",
]  # fmt: skip
GreenLabel = Literal["cbi-aligned", "cbi-certified", "self-labelled", "no"]
DayCount = Literal["ACT/ACT", "ACT/365", "ACT/365-CA", "ACT/365-JP", "ACT/360", "30/360", "30E/360", "30/360-US"]
ConventionName = Literal[
    "icma", "euro", "italy", "gilt", "us-treasury", "canada", "japan", "australia", "china", "denmark",
    "israel", "malaysia", "mexico", "new-zealand", "norway", "poland", "singapore", "south-africa",
    "sweden", "switzerland", "turkey", "sterling-corporate", "us-corporate", "korea",
]  # fmt: skip
ActionName = Literal["coupon", "principal", "call", "default", "rump", "green", "accept-price", "reject-price"]
Agency = Literal["sp", "moodys", "fitch"]
Attribute = Literal["freedom", "accessibility", "emerging", "ftse-emerging", "euro", "tax-listed", "social-violations"]

AGENCIES = {"sp": "S&P", "moodys": "Moody's", "fitch": "Fitch"}
BILLS = ("bill", "btf", "bot", "letra", "pagare", "unverzinsliche")
JUDGEMENT_ACTIONS = ("accept-price", "reject-price")
YES_NO = ("yes", "no")
ATTRIBUTE_VALUES = {"freedom": ("free", "partly-free", "not-free"), "accessibility": ("0", "1", "2")}

WITHDRAWN = "NR"
LETTER_SCALE = (
    "AAA", "AA+", "AA", "AA-", "A+", "A", "A-", "BBB+", "BBB", "BBB-", "BB+", "BB", "BB-",
    "B+", "B", "B-", "CCC+", "CCC", "CCC-", "CC", "C", "D",
)  # fmt: skip
_MOODYS_SCALE = (
    "Aaa", "Aa1", "Aa2", "Aa3", "A1", "A2", "A3", "Baa1", "Baa2", "Baa3", "Ba1", "Ba2", "Ba3",
    "B1", "B2", "B3", "Caa1", "Caa2", "Caa3", "Ca", "C",
)  # fmt: skip
LETTER_NOTCHES = {rating: notch for notch, rating in enumerate(LETTER_SCALE)}

# Notch 0 is the best. Equal notches are equivalent across agencies.
NOTCHES: dict[str, dict[str, int]] = {
    "sp": LETTER_NOTCHES | {"SD": LETTER_NOTCHES["D"]},
    "moodys": {rating: notch for notch, rating in enumerate(_MOODYS_SCALE)},
    "fitch": LETTER_NOTCHES | {"RD": LETTER_NOTCHES["D"]},
}
LOWEST_INVESTMENT_GRADE = LETTER_NOTCHES["BBB-"]


def unknown_attribute_value(attribute: str, value: str) -> str | None:
    """What is wrong with a country's value for an attribute, if anything."""
    allowed = ATTRIBUTE_VALUES.get(attribute, YES_NO)
    return None if value in allowed else f"{value!r} is not one of {', '.join(allowed)}"
