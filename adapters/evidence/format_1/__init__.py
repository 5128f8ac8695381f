"""The four CSV files of a format-1 pack. NEVER CHANGE WHAT THIS PACKAGE WRITES, not even to mend its wording.

`verify` makes them again and compares bytes, so any change would fail every pack that has been handed out. That is
why it reads events as they are stored, and shares no words or helpers with `log`, `history` or the table writers.
"""
