"""The four CSV files of a format-2 pack: format 1's, with the events that format 2 adds.

Once format 2 is released, what this package writes can never change, for `verify` compares bytes.
"""
