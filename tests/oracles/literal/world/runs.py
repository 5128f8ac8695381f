"""The spans of the market that are calculated, each under one calculation version."""

from collections import namedtuple
from functools import cache

from . import story
from .dates import iso
from .facts import Facts
from .generate import market_files
from .oracle import Oracle

Run = namedtuple("Run", "version base_date last_date")

# One is long. The others reach what it cannot, and are as short as that allows.
RUNS = {
    "long": Run(2, story.BASE_DATE, story.LAST_DATE),
    "china-enters": Run(2, iso("2021-09-30"), iso("2021-11-30")),
    "korea-enters": Run(2, iso("2026-02-27"), iso("2026-04-30")),
    "version-1": Run(1, iso("2022-08-31"), iso("2022-11-30")),
    "version-1-green": Run(1, iso("2024-10-31"), iso("2024-11-29")),
}


@cache
def files_of(name):
    return market_files(RUNS[name].base_date, RUNS[name].last_date)


@cache
def oracle_of(name):
    run = RUNS[name]
    return Oracle(Facts(files_of(name), run.version), run.base_date, run.last_date)
