"""The script that `isolation` runs: a request on standard input, an answer on standard output.

It imports nothing from this package, so that it starts at once.
"""

import contextlib
import io
import pickle
import sys
from typing import Any

Answer = tuple[str, Any]


def _confine(memory: int) -> None:
    """Where the system allows, cap memory and forbid a core dump, which would hold patient data."""
    if sys.platform != "win32":
        import resource

        for limit, size in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, memory)):
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(limit, (size, size))


def _is_too_large(rows: int, columns: int, limits: tuple[int, int, int]) -> bool:
    return any(
        size > most for size, most in zip((rows, columns, rows * columns), limits, strict=True)
    )


def _read_workbook(data: bytes, wanted: str | None, limits: tuple[int, int, int]) -> Answer:
    import python_calamine as calamine

    workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    pages = [
        each for each in workbook.sheets_metadata if each.typ == calamine.SheetTypeEnum.WorkSheet
    ]
    names = [page.name for page in pages]
    shown = [page.name for page in pages if page.visible == calamine.SheetVisibleEnum.Visible]
    asked = [name for name in names if name.strip().casefold() == (wanted or "").strip().casefold()]
    sheets = [workbook.get_sheet_by_name(name) for name in (asked if wanted else shown or names)]
    largest = max((sheet.height * sheet.width for sheet in sheets), default=0)
    rivals = [sheet for sheet in sheets if sheet.height * sheet.width >= largest / 2]
    if not rivals:
        return "read", {"sheets": names, "sheet": None}
    sheet = rivals[0]
    if _is_too_large(sheet.height - 1, sheet.width, limits):
        return "too large", (sheet.height - 1, sheet.width)
    return "read", {
        "sheets": names,
        "sheet": sheet.name,
        "rivals": [each.name for each in rivals[1:]],
        "first_row": sheet.start[0] if sheet.start else 0,
        "cells": sheet.to_python(),
    }


def _read_statistical(
    kind: str, data: bytes, encoding: str | None, limits: tuple[int, int, int]
) -> Answer:
    import pyreadstat

    options: dict[str, Any] = {"encoding": encoding, "output_format": "dict"}
    if kind != "xport":
        options["user_missing"] = True
    read = getattr(pyreadstat, f"read_{kind}")
    try:
        _, facts = read(io.BytesIO(data), metadataonly=True, **options)
        if _is_too_large(facts.number_rows or 0, facts.number_columns, limits):
            return "too large", (facts.number_rows or 0, facts.number_columns)
        # Some files do not state their length.
        most = min(limits[0], limits[2] // facts.number_columns) + 1
        columns, facts = read(io.BytesIO(data), row_limit=most, **options)
    except (UnicodeError, pyreadstat.ReadstatError):
        if encoding:
            raise
        return _read_statistical(kind, data, "WINDOWS-1252", limits)
    if _is_too_large(facts.number_rows or 0, facts.number_columns, limits):
        return "too large", (facts.number_rows, facts.number_columns)
    return "read", {
        "columns": columns,
        "descriptions": facts.column_names_to_labels,
        "labels": facts.variable_value_labels,
        "missing_ranges": facts.missing_ranges,
        "missing_letters": facts.missing_user_values,
        "storage": facts.readstat_variable_types,
    }


def main() -> None:
    """Answer one request."""
    request = pickle.load(sys.stdin.buffer)
    _confine(request["memory"])
    arguments = request["data"], request["option"], request["limits"]
    answer: Answer
    try:
        if request["kind"] == "workbook":
            answer = _read_workbook(*arguments)
        else:
            answer = _read_statistical(request["kind"], *arguments)
    except MemoryError:
        raise
    except Exception:
        answer = "damaged", None
    pickle.dump(answer, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    main()
