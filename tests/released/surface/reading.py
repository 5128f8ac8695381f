"""Reads the public surface of the present code, as `comparison` compares it.

What cannot be listed from outside, such as a page's parameters, is tried: it is part of the surface if it works.
Each release's maker records it, through `tests.released.records`.
"""

import tempfile
from contextlib import chdir
from pathlib import Path

from .built import Sample
from .columns import columns, input_columns, printed_columns, sql_tables
from .commands import commands, exit_statuses
from .controlled import controlled_addresses, controlled_columns, delivered_files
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
        controlled_columns,
        delivered_files,
        controlled_addresses,
    )
}


def read(section, built):
    """The current folder must be empty, and is written to."""
    surface = {}
    for name, traits in SECTIONS[section](built):
        assert name not in surface, f"two things are called {name}"
        surface[name] = traits
    return surface


def read_all():
    sections = {}
    with tempfile.TemporaryDirectory() as folder:
        built = Sample(Path(folder))
        for section in SECTIONS:
            with chdir(tempfile.mkdtemp(dir=folder)):
                sections[section] = read(section, built)
    return sections
