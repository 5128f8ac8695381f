"""Small rulebooks over the small market's euro bonds."""

from itertools import count
from pathlib import Path

from tests.support import BASE_DATE, small_market, write

SIGNED = ("--reason", "agreed", "--actor", "operations", "--approved-by", "oversight")
_files = count()


def rules(name, *countries, more=""):
    text = f'name = "{name}"\ncalendar = "TARGET"\ncurrency = "EUR"\neligibility.countries = {list(countries)}\n{more}'
    return write(Path(f"rules-{next(_files)}.toml"), text)


def mix(**weights):
    components = ", ".join(f'{{ index = "{index}", weight = {weight} }}' for index, weight in weights.items())
    return rules("mix", more=f"components = [{components}]")


def calculated_with(ledger, *rulebooks, through=None, market=None):
    ledger.ingest(*(market or small_market()).values())
    for rulebook in rulebooks:
        ledger.define(rulebook, BASE_DATE)
    ledger.calc(through=through)
    return ledger
