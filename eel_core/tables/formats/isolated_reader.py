"""The script that `isolation` runs: a request on standard input, an answer on standard output.

It imports nothing from this package, so that it starts at once.
"""

import codecs
import contextlib
import io
import pickle
import sys
from collections.abc import Callable, Iterator
from typing import Any

Answer = tuple[str, Any]
Decoder = Callable[[Any], str | None]

_R_LATIN_1, _R_UTF_8 = 4, 8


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
        "first_column": sheet.start[1] if sheet.start else 0,
        "cells": sheet.to_python(),
    }


def _read_statistical(
    kind: str,
    data: bytes,
    encoding: str | None,
    limits: tuple[int, int, int],
    guess: str | None = None,
) -> Answer:
    import pyreadstat

    # The library knows few of Python's encodings. Latin-1 hands every byte over as it is.
    options: dict[str, Any] = {
        "encoding": "ISO-8859-1" if encoding else guess,
        "output_format": "dict",
        "disable_datetime_conversion": True,
    }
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
        if encoding or guess:
            raise
        return _read_statistical(kind, data, None, limits, "WINDOWS-1252")
    if _is_too_large(facts.number_rows or 0, facts.number_columns, limits):
        return "too large", (facts.number_rows, facts.number_columns)
    file = {
        "columns": columns,
        "descriptions": facts.column_names_to_labels,
        "labels": facts.variable_value_labels,
        "missing_ranges": facts.missing_ranges,
        "missing_letters": facts.missing_user_values,
        "storage": facts.readstat_variable_types,
        "formats": facts.original_variable_types,
    }
    try:
        return "read", _decoded(file, encoding) if encoding else file
    except UnicodeError:
        return "encoding", None


def _decoded(value: Any, encoding: str) -> Any:
    if isinstance(value, str) and not value.isascii():
        # A field of fixed width may end in the middle of a letter.
        return codecs.getincrementaldecoder(encoding)().decode(value.encode("latin-1"))
    if isinstance(value, dict):
        return {_decoded(key, encoding): _decoded(each, encoding) for key, each in value.items()}
    return [_decoded(each, encoding) for each in value] if isinstance(value, list) else value


def _read_r(data: bytes, encoding: str | None, limits: tuple[int, int, int]) -> Answer:
    from rdata.parser import parse_data

    # The library's own conversion drops labels, and fails on any one object that it does not know.
    parsed = parse_data(data)
    native = encoding or parsed.extra.encoding or "utf-8"

    def text(cell: Any) -> str | None:
        if cell.value is None or isinstance(cell.value, str):
            return cell.value
        marked = {_R_LATIN_1: "cp1252", _R_UTF_8: "utf-8"}.get(cell.info.gp & 12, native)
        try:
            return cell.value.decode(marked)
        except (UnicodeError, LookupError):
            return cell.value.decode("cp1252", errors="replace")

    frames = list(_r_frames(parsed.object, "", text))
    for frame in frames:
        if _is_too_large(frame["rows"], len(frame["columns"]), limits):
            return "too large", (frame["rows"], len(frame["columns"]))
    return "read", frames


def _r_pairs(node: Any, text: Decoder) -> dict[str, Any]:
    """A pair list: the objects of a workspace, or the attributes of one."""
    pairs = {}
    while node is not None and node.info.type.name == "LIST":
        tag = node.tag and (node.tag.referenced_object or node.tag)
        pairs[(tag and text(tag.value)) or ""], node = node.value
    return pairs


def _r_vector(node: Any, text: Decoder) -> dict[str, Any]:
    """A plain vector's `values`, and any object's attributes that are plain vectors."""
    vector = {}
    for key, each in {**_r_pairs(node.attributes, text), "values": node}.items():
        if each.info.type.name == "STR":
            vector[key] = list(map(text, each.value))
        elif each.info.type.name in ("LGL", "INT", "REAL"):
            vector[key] = each.value
        if key == "labels":
            vector["labels names"] = _r_vector(each, text).get("names", [])
    return vector


def _r_frames(node: Any, path: str, text: Decoder) -> Iterator[dict[str, Any]]:
    kind, own = node.info.type.name, _r_vector(node, text)
    if kind == "LIST":
        for name, each in _r_pairs(node, text).items():
            yield from _r_frames(each, f"{path}${name}".lstrip("$"), text)
    elif kind == "VEC" and "data.frame" in own.get("class", []):
        rows = own.get("row.names", [])
        # R shortens the row names 1 to n to NA and -n.
        is_short = not isinstance(rows, list) and len(rows) == 2 and rows.tolist()[0] is None
        vectors = [_r_vector(each, text) for each in node.value]
        named = list(zip(own.get("names", []), vectors, strict=True))
        yield _r_frame(path, abs(int(rows[1])) if is_short else len(rows), named, rows)
    elif kind == "VEC":
        for place, each in enumerate(node.value):
            name = own["names"][place] if "names" in own else ""
            name = name or f"table {place + 1}"
            yield from _r_frames(each, f"{path}${name}".lstrip("$"), text)
    elif "values" in own and len(own.get("dim", [])) == 2:
        sides = getattr(_r_pairs(node.attributes, text).get("dimnames"), "value", None) or []
        rows, names = [_r_vector(side, text).get("values") for side in sides] or [None, None]
        height, cells = int(own["dim"][0]), own["values"]
        named = [(n, {"values": cells[at * height :][:height]}) for at, n in enumerate(names or [])]
        yield _r_frame(path, height, named, rows)


def _r_frame(path: str, rows: int, columns: list[Any], row_names: Any) -> dict[str, Any]:
    flat = [len(vector.get("values", ())) == rows for _, vector in columns]
    marked = [(name or "", each, ok) for (name, each), ok in zip(columns, flat, strict=True)]
    return {
        "path": path,
        "rows": rows,
        "columns": [(name, vector) for name, vector, is_flat in marked if is_flat],
        "nested": [name for name, _, is_flat in marked if not is_flat],
        "row_names": row_names if isinstance(row_names, list) else [],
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
        elif request["kind"] == "r":
            answer = _read_r(*arguments)
        else:
            answer = _read_statistical(request["kind"], *arguments)
    except MemoryError:
        raise
    except Exception:
        answer = "damaged", None
    pickle.dump(answer, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    main()
