"""Reads a country's name or code as its ISO 3166 alpha-2 code."""

import functools
import importlib.resources
import re
from collections.abc import Mapping

from indexledger.adapters.inputs.words import squeeze

_OTHER_NAMES = {
    "GB": "UK, Great Britain, Britain, United Kingdom of Great Britain and Northern Ireland",
    "US": "United States of America",
    "GR": "EL, Hellenic Republic",
    "DE": "Deutschland, Federal Republic of Germany",
    "NL": "Holland",
    "CZ": "Czech Republic",
    "SK": "Slovak Republic",
    "TR": "Türkiye",
    "KR": "Republic of Korea, Korea Republic of, Korea Rep., Korea South",
    "CN": "People's Republic of China, Mainland China",
    "HK": "Hong Kong SAR",
    "RU": "Russian Federation",
    "CI": "Côte d'Ivoire",
    "MK": "Macedonia",
    "SZ": "SWZ",
    "EU": "European Union",
}
_ALIASES = {squeeze(name): code for code, names in _OTHER_NAMES.items() for name in names.split(",")}


def read_country(text: str) -> str:
    key = squeeze(re.sub(r"^the\s|[\s,(]+the\)?$", "", text, flags=re.IGNORECASE))
    if key in _ALIASES:
        return _ALIASES[key]
    if re.fullmatch(r"[a-z]{2}", key):
        return key.upper()
    short_name = key.removeprefix("republicof").removeprefix("kingdomof")
    if code := _codes_by_name().get(short_name):
        return code
    raise ValueError("is not a country that is known; write its ISO 3166 code, such as DE")


@functools.cache
def _codes_by_name() -> Mapping[str, str]:
    from holidays.registry import COUNTRIES

    codes: dict[str, str] = {}
    for names in COUNTRIES.values():
        _name, alpha_2, *_others = names
        codes |= dict.fromkeys(map(squeeze, names), alpha_2)
    return codes


@functools.cache
def _names_by_code() -> Mapping[str, str]:
    table = importlib.resources.files("tzdata").joinpath("zoneinfo/iso3166.tab").read_text(encoding="utf-8")
    return {line[:2]: line[3:] for line in table.splitlines() if not line.startswith("#")}


@functools.cache
def assigned_codes() -> frozenset[str]:
    """ISO's codes, and those in common use for supranational issuers and Kosovo."""
    return frozenset(_names_by_code()) | {"EU", "XS", "XK"}


def names_of(code: str) -> list[str]:
    """The usual one first, or the code if it has none."""
    names = ["United Kingdom" if code == "GB" else _names_by_code().get(code), *_OTHER_NAMES.get(code, "").split(", ")]
    return [name for name in names if name] or [code]
