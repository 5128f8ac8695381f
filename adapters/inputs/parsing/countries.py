"""Reads a country's name or code as its ISO 3166 alpha-2 code."""

import functools
import importlib.resources
import re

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
    if code := _codes_by_name().get(key.removeprefix("republicof").removeprefix("kingdomof")):
        return code
    raise ValueError("is not a country that is known; write its ISO 3166 code, such as DE")


@functools.cache
def _codes_by_name() -> dict[str, str]:
    from holidays.registry import COUNTRIES

    return {squeeze(name): entry[1] for entry in COUNTRIES.values() for name in entry}


@functools.cache
def assigned_codes() -> set[str]:
    """ISO's codes, and those in common use for supranational issuers and Kosovo."""
    table = importlib.resources.files("tzdata").joinpath("zoneinfo/iso3166.tab").read_text(encoding="utf-8")
    return {line[:2] for line in table.splitlines() if not line.startswith("#")} | {"EU", "XS", "XK"}
