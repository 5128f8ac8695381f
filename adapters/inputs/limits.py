"""Bounds on what is read. Each is well above real use, and is checked before the memory is spent."""

MIB = 2**20

FILE_BYTES = 2048 * MIB
UNPACKED_BYTES = 2048 * MIB
# Price files pack about 5 to 1 and bombs about 1,000 to 1. Small archives are spared the test.
PACKING_RATIO = 200
RATIO_FREE_BYTES = 32 * MIB
ARCHIVE_MEMBERS = 50_000
ARCHIVE_DEPTH = 3

COLUMNS = 1_000
FIELD_CHARACTERS = 32_767
LINE_BYTES = 4 * MIB
CELLS = 500_000_000
# A sheet is loaded as a full rectangle, however few of its cells are filled.
SHEET_CELLS = 30_000_000
SPARSE_SHEET_CELLS = 2_000_000
SPARSENESS = 20
SHEET_TEXT_BYTES = 256 * MIB

HEADER_ROWS = 100
BAD_ROWS = 100_000
MAPPING_BYTES = MIB


def most_unpacked(packed_bytes: int) -> int:
    return min(UNPACKED_BYTES, max(RATIO_FREE_BYTES, PACKING_RATIO * packed_bytes))


TOO_LARGE = f"is larger than the limit of {FILE_BYTES // MIB:,} MiB; split it"
UNPACKS_TOO_LARGE = (
    f"unpacks to more than the limit of {UNPACKED_BYTES // MIB:,} MiB or {PACKING_RATIO} times its size; "
    "give its data as plain CSV files"
)
TOO_LARGE_WHEN_LONG = (
    f"with a row for each cell would be more than the limit of {UNPACKED_BYTES // MIB:,} MiB "
    f"or {PACKING_RATIO} times its size; split it, or shorten its headings"
)
TOO_WIDE = f"has more than the limit of {COLUMNS:,} columns; delete those that are not needed"
TOO_MANY_CELLS = f"has more than the limit of {CELLS:,} cells; split it"
FIELD_TOO_LONG = (
    f"has a cell longer than the limit of {FIELD_CHARACTERS:,} characters; "
    "shorten it, or close the quotation mark that opens it"
)
