"""Reads users' and publishers' files into typed facts, or refuses them with every fault.

`reader` takes an input through these steps:

    formats/sources     paths, folders and archives  ->  named bytes
    formats/detection   bytes or a frame             ->  grids of text
    publishers/         a grid                       ->  sheets: text in our columns (else `parsing/headers`)
    parsing/cells       a sheet                      ->  typed columns, and the faults of each row
    parsing/statements  typed columns                ->  facts, one to a key (`parsing/feeds` for the feeds)

Rulebooks and the standard holidays come in by `rulebook_files` and `standard_holidays`.

A new file format is a function in `formats/detection`, and a new layout one in `publishers/recognition`.
"""
