"""A program written against a release keeps working in every later one.

Each `surface-N.json` was recorded from release N, and is never made again: if a test here fails, mend the product.
"""

import copy
from dataclasses import make_dataclass
from typing import Annotated, Literal

import pandas as pd
import pytest
import typer
from fastapi import FastAPI, Query

from indexledger import LedgerError

from .records import recorded
from .surface.built import Sample
from .surface.columns import describe_result
from .surface.commands import describe_command
from .surface.comparison import breaks
from .surface.python import describe_export
from .surface.reading import SECTIONS, read
from .surface.web import describe_routes

RECORDS = recorded("surface")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return Sample(tmp_path_factory.mktemp("surface"))


@pytest.mark.parametrize("section", SECTIONS)
def test_what_a_release_offered_is_still_offered(section, built):
    present = read(section, built)
    found = [
        f"release {release}: {each}"
        for release, record in RECORDS.items()
        for each in breaks(record.get(section, {}), present)
    ]
    assert not found, "\n".join(found)


def test_every_recorded_section_is_compared():
    assert RECORDS.keys() >= {1, 2}
    for record in RECORDS.values():
        assert record.keys() <= SECTIONS.keys()


# The comparison itself, on made-up changes


def assert_named(found, *expected):
    """The breaks are these and no others. Each is given by the start of its sentence."""
    assert len(found) == len(expected), found
    for sentence, start in zip(found, expected, strict=True):
        assert sentence.startswith(start), found


@pytest.mark.parametrize("section", RECORDS[1])
def test_losing_or_changing_a_recorded_thing_is_a_break(section):
    released = RECORDS[1][section]
    assert breaks(released, copy.deepcopy(released)) == []
    about_twenty = list(released)[:: len(released) // 20 + 1]
    for name in about_twenty:
        without = {other: traits for other, traits in released.items() if other != name}
        assert breaks(released, without) == [f"{name}: is gone"]
        for trait in released[name]:
            traits = {other: value for other, value in released[name].items() if other != trait}
            assert_named(breaks(released, released | {name: traits}), f"{name}: no longer has {trait}")


def function_breaks(old, new):
    return breaks(dict(describe_export("f", old)), dict(describe_export("f", new)))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (lambda a: 0, lambda a, b=1: 0),
        (lambda a: 0, lambda a, *, b=1: 0),
        (lambda a: 0, lambda a=1: 0),
        (lambda *, a: 0, lambda a: 0),
        (lambda *, a, b: 0, lambda *, b, a: 0),
        (lambda *files: 0, lambda *inputs: 0),
        (lambda **options: 0, lambda *, kind=None: 0),
        (lambda a=60: 0, lambda a=60.0: 0),
    ],
)
def test_a_signature_may_accept_more(old, new):
    assert function_breaks(old, new) == []


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (lambda a, b=1: 0, lambda a: 0, ["f > parameter b: is gone"]),
        (lambda a=1: 0, lambda b=1: 0, ["f > parameter a: is gone"]),
        (lambda *a: 0, lambda a=(): 0, ["f > parameter *: is gone"]),
        (lambda a=1: 0, lambda a=2: 0, ["f > parameter a: default was 1, and is now 2"]),
        (lambda a=False: 0, lambda a=0: 0, ["f > parameter a: default"]),
        (lambda a=None: 0, lambda a=(): 0, ["f > parameter a: default"]),
        (lambda a=1: 0, lambda a: 0, ["f > parameter a: required", "f > parameter a: no longer has default"]),
        (lambda a: 0, lambda a, b: 0, ["f > parameter b: is new, and required"]),
        (lambda: 0, lambda *, b: 0, ["f > parameter b: is new, and required"]),
        (lambda a, b: 0, lambda b, a: 0, ["f > parameter a: position", "f > parameter b: position"]),
        (lambda a=1: 0, lambda b=1, a=1: 0, ["f > parameter a: position"]),
        (lambda *a: 0, lambda b=1, *a: 0, ["f > parameter *: position"]),
        (lambda a: 0, lambda *, a: 0, ["f > parameter a: passed_by", "f > parameter a: no longer has position"]),
        (lambda a: 0, lambda a, /: 0, ["f > parameter a: passed_by"]),
    ],
)
def test_a_signature_may_not_refuse_or_misread_an_old_call(old, new, expected):
    assert_named(function_breaks(old, new), *expected)


def class_breaks(old, new):
    return breaks(dict(describe_export("C", old)), dict(describe_export("C", new)))


def class_with(base=object, **members):
    return type("C", (base,), members)


def test_a_class_may_gain_bases_and_methods_with_required_parameters():
    assert class_breaks(class_with(Exception), class_with(LedgerError, method=lambda self, needed: 0)) == []


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (class_with(LedgerError), class_with(Exception), "C: bases"),
        (class_with(ask=lambda self, a: 0), class_with(tell=lambda self, a: 0), "C > ask: is gone"),
        (class_with(ask=lambda self: 0), class_with(ask=lambda self, a: 0), "C > ask > parameter a: is new"),
        (class_with(ok=property(bool)), class_with(ok=lambda self: 0), "C > ok: kind was 'attribute'"),
        (class_with(make=staticmethod(lambda: 0)), class_with(make=lambda self: 0), "C > make: called_on"),
        (class_with(__enter__=lambda self: 0), class_with(), "C > __enter__: is gone"),
    ],
)
def test_a_class_keeps_its_bases_and_members(old, new, expected):
    assert_named(class_breaks(old, new), expected)


def test_a_dataclass_keeps_its_fields_in_order():
    found = class_breaks(make_dataclass("C", ["a", "b"]), make_dataclass("C", ["b", "a"]))
    assert "C > field b: now comes before field a" in found


def option(*names, kind=str, default=None):
    return kind, typer.Option(default, *names)


def required_option(*names):
    return option(*names, default=...)


def argument(default=...):
    return str, typer.Argument(default)


def command_surface(parameters):
    """Typer reads a command's parameters from a signature, which a dataclass is the plainest way to make up."""
    fields = [(name, kind, default) for name, (kind, default) in parameters.items()]
    app = typer.Typer(add_completion=False)
    app.command("c")(make_dataclass("c", fields))
    return dict(describe_command("c", typer.main.get_command(app)))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ({}, {"on": option("--on")}),
        ({}, {"index": argument(None)}),
        ({"on": required_option("--on")}, {"on": option("--on")}),
        ({"on": option("--on")}, {"day": option("--day", "--on", "-d")}),
        ({"on": option("--on")}, {"on": option("--on", kind=list[str])}),
        ({"by": option("--by", kind=Literal["day"])}, {"by": option("--by", kind=Literal["fact", "day"])}),
        ({"by": option("--by", kind=Literal["day"])}, {"by": option("--by")}),
    ],
)
def test_a_command_may_accept_more(old, new):
    assert breaks(command_surface(old), command_surface(new)) == []


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ({"on": option("--on")}, {"on": option("--day")}, ["c > --on: is gone"]),
        ({"to": option("--output", "-o")}, {"to": option("--output")}, ["c > -o: is gone"]),
        ({}, {"on": required_option("--on")}, ["c > --on: is new, and required"]),
        ({}, {"index": argument()}, ["c > argument INDEX: is new, and required"]),
        ({"on": option("--on")}, {"on": required_option("--on")}, ["c > --on: required", "c > --on: no longer"]),
        ({"by": option("--by", default="day")}, {"by": option("--by", default="fact")}, ["c > --by: default"]),
        ({"on": option("--on", kind=list[str])}, {"on": option("--on")}, ["c > --on: repeatable"]),
        ({"on": option("--on")}, {"on": option("--on", kind=tuple[str, str])}, ["c > --on: values"]),
        ({"on": option("--on", kind=bool)}, {"on": option("--on")}, ["c > --on: values"]),
        ({"by": option("--by")}, {"by": option("--by", kind=Literal["day"])}, ["c > --by: choices"]),
        (
            {"by": option("--by", kind=Literal["day", "fact"] | None)},
            {"by": option("--by", kind=Literal["day"] | None)},
            ["c > --by: choices"],
        ),
        (
            {"index": argument(), "file": argument()},
            {"file": argument(), "index": argument()},
            ["c > argument INDEX: position", "c > argument FILE: position"],
        ),
    ],
)
def test_a_command_may_not_refuse_or_misread_an_old_line(old, new, expected):
    assert_named(breaks(command_surface(old), command_surface(new)), *expected)


FRAME = pd.DataFrame({"a": [1.0], "b": [2.0], "c": [3.0]})


def frame_breaks(new):
    return breaks(dict(describe_result("frame", FRAME)), dict(describe_result("frame", new)))


@pytest.mark.parametrize("columns", ["abcx", "xabc", "axbyc"])
def test_a_frame_may_gain_columns_anywhere(columns):
    assert frame_breaks(FRAME.reindex(columns=list(columns))) == []


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (FRAME[["a", "c"]], ["frame > column b: is gone"]),
        (FRAME.rename(columns={"b": "x"}), ["frame > column b: is gone"]),
        (FRAME[["a", "c", "b"]], ["frame > column c: now comes before column b"]),
        (FRAME[["c", "a"]], ["frame > column b: is gone", "frame > column c: now comes before column a"]),
        (FRAME.astype({"b": "int64"}), ["frame > column b: dtype was 'float64', and is now 'int64'"]),
    ],
)
def test_a_frame_keeps_its_columns_their_types_and_their_order(new, expected):
    assert_named(frame_breaks(new), *expected)


def route_surface(endpoint, address="/r"):
    app = FastAPI()
    app.get(address)(endpoint)
    return dict(describe_routes(app.openapi()["paths"]))


def limited_to(most):
    def endpoint(limit: Annotated[int | None, Query(le=most)] = None): ...

    return endpoint


def by_one_of(*choices):
    def endpoint(by: Literal[choices] = "day"): ...

    return endpoint


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (lambda: 0, lambda on=None: 0),
        (lambda index: 0, lambda index="all": 0),
        (limited_to(10), limited_to(20)),
        (limited_to(10), limited_to(None)),
        (by_one_of("day"), by_one_of("day", "fact")),
    ],
)
def test_a_route_may_accept_more(old, new):
    assert breaks(route_surface(old), route_surface(new)) == []


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (lambda on=None: 0, lambda day=None: 0, "GET /r > parameter on: is gone"),
        (lambda: 0, lambda index: 0, "GET /r > parameter index: is new, and required"),
        (lambda by="day": 0, lambda by="fact": 0, "GET /r > parameter by: default"),
        (limited_to(20), limited_to(10), "GET /r > parameter limit: maximum"),
        (limited_to(None), limited_to(10), "GET /r > parameter limit: maximum"),
        (by_one_of("day", "fact"), by_one_of("day"), "GET /r > parameter by: choices"),
    ],
)
def test_a_route_may_not_refuse_or_misread_an_old_request(old, new, expected):
    assert_named(breaks(route_surface(old), route_surface(new)), expected)


def test_a_route_may_not_move():
    assert breaks(route_surface(lambda on: 0), route_surface(lambda on: 0, "/moved")) == ["GET /r: is gone"]


def test_an_exit_status_may_not_change():
    assert breaks({"refused": {"status": 2}}, {"refused": {"status": 1}}) == ["refused: status was 2, and is now 1"]
