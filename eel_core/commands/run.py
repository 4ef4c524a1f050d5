"""`eel run`: analyse a table, and write every patient's values, the graph and a report."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eel_core.analysis.settings import Settings
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import named, quoted
from eel_core.basics.text import option
from eel_core.cohort import Cohort, Finding, ReadOptions, Table, build_cohort, read_table
from eel_core.cohort.patients import second_cohort
from eel_core.cohort.roles import suits_background
from eel_core.cohort.splitting import Parts
from eel_core.commands.checking import parts_asked, require_one_design
from eel_core.commands.common import expanded, progress_line, say, write_results
from eel_core.commands.run_options import add_arguments as add_arguments
from eel_core.commands.run_options import settings_from
from eel_core.export.atomic import check_folder
from eel_core.study import assemble
from eel_core.study.dictionary import read_dictionary
from eel_core.study.files import Source, read_files

_FILES = (
    "shapley.csv",
    "root_causes.csv",
    "graph.csv",
    "map.dagitty",
    "summary.json",
    "report.html",
    "analysis.eel",
)


def run(arguments: argparse.Namespace) -> int:
    settings = settings_from(arguments)
    if arguments.reruns and arguments.reruns < 2:
        raise InputError(f"--reruns must be 2 or more, or 0 for none, not {arguments.reruns}.")
    files, others = expanded(arguments.files), expanded(arguments.check_on or [])
    require_one_design(arguments, bool(others))
    inputs = [path for path in (*files, arguments.settings, arguments.dictionary_file) if path]
    check_folder(arguments.out, _FILES, arguments.overwrite, [*inputs, *others])
    with progress_line() as progress:
        progress(0.0, "Reading the files")
        is_open = settings.cohort.flexible and not (arguments.settings or arguments.background)
        cohort, settings, table = read_cohort(files, arguments.dictionary_file, settings, is_open)
        other: Cohort | Parts | None = parts_asked(arguments, cohort, table, settings)
        del table  # before the fit needs the memory
        if others:
            other = _other_cohort(others, cohort, settings)

        # Imported only now, so that a refusal does not wait for numba and plotly.
        from eel_core.commands.results import account, find, result_files

        found = find(
            cohort,
            settings,
            arguments.reruns,
            arguments.scheduler,
            progress,
            other,
            arguments.check_order,
        )
        progress(1.0, "Writing the results")
        written = write_results(result_files(found, arguments.include_rows), arguments)
    say(*account(found), "", *written)
    return 0


def _other_cohort(files: list[Path], cohort: Cohort, settings: Settings) -> Cohort:
    """The options for reading the first files are tried, but these may be of another kind."""
    try:
        return second_cohort(read_files(files, settings.reading), cohort.recipe, settings.cohort)
    except InputError:
        if settings.reading == ReadOptions():
            raise
    return second_cohort(read_files(files), cohort.recipe, settings.cohort)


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
        return build_cohort(table, settings.cohort), settings, table
    settings = replace(settings, cohort=replace(settings.cohort, background=chosen))
    cohort = build_cohort(table, settings.cohort)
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
