"""How the frozen ledger was made. Its files are never made again: every later release must open them as they are.

A new format gets files of its own beside them.
"""

import lzma
import tempfile
from pathlib import Path

import pandas as pd

from indexledger import Ledger
from indexledger.demo.market import write_market
from tests.released.format_1_days.questions import QUESTIONS
from tests.support import APPROVED, cli, table

HERE = Path(__file__).parent
OTHER_FACTS = (
    "date,id,action,value,reason\n2025-01-30,DEMO-DE-E2,reject-price,,off-market",
    "date,calendar\n2025-03-27,GB",
    "rulebook,fixing_date\nwgbi,2025-01-29",
    "date,rulebook,decision,reason,id\n2025-01-02,eurozone-broad-mid,exclude,illiquid,DEMO-PT-E3",
    "date,currency,deposit_1m\n2025-01-02,EUR,3.1",
    "date,series,level\n2025-01-31,outside,101.5",
    "date,id,time,source,price\n2025-01-31,DEMO-GB-G3,12:00+00:00,other,99.5",
)


def make(folder):
    frames = [pd.read_csv(file, dtype=str) for file in write_market(folder).inputs]
    frames = [
        frame[frame["date"].between("2025-01-21", "2025-02-03")] if {"bid", "spot"} & set(frame) else frame
        for frame in frames
    ]
    ledger = Ledger(folder / "ledger.db", actor="operations")
    ledger.ingest(
        *frames, *map(table, OTHER_FACTS), table("date,id,amount\n2025-01-02,DEMO-DE-E2,lots"), skip_bad_rows=True
    )
    for rulebook in (
        "uk-gilts",
        "uk-linkers",
        "uk-linkers-composite",
        "eurozone-broad-mid",
        "global-government",
        "g7-emu",
        "esg-select-egbi",
    ):
        ledger.define(rulebook, "2025-01-29")
    ledger.calc()
    ledger.publish()
    ledger.ingest(table("date,id,price\n2025-02-18,DEMO-DE-E2,100"))
    ledger.calc("eurozone-broad-mid", through="2025-02-04", carry_prices=True, reason="feed down")
    ledger.publish("eurozone-broad-mid", next=True)
    ledger.correct(table("date,id,price\n2025-01-31,DEMO-GB-IL4,95\n2025-01-30,DEMO-FR-E3,97"), reason="resent")
    ledger.correct(table("date,id\n2025-02-03,DEMO-IT-E2"), kind="prices", retract=True, reason="never traded")
    ledger.restate("uk-linkers/*", **APPROVED)
    ledger.waive("eurozone-broad-mid", **APPROVED)
    (folder / "rules.toml").write_text('name = "uk-gilts"\nextends = "uk-gilts"\nprices.side = "bid"\n')
    ledger.amend(folder / "rules.toml", effective="2025-02-03", **APPROVED)
    ledger.retire("uk-linkers-composite", "2025-02-03", reason="no users")

    ledger.export(folder / "pack.zip")
    for name, source in (("format-1.db.xz", "ledger.db"), ("format-1.zip.xz", "pack.zip")):
        (HERE / name).write_bytes(lzma.compress((folder / source).read_bytes()))
    for name, question in QUESTIONS.items():
        cli(*question, "--ledger", folder / "ledger.db", "--output", HERE / f"format-1-{name}.csv")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        make(Path(scratch))
