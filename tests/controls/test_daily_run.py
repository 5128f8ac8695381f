"""The script that a scheduler calls."""

import os
import subprocess
import sys
from pathlib import Path

import pandas as pd

from tests.support import ROOT

from .office import off_by, prices

DAY = "2025-03-28"


def test_it_announces_what_is_due_publishes_what_can_go_and_says_what_cannot(staffed):
    days = prices("2025-03-17", DAY)
    pd.concat([days[:-1], off_by(2, "F2", DAY)]).to_csv("today.csv", index=False)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "INDEXLEDGER_KEY": "ops.key"}
    run = subprocess.run(
        [ROOT / "scripts" / "daily-run", DAY, "today.csv"], env=environment, capture_output=True, text=True
    )
    assert run.returncode == 3, run.stderr
    assert staffed.log()["command"].tolist()[8:] == ["ingest", "calc", "publish --next", "publish"]
    published = staffed.status().set_index("index")["published_through"].astype(str)
    assert (published["de"], published["fr"]) == (DAY, "2025-03-27")
    assert "Held back all, fr, mix: Exception" in run.stdout
