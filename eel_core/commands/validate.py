"""`eel validate`: check a saved analysis on another cohort, or without its order.

`eel run` takes the same checks, and their options are here.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.cohort import ReadOptions, Table, build_cohort
from eel_core.cohort.splitting import Split
from eel_core.commands import common
from eel_core.commands.cli import adder
from eel_core.export.atomic import check_folder
from eel_core.study import assemble
from eel_core.study.files import read_files, read_new_files

if TYPE_CHECKING:
    from eel_core.analysis import Analysis

_FILES = ("summary.json", "report.html")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s ANALYSIS [FILE ...] [options] --out DIR"
    add = adder(parser)
    add("analysis", "ANALYSIS", "a saved analysis.eel")
    add("files", "FILE", "another cohort, with its outcomes; several are joined", nargs="*")
    common.add_output(parser)
    add = adder(parser, "the checks")
    add_checks(add)
    add("--table", "FILE", "* a file that was analysed, for --split-by or if no rows were saved")
    common.add_reading(parser)


def add_checks(add: Callable[..., None]) -> None:
    add("--check-disease", "VALUE", "* marks a case in the other cohort, if it is coded otherwise")
    add(
        "--split-by",
        "COL[=VALUE,...]",
        "refit without these values of a site or year, and check on them (default: its last "
        "values, about a third of the patients)",
    )
    add("--split-random", "", "the same with a random third")
    add("--check-order", "", "count the answers that change without the stages, and the groups")


def run(arguments: argparse.Namespace) -> int:
    files, own = common.expanded(arguments.files), common.expanded(arguments.table or [])
    require_one_design(arguments, bool(files))
    needs_rows = arguments.split_by is not None or arguments.split_random or arguments.check_order
    if not (files or needs_rows):
        raise InputError(
            "Give another cohort's table, or one of --split-by, --split-random and --check-order."
        )
    check_folder(arguments.out, _FILES, arguments.overwrite, [arguments.analysis, *files, *own])

    from eel_core import export
    from eel_core.analysis.validation import check_on_split, check_on_table, check_order
    from eel_core.commands.results import order_lines, validation_lines

    saved = export.load_analysis(arguments.analysis)
    with common.progress_line() as progress:
        analysis, table = _with_table(saved, own) if own else (saved, None)
        if needs_rows and analysis.cohort is None:
            raise InputError(
                "This analysis was saved without its patients. Give the table that was analysed "
                "with --table."
            )
        found = None
        if files:
            options = common.read_options(ReadOptions(), arguments)
            tables = read_new_files(files, analysis.settings.reading, options)
            found = check_on_table(analysis, tables, progress, arguments.check_disease)
        elif split := split_asked(arguments, table):
            found = check_on_split(analysis, split, table, progress)
        reliance = check_order(analysis, progress) if arguments.check_order else saved.reliance
        checked = replace(saved, validation=found or saved.validation, reliance=reliance)
        contents = export.summary_json(checked), export.cohort_report(checked).encode()
        written = common.write_results(zip(_FILES, contents, strict=True), arguments)
    common.say(*(order_lines(checked) if arguments.check_order else ()))
    common.say(*(validation_lines(checked) if found else ()), "", *written)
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
    explanation = explain(analysis.model, cohort.measurements, cohort.imputed, entry=cohort.entry)
    return replace(analysis, cohort=cohort, explanation=explanation), table


def require_one_design(arguments: argparse.Namespace, has_other_table: bool) -> None:
    if sum((has_other_table, arguments.split_by is not None, arguments.split_random)) > 1:
        raise InputError("Give one of a second table, --split-by and --split-random.")
    if arguments.check_disease and not has_other_table:
        raise InputError("--check-disease needs another cohort's table.")


def split_asked(arguments: argparse.Namespace, table: Table | None) -> Split | None:
    if arguments.split_by is None:
        return Split() if arguments.split_random else None
    if table is None:
        raise InputError("--split-by needs the table that was analysed. Give it with --table.")
    given = arguments.split_by
    column, sign, values = (given, "", "") if table.match(given) else given.partition("=")
    held_out = common.comma_separated(values)
    if not column or (sign and not held_out) or not all(held_out):
        raise InputError(f"--split-by takes COL or COL=VALUE, as in site=North, not '{given}'.")
    return Split(column, held_out)
