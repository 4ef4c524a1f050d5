"""Exports that are sets of tables: OMOP, Synthea, MIMIC and MEDS. `formats.toml` describes them."""

import csv
import re
import tomllib
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named, quoted
from eel_core.study.records.records import MAX_EVENTS, Events, Export, as_days, database, query
from eel_core.study.records.streams import File, FileReader
from eel_core.tables import limits
from eel_core.tables.table import Finding

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

_TABLES = ("persons", "admissions")
_NAMES = ("names", "units")
_WHOLE = re.compile(r".*(id|_of_birth|_version)|anchor_.*|error")
_PREAMBLE = """
CREATE MACRO day_of(y, m, d) AS
    (try_cast(concat_ws('-', y, m, d) AS DATE) - DATE '1970-01-01')::DOUBLE;
CREATE MACRO moment(day, clock) AS if(floor(clock) = floor(day), clock, coalesce(day, clock));
CREATE MACRO day_end(day) AS floor(day) + 0.9999;
CREATE TABLE discharges (hadm_id VARCHAR, time DOUBLE)"""
_RESULTS = """SELECT * REPLACE (try_cast(value AS DOUBLE) AS value),
    CASE WHEN try_cast(found.value AS DOUBLE) IS NULL THEN found.value END AS text
    FROM ({}) found"""
_MOST_THREADS = 4
_ROWS_AT_ONCE = 250_000

Block = Callable[[], tuple[pa.Table, str, int]]
"""Gives some of a file's rows, with "line" or "row" and the first one's number."""


class _Source(NamedTuple):
    """A file that is one of a format's tables."""

    file: File
    header: list[str]
    queries: dict[str, str]
    """By what each gives."""


@cache
def _formats() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("formats.toml").read_text(encoding="utf-8"))


def read_tabular(
    files: Sequence[File], reader: Callable[[list[File]], FileReader]
) -> Export | None:
    """The export, if the files have a format's table of persons and one of its events."""
    headers = {file: _header(file) for file in files}
    for name, form in _formats().items():
        sources, others = _sources(form, headers)
        gives = {kind for each in sources for kind in each.queries}
        dated = {str(e.queries) for e in sources if not e.queries.keys() & {"persons", "names"}}
        if dated and "birth" in gives:
            if "discharges" not in gives and any("discharges" in each for each in dated):
                raise InputError(
                    f"The {name} export lacks 'admissions', which dates ICD codes. Add it."
                )
            export, taken = Export(name, others=others), {*others, *(e.file for e in sources)}
            if unread := {
                _tail(e).partition("/")[0] for e in files if e.is_table and e not in taken
            }:
                export.findings.append(Finding("records", f"Not read: {named(sorted(unread))}"))
            with database() as connection:
                _read(export, sources, reader([each.file for each in sources]), connection)
            return export
        if len(dated) > 1 and "admissions" not in gives and not any(e.is_table for e in others):
            table = quoted(next(iter(form["tables"])))
            raise InputError(f"The {name} export lacks {table}, its table of persons. Add it.")
    return None


def _header(file: File) -> list[str]:
    if file.head.startswith(b"PAR1"):
        with suppress(InputError, pa.ArrowException), file.opened() as (content, _):
            return list(pq.read_schema(content).names)
    line = re.split(rb"[\r\n]", file.head, maxsplit=1)[0].decode("utf-8-sig", "replace")
    with suppress(csv.Error):
        return [each.strip() for each in next(csv.reader([line], delimiter=_delimiter(file)), [])]
    return []


def _delimiter(file: File) -> str:
    return max(",\t;|", key=lambda each: file.head.partition(b"\n")[0].count(each.encode()))


def _sources(form: Any, headers: dict[File, list[str]]) -> tuple[list[_Source], list[File]]:
    """The files that are the format's tables, in its order, and those that it knows nothing of."""
    sources, left = [], dict(headers)
    for table in form["tables"].values():
        queries = {key: sql for key, sql in table.items() if key not in ("needs", "named")}
        needs = [set(each.split("|")) for each in table["needs"].split()]
        for file, header in sorted(left.items(), key=lambda each: each[0].path.lower()):
            has = set(map(str.lower, header))
            if all(each & has for each in needs) and re.search(table.get("named", ""), _tail(file)):
                sources.append(_Source(file, left.pop(file), queries))
    others = [each for each in left if not re.search(form["skipped"], _tail(each))]
    return [each for each in sources if each.queries], others


def _tail(file: File) -> str:
    """Its name, with its folder's if it is one numbered part of a table."""
    *folders, name = file.path.lower().split("/")
    parts = [*(each for each in folders if "=" not in each), name]  # "year=2020" is no table
    return "/".join(parts[-2:] if re.match(r"(part|data)?[\W_]*\d", parts[-1]) else parts[-1:])


def _read(
    export: Export, sources: list[_Source], reader: FileReader, connection: "DuckDBPyConnection"
) -> None:
    """Blocks are parsed and queried on several threads, and taken in the files' order."""
    connection.execute(_PREAMBLE)
    form, threads = _formats()[export.format], min(pa.cpu_count(), _MOST_THREADS)
    tables: dict[str, list[pa.Table]] = defaultdict(list)

    def take(results: dict[str, Any]) -> None:
        for kind, result in results.items():
            if kind in _TABLES:
                tables[kind].append(result)
            elif kind in _NAMES:
                result = (
                    result.filter(pc.is_in(result["code"], used)) if kind == "names" else result
                )
                result = result.to_pydict()
                pairs = zip(result["name"], result["standard"], strict=True)
                export.names |= dict(zip(result["code"], pairs, strict=True))
            elif kind != "discharges":
                export.events.append(result)
        limits.check(sum(len(e.rows) for e in export.events), MAX_EVENTS, "export has", "events")

    with ThreadPoolExecutor(threads) as pool:
        for source in sources:
            # A vocabulary may have millions of names, of which few are used.
            used = _used_codes(export.events) if "names" in source.queries else None
            waiting: deque[Future[dict[str, Any]]] = deque()
            for block in _blocks(source, _wanted(source, form), reader):
                waiting.append(pool.submit(_results, block, source, form, connection))
                if len(waiting) > threads:
                    take(waiting.popleft().result())
            for each in waiting:
                take(each.result())
    export.tables = {
        kind: pa.concat_tables(e, promote_options="default") for kind, e in tables.items()
    }
    export.checksum = reader.digest.hexdigest()


def _used_codes(events: list[Events]) -> pa.Array:
    columns = (each.rows[name] for each in events for name in ("code", "text", "unit"))
    words = pa.chunked_array([e.dictionary for each in columns for e in each.chunks], pa.string())
    return pc.replace_substring(pc.unique(words), "concept ", "")


def _mentioned(source: _Source, *kinds: str) -> set[str]:
    queries = (sql for kind, sql in source.queries.items() if kind in kinds or not kinds)
    return set(re.findall(r'"(\w+)"', " ".join(queries)))


def _wanted(source: _Source, form: Any) -> list[str]:
    """The columns that the queries read, and those that a table of persons or admissions adds."""
    mentioned, adds = _mentioned(source), source.queries.keys() & _TABLES
    return [
        name
        for name in dict.fromkeys(source.header)
        if name.lower() in mentioned
        or (adds and name and not re.fullmatch(form["dropped"], name.lower()))
    ]


def _blocks(source: _Source, wanted: list[str], reader: FileReader) -> Iterator[Block]:
    file = source.file
    if not file.head.startswith(b"PAR1"):
        # OMOP's vocabularies are separated by tabs, and quote nothing.
        is_quoted = _delimiter(file) != "\t" or b'\t"' in file.head.partition(b"\n")[0]
        for line, data in reader.lines(file, is_quoted):
            yield partial(_parsed, data, line, source, wanted, is_quoted)
        return
    try:
        parquet, row = pq.ParquetFile(pa.BufferReader(reader.whole(file))), 1
        for batch in parquet.iter_batches(_ROWS_AT_ONCE, columns=wanted):
            reader.report(file)
            yield partial(_as_text, pa.table(batch), row)
            row += len(batch)
    except (pa.ArrowException, OSError):
        raise InputError(f"{quoted(file.name)} is damaged. Export it again.") from None


def _parsed(
    data: bytes, line: int, source: _Source, wanted: list[str], is_quoted: bool
) -> tuple[pa.Table, str, int]:
    types, faults = dict.fromkeys(wanted, pa.string()), []

    def refuse(row: Any) -> str:
        faults.append(row.number)
        return "error"

    convert = pa.csv.ConvertOptions(
        column_types=types, include_columns=wanted, strings_can_be_null=True
    )
    convert.null_values = ["", "NULL", "null", "NA", "\\N"]
    parse = pa.csv.ParseOptions(
        delimiter=_delimiter(source.file),
        quote_char='"' if is_quoted else False,
        newlines_in_values=True,
        invalid_row_handler=refuse,
    )
    if not data.isascii():
        try:
            data.decode()
        except UnicodeDecodeError:
            data = data.decode("cp1252", "replace").encode()
    read = pa.csv.ReadOptions(
        use_threads=False,
        block_size=len(data) + 2,
        skip_rows=int(line == 1),
        column_names=source.header,
    )
    try:
        rows = pa.csv.read_csv(
            pa.BufferReader(data if data.endswith(b"\n") else data + b"\n"), read, parse, convert
        )
    except pa.ArrowInvalid:
        at = line + (faults[0] - 1 if faults else 0)
        raise InputError(
            f"Line {at:,} of {quoted(source.file.name)} does not have the header's "
            f"{len(source.header)} cells. Correct it, or export the table again."
        ) from None
    return rows, "line", line + (line == 1)


def _as_text(rows: pa.Table, row: int) -> tuple[pa.Table, str, int]:
    def text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
        if pa.types.is_nested(cells.type):
            return pc.binary_join(cells.cast(pa.list_(pa.string())), " ")
        is_zoned = getattr(cells.type, "tz", None)
        return (cells.cast(pa.timestamp(cells.type.unit)) if is_zoned else cells).cast(pa.string())

    return pa.table(list(map(text, rows.columns)), rows.column_names), "row", row


def _results(
    block: Block, source: _Source, form: Any, connection: "DuckDBPyConnection"
) -> dict[str, Any]:
    """What each of the table's queries gives for one block."""
    written, noun, first = block()
    present, columns = {name.lower(): name for name in written.column_names}, {}
    for name in _mentioned(source):
        cells = written[present[name]] if name in present else pa.nulls(len(written), pa.string())
        if re.fullmatch(form["dates"], name) and name in present:
            days = as_days(text := cells.combine_chunks())
            cells = pa.array(days, from_pandas=True)
            if cells.null_count > text.null_count:
                at = first + np.argmax(np.isnan(days) & text.is_valid().to_numpy(False))
                raise InputError(
                    f"In {quoted(source.file.name)}, {noun} {at:,}, {quoted(present[name])} is not "
                    "a date. Write dates as in 2020-01-31."
                )
        elif (
            _WHOLE.fullmatch(name)
            and pc.any(pc.match_substring(cells.drop_null()[:1], ".")).as_py()
        ):
            cells = pc.replace_substring_regex(
                cells, r"\.0+$", ""
            )  # as pandas writes a column with gaps
        columns[name] = cells.cast(pa.float64()) if re.fullmatch(form["dates"], name) else cells
    results: dict[str, Any] = {}
    for kind, sql in source.queries.items():
        sql = f"INSERT INTO {kind} SELECT {sql}" if kind == "discharges" else f"SELECT {sql}"
        sql = _RESULTS.format(sql) if kind in ("test", "event") else sql
        found = query(connection, sql, rows=pa.table(columns))
        if kind in _TABLES:
            taken = _mentioned(source, *_TABLES, "birth", "death") | {
                *map(str.lower, found.column_names)
            }
            for name in (present[each] for each in present if each not in taken):
                found = found.append_column(name, written[name])
        results[kind] = (
            found if kind in (*_TABLES, *_NAMES, "discharges") else Events.of(kind, found)
        )
    return results
