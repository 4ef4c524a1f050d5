"""A study's files, read into tables."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.tables import limits
from eel_core.tables.options import ReadOptions
from eel_core.tables.sources import read_tables
from eel_core.tables.table import Table

Source = str | os.PathLike[str] | tuple[str, bytes]
_MOST_FILES = 50


def read_files(sources: Sequence[Source], options: ReadOptions | None = None) -> list[Table]:
    """Read every table of a study's files, for `assemble`.

    Parameters
    ----------
    sources : sequence of paths, or of (name, bytes) pairs
    options : ReadOptions, optional
        How to read the files, where their content does not settle it.

    Returns
    -------
    list of Table
        An archive, an R file or a workbook may give several.

    Examples
    --------
    >>> [table.names for table in read_files([("labs.csv", b"id,ldl\\n1,3.1\\n2,2.4")])]
    [['id', 'ldl']]
    """
    if not 0 < len(sources) <= _MOST_FILES:
        raise InputError(f"A study has 1 to {_MOST_FILES} files, not {len(sources)}.")
    tables: list[Table] = []
    for source in sources:
        name, content = source if isinstance(source, tuple) else (Path(source).name, source)
        try:
            tables += read_tables(content, name, options)
        except InputError as error:
            if len(sources) == 1:
                raise
            raise InputError(f"{quoted(name)}: {error}") from None
        limits.check_shape(sum(len(table) * len(table.names) for table in tables) // 100, 100)
    return tables


def read_new_files(
    sources: Sequence[Source], fitted: ReadOptions, options: ReadOptions | None = None
) -> list[Table]:
    """New patients' tables. Sheets that were joined for the fit are looked for here too."""
    options = options or ReadOptions()
    if fitted.sheets and not (options.sheet or options.sheets):
        with contextlib.suppress(InputError):
            return read_files(sources, replace(options, sheets=fitted.sheets))
    return read_files(sources, options)
