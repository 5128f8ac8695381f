"""The commands, their flags and their exit statuses."""

import enum
import signal
import subprocess
import typing
from pathlib import Path

import typer.main
import typer.testing

from indexledger.cli import app
from tests.support import COMMAND, ROOT, write

from . import sample
from .comparison import path
from .python import as_json
from .sample import DAILY, MONTHLY


def commands(_sample):
    yield from describe_command("indexledger", typer.main.get_command(app))


def describe_command(name, command):
    yield name, {}
    annotations = typing.get_type_hints(command.callback) if command.callback else {}
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for parameter in command.params:
        traits = _command_traits(parameter, annotations.get(parameter.name))
        if parameter in arguments:
            position = arguments.index(parameter) + 1
            yield path(name, f"argument {_shown_as(parameter)}"), traits | {"position": position}
        else:
            for flag in parameter.opts:
                yield path(name, flag), traits
            for flag in parameter.secondary_opts:
                yield path(name, flag), traits | {"negates": True}
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from describe_command(path(name, word), subcommand)


def _shown_as(argument):
    """Its name in the help. Without a name, two arguments that changed places would look the same."""
    return (argument.metavar or argument.name).upper().strip("[].")


def _command_traits(parameter, annotation):
    is_switch = getattr(parameter, "is_flag", False)
    traits = {
        "required": parameter.required,
        "repeatable": parameter.multiple or parameter.nargs == -1,
        "values": 0 if is_switch else max(parameter.nargs, 1),
        "choices": _choices(annotation),
    }
    if not parameter.required:
        traits["default"] = as_json(parameter.default)
    return traits


def _choices(annotation):
    """From the annotation, since Typer's own account of a type differs from one version to the next."""
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    if isinstance(annotation, enum.EnumType):
        return [member.value for member in annotation]
    return next(filter(None, map(_choices, typing.get_args(annotation))), None)


def run(*arguments):
    return typer.testing.CliRunner().invoke(app, [*arguments, "--ledger", "ledger.db"], catch_exceptions=False)


def exit_statuses(built):
    ledger = built.copy()
    write(Path("outside.csv"), f"date,series,level\n{sample.LAST_DAY},outside,500")
    yield "done", {"status": run("indices").exit_code}
    yield "a check found a difference", {"status": run("reconcile", MONTHLY, "outside.csv").exit_code}
    yield "refused", {"status": run("levels", "no-such-index").exit_code}
    yield "refused for an unknown flag", {"status": run("levels", "--no-such-flag").exit_code}

    # The gilts get another day's price, and the linkers have no bonds.
    ledger.ingest(sample.price("2024-03-04", "GB29", 100))
    ledger.calc(DAILY)
    ledger.define("uk-linkers", sample.BASE_DATE)
    yield "some indices were held back", {"status": run("publish").exit_code}
    yield "interrupted", {"status": _status_when_interrupted()}


def _status_when_interrupted():
    def heed_interrupts():
        """A shell's background jobs ignore them, and so would their children."""
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    command = [*COMMAND, "ingest", "-", "--ledger", Path("ledger.db").resolve()]
    with subprocess.Popen(
        command, cwd=ROOT, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, preexec_fn=heed_interrupts
    ) as process:
        # This is more than a pipe holds, so the write returns only once the command is at work.
        process.stdin.write(b"\n" * 2**21)
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
    return process.returncode
