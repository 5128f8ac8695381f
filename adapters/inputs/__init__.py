"""Reads users' and publishers' files into typed facts, or refuses them with every fault.

`gathering` takes an input through these steps, and `reader` merges what all the inputs say:

    formats/sources     paths, folders and archives  ->  named bytes
    formats/detection   bytes or a frame             ->  grids of text
    parsing/headers     a grid                       ->  a sheet: text in our columns (else `publishers/`)
    layouts/pipeline    a sheet and the flags        ->  a sheet with a row for each fact, in our words
    parsing/cells       a sheet                      ->  typed columns, and the faults of each row
    parsing/statements  typed columns                ->  facts, one to a key (`parsing/feeds` for the feeds)

Rulebooks and the standard holidays come in by `rulebook_files` and `standard_holidays`.

A new file format is a function in `formats/detection`, and a new layout a file in `indexledger/mappings`.
"""
