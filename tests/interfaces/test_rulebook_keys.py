"""`docs/own-index.md` gives every key of a rulebook a row of its own, with its true default."""

import re
import tomllib
from typing import get_args, get_origin

import pytest
from pydantic import BaseModel

from indexledger.domain.rulebook.rulebook import Policy, Rulebook
from indexledger.domain.rulebook.rules import Rules
from tests.support import ROOT

PAGE = (ROOT / "docs" / "own-index.md").read_text(encoding="utf-8")
TOP_LEVEL = "Top level"
NEEDED, NONE, ITS_DEFAULTS = "needed", "none", "its defaults"


def default_of(field):
    """One of the page's three words, or the value as TOML would give it."""
    if field.is_required():
        return NEEDED
    default = field.get_default(call_default_factory=True)
    if default is None:
        return NONE
    if isinstance(default, BaseModel):
        return ITS_DEFAULTS
    return list(default) if isinstance(default, tuple) else default


def models_in(annotation):
    if get_origin(annotation) is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in models_in(argument)]


def heading_of(model, table, annotation):
    if "step" in model.model_fields:
        (step,) = get_args(model.model_fields["step"].annotation)
        return f"`{step}`"
    return f"`[[{table}]]`" if get_origin(annotation) is tuple else f"`[{table}]`"


def keys_under(heading, fields, prefix=""):
    for key, field in fields.items():
        yield (heading, key), default_of(field)
        for model in models_in(field.annotation):
            inner_heading = heading_of(model, prefix + key, field.annotation)
            yield from keys_under(inner_heading, model.model_fields, f"{prefix}{key}.")


def real_keys():
    """Each key's default, by its heading and name."""
    fields = Rulebook.model_fields | Rules.model_fields
    # A file's `extends`, `without`, `parts`, `versions` and `published` are dealt with before the models see it.
    del fields["parts"], fields["effective"]
    expanded = {
        (TOP_LEVEL, "extends"): NONE,
        (TOP_LEVEL, "without"): [],
        (TOP_LEVEL, "published"): NONE,
        # A stored rulebook that names none is of release 1. A file's is filled in.
        (TOP_LEVEL, "calculation_version"): NONE,
        (TOP_LEVEL, "parts"): {},
        (TOP_LEVEL, "versions"): [],
        ("`[[versions]]`", "effective"): NEEDED,
    }
    return dict(keys_under(TOP_LEVEL, fields)) | expanded


def rows_of(page):
    heading = None
    for line in page.splitlines():
        if line.startswith("#"):
            heading = line.lstrip("# ")
        elif row := re.fullmatch(r"\| `(\w+)` \| (.+?) \| (.*?) ?\|", line):
            key, default, meaning = row.groups()
            yield (heading, key), default, meaning


def states(cell, default):
    if not cell.startswith("`"):
        return cell in (NEEDED, NONE, ITS_DEFAULTS) and cell == default
    value = tomllib.loads(f"value = {cell.strip('`')}")["value"]
    # Python holds that False == 0 and True == 1.
    return value == default and isinstance(value, bool) == isinstance(default, bool)


def faults_in(page):
    defaults = real_keys()
    seen = set()
    for place, cell, meaning in rows_of(page):
        name = "{}, {}".format(*place)
        if place not in defaults:
            yield f"{name}: there is no such key"
        elif place in seen:
            yield f"{name}: has two rows"
        elif not states(cell, defaults[place]):
            yield f"{name}: the default is {defaults[place]!r}, not {cell}"
        elif not meaning:
            yield f"{name}: does not say what it does"
        seen.add(place)
    for heading, key in defaults:
        if (heading, key) not in seen:
            yield f"{heading}, {key}: has no row"


def test_every_key_has_its_own_row_with_its_true_default():
    assert list(faults_in(PAGE)) == []


def test_the_walk_reaches_nested_tables_lists_of_tables_and_steps():
    keys = real_keys()
    assert keys["`[policy]`", "window_days"] == Policy().window_days
    assert keys["`[prices.verification]`", "max_spread"] == 5
    assert keys["`[[eligibility.markets]]`", "currency"] == NEEDED
    assert keys["`duration-match`", "months"] == [1, 4, 7, 10]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("| `z_limit` |", "| `z_limit`, `floor` |", "`score`, z_limit: has no row"),
        ("| `z_limit` |", "| `z_cut` |", "`score`, z_cut: there is no such key"),
        ("| `social` |", "| `governance` |", "`score`, governance: has two rows"),
        ("### `[term]`", "", "`[term]`, min_years: has no row"),
        ("| `z_limit` | `3` |", "| `z_limit` | `2` |", "`score`, z_limit: the default is 3.0, not `2`"),
        ("| `banded` | `false` |", "| `banded` | `0` |", "`[[slices]]`, banded: the default is False, not `0`"),
        ("| `weight` | needed |", "| `weight` | none |", "`[[components]]`, weight: the default is 'needed', not none"),
        ("| Is the power of the social factor |", "| |", "`score`, social: does not say what it does"),
    ],
)
def test_a_fault_in_the_page_is_named(old, new, fault):
    assert fault in faults_in(PAGE.replace(old, new))
