"""Recognising an export of health records among a study's files, and reader it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.basics.progress import Progress
from eel_core.study.columns import keys
from eel_core.study.ids import id_naming
from eel_core.study.records import fhir, plain
from eel_core.study.records.records import Records, gather
from eel_core.study.records.streams import File, FileReader
from eel_core.study.records.tabular import read_tabular
from eel_core.study.study import Request, Roles, StudySettings, as_study
from eel_core.tables import limits
from eel_core.tables.cells import Cells
from eel_core.tables.formats.contents import Contents
from eel_core.tables.sources import checksum, read_tables
from eel_core.tables.table import Column, Table

_MOST_FILES = 20_000


def read_export(files: Sequence[File], progress: Progress) -> Records | None:
    """The files as records, if they are OMOP, FHIR, Synthea, MIMIC or MEDS."""
    limits.check(len(files), _MOST_FILES, "study has", "files")
    # Synthea writes the same patients in both forms, so its tables come first.
    if not (export := read_tabular(files, partial(FileReader, progress=progress))):
        if not (resources := list(filter(fhir.is_fhir, files))):
            return None
        export = fhir.read_fhir(resources, FileReader(resources, progress))
        export.others = [each for each in files if each not in resources]
    tables = {}
    for kind, rows in export.tables.items():
        cells = [
            Cells(name, column.combine_chunks().fill_null(""))
            for name, column in zip(rows.column_names, rows.columns, strict=True)
            if column.null_count < len(rows)
        ]
        tables[kind] = Contents(cells, np.arange(len(rows)) + 2, usual_decimal=".").to_table(kind)
    if persons := tables.get("persons"):
        export.persons.append(as_study(persons, id=persons.names[0]))
    others = [table for each in export.others if each.is_table for table in _read(each)]
    ids = {each: _ids(each, persons) for each in others}
    plain.add_tables(export, ids, Request(StudySettings(), Roles()))
    progress(1.0, "Putting the records in order")
    checksums = "".join([export.checksum, *sorted(each.checksum for each in others)])
    records = replace(gather(export), checksum=checksum(checksums.encode()))
    return replace(records, admissions=tables.get("admissions"))


def _read(file: File) -> list[Table]:
    try:
        return (
            read_tables(file.whole(), file.name)
            if b"\n" in file.head.strip() or b"\0" in file.head
            else []
        )
    except InputError as error:
        raise InputError(f"{quoted(file.name)}: {error}") from None


def _ids(table: Table, persons: Table | None) -> Column | None:
    """The column of a further table that has the export's ids."""
    if persons is None:
        return next((each for each in table.columns.values() if id_naming(each) == 2), None)
    theirs = persons.columns[persons.names[0]]
    found = [
        each
        for each in table.columns.values()
        if each.kind == "text" or id_naming(each) == 2 or each.words in (theirs.words, "id")
        if keys(each).shared(keys(theirs)) > len(keys(each)) / 2
    ]
    return max(found, key=lambda each: (each.words == theirs.words, id_naming(each)), default=None)
