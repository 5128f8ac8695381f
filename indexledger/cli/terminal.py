"""Data to standard output; progress, messages and refusals to standard error."""

from __future__ import annotations

import errno
import os
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, assert_never

import typer

from indexledger.domain.errors import LedgerError

from .app import Format

if TYPE_CHECKING:
    import pandas as pd

    from indexledger.ledger import Ledger
    from indexledger.usecases.results import Check, Receipt

# Exit statuses.
DIFFERS = 1
REFUSED = 2
PARTLY_DONE = 3
PROPOSED = 4
INTERRUPTED = 130

_QUIET_SECONDS = 2.0
_REDRAW_SECONDS = 0.1
_IMPACT_ROWS = 40


class _Progress:
    """One line that is redrawn on a terminal. Elsewhere, a line now and then once work has gone on a while."""

    def __init__(self) -> None:
        self._last = time.monotonic()
        self._drawn = False

    def __call__(self, text: str) -> None:
        live = sys.stderr.isatty()
        pause = _REDRAW_SECONDS if live else _QUIET_SECONDS
        if time.monotonic() - self._last < pause:
            return
        line = _printable(f"{text} ...")
        if live:
            _redraw(line)
        else:
            sys.stderr.write(f"{line}\n")
        sys.stderr.flush()
        self._last = time.monotonic()
        self._drawn = live

    def start(self) -> None:
        self._last = time.monotonic()

    def clear(self) -> None:
        if self._drawn:
            _redraw("")
            self._drawn = False


def _redraw(line: str) -> None:
    """With spaces, since the older console of Windows would print an escape code."""
    room = shutil.get_terminal_size().columns - 1
    sys.stderr.write(f"\r{' ' * room}\r{line[:room]}")


progress = _Progress()


@contextmanager
def opened(
    location: str | None = None, actor: str | None = None, lock_timeout: float = 60.0, key: Path | None = None
) -> Iterator[Ledger]:
    """The ledger for one command. A refusal becomes a message and an exit status, never a traceback."""
    try:
        from indexledger.ledger import Ledger

        progress.start()
        yield Ledger(location, actor=actor, key=key, lock_timeout=lock_timeout, progress=progress)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (LedgerError, OSError, MemoryError) as refusal:
        say(f"Error: {str(refusal) or 'out of memory'}")
        raise typer.Exit(REFUSED) from None
    except KeyboardInterrupt:
        say("Interrupted. The ledger holds all of the command's commit or none; `log` shows which.")
        raise typer.Exit(INTERRUPTED) from None
    finally:
        progress.clear()


def say(*messages: str) -> None:
    progress.clear()
    for message in messages:
        for line in message.split("\n"):
            print(_printable(line), file=sys.stderr)


def _printable(text: str) -> str:
    from indexledger.adapters.outputs.tables import printable

    return printable(text)


def emit(data: str | bytes, output: Path | None) -> None:
    with writing(output, is_text=isinstance(data, str)) as file:
        file.write(data.encode() if isinstance(data, str) else data)


@contextmanager
def writing(output: Path | None, *, is_text: bool) -> Iterator[BinaryIO]:
    """A file that appears whole or not at all, or else standard output."""
    progress.clear()
    if output:
        from indexledger.adapters.outputs.files import replacing

        with replacing(output) as file:
            yield file
    elif not is_text and sys.stdout.isatty():
        raise LedgerError("That format is not text. Name a file with --output.")
    else:
        try:
            sys.stdout.flush()
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        except OSError as error:
            if sys.platform == "win32" and error.errno == errno.EINVAL:  # its word for a pipe that was closed
                raise BrokenPipeError from error
            raise


def asked_format(given: Format | None, output: Path | None) -> Format | None:
    """By --format, or else by the ending of --output."""
    ending = output.suffix.lower().lstrip(".") if output else ""
    return given or (Format(ending) if ending in list(Format) else None)


def chosen_format(given: Format | None, output: Path | None) -> Format:
    return asked_format(given, output) or Format.TABLE


def each_value_once(frame: pd.DataFrame) -> pd.DataFrame:
    """A terminal has no room for an entry's `value` again in words."""
    return frame.drop(columns=["words", "previous_words"], errors="ignore")


def show(frame: pd.DataFrame, given: Format | None = None, output: Path | None = None) -> None:
    from indexledger.adapters.outputs import tables

    notes = list(frame.attrs.get("notes", ()))
    wanted = chosen_format(given, output)
    data: str | bytes
    match wanted:
        case Format.TABLE:
            width = shutil.get_terminal_size().columns if sys.stdout.isatty() and not output else None
            data, unshown = tables.to_table(each_value_once(frame), width)
            if unshown:
                notes.append(f"{len(unshown)} more columns do not fit. --format csv has them all.")
        case Format.CSV:
            data = tables.to_csv(frame)
        case Format.JSON:
            data = tables.to_json(frame)
        case Format.PARQUET:
            data = tables.to_parquet(frame)
        case Format.XLSX:
            data = tables.to_xlsx(frame)
        case _:
            assert_never(wanted)
    emit(data, output)
    say(*notes)


def conclude(receipt: Receipt, given: Format | None, *, dry_run: bool = False, impact_first: bool = False) -> None:
    """A table shows the summary, the impact and any projected portfolio. Other formats hold one of them."""
    from indexledger.usecases.results import describe_held_back

    if given not in (None, Format.TABLE):
        outcome = receipt.portfolio if receipt.impact.empty and len(receipt.portfolio) else receipt.impact
        show(outcome if impact_first else receipt.summary, given)
    else:
        if len(receipt.summary):
            show(receipt.summary)
        if len(receipt.impact):
            emit("\n", None)
            impact, remarks = impact_in_brief(receipt.impact)
            say(*remarks)
            show(impact)
        if len(receipt.portfolio):
            emit("\n", None)
            show(receipt.portfolio)
    say(*receipt.notes, *describe_held_back(receipt.held_back))
    say(_outcome(receipt, dry_run=dry_run))
    if receipt.proposal:
        raise typer.Exit(PROPOSED)
    if receipt.held_back:
        raise typer.Exit(PARTLY_DONE)


def _outcome(receipt: Receipt, *, dry_run: bool) -> str:
    if not receipt.commit:
        return "Dry run: nothing was written." if dry_run else "Nothing new, so no commit."
    if receipt.proposal == receipt.commit:
        return f"Recorded as commit {receipt.commit}, which changes no figure."
    text = f"Recorded as commit {receipt.commit}."
    if len(receipt.impact) > _IMPACT_ROWS:
        text += f" To see its impact again: impact --between {receipt.commit - 1} {receipt.commit}"
    return text


def impact_in_brief(impact: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """As a table shows it, and a remark if that is not all of it."""
    if len(impact) <= _IMPACT_ROWS:
        return impact.drop(columns="since_commit", errors="ignore"), []
    return _worst_days(impact), [
        f"{len(impact):,} days change. Here is each index's worst; --format csv lists them all."
    ]


def _worst_days(impact: pd.DataFrame) -> pd.DataFrame:
    sizes = impact["difference_bp"].abs().fillna(0.0)
    by_index = impact.assign(size=sizes).groupby("index", sort=False)
    worst = impact.loc[by_index["size"].idxmax()].assign(days_changed=by_index.size().to_numpy())
    return worst[[*impact.columns[:5], "days_changed", "causes"]]


def judge(check: Check, given: Format | None, output: Path | None, passed: Iterable[str] = ()) -> None:
    show(check.details, given, output)
    say(*check.notes, *(check.findings or passed))
    if not check.ok:
        raise typer.Exit(DIFFERS)
