"""CSV for people who open it in Excel with a double click."""

import codecs


def for_excel(csv: bytes) -> bytes:
    """The same table, changed only where Excel would misread it.

    Without a byte-order mark Excel takes UTF-8 for the system's code page, and shows µ as Âµ. Some
    programs take that mark for part of the first name, so a file of plain ASCII goes without.
    """
    if not csv.isascii():
        return codecs.BOM_UTF8 + csv
    if csv.startswith(b"ID"):  # which Excel takes for the opening of a SYLK file
        first = csv.partition(b"\n")[0].partition(b",")[0]
        return b'"' + first + b'"' + csv[len(first) :]
    return csv
