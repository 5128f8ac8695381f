"""How the five-day ledger's continuation was made, from more of the same made-up market.

This runs only at release 1 (commit 8c1e216), with these tests copied in. Its files are never made again.

    python -m tests.released.format_1_days.make_continuation
"""

import tempfile
from contextlib import chdir
from pathlib import Path

import pandas as pd

from indexledger.demo.market import write_market
from tests.released.transcripts import freeze_continuation, thaw

HERE = Path(__file__).parent


def make():
    write_market(Path("demo"))
    for name in ("prices.csv", "fx.csv"):
        feed = pd.read_csv(Path("demo", name), dtype=str)
        later_days = feed[feed["date"].between("2025-02-04", "2025-02-06")]
        later_days.to_csv(HERE / "continuation/inputs" / name, index=False, lineterminator="\n")
    thaw(HERE / "format-1.db.xz", "ledger.db")
    freeze_continuation(HERE / "continuation")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        make()
