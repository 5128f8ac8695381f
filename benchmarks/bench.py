"""A generated ledger of one size, and the things that are timed on it."""

import hashlib
import io
import os
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pandas as pd

from indexledger.domain.facts import feeds

from .market import write_market
from .timing import timed

RULEBOOKS = ("eurozone-broad", "eurozone-broad-ig")
_IN_THE_PAST = ("--known-at", "5", "--format", "csv")


def product_in(python: str) -> tuple[str, ...]:
    """The release that is installed for that interpreter, and not the one in the working directory."""
    return python, "-P", "-m", "indexledger"


PRODUCT = product_in(sys.executable)


class Bench:
    """`peaks_mb` holds the most memory that each command has taken."""

    def __init__(self, folder: Path, bonds: int, years: int, product: tuple[str, ...] = PRODUCT) -> None:
        print(f"Building {bonds:,} live bonds over {years} years ...", file=sys.stderr)
        self.product = product
        self.folder = folder
        self.files = write_market(folder, bonds, years)
        self.ledger = folder / "ledger.db"
        self.peaks_mb: dict[str, float] = {}
        self.run("ingest", *self.files.reference)
        self._unpriced = self.copy("unpriced.db")
        self.run("ingest", *self.files.history)
        for rulebook in RULEBOOKS:
            self.run("define", rulebook, "--base-date", self.files.base_date)
        self._uncalculated = self.copy("uncalculated.db")
        self.run("calc")
        self._unpublished = self.copy("unpublished.db")
        self.run("publish")
        self.bond_days = int(self._ask("levels", "eurozone-broad")["count"].sum())

    def command(self, *arguments: object, ledger: Path | None = None) -> tuple[object, ...]:
        return *self.product, *arguments, "--ledger", ledger or self.ledger

    def run(self, command: str, *arguments: object, ledger: Path | None = None) -> float:
        seconds, peak_mb = timed(*self.command(command, *arguments, ledger=ledger))
        self.peaks_mb[command] = max(self.peaks_mb.get(command, 0), peak_mb)
        return seconds

    def _ask(self, *question: str) -> pd.DataFrame:
        """Only the ledger's own release opens it, since a later one would upgrade its projections."""
        command = [*self.product, *question, "--format", "csv", "--ledger", self.ledger]
        answer = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
        return pd.read_csv(io.BytesIO(answer), parse_dates=["date"], float_precision="round_trip")

    def copy(self, name: str = "trial.db", source: Path | None = None) -> Path:
        copied = Path(shutil.copy(source or self.ledger, self.folder / name))
        os.sync()  # or the next commit would pay for flushing it
        return copied

    def rebuild(self) -> float:
        return self.run("rebuild")

    def verify(self) -> float:
        return self.run("verify")

    def verify_a_band(self) -> float:
        return self.run("verify", "--index", "eurozone-broad/7-10", "--on", "2019-03-14")

    def verify_the_last_day(self) -> float:
        """The most that one level can rest on: the headline's whole history."""
        return self.run("verify", "--index", "eurozone-broad", "--on", self.files.last_day)

    def first_calc(self) -> float:
        return self.run("calc", ledger=self.copy(source=self._uncalculated))

    def ingest_reference(self) -> float:
        """Terms, amounts and ratings, which are recorded one to an event."""
        empty = self.folder / "empty.db"
        empty.unlink(missing_ok=True)
        return self.run("ingest", *self.files.reference, ledger=empty)

    def past_levels(self) -> float:
        return self.run("levels", "eurozone-broad", *_IN_THE_PAST)

    def past_constituents(self) -> float:
        return self.run("constituents", "eurozone-broad", "--on", "2019-03-14", *_IN_THE_PAST)

    def explain_a_year(self) -> float:
        return self.run("explain", "eurozone-broad", "--from", "2018-12-31", "--to", "2019-12-31", "--format", "csv")

    def extract(self) -> float:
        """One day of one band, signed."""
        key = self.folder / "exporter.key"
        if not key.exists():
            self.run("keygen", key)
        chosen = "--index", "eurozone-broad/7-10", "--on", "2019-03-14"
        return self.run("export", self.folder / "extract.zip", *chosen, "--key", key)

    def verify_extract(self) -> float:
        return self.run("verify", self.folder / "extract.zip", "--public-key", self.folder / "exporter.key.pub")

    def extract_and_pack_bytes(self) -> tuple[int, int]:
        self.run("export", self.folder / "pack.zip")
        return (self.folder / "extract.zip").stat().st_size, (self.folder / "pack.zip").stat().st_size

    def held_bond(self) -> str:
        return str(self._ask("constituents", "eurozone-broad/7-10")["id"].iloc[0])

    def help(self) -> float:
        return timed(*self.product, "--help").seconds

    def ingest_history(self) -> float:
        return self.run("ingest", *self.files.history, ledger=self.copy(source=self._unpriced))

    def one_more_day(self) -> float:
        """Leaves each command's own time in `day_seconds`."""
        trial = self.copy()
        commands = (("ingest", self.files.next_day), ("calc",), ("publish",))
        self.day_seconds = [self.run(*command, ledger=trial) for command in commands]
        return sum(self.day_seconds)

    def under_controls(self, name: str, *, people: bool) -> Path:
        """A copy with the gate on. With `people`, a writer there needs `operator.key`."""
        lines = ["gate = true"]
        for role in ("operator", "approver") if people else ():
            self.run("keygen", self.folder / f"{role}.key")
            lines += [f"[people.{role}]", f'key = "{role}.key.pub"', f'roles = ["{role}"]']
        controls = self.folder / "controls.toml"
        controls.write_text("\n".join(lines))
        ledger = self.copy(name)
        self.run("controls", controls, "--reason", "benchmark", ledger=ledger)
        return ledger

    def controlled_day(self, source: Path, *signing: object) -> float:
        """Leaves the time of a `check` before publishing in `check_seconds`, and out of the sum."""
        trial = self.copy(source=source)
        closing = self.run("ingest", self.files.next_day, *signing, ledger=trial) + self.run(
            "calc", *signing, ledger=trial
        )
        self.check_seconds = self.run("check", ledger=trial)
        return closing + self.run("publish", *signing, ledger=trial)

    def old_correction(self) -> float:
        """A held bond's price at a month-end, so that it reaches two periods and every later level."""
        day = f"{int(self.files.last_day[:4]) - 5}-10-31"
        bond = self._ask("constituents", "eurozone-broad/7-10", "--on", day).iloc[0]
        fix = self.folder / "fix.csv"
        fix.write_text(f"date,id,bid,ask\n{day},{bond['id']},{bond['price'] - 1:.3f},{bond['price']:.3f}\n")
        return self.run("correct", fix, "--reason", "benchmark", ledger=self.copy())

    def publish_daily(self) -> None:
        """From here on, the ledger is one in which each day was published by itself."""
        self.ledger = self._unpublished
        subprocess.run([self.product[0], "-P", Path(__file__).with_name("publish_daily.py"), self.ledger], check=True)

    def bytes_per_price(self) -> float:
        """Of the file with every projection dropped."""
        bare = self.copy()
        with closing(sqlite3.connect(bare)) as database:
            tables = {name for (name,) in database.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
            for table in tables - {"events", "commits", "ledger_format"}:
                database.execute(f"DROP TABLE {table}")
            database.execute("VACUUM")
        return bare.stat().st_size / self.files.prices

    def limit(self) -> float:
        """Seconds just to read, hash and decompress the log, on one core and with no start-up."""
        started = time.perf_counter()
        with closing(sqlite3.connect(self.ledger)) as database:
            for (state,) in database.execute("SELECT state FROM events"):
                hashlib.sha256(state)
                if payload := state.partition(b"\n")[2]:
                    feeds.decode(payload)
        return time.perf_counter() - started

    def gap_to(self, theirs: pd.DataFrame) -> float:
        """The largest relative difference from a baseline's levels and analytics."""
        ours = self._ask("levels", "eurozone-broad/*")
        both = ours.merge(theirs, on=["index", "date"], suffixes=("", "_a"))
        assert len(both) == len(theirs)
        columns = ("total_return", "yield", "macaulay_duration", "convexity")
        return max((both[name] / both[f"{name}_a"] - 1).abs().max() for name in columns)
