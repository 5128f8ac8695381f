"""Makes release 2's frozen ledgers, packs, extracts and answers, and records its surface. All the data is made up.

    python -m tests.released.format_2.make

This runs only at release 2.0.0, since the files must be that release's own work. Once it is out, they are never made
again. Each folder's `questions.txt` and `continuation/commands.txt` are typed, and not made.
"""

import os
import shutil
import sys
import tempfile
import tomllib
from contextlib import chdir
from pathlib import Path
from shlex import split

from tests.released.frozen import CONTROLLED, UPGRADED, pin
from tests.released.records import record
from tests.released.transcripts import commands_in, freeze, freeze_continuation, freeze_json, transcript
from tests.support import ROOT, cli

from . import controlled_story, upgraded_story
from .office import make_keys

RELEASE = "2.0.0"


def make(story, folder):
    make_keys()
    story.tell(lambda: cli("checkpoint", "--key", "signing.key", "--output", folder / "checkpoint.txt"))
    shutil.copyfile("signing.key.pub", folder / "signing.key.pub")
    exports = {"pack": ""} | {f"extract-{name}": options for name, options in story.EXTRACTS.items()}
    for name, options in exports.items():
        cli("export", f"{name}.zip", *split(options), "--key", "signing.key")
        freeze(Path(f"{name}.zip").read_bytes(), folder / f"{name}.zip.xz")
    freeze(Path("ledger.db").read_bytes(), folder / "ledger.db.xz")
    freeze_json(transcript(commands_in(folder / "questions.txt")), folder / "answers.json.xz")
    story.write_later_inputs(folder / "continuation/inputs")
    freeze_continuation(folder / "continuation")


def main():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    if version != RELEASE:
        sys.exit(f"Only release {RELEASE} makes these files, and this is {version}.")
    for name in ("INDEXLEDGER", "INDEXLEDGER_KEY"):
        os.environ.pop(name, None)
    for story, folder in ((controlled_story, CONTROLLED), (upgraded_story, UPGRADED)):
        with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
            make(story, folder)
    pin("format_2")
    record(2)


if __name__ == "__main__":
    main()
