"""The ledgers that each release left, and the list that pins their files."""

import hashlib
import shlex
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.released.comparing import RELEASE_1, RELEASE_2, Printing
from tests.released.format_1_days.questions import QUESTIONS
from tests.released.transcripts import thaw, thaw_json, transcript

HERE = Path(__file__).parent.resolve()
SUMS = HERE / "SHA256SUMS"
DAYS, MONTHS = HERE / "format_1_days", HERE / "format_1_months"
CONTROLLED, UPGRADED = HERE / "format_2" / "controlled", HERE / "format_2" / "upgraded"


@dataclass(frozen=True)
class Frozen:
    format: int
    printing: Printing
    ledger: Path
    pack: Path
    answers: list
    continuation: Path
    # What someone else kept, as options of `verify`.
    checkpoint: tuple = ()

    def ask_again(self):
        return transcript(command for command, _ in self.answers)


def five_days():
    answers = [
        (shlex.join(map(str, question)), (DAYS / f"format-1-{name}.csv").read_text(encoding="utf-8"))
        for name, question in QUESTIONS.items()
    ]
    return Frozen(1, RELEASE_1, DAYS / "format-1.db.xz", DAYS / "format-1.zip.xz", answers, DAYS / "continuation")


def three_months():
    return _in_folder(MONTHS, 1, RELEASE_1)


def controlled():
    return _in_folder(CONTROLLED, 2, RELEASE_2)


def upgraded():
    return _in_folder(UPGRADED, 2, RELEASE_2)


def _in_folder(folder, format, printing):
    return Frozen(
        format,
        printing,
        folder / "ledger.db.xz",
        folder / "pack.zip.xz",
        thaw_json(folder / "answers.json.xz"),
        folder / "continuation",
        checkpoint=("--checkpoint", folder / "checkpoint.txt", "--public-key", folder / "signing.key.pub"),
    )


@contextmanager
def thawed_in(folder, frozen):
    """For fixtures that several tests share, which run before a test has its own folder and default ledger."""
    with chdir(folder), pytest.MonkeyPatch.context() as environment:
        environment.delenv("INDEXLEDGER", raising=False)
        environment.delenv("INDEXLEDGER_KEY", raising=False)
        thaw(frozen.ledger, "ledger.db")
        yield


def pinned_hashes():
    """SHA256SUMS is in the form that `sha256sum --check` reads."""
    return {name: digest for digest, name in map(str.split, SUMS.read_text(encoding="utf-8").splitlines())}


def present_hashes(folders):
    """Of every file but the Python ones, in the folders that match this pattern."""
    return {
        file.relative_to(HERE).as_posix(): hashlib.sha256(file.read_bytes()).hexdigest()
        for file in sorted(HERE.glob(f"{folders}/**/*"))
        if file.is_file() and file.suffix not in (".py", ".pyc")
    }


def pin(folder):
    """Replaces the lines of this folder, and leaves the others as they are."""
    others = {name: digest for name, digest in pinned_hashes().items() if not name.startswith(f"{folder}/")}
    lines = [f"{digest}  {name}\n" for name, digest in (others | present_hashes(folder)).items()]
    SUMS.write_text("".join(lines), encoding="utf-8", newline="\n")
