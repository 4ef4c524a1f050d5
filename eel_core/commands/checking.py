"""The options that check an analysis on another cohort, or without its order."""

import argparse
import csv

from eel_core.analysis.settings import Settings
from eel_core.basics.errors import InputError
from eel_core.cohort import Cohort, Table
from eel_core.cohort.splitting import Parts, Split, split_at_random, split_by_column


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
    split = _split(arguments.split_by, table)
    return split_by_column(cohort, table, split, settings.cohort.missing_codes)


def _split(given: str, table: Table) -> Split:
    column, sign, values = (given, "", "") if table.match(given) else given.partition("=")
    held_out = next(csv.reader([" ".join(values.splitlines())], skipinitialspace=True), [])
    if not column or (sign and not held_out) or not all(held_out):
        raise InputError(f"--split-by takes COL or COL=VALUE, as in site=North, not '{given}'.")
    return Split(column, tuple(held_out))
