"""The exported names and their signatures."""

import dataclasses
import inspect
import json
from pathlib import Path

import indexledger
from indexledger import BadInput, Ledger
from tests.support import write

from . import sample
from .comparison import path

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
            traits["default"] = as_json(parameter.default)
        yield path(owner, f"parameter {parameter.name}"), traits


def as_json(value):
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
