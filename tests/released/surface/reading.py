"""Reads the public surface of the present code, as `comparison` compares it.

What cannot be listed from outside, such as a page's parameters, is tried: it is part of the surface if it works.
A new release records its own with `python -m tests.released.surface.reading tests/released/surface-N.json`.
"""

import json
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from .built import Sample
from .columns import columns, input_columns, printed_columns, sql_tables
from .commands import commands, exit_statuses
from .python import python_names, reading_options
from .rulebooks import built_in_indices, rulebook_keys
from .web import api_routes, explorer_pages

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
