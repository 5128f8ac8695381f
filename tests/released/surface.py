"""Reads the public surface of the present code, as `surface_comparison` compares it.

What cannot be listed from outside, such as a page's parameters, is tried: it is part of the surface if it works.
A new release records its own with `python -m tests.released.surface tests/released/surface-N.json`.
"""

import dataclasses
import enum
import inspect
import io
import json
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import tempfile
import tomllib
import typing
from contextlib import chdir, closing
from pathlib import Path

import pandas as pd
import typer.main
import typer.testing
from fastapi.testclient import TestClient

import indexledger
from indexledger import BadInput, Ledger, LedgerError
from indexledger.cli import app
from tests.support import COMMAND, ROOT, release_1, write

from . import surface_sample as sample
from .surface_comparison import path
from .surface_sample import COMPOSITE, DAILY, MONTHLY, WEIGHTED


def web_client(ledger):
    """The only use of an internal name. `Ledger.serve` would need a process and a port."""
    from indexledger.web.app import create_app

    return TestClient(create_app(ledger), base_url="http://127.0.0.1:8000")


class Sample:
    """A ledger on which every writer has run, with one correction restated and another left open."""

    def __init__(self, folder):
        self.file = folder / "sample.db"
        self.ledger = ledger = Ledger(self.file, actor="operations")
        self.results = results = {}
        approved = {"reason": "Agreed", "approved_by": "oversight"}

        results["ingest"] = ledger.ingest(sample.market())
        results["define"] = ledger.define(DAILY, sample.BASE_DATE)
        for name in sample.RULEBOOKS:
            ledger.define(sample.rulebook_file(folder, name), sample.BASE_DATE)
        results["calc"] = ledger.calc(through="2024-02-29")
        results["publish next"] = ledger.publish(MONTHLY, next=True)
        ledger.calc()
        results["publish"] = ledger.publish()

        results["correct"] = ledger.correct(sample.price(sample.RESTATED_DAY, "DE30", 98), reason="Revised")
        ledger.correct(sample.price("2024-02-29", "DE30", 98), reason="Revised")
        results["restate"] = ledger.restate(**approved)
        results["correct retract"] = ledger.correct(
            sample.price(sample.RESTATED_DAY, "GB29", 1), reason="Not a quote", retract=True, dry_run=True
        )
        ledger.correct(sample.price(sample.RESTATED_DAY, "GB29", 98), reason="Revised")
        results["waive"] = ledger.waive(DAILY, **approved)
        ledger.correct(sample.price("2024-02-29", "FR34", 97), reason="Late quote")

        amended = write(folder / "amended.toml", sample.RULEBOOKS[MONTHLY] + "settlement.rule = 'same-day'")
        results["amend"] = ledger.amend(amended, effective=sample.LAST_DAY, dry_run=True, **approved)
        results["retire"] = ledger.retire(DAILY, "2024-12-31", reason="Replaced")

    def commit_of(self, call):
        return self.results[call].commit

    def copy(self):
        """As `ledger.db` in the current folder, where it may be written to."""
        return Ledger(shutil.copy(self.file, "ledger.db"), actor="operations")


# Python


_SPECIAL_METHODS = ("__enter__", "__exit__", "__bool__")
_PASSED_BY = {
    inspect.Parameter.POSITIONAL_ONLY: ["position"],
    inspect.Parameter.POSITIONAL_OR_KEYWORD: ["position", "name"],
    inspect.Parameter.KEYWORD_ONLY: ["name"],
}


def python_names(_sample):
    for name in indexledger.__all__:
        yield from describe_export(name, getattr(indexledger, name))
    try:
        Ledger("ledger.db").ingest(sample.price("2024-01-15", "X", "dear"))
    except BadInput as refusal:
        yield path("BadInput", "problems"), {}
        yield from _fields(path("BadInput", "problems"), refusal.problems[0])


def describe_export(name, export):
    if not inspect.isclass(export):
        yield name, {}
        if callable(export):
            yield from _parameters(name, export)
        return
    public_bases = [base for base in export.__mro__[1:-1] if _is_public(base)]
    yield name, {"bases": [base.__name__ for base in public_bases]}
    if inspect.isfunction(export.__init__):
        yield from _parameters(name, export)
    if dataclasses.is_dataclass(export):
        yield from _fields(name, export)
    for member in dir(export):
        is_public = not member.startswith("_") or member in _SPECIAL_METHODS
        if is_public and not hasattr(Exception, member):
            yield from _member(path(name, member), export, member)


def _is_public(cls):
    return cls.__module__ == "builtins" or cls.__name__ in indexledger.__all__


def _fields(owner, dataclass):
    for order, field in enumerate(dataclasses.fields(dataclass), 1):
        yield path(owner, f"field {field.name}"), {"order": order}


def _member(name, cls, member):
    if not callable(getattr(cls, member)):
        yield name, {"kind": "attribute"}
        return
    needs_instance = not isinstance(inspect.getattr_static(cls, member), staticmethod | classmethod)
    yield name, {"kind": "method", "called_on": ["instance"] if needs_instance else ["instance", "class"]}
    if member not in _SPECIAL_METHODS:
        yield from _parameters(name, getattr(cls, member), skip_self=needs_instance)


def _parameters(owner, function, *, skip_self=False):
    parameters = list(inspect.signature(function).parameters.values())
    if skip_self:
        del parameters[0]
    for position, parameter in enumerate(parameters, 1):
        if parameter.kind is parameter.VAR_KEYWORD:
            continue  # `reading_options` tries each keyword, so they are free to become named parameters
        if parameter.kind is parameter.VAR_POSITIONAL:
            # No caller can use its name.
            yield path(owner, "parameter *"), {"position": position}
            continue
        traits = {"passed_by": _PASSED_BY[parameter.kind], "required": parameter.default is parameter.empty}
        if parameter.kind is not parameter.KEYWORD_ONLY:
            traits["position"] = position
        if not traits["required"]:
            traits["default"] = _as_json(parameter.default)
        yield path(owner, f"parameter {parameter.name}"), traits


def _as_json(value):
    return json.loads(json.dumps(value, default=repr))


def reading_options(built):
    ledger = built.copy()
    write(Path("mapping.toml"), sample.MAPPING_FILE)
    for method, needed in {"ingest": {}, "correct": {"reason": "Revised"}}.items():
        call = getattr(ledger, method)
        for option, (value, text) in sample.READING_OPTIONS.items():
            file = write(Path("input.csv"), text)
            without = _outcome(call, file, needed)
            try:
                given = _outcome(call, file, needed | {option: value})
            except TypeError:
                continue
            yield path(f"Ledger.{method}", f"option {option}"), {"given": given, "left_out": without}


def _outcome(call, file, options):
    saved = Path("saved.toml")
    saved.unlink(missing_ok=True)
    try:
        counts = call(file, dry_run=True, **options).summary.iloc[0]
    except BadInput:
        return "refused"
    if saved.exists():
        return "mapping saved"
    return f"{counts['kind']}: {counts['new']} new, {counts['corrected']} corrected"


# Commands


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
        traits["default"] = _as_json(parameter.default)
    return traits


def _choices(annotation):
    """From the annotation, since Typer's own account of a type differs from one version to the next."""
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    if isinstance(annotation, enum.EnumType):
        return [member.value for member in annotation]
    return next(filter(None, map(_choices, typing.get_args(annotation))), None)


def _run(*arguments):
    return typer.testing.CliRunner().invoke(app, [*arguments, "--ledger", "ledger.db"], catch_exceptions=False)


def exit_statuses(built):
    ledger = built.copy()
    write(Path("outside.csv"), f"date,series,level\n{sample.LAST_DAY},outside,500")
    yield "done", {"status": _run("indices").exit_code}
    yield "a check found a difference", {"status": _run("reconcile", MONTHLY, "outside.csv").exit_code}
    yield "refused", {"status": _run("levels", "no-such-index").exit_code}
    yield "refused for an unknown flag", {"status": _run("levels", "--no-such-flag").exit_code}

    # The gilts get another day's price, and the linkers have no bonds.
    ledger.ingest(sample.price("2024-03-04", "GB29", 100))
    ledger.calc(DAILY)
    ledger.define("uk-linkers", sample.BASE_DATE)
    yield "some indices were held back", {"status": _run("publish").exit_code}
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


# Columns


def columns(built):
    for call, result in (built.results | _answers(built)).items():
        yield from describe_result(call, result)


def _answers(built):
    ledger = built.copy()
    corrected = built.commit_of("correct")
    answers = {
        "rulebooks": ledger.rulebooks(),
        "rulebooks name": ledger.rulebooks(DAILY),
        "indices": ledger.indices(),
        "status": ledger.status(),
        "levels": ledger.levels(),
        "levels published": ledger.levels(published=True),
        "levels first_published": ledger.levels(first_published=True),
        "levels intraday": ledger.levels(MONTHLY, intraday=f"{sample.LAST_DAY}T12:00Z"),
        "analytics": ledger.analytics(),
        "log": ledger.log(),
        "log judgements": ledger.log(judgements=True),
        "log commit": ledger.log(commit=corrected),
        "history of a bond": ledger.history("DE30"),
        "history of an index": ledger.history(MONTHLY),
        "reconcile": ledger.reconcile(MONTHLY, ledger.levels(MONTHLY)),
        "report": ledger.report(MONTHLY),
    }
    for by in ("day", "fact", "constituent"):
        answers[f"impact by {by}"] = ledger.impact(MONTHLY, by=by)
        answers[f"impact between by {by}"] = ledger.impact(MONTHLY, between=(corrected - 1, corrected), by=by)
    for kind, index in {"monthly": MONTHLY, "weighted": WEIGHTED, "daily": DAILY, "composite": COMPOSITE}.items():
        answers[f"constituents of a {kind} index"] = ledger.constituents(index)
        answers[f"explain of a {kind} index"] = ledger.explain(index)
        if index != COMPOSITE:
            answers[f"constituents next of a {kind} index"] = ledger.constituents(index, next=True)
            answers[f"rebalance of a {kind} index"] = ledger.rebalance(index)
            answers[f"rebalance by country of a {kind} index"] = ledger.rebalance(index, by="country")
    for series in ("published", "first_published"):
        for reader in ("constituents", "rebalance", "explain"):
            answers[f"{reader} {series}"] = getattr(ledger, reader)(MONTHLY, **{series: True})

    answers["keygen"] = ledger.keygen("key")
    answers["checkpoint"] = ledger.checkpoint("key")
    answers["verify"] = ledger.verify()
    answers["export"] = ledger.export("pack.zip")
    answers["restore"] = Ledger("restored.db").restore("pack.zip")
    answers["rebuild"] = ledger.rebuild()
    return answers


def describe_result(name, result):
    yield name, {"gives": type(result).__name__}
    if isinstance(result, pd.DataFrame):
        for order, (column, dtype) in enumerate(result.dtypes.items(), 1):
            yield path(name, f"column {column}"), {"order": order, "dtype": str(dtype)}
    elif dataclasses.is_dataclass(result):
        for field in dataclasses.fields(result):
            if isinstance(value := getattr(result, field.name), pd.DataFrame):
                yield from describe_result(path(name, field.name), value)


def _named_in_order(owner, names):
    for order, name in enumerate(names, 1):
        yield path(owner, f"column {name}"), {"order": order}


def _csv_header(text):
    return pd.read_csv(io.StringIO(text), nrows=0).columns


def printed_columns(built):
    """Where a result has two frames, a command's CSV holds only one of them."""
    built.copy()
    sample.price(sample.LAST_DAY, "DE30", 98).to_csv("revised.csv", index=False)
    sample.price("2024-03-04", "DE30", 98).to_csv("new.csv", index=False)
    write(Path("amended.toml"), sample.RULEBOOKS[MONTHLY] + "settlement.rule = 'same-day'")
    approved = ("--reason", "Agreed", "--approved-by", "oversight", "--actor", "operations")
    for command, *arguments in (
        ("explain", MONTHLY),
        ("ingest", "new.csv", "--dry-run"),
        ("correct", "revised.csv", "--reason", "Revised", "--dry-run"),
        ("amend", "amended.toml", "--effective", sample.LAST_DAY, "--dry-run", *approved),
        ("waive", WEIGHTED, *approved),
        ("restate", MONTHLY, *approved),
    ):
        done = _run(command, *arguments, "--format", "csv")
        assert done.exit_code == 0, done.output
        yield f"{command} --format csv", {}
        yield from _named_in_order(f"{command} --format csv", _csv_header(done.stdout))


def input_columns(_sample):
    ledger = Ledger("ledger.db", actor="operations")
    for name, row in sample.INPUT_ROWS.items():
        receipt = ledger.ingest(pd.DataFrame([row]), dry_run=True)
        kind = receipt.summary["kind"].item()
        yield name, {"kind": kind}
        # An unknown column is ignored rather than refused, so only the dry run's account shows which were read.
        understood = re.search(r"columns: (.*)", "\n".join(receipt.notes))[1].split(", ")
        for column in understood:
            rest = pd.DataFrame([row]).drop(columns=column)
            is_optional = _works(ledger.ingest, rest, kind=kind, dry_run=True)
            yield path(name, f"column {column}"), {"required": not is_optional}


def _works(call, *arguments, **options):
    try:
        call(*arguments, **options)
    except LedgerError:
        return False
    return True


_DOCUMENTED_TABLES = (
    "ledger_format", "events", "commits", "levels", "publications", "waivers", "decisions", "holdings", "batches",
)  # fmt: skip


def sql_tables(built):
    with closing(sqlite3.connect(built.file)) as connection:
        for table in _DOCUMENTED_TABLES:
            found = connection.execute("SELECT name, type FROM pragma_table_info(?) ORDER BY cid", [table]).fetchall()
            if found:
                yield table, {}
            for order, (column, sql_type) in enumerate(found, 1):
                yield path(table, f"column {column}"), {"order": order, "type": sql_type}


# Rulebooks


def rulebook_keys(_sample):
    ledger = Ledger("ledger.db", actor="operations")
    with release_1():  # since the default of `calculation_version` is the ledger's own
        commit = ledger.define(write(Path("bare.toml"), sample.BARE_RULEBOOK), sample.BASE_DATE).commit
    held = _held_keys(ledger, "bare", commit)
    given = dict(_dotted(tomllib.loads(sample.BARE_RULEBOOK)))
    for key, value in held.items():
        yield f"key {key}", {} if key in given else {"default": value}

    # A table that is left out may be off, rather than full of defaults.
    for key, value in _held_keys(ledger, "tried", _define_with(ledger, "").commit).items():
        if key not in held:
            yield f"key {key}", {"default": value}

    for key, lines in sample.SHAPING_KEYS.items():
        if _works(_define_with, ledger, lines):
            yield f"key {key}", {}
    for key, (line, words) in sample.KEY_CHOICES.items():
        for word in words:
            if _works(_define_with, ledger, line % word):
                yield f"choice {key} = {word}", {}


def _held_keys(ledger, name, commit):
    """The ledger holds the rules under a part and a version, though a TOML file has them at its top."""
    rulebook = json.loads(ledger.rulebooks(name, known_at=commit))
    (own_part,) = rulebook.pop("parts")
    (rules,) = own_part["versions"]
    return dict(_dotted(rulebook | rules))


def _define_with(ledger, lines):
    file = write(Path("tried.toml"), f'name = "tried"\ncalendar = "TARGET"\ncurrency = "EUR"\n{lines}')
    return ledger.define(file, sample.BASE_DATE, replace=True)


def _dotted(table, prefix=""):
    """Each key with its tables' names before it. A weighting step goes by its name."""
    for key, value in table.items():
        if value and isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        elif value and isinstance(value, list) and isinstance(value[0], dict):
            for item in value:
                step = f"{item['step']}." if "step" in item else ""
                yield from _dotted(item, f"{prefix}{key}.{step}")
        else:
            yield prefix + key, value


def built_in_indices(_sample):
    ledger = Ledger("ledger.db", actor="operations")
    for name in ledger.rulebooks()["rulebook"]:
        ledger.define(name, sample.BASE_DATE)
        yield name, {}
    for row in ledger.indices().to_dict("records"):
        name = path(row["rulebook"], f"index {row['index']}")
        yield name, {"currency": row["currency"]}
        if row["alias"]:
            yield path(name, f"ticker {row['alias']}"), {}


# HTTP


def api_routes(built):
    client = web_client(built.ledger)
    routes = client.get("/openapi.json").json()["paths"]
    yield from describe_routes(routes)
    of_index = {"index": MONTHLY}
    for route, query in {
        "indices": {},
        "status": of_index,
        "levels": of_index,
        "constituents": of_index,
        "rebalance": of_index,
        "explain": of_index,
        "analytics": {},
        "log": {},
        "history": {"id": "DE30"},
        "impact": of_index,
    }.items():
        name = f"GET /api/v1/{route}"
        response = client.get(f"/api/v1/{route}", params=query | {"limit": 1})
        if response.is_success:
            yield from _envelope(name, response)
            yield from _named_in_order(name, response.json()["rows"][0])

    headers = client.get("/api/v1/log", params={"format": "csv"}).headers
    for header in ("X-Known-At", "X-Total-Count"):
        if header in headers:
            yield f"CSV header {header}", {}
    for name, response in {
        "a bad parameter": client.get("/api/v1/log", params={"limit": "many"}),
        "an unknown index": client.get("/api/v1/levels", params={"index": "no-such-index"}),
        "an unknown route": client.get("/api/v1/no-such-route"),
        "a method other than GET": client.post("/api/v1/log"),
        "a ledger that cannot be read": web_client(Ledger("missing.db")).get("/api/v1/log"),
    }.items():
        yield name, {"status": response.status_code}
        yield from _envelope(name, response)


def _envelope(owner, response):
    for key in response.json():
        yield path(owner, f"envelope key {key}"), {}


def describe_routes(openapi_paths):
    for address, methods in openapi_paths.items():
        for method, operation in methods.items():
            route = f"{method.upper()} {address}"
            yield route, {}
            for parameter in operation.get("parameters", ()):
                yield path(route, f"parameter {parameter['name']}"), _query_traits(parameter)


def _query_traits(parameter):
    # A parameter that may be None is described as any of its own type and null.
    schema = parameter["schema"].get("anyOf", [parameter["schema"]])[0]
    traits = {
        "required": parameter["required"],
        "repeatable": schema.get("type") == "array",
        "choices": [schema["const"]] if "const" in schema else schema.get("enum"),
    }
    if schema.get("type") == "integer":
        traits |= {"minimum": schema.get("minimum"), "maximum": schema.get("maximum")}
    if not parameter["required"]:
        traits["default"] = parameter["schema"].get("default")
    return traits


def explorer_pages(built):
    """A page refuses a parameter that it does not know, so an answer shows that it knows them all."""
    client = web_client(built.ledger)
    corrected = built.commit_of("correct")
    of_index = {"index": MONTHLY}
    on = [{"on": "2024-02-29"}]
    series = [{"series": each} for each in ("best", "official", "first")]
    by = [{"by": each} for each in ("day", "fact", "constituent")]
    table_settings = [{"levels.search": "2024"}, {"levels.sort": "-date"}, {"levels.page": "1"}]
    pages = {
        "/": ({}, []),
        "/index": (of_index, on + series),
        "/levels": (of_index, series + table_settings),
        "/explain": (of_index, on + series),
        "/rebalance": (of_index, on + series),
        "/impact": ({}, [of_index, {"before": corrected - 1, "after": corrected}, *by]),
        "/history": ({"id": "DE30"}, []),
        "/log": ({}, []),
        "/commit": ({"commit": corrected}, [{"id": "DE30"}, {"everything": "true"}]),
        "/judgements": ({}, []),
        "/report": (of_index, [{"restatement": built.commit_of("restate")}]),
        "/docs": ({}, []),
    }
    latest = {"known_at": built.commit_of("retire")}
    for address, (needed, optional) in pages.items():
        page = client.get(address, params=needed)
        if not page.is_success:
            continue
        name = _address(address, needed)
        yield name, {}
        for query in (latest, *optional):
            if client.get(address, params=needed | query).is_success:
                yield path(name, f"with {_query_text(query)}"), {}
        for table in sorted(set(re.findall(r"download=(\w+)", page.text))):
            file = client.get(address, params=needed | {"download": table})
            yield from _download(path(name, f"download {table}"), file)

    # A default shows in which of the choices gives the same figures as none.
    def figures(query):
        return client.get("/levels", params=of_index | query | {"download": "levels"}).text

    by_default = figures({})
    yield "the default series", {"same_as": [each["series"] for each in series if figures(each) == by_default]}


def _address(address, query):
    return f"{address}?{_query_text(query)}" if query else address


def _query_text(query):
    return "&".join(f"{name}={value}" for name, value in query.items())


def _download(name, response):
    if not response.is_success:
        return
    media_type = response.headers["Content-Type"].partition(";")[0]
    yield name, {"type": media_type}
    if media_type == "text/csv":
        yield from _named_in_order(name, _csv_header(response.text))


SECTIONS = {
    reader.__name__: reader
    for reader in (
        python_names,
        reading_options,
        commands,
        exit_statuses,
        columns,
        printed_columns,
        input_columns,
        sql_tables,
        rulebook_keys,
        built_in_indices,
        api_routes,
        explorer_pages,
    )
}


def read(section, built):
    """The current folder must be empty, and is written to."""
    surface = {}
    for name, traits in SECTIONS[section](built):
        assert name not in surface, f"two things are called {name}"
        surface[name] = traits
    return surface


def _record():
    """JSON with a line for each thing."""
    sections = []
    with tempfile.TemporaryDirectory() as folder:
        built = Sample(Path(folder))
        for section in SECTIONS:
            with chdir(tempfile.mkdtemp(dir=folder)):
                things = read(section, built)
            lines = ",\n".join(f"    {json.dumps(name)}: {json.dumps(traits)}" for name, traits in things.items())
            sections.append(f'  "{section}": {{\n{lines}\n  }}')
    return "{\n" + ",\n".join(sections) + "\n}\n"


if __name__ == "__main__":
    record = _record()
    # Mode "x" refuses a file that exists: a record that was made again would forget what it promised.
    with Path(sys.argv[1]).open("x", encoding="utf-8") as file:
        file.write(record)
