"""Reads text, and the usual spellings of the words that facts may use. A fault is a ValueError."""

import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar, get_args

from indexledger.domain.facts import vocabulary

Word = TypeVar("Word")

# "NA" and "None" can be an id or a country, so they are blank only where text cannot stand.
BLANK_TEXT = {"", "n/a", "#n/a", "#n/a n/a", "<na>", "null", "(null)", "\\n", "nan", "-", "--", "\u2013", "\u2014"}
BLANK = BLANK_TEXT | {"na", "n.a.", "n.a", "#na", "none", "nat", "."}

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\u00ad")) | {0xA0: " ", 0x202F: " "}
DASHES = str.maketrans("\u2212\u2010\u2011\u2013\u2014", "-----")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")
_PROTECTED = re.compile(r"'+[=+\-@]")
_MANGLED_ID = re.compile(r"\d([.,]\d+[Ee]|e)\+\d+")
_WATCH = r"rating|credit|watch|cw|rw[neup]|outlook|review|stable|sta|pos(itive)?|neg(ative)?|dev(eloping)?|sf|u|p"
_RATING = re.compile(
    rf"(?:\(P\) ?)?([a-d]{{1,3}}[123+-]?|[SR]D)(?:[\s/(),]|\*[+-]?|\b(?:{_WATCH})\b|creditwatch|u|sf)*+", re.IGNORECASE
)
# Data sets write Moody's in the others' letters, and it once had no notches. Fitch once had three grades of default.
_EQUIVALENT_RATINGS = {
    "moodys": dict(zip(vocabulary.LETTER_SCALE, vocabulary.NOTCHES["moodys"], strict=False))
    | {"BAA": "Baa2", "BA": "Ba2", "CAA": "Caa2"},
    "fitch": {"DDD": "D", "DD": "D"},
}


def clean(cell: str) -> str:
    """A cell without padding, invisible characters, or Excel's ="..." round text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.translate(_INVISIBLE))
    cell = cell.strip()
    return cell[2:-1].strip() if cell.startswith('="') and cell.endswith('"') else cell


@functools.lru_cache(maxsize=4096)
def squeeze(text: str) -> str:
    """Only the letters and digits, in lower case and without accents."""
    plain = unicodedata.normalize("NFKD", text.casefold().replace("&", "and"))
    return "".join(letter for letter in plain if letter.isalnum() or letter == "+")


def read_text(text: str) -> str:
    text = text.replace("\r\n", "\n")
    if _CONTROL.search(text):
        raise ValueError("holds a control character; remove it")
    return text[1:] if _PROTECTED.match(text) else text


def read_id(text: str) -> str:
    if "\n" in text or "\t" in text:
        raise ValueError("holds a line break or a tab; remove it")
    if _MANGLED_ID.fullmatch(text):
        raise ValueError("is an id that a spreadsheet has rounded; export the column as text")
    return read_text(text)


def unquoted(text: str) -> str:
    """Some publishers put an id between apostrophes, to keep spreadsheets from taking it for a number."""
    return text[1:-1].strip() if len(text) > 2 and text[0] == text[-1] == "'" else text


def one_of(words: Iterable[Word], spellings: Mapping[Word, str] | None = None) -> Callable[[str], Word]:
    """A reader of these words, their plurals, and the other spellings given for each."""
    allowed = list(words)
    singulars: dict[str, Word] = {}
    for word in allowed:
        others = (spellings or {}).get(word, "").split(",")
        singulars |= {squeeze(spelling): word for spelling in (str(word), *others) if spelling}
    plurals = {spelling + "s": word for spelling, word in singulars.items()}
    known = plurals | singulars

    def read(text: str) -> Word:
        # A whole number may have been through floating point; any other number must not be squeezed.
        number = re.fullmatch(r"(-?[\d.,]+?)(?:[.,]0{1,2})?", text)
        key = number[1] if number else squeeze(text)
        if key not in known:
            raise ValueError(f"is not one of {', '.join(map(str, allowed))}")
        return known[key]

    return read


def _words(literal: object, **spellings: str) -> Callable[[str], str]:
    return one_of(get_args(literal), {word.replace("_", "-"): others for word, others in spellings.items()})


_yes_or_no = one_of(vocabulary.YES_NO, {"yes": "y, true, t, 1", "no": "n, false, f, 0"})
_feature = _words(
    vocabulary.Feature,
    callable="call", puttable="put, putable", extendible="extendable", strip="stripped", savings="saving",
    sinking_fund="sinkable, sinker, sinking", partly_paid="part paid, partially paid",
    perpetual="perp, undated", private_placement="privately placed",
)  # fmt: skip
_green = _words(
    vocabulary.GreenLabel,
    cbi_aligned="aligned, climate bonds aligned", cbi_certified="certified, climate bonds certified",
    self_labelled="self labeled", no="n, false, 0, not green, non green",
)  # fmt: skip
_day_count = one_of(
    get_args(vocabulary.DayCount),
    {
        "ACT/ACT": "act/act icma, act/act isma, act/act bond, icma act/act, isma act/act, a/a",
        "ACT/365": "act/365f, act/365 fixed, a/365, a/365f",
        "ACT/365-CA": "act/365 canada, act/365 canadian",
        "ACT/365-JP": "act/365 japan, act/365 japanese, act/365 jgb",
        "ACT/360": "a/360",
        "30/360": "30/360 bond basis, bond basis, 30/360 isda",
        "30E/360": "30/360 icma, 30/360 isma, 30/360 european, 30e/360 icma, isma 30/360, eurobond basis",
        "30/360-US": "30u/360",
    },
)
_ATTRIBUTE_VALUES = {
    "freedom": one_of(
        vocabulary.ATTRIBUTE_VALUES["freedom"], {"free": "f", "partly-free": "pf, partially free", "not-free": "nf"}
    ),
    "accessibility": one_of(vocabulary.ATTRIBUTE_VALUES["accessibility"], {n: f"level {n}" for n in "012"}),
}


class LooseUsDayCount(str):
    """`30/360-US`, in one of the spellings that release 1 read as `30/360`."""

    __slots__ = ()


class EquivalentRating(str):
    """One that was not written on its agency's present scale."""

    __slots__ = ()


def _read_day_count(text: str) -> str:
    word = _day_count(text.lower().replace("actual", "act"))
    return LooseUsDayCount(word) if word == "30/360-US" and text.upper() != word else word


def _read_settlement_days(text: str) -> int:
    return _read_count(re.sub(r"(?i)^T ?\+ ?", "", text))


def _read_flag(text: str) -> bool:
    return _yes_or_no(text) == "yes"


def _read_features(text: str) -> tuple[str, ...]:
    parts = [part.strip() for part in re.split(r"[;,|/+]", text)]
    return tuple(sorted({_feature(part) for part in parts if part}))


def _read_green(text: str) -> str:
    if squeeze(text) in ("yes", "y", "true", "1", "green"):
        raise ValueError("does not say which label; write cbi-aligned, cbi-certified or self-labelled")
    return _green(text)


def _read_currency(text: str) -> str:
    code = {"£": "GBP", "€": "EUR", "euro": "EUR", "sterling": "GBP"}.get(text.lower(), text.upper())
    if not re.fullmatch(r"[A-Z]{3}", code):
        raise ValueError("is not a currency; write its three-letter code, such as EUR")
    return code


def _read_count(text: str) -> int:
    found = re.fullmatch(r"([0-9]{1,9})([.,]0{1,2})?", text)
    if not found:
        raise ValueError("is not a count; write a whole number, 0 or more")
    return int(found[1])


def _read_rounding(text: str) -> str:
    found = re.fullmatch(r"(nearest|down)[\s_-]*([0-9])", text.lower())
    if not found:
        raise ValueError("is not a rounding; write nearest or down and the places, such as down-4")
    return f"{found[1]}-{found[2]}"


def _read_calendar(text: str) -> str:
    return "GB" if text.upper() == "UK" else text.upper()


def read_rating(text: str, agency: str) -> str:
    """A rating in its agency's own spelling, without watch marks and outlooks."""
    if squeeze(text) in ("nr", "wr", "wd", "withdrawn", "notrated", "unrated"):
        return vocabulary.WITHDRAWN
    scale = vocabulary.NOTCHES[agency]
    if found := _RATING.fullmatch(text.translate(DASHES)):
        written = found[1]
        if written in scale:
            return written
        equivalent = _EQUIVALENT_RATINGS.get(agency, {}).get(written.upper())
        # Another agency's spelling suggests that the row names the wrong agency.
        if not any(written in other for other in vocabulary.NOTCHES.values()):
            for rating in scale:
                if rating.lower() == written.lower():
                    return rating
        if equivalent:
            return EquivalentRating(equivalent)
    raise ValueError(f"is not on the scale of {agency}: {', '.join(scale)}, {vocabulary.WITHDRAWN}")


def read_attribute_value(text: str, attribute: str) -> str:
    return _ATTRIBUTE_VALUES.get(attribute, _yes_or_no)(text)


TEXT_READERS: dict[str, Callable[[str], object]] = {
    "id": read_id,
    **dict.fromkeys(("rulebook", "index"), lambda text: read_text(text).lower()),
    "calendar": _read_calendar,
    **dict.fromkeys(("name", "issuer", "reason", "source", "series", "inflation_series"), read_text),
    # These are read once the row's agency or attribute is known.
    **dict.fromkeys(("rating", "value"), read_text),
}

WORD_READERS: dict[str, Callable[[str], object]] = {
    **dict.fromkeys(("currency", "base", "quote"), _read_currency),
    **dict.fromkeys(("open", "month_end", "deflation_floor"), _read_flag),
    "features": _read_features,
    "green": _read_green,
    **dict.fromkeys(("quotes", "coupon_days", "ex_dividend_days"), _read_count),
    "settlement_days": _read_settlement_days,
    "coupon_rounding": _read_rounding,
    "day_count": _read_day_count,
    "frequency": one_of(
        (0, 1, 2, 3, 4, 6, 12),
        {
            0: "zero, zero coupon, at maturity",
            1: "annual, annually, yearly, a, 12m, 1y",
            2: "semi-annual, semi-annually, semi, half-yearly, twice a year, s/a, s, 6m",
            4: "quarterly, q, 3m",
            12: "monthly, m, 1m",
        },
    ),
    "inflation_lag": one_of((3, 8), {3: "3m, 3 month, three month", 8: "8m, 8 month, eight month"}),
    "decision": one_of(("include", "exclude"), {"include": "included", "exclude": "excluded"}),
    "agency": _words(
        vocabulary.Agency,
        sp="s&p, standard & poor's, s&p global, s&p global ratings, snp, standard poors, "
        "standard & poor's ratings services",
        moodys="moody, moody's investors service, moody's ratings",
        fitch="fitch ratings",
    ),
    "sector": _words(
        vocabulary.Sector,
        government="govt, gov, sovereign, treasury, treasuries, central government",
        sub_sovereign="regional government, local government, local authority, municipal, provincial",
        agency="agencies, government agency", supranational="supra", covered="covered bond",
        corporate="corp, corporate bond",
    ),
    "coupon_type": _words(
        vocabulary.CouponType,
        fixed="fixed rate, fixed coupon, fix", zero="zero coupon, zc",
        floating="floating rate, float, floater, frn, floating rate note", variable="variable rate",
        fixed_to_floating="fixed to float, fix to float, fixed/floating",
        index_linked="inflation-linked, inflation-indexed, linker",
    ),
    "security_type": _words(
        vocabulary.SecurityType,
        bond="treasury bond, t-bond", note="treasury note, t-note", bill="treasury bill, t-bill",
        discount="discount note, discount bond", gilt="treasury gilt",
        jgb_individual="jgb for individuals, jgbs for individuals", housing_fund="housing fund bond",
        bundesanleihe="bundesanleihen, bund", bundesobligation="bundesobligationen, bobl",
        schatzanweisung="schatzanweisungen, bundesschatzanweisung, bundesschatzanweisungen, schatz",
        unity="unity bond, unity fund, german unity fund", treuhand="treuhandanstalt, treuhandanleihe",
        schuldschein="schuldscheine, schuldscheindarlehen",
        unverzinsliche="unverzinsliche schatzanweisung, unverzinsliche schatzanweisungen, bubill",
        obligacion="obligaciones, obligaciones del estado", bono="bonos del estado",
        letra="letras del tesoro",
        pfandbrief="pfandbriefe, jumbo pfandbrief", cedula="cedulas hipotecarias",
        obligation_fonciere="obligations foncieres", lettre_de_gage="lettres de gage",
    ),
    "industry": _words(
        vocabulary.Industry,
        oil_gas="oil & gas", basic_materials="basic material, materials", industrials="industrial",
        telecommunications="telecommunication, telecom", utilities="utility", technology="tech",
        financials="financial, finance", banks="bank, banking", insurance="insurer",
    ),
    "convention": _words(
        vocabulary.ConventionName,
        icma="isma", euro="eurozone, euro area", italy="italian, btp", gilt="uk gilt",
        us_treasury="ust, us treasuries", canada="canadian", japan="japanese, jgb", australia="australian",
        switzerland="swiss", turkey="turkiye", korea="korean, south korea",
    ),
    "action": _words(
        vocabulary.ActionName,
        coupon="coupon payment", principal="principal payment, principal repayment", call="called",
        default="defaulted",
    ),
    "attribute": _words(
        vocabulary.Attribute,
        freedom="freedom status, freedom house", accessibility="market accessibility",
        emerging="emerging market", euro="eurozone, euro area", social_violations="social violation",
    ),
}  # fmt: skip
