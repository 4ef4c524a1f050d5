"""`eel validate`: check a saved analysis on another cohort, or without its order.

`eel run` takes the same checks, and their options are here.
"""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from eel_core.analysis.settings import Settings
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.cohort import Cohort, Table
from eel_core.cohort.build import build_cohort
from eel_core.cohort.splitting import Parts, Split, split_at_random, split_by_column
from eel_core.commands.common import (
    add_output,
    add_reading,
    comma_separated,
    expanded,
    progress_line,
    read_options,
    say,
    write_results,
)
from eel_core.export.atomic import check_folder
from eel_core.study import assemble
from eel_core.study.files import read_files, read_new_files
from eel_core.tables.options import ReadOptions

if TYPE_CHECKING:
    from eel_core.analysis import Analysis

_FILES = ("summary.json", "report.html")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s ANALYSIS [FILE ...] [options] --out DIR"
    add = parser.add_argument
    add("analysis", type=Path, metavar="ANALYSIS", help="a saved analysis.eel")
    add(
        "files",
        type=Path,
        nargs="*",
        metavar="FILE",
        help="another cohort, with the analysed columns and the outcome; several are joined",
    )
    add_output(parser)
    group = parser.add_argument_group("checks on the analysed patients")
    add_checks(group)
    group.add_argument(
        "--table",
        type=Path,
        action="append",
        metavar="FILE",
        help="each file that was analysed, for --split-by or if the rows were not saved",
    )
    add_reading(parser)


def add_checks(group: argparse._ActionsContainer) -> None:
    add = group.add_argument
    add(
        "--split-by",
        metavar="COL[=VALUE,...]",
        help="refit without these values of a site or year, and check on them (default: its last "
        "values, about a third of the patients)",
    )
    add("--split-random", action="store_true", help="the same with a random third")
    add(
        "--check-order",
        action="store_true",
        help="count the answers that change without the stages, and without the groups",
    )


def run(arguments: argparse.Namespace) -> int:
    files, own = expanded(arguments.files), expanded(arguments.table or [])
    require_one_design(arguments, bool(files))
    needs_rows = arguments.split_by is not None or arguments.split_random or arguments.check_order
    if not (files or needs_rows):
        raise InputError(
            "Give another cohort's table, or one of --split-by, --split-random and --check-order."
        )
    check_folder(arguments.out, _FILES, arguments.overwrite, [arguments.analysis, *files, *own])

    from eel_core import export
    from eel_core.analysis.validation import check_on_parts, check_on_table, check_order
    from eel_core.commands.results import order_lines, validation_lines

    saved = export.load_analysis(arguments.analysis)
    with progress_line() as progress:
        analysis, table = _with_table(saved, own) if own else (saved, None)
        if needs_rows and analysis.cohort is None:
            raise InputError(
                "This analysis was saved without its patients. Give the table that was analysed "
                "with --table."
            )
        found = None
        if files:
            options = read_options(ReadOptions(), arguments)
            tables = read_new_files(files, analysis.settings.reading, options)
            found = check_on_table(analysis, tables, progress)
        elif (cohort := analysis.cohort) and (
            parts := parts_asked(arguments, cohort, table, analysis.settings)
        ):
            found = check_on_parts(analysis, parts, progress)
        reliance = check_order(analysis, progress) if arguments.check_order else saved.reliance
        checked = replace(saved, validation=found or saved.validation, reliance=reliance)
        contents = export.summary_json(checked), export.cohort_report(checked).encode()
        written = write_results(zip(_FILES, contents, strict=True), arguments)
    say(*(order_lines(checked) if arguments.check_order else ()))
    say(*(validation_lines(checked) if found else ()), "", *written)
    return 0


def _with_table(analysis: "Analysis", files: list[Path]) -> tuple["Analysis", Table]:
    from eel_core.estimator.explanation import explain

    settings, report = analysis.settings, analysis.report
    table = assemble(read_files(files, settings.reading), settings.study, settings.cohort.roles)
    if table.checksum != report.checksum:
        raise InputError(
            f"{quoted(table.name)} is not the table that was analysed. "
            f"Give {quoted(report.source_name)} as it was."
        )
    if analysis.cohort is not None:
        return analysis, table
    cohort = build_cohort(table, settings.cohort)
    explanation = explain(analysis.model, cohort.measurements, cohort.imputed)
    return replace(analysis, cohort=cohort, explanation=explanation), table


def require_one_design(arguments: argparse.Namespace, has_other_table: bool) -> None:
    if sum((has_other_table, arguments.split_by is not None, arguments.split_random)) > 1:
        raise InputError("Give one of a second table, --split-by and --split-random.")


def parts_asked(
    arguments: argparse.Namespace, cohort: Cohort, table: Table | None, settings: Settings
) -> Parts | None:
    if arguments.split_random:
        return split_at_random(cohort, settings.method.seed)
    if arguments.split_by is None:
        return None
    if table is None:
        raise InputError("--split-by needs the table that was analysed. Give it with --table.")
    given = arguments.split_by
    column, sign, values = (given, "", "") if table.match(given) else given.partition("=")
    held_out = comma_separated(values)
    if not column or (sign and not held_out) or not all(held_out):
        raise InputError(f"--split-by takes COL or COL=VALUE, as in site=North, not '{given}'.")
    return split_by_column(cohort, table, Split(column, held_out), settings.cohort.missing_codes)
