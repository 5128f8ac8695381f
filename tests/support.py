"""Scenarios are written as users write their files, and run through the public API or the commands."""

import csv
import datetime as dt
import io
import os
import random
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from textwrap import dedent

import pandas as pd
import pytest
import sqlalchemy as sa
import typer.testing

from indexledger.cli import app
from indexledger.domain.calculation.methodology import methodology_of

ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"
COMMAND = (sys.executable, "-m", "indexledger")
APPROVED = {"reason": "agreed", "actor": "operations", "approved_by": "oversight"}
# Multiplies the number of cases that the seeded tests draw.
EFFORT = int(os.environ.get("EFFORT", "1"))
# The runner would otherwise build every command's parser again on each call.
typer.testing._get_command = cache(typer.testing._get_command)
needs_real_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data is not in ../shared/data")


@contextmanager
def release_1():
    """A ledger that is created inside it is as release 1 made them: of calculation version 1, in format 1."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("indexledger.usecases.unit_of_work.latest_methodology", lambda: methodology_of(1))
        yield


@contextmanager
def calls_of(owner, name):
    """The arguments of each call of a function, for a test that counts work."""
    calls, function = [], getattr(owner, name)

    def counted(*arguments, **options):
        calls.append(arguments)
        return function(*arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(owner, name, counted)
        yield calls


def table(text):
    """CSV text as a frame of text, so that numbers keep their spelling."""
    return pd.read_csv(io.StringIO(dedent(text).strip()), dtype=str, keep_default_na=False)


def write(path, text):
    path.write_text(dedent(text).strip() + "\n", encoding="utf-8")
    return path


def cli(*arguments, status=0, stdin=None):
    result = typer.testing.CliRunner().invoke(app, list(map(str, arguments)), input=stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def cli_rows(*arguments):
    return list(csv.DictReader(io.StringIO(cli(*arguments, "--format", "csv").stdout)))


def process(*arguments, environment=None, status=0, **options):
    env = os.environ | {"PYTHONPATH": str(ROOT)} | (environment or {})
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, env=env, **options)
    assert done.returncode == status, done.stderr.decode()
    return done


def without_simd():
    """The environment of a process in which NumPy has only its baseline instructions."""
    from numpy._core._multiarray_umath import __cpu_dispatch__

    return {"NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__), "OPENBLAS_CORETYPE": "Prescott"}


def assert_same_bits(one, other):
    assert len(one) > 0
    pd.testing.assert_frame_equal(one, other, check_exact=True)


def weekdays(first, last):
    return [day.date() for day in pd.bdate_range(first, last)]


def flat_prices(first, last, quotes):
    """The same quote, a price or a (bid, ask), on every weekday."""
    rows = [
        {
            "date": day,
            "id": bond,
            **(dict(zip(("bid", "ask"), quote, strict=True)) if isinstance(quote, tuple) else {"price": quote}),
        }
        for day in weekdays(first, last)
        for bond, quote in quotes.items()
    ]
    return pd.DataFrame(rows)


def level(ledger, index, day, column="total_return", **options):
    (value,) = ledger.levels(index, start=day, end=day, **options)[column]
    return value


def fates(ledger, index, day, **options):
    frame = ledger.rebalance(index, day, **options)
    return {
        bond: (change, rule) for bond, change, rule in zip(frame["id"], frame["change"], frame["rule"], strict=True)
    }


BASE_DATE, LAST_DAY = dt.date(2024, 1, 31), dt.date(2024, 4, 30)
SMALL_BONDS = """
    id,issuer,country,currency,coupon,issue_date,maturity,inflation_series,inflation_base,inflation_lag
    DE26,DE,DE,EUR,2.5,2016-02-15,2026-02-15,,,
    DE27,DE,DE,EUR,0.5,2017-03-20,2027-03-20,,,
    DE34,DE,DE,EUR,2.2,2024-02-09,2034-02-15,,,
    FR29,FR,FR,EUR,2.75,2019-02-25,2029-04-25,,,
    IT33,IT,IT,EUR,4.4,2022-11-01,2033-03-01,,,
    GB26,GB,GB,GBP,1.5,2016-03-07,2026-03-07,,,
    GB29,GB,GB,GBP,4,2019-03-07,2029-03-07,,,
    GB40,GB,GB,GBP,4.25,2010-06-07,2040-04-07,,,
    IL27,GB,GB,GBP,1.25,2006-04-26,2027-03-22,RPI,194.06667,3
    IL30,GB,GB,GBP,4.125,1992-06-12,2030-04-22,RPI,135.1,8
"""


def small_market(seed=1):
    """Ten bonds over three months, with coupons, a new issue, a tap and bonds that change band."""
    dice, bonds = random.Random(seed), table(SMALL_BONDS)
    amounts = [
        (issued, bond, (place + 5) * 10**9) for place, (bond, issued) in enumerate(bonds[["id", "issue_date"]].values)
    ]
    amounts += [("2024-03-05", "FR29", 12 * 10**9), ("2024-03-12", "GB29", 15 * 10**9)]
    prices = []
    for bond, issued in bonds[["id", "issue_date"]].values:
        bid = 340.0 if bond == "IL30" else dice.uniform(92, 104)
        for day in weekdays(max(issued, "2024-01-22"), LAST_DAY):
            bid += dice.gauss(0, 0.2)
            prices.append((day, bond, round(bid, 3), round(bid + 0.05, 3)))
    months = pd.period_range("2023-01", "2024-04", freq="M")
    return {
        "bonds": bonds,
        "amounts": pd.DataFrame(amounts, columns=["date", "id", "amount"]),
        "prices": pd.DataFrame(prices, columns=["date", "id", "bid", "ask"]),
        "inflation": pd.DataFrame(
            {"series": "RPI", "month": months.astype(str), "value": [360.3 + n for n in range(len(months))]}
        ),
    }


SMALL_RULEBOOKS = ("eurozone-broad", "uk-gilts", "uk-linkers", "uk-linkers-composite")


def build(ledger, market=None, rulebooks=SMALL_RULEBOOKS, **calc):
    ledger.ingest(*(market or small_market()).values())
    for rulebook in rulebooks:
        ledger.define(rulebook, BASE_DATE)
    ledger.calc(**calc)
    return ledger


def moved_price(bond, day, by, market=None):
    prices = (market or small_market())["prices"]
    row = prices[(prices["id"] == bond) & (prices["date"].astype(str) == str(day))]
    return row.assign(bid=(row["bid"] + by).round(3), ask=(row["ask"] + by).round(3))


def execute(location, statement):
    """On either kind of store."""
    url = location.replace("postgresql:", "postgresql+psycopg:") if "://" in location else f"sqlite:///{location}"
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as connection:
        result = connection.exec_driver_sql(statement)
        return result.all() if result.returns_rows else None


def sql(statement, *values, path="ledger.db"):
    """On a SQLite ledger, with the triggers that guard its log taken off."""
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        for (trigger,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            database.execute(f"DROP TRIGGER {trigger}")
        return database.execute(statement, values).fetchall()
