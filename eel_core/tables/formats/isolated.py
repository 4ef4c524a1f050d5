"""The parsers that run in a process of their own, so that a damaged file cannot end ours.

That process imports this module, which therefore imports nothing slow until it is needed.
"""

import codecs
import contextlib
import io
import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any, TypeVar
from zipfile import ZipFile

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named, quoted
from eel_core.tables import limits

Result = TypeVar("Result")

_START = f"import sys; sys.path.insert(0, sys.argv[1]); import {__name__} as it; it._serve()"
_LEAST_MEMORY, _MEMORY_PER_BYTE, _MOST_MEMORY = 2**30, 60, 8 * 2**30
_SECONDS = 600
_R_ENCODINGS = {4: "cp1252", 8: "utf-8"}  # by the flag on each text


def isolated(parse: Callable[..., Result], *arguments: object, size: int, failure: str) -> Result:
    """What a parser returns, given memory for a file that unpacks to `size` bytes.

    If it crashes, the `InputError` says `failure`. The file travels by pipe, never the disk.
    """
    memory = min(_LEAST_MEMORY + _MEMORY_PER_BYTE * size, _MOST_MEMORY)
    try:
        finished = subprocess.run(
            [sys.executable, "-P", "-c", _START, Path(__file__).parents[3]],
            input=pickle.dumps((parse, arguments, memory)),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            timeout=_SECONDS,
            check=True,
        )
    except subprocess.SubprocessError:
        raise InputError(failure) from None
    if isinstance(answer := pickle.loads(finished.stdout), InputError):
        raise answer
    return answer


def _serve() -> None:
    parse, arguments, memory = pickle.load(sys.stdin.buffer)
    if sys.platform != "win32":
        import resource

        # A core dump would hold patient data.
        for limit, size in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, memory)):
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(limit, (size, size))
    try:
        answer = parse(*arguments)
    except InputError as refusal:
        answer = refusal
    pickle.dump(answer, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)


def parse_workbook(data: bytes, wanted: str | None) -> tuple[list[str], list[str], Any, Any, Any]:
    """All sheets' names, those of the candidates, and the first's corner, cells and merged cells.

    The candidates are the sheet wanted, or the visible ones at least half as large as any.
    """
    import python_calamine as calamine

    workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    pages = [e for e in workbook.sheets_metadata if e.typ == calamine.SheetTypeEnum.WorkSheet]
    names = [page.name for page in pages]
    if wanted:
        chosen = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    else:
        chosen = [e.name for e in pages if e.visible == calamine.SheetVisibleEnum.Visible] or names
    if not chosen:
        which = f" {quoted(wanted)}. It has {named(names)}" if wanted else ""
        raise InputError(f"The workbook has no sheet{which}.")
    # The library does not know an OpenDocument's merged cells.
    merges = not data.startswith(b"PK") or "content.xml" not in ZipFile(io.BytesIO(data)).namelist()
    sheets = [workbook.get_sheet_by_name(name, load_merged_cells=merges) for name in chosen]
    largest = max(sheet.height * sheet.width for sheet in sheets)
    sheets = [sheet for sheet in sheets if sheet.height * sheet.width >= largest / 2]
    limits.check_shape(sheets[0].height - 1, sheets[0].width)
    merged = sheets[0].merged_cell_ranges if merges else []
    return names, [sheet.name for sheet in sheets], sheets[0].start, sheets[0].to_python(), merged


@dataclass(frozen=True)
class Variable:
    """A column as SPSS, Stata, SAS or R stores it."""

    name: str
    values: Any
    storage: str
    """Such as "string", "float" or "double". Empty for R's arrays, which have their own type."""
    display: str
    """The display format, or R's classes. It says whether numbers are dates."""
    description: str
    labels: Mapping[Any, str]
    missing_codes: Sequence[Any]
    missing_ranges: Sequence[Any]
    unit: str = ""
    levels: list[str] | None = None
    """The words of an R factor, which its values number from 1."""
    time_zone: str = ""


@dataclass(frozen=True)
class Frame:
    """A table of variables. Only R has a `path` among other objects, and the last two fields."""

    path: str
    rows: int
    variables: list[Variable]
    nested: list[str] = field(default_factory=list)
    row_names: list[str] = field(default_factory=list)


def parse_statistical(kind: str, data: bytes, encoding: str | None, guess: str = "") -> Frame:
    """A file whose `kind` is "sav", "dta", "sas7bdat" or "xport"."""
    import pyreadstat

    # The library knows few of Python's encodings. Latin-1 hands every byte over as it is.
    options = {
        "encoding": "ISO-8859-1" if encoding else guess or None,
        "output_format": "dict",
        "disable_datetime_conversion": True,
        **({} if kind == "xport" else {"user_missing": True}),
    }
    read = getattr(pyreadstat, f"read_{kind}")
    try:
        _, facts = read(io.BytesIO(data), metadataonly=True, **options)
        limits.check_shape(facts.number_rows or 0, facts.number_columns)
        # Some files do not state their length.
        most = min(limits.MAX_ROWS, limits.MAX_CELLS // facts.number_columns) + 1
        columns, facts = read(io.BytesIO(data), row_limit=most, **options)
    except (UnicodeError, pyreadstat.ReadstatError):
        if encoding or guess:
            raise
        return parse_statistical(kind, data, None, "WINDOWS-1252")
    rows = max(map(len, columns.values()), default=0)
    limits.check_shape(rows, len(columns))
    variables = []
    for name, values in columns.items():
        parts = [
            name,
            values,
            facts.readstat_variable_types.get(name) or "double",
            facts.original_variable_types.get(name) or "",
            facts.column_names_to_labels.get(name) or "",
            facts.variable_value_labels.get(name, {}),
            facts.missing_user_values.get(name, []),
            [[span["lo"], span["hi"]] for span in facts.missing_ranges.get(name, [])],
        ]
        variables.append(Variable(*(_decoded(parts, encoding) if encoding else parts)))
    return Frame("", rows, variables)


def _decoded(value: Any, encoding: str) -> Any:
    if isinstance(value, str) and not value.isascii():
        try:
            # A field of fixed width may end in the middle of a letter.
            return codecs.getincrementaldecoder(encoding)().decode(value.encode("latin-1"))
        except UnicodeError:
            raise InputError(
                f"The file's text is not valid {encoding}. Choose another encoding, or none."
            ) from None
    if isinstance(value, dict):
        return {_decoded(key, encoding): _decoded(each, encoding) for key, each in value.items()}
    return [_decoded(each, encoding) for each in value] if isinstance(value, list) else value


def parse_r(data: bytes, encoding: str | None) -> list[Frame]:
    """Each data frame or matrix, also those within lists."""
    from rdata.parser import parse_data

    # The library's own conversion drops labels, and fails on any one object that it does not know.
    parsed = parse_data(data)
    native = encoding or parsed.extra.encoding or "utf-8"

    def text(cell: Any) -> str | None:
        if cell.value is None or isinstance(cell.value, str):
            return cell.value
        try:
            return cell.value.decode(_R_ENCODINGS.get(cell.info.gp & 12, native))
        except (UnicodeError, LookupError):
            return cell.value.decode("cp1252", errors="replace")

    def pairs(node: Any) -> dict[str, Any]:
        """A pair list: the objects of a workspace, or the attributes of one."""
        found = {}
        while node is not None and node.info.type.name == "LIST":
            tag = node.tag and (node.tag.referenced_object or node.tag)
            found[(tag and text(tag.value)) or ""], node = node.value
        return found

    def vector(node: Any) -> dict[str, Any]:
        """A plain vector's `values`, and any object's attributes that are plain vectors."""
        found = {}
        for key, each in {**pairs(node.attributes), "values": node}.items():
            if each.info.type.name == "STR":
                found[key] = list(map(text, each.value))
            elif each.info.type.name in ("LGL", "INT", "REAL"):
                found[key] = each.value
            if key == "labels":
                found["label names"] = vector(each).get("names", [])
        return found

    def frames(node: Any, path: str) -> Iterator[Frame]:
        kind, own = node.info.type.name, vector(node)
        members = list(pairs(node).items())
        if kind == "VEC" and "data.frame" in own.get("class", []):
            rows = own.get("row.names", [])
            # R shortens the row names 1 to n to NA and -n.
            is_short = not isinstance(rows, list) and len(rows) == 2 and rows.tolist()[0] is None
            columns = list(zip(own.get("names", []), map(vector, node.value), strict=True))
            yield _r_frame(path, abs(int(rows[1])) if is_short else len(rows), columns, rows)
        elif kind == "VEC":
            titled = enumerate(own.get("names", [""] * len(node.value)))
            members = [(name or f"table {at + 1}", node.value[at]) for at, name in titled]
        elif "values" in own and len(own.get("dim", [])) == 2:
            sides = getattr(pairs(node.attributes).get("dimnames"), "value", None) or []
            rows, names = [vector(side).get("values") for side in sides] or [None, None]
            height, cells = int(own["dim"][0]), own["values"]
            slices = ({"values": cells[at : at + height]} for at in count(0, height))
            yield _r_frame(path, height, list(zip(names or [], slices, strict=False)), rows)
        for name, each in members:
            yield from frames(each, f"{path}${name}".lstrip("$"))

    return list(frames(parsed.object, ""))


def _r_frame(path: str, rows: int, columns: list[Any], row_names: Any) -> Frame:
    frame = Frame(path, rows, [], [], row_names if isinstance(row_names, list) else [])
    for name, vector in columns:
        if len(values := vector.get("values", ())) != rows:
            frame.nested.append(name or "")
            continue
        # The attributes label, labels, na_values and na_range are the haven package's.
        labels = zip(vector.get("labels", []), vector.get("label names", []), strict=False)
        variable = Variable(
            name or "",
            values,
            storage="string" if isinstance(values, list) else "",
            display=" ".join(filter(None, vector.get("class", []))),
            description="".join(filter(None, vector.get("label", [])[:1])),
            labels={code: label for code, label in labels if label},
            missing_codes=list(vector.get("na_values", [])),
            missing_ranges=[vector["na_range"]] if "na_range" in vector else [],
            unit="".join(filter(None, vector.get("units", []))),
            levels=vector.get("levels", []) if "factor" in vector.get("class", []) else None,
            time_zone="".join(filter(None, vector.get("tzone", [])[:1])),
        )
        frame.variables.append(variable)
    limits.check_shape(rows, len(frame.variables))
    return frame
