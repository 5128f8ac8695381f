"""Reads users' and publishers' files into typed facts, or refuses them with every fault.

An input passes through these steps:

    sources     paths, folders and archives  ->  named bytes
    formats     bytes or a frame             ->  grids of text
    publishers  a grid                       ->  sheets: text in the contract's columns (else `headers`)
    cells       a sheet                      ->  typed columns, and the faults of each row
    statements  typed columns                ->  facts, one to a key (`feeds` for the columnar kinds)

A new file format is a function in `formats`; a new publisher's layout is a function in `publishers`.
"""

from .options import ReadOptions, load_mapping, save_mapping
from .reader import read_inputs
from .results import Layout, Reading
from .sources import Input

__all__ = ["Input", "Layout", "ReadOptions", "Reading", "load_mapping", "read_inputs", "save_mapping"]
