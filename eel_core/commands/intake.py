"""From the files that `eel run` is given to its cohort."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eel_core.basics.phrases import named, quoted
from eel_core.basics.shell import option
from eel_core.cohort import Cohort, Finding, Table, build_cohort, read_table
from eel_core.cohort.roles import suits_background
from eel_core.errors import InputError
from eel_core.settings import Settings
from eel_core.study import assemble
from eel_core.study.dictionary.entries import read_dictionary
from eel_core.study.files import Source, read_files


def read_cohort(
    files: Sequence[Source], dictionary: Path | None, settings: Settings, choose_background: bool
) -> tuple[Cohort, Settings, Table]:
    """The cohort, the settings that made it, and the files as one table."""
    tables = read_files(files, settings.reading)
    if dictionary is not None:
        settings = _with_dictionary(settings, dictionary, tables)
    table = assemble(tables, settings.study, settings.cohort.roles)
    del tables
    settings = settings.for_table(table)
    if not (choose_background and (chosen := _age_and_sex(table, settings))):
        return _build(table, settings), settings, table
    settings = replace(settings, cohort=replace(settings.cohort, background=chosen))
    cohort = _build(table, settings)
    if not (taken := cohort.background):
        return cohort, settings, table
    decline = " ".join(option("--measure", name) for name in taken)
    text = f"Taken as background, which is never a root cause: {named(taken)}"
    note = Finding("background taken", text, f"To decline, add {decline}.", taken)
    report = replace(cohort.report, findings=(note, *cohort.report.findings))
    return replace(cohort, report=report), settings, table


def _with_dictionary(settings: Settings, file: Path, tables: list[Table]) -> Settings:
    names = [name for table in tables for name in table.names]
    entries = read_dictionary(read_table(file), names)
    if not entries:
        raise InputError(
            f"The dictionary {quoted(file.name)} describes none of the columns. It needs a column "
            "of their names and one of labels."
        )
    merged = dict(settings.study.dictionary) | entries
    study = replace(settings.study, dictionary=tuple(merged.items()))
    return replace(settings, study=study)


def _age_and_sex(table: Table, settings: Settings) -> tuple[str, ...]:
    """As the dashboard proposes them, unless the options have other plans for them."""
    roles, method = settings.cohort, settings.method
    spoken_for = {
        roles.diagnosis,
        roles.id,
        roles.time,
        *roles.ignore,
        *roles.measure,
        *method.unmeasured,
        *(name for name, role in settings.knowledge.roles if role != "background"),
    }
    spoken_for.update(*method.suspected, *method.order[1:], *dict(method.groups).values())
    return tuple(
        name
        for name, column in table.columns.items()
        if name not in spoken_for and suits_background(column)
    )


def _build(table: Table, settings: Settings) -> Cohort:
    try:
        return build_cohort(table, settings.cohort)
    except InputError as refusal:
        if not settings.cohort.disease and re.search("means? disease", str(refusal)):
            hint = "Give each such value with --disease"
            if "outcome continuous" in str(refusal):
                hint += ", or add --outcome continuous"
            raise InputError(f"{refusal} {hint}.") from None
        raise
