"""A study's files, read into tables."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.basics.progress import Progress, silent
from eel_core.study.records.exports import read_export
from eel_core.study.records.streams import files_of
from eel_core.tables import limits
from eel_core.tables.options import ReadOptions
from eel_core.tables.sources import read_tables
from eel_core.tables.table import Table

Source = str | os.PathLike[str] | tuple[str, bytes]
_MOST_FILES = 50


def read_files(
    sources: Sequence[Source], options: ReadOptions | None = None, progress: Progress = silent
) -> list[Table]:
    """Read every table of a study's files, for `assemble`.

    Parameters
    ----------
    sources : sequence of paths, or of (name, bytes) pairs
        A folder stands for its files.
    options : ReadOptions, optional
        How to read the files, where their content does not settle it.
    progress : callable, optional
        Called with the fraction done and the stage's name. It may raise `Cancelled`.

    Returns
    -------
    list of Table
        An archive, an R file or a workbook may give several. An export of health records gives
        one, its `Records`.

    Examples
    --------
    >>> [table.names for table in read_files([("labs.csv", b"id,ldl\\n1,3.1\\n2,2.4")])]
    [['id', 'ldl']]
    """
    given: list[tuple[str, Path | bytes]]
    given = [each if isinstance(each, tuple) else (Path(each).name, Path(each)) for each in sources]
    if not (options and (options.sheet or options.sheets)):
        files = [file for each in given for file in files_of(*each)]
        if (records := read_export(files, progress)) is not None:
            return [
                replace(records, name=given[0][0]) if len(given) == 1 and given[0][0] else records
            ]
    given = [file for each in given for file in _tables_in(*each)]
    if not 0 < len(given) <= _MOST_FILES:
        raise InputError(f"A study has 1 to {_MOST_FILES} files, not {len(given)}.")
    tables: list[Table] = []
    for done, (name, content) in enumerate(given):
        progress(done / len(given), f"Reading {name}")
        try:
            tables += read_tables(content, name, options)
        except InputError as error:
            if len(given) == 1:
                raise
            raise InputError(f"{quoted(name)}: {error}") from None
        limits.check_shape(sum(len(table) * len(table.names) for table in tables) // 100, 100)
    return tables


def _tables_in(name: str, source: Path | bytes) -> list[tuple[str, Path | bytes]]:
    """The file itself, or the files of a folder that are named as tables."""
    if isinstance(source, bytes) or not source.is_dir():
        return [(name, source)]
    paths = [each.path for each in files_of(name, source) if each.is_table]
    if not paths:
        raise InputError(
            f"Cannot read {quoted(name or str(source))}: it is a folder with no table."
        )
    return [(path, source / path) for path in paths]


def read_new_files(
    sources: Sequence[Source], fitted: ReadOptions, options: ReadOptions | None = None
) -> list[Table]:
    """New patients' tables. Sheets that were joined for the fit are looked for here too."""
    options = options or ReadOptions()
    if fitted.sheets and not (options.sheet or options.sheets):
        with contextlib.suppress(InputError):
            return read_files(sources, replace(options, sheets=fitted.sheets))
    return read_files(sources, options)
