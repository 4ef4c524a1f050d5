"""`eel run`: analyse a table, and write every patient's values, the graph and a report."""

import argparse
import csv
import re
import shlex
from dataclasses import replace
from pathlib import Path

from eel_core.cohort import Cohort, Finding, Table, build_cohort, read_table
from eel_core.cohort.options import (
    BLANK_CHOICES,
    DUPLICATE_CHOICES,
    LIMIT_CHOICES,
    MISSING_CHOICES,
    OUTCOMES,
)
from eel_core.cohort.roles import suits_background
from eel_core.commands.options import add_output, add_reading, overridden
from eel_core.commands.terminal import progress_line, say
from eel_core.errors import InputError
from eel_core.export.atomic import check_folder, staged_folder
from eel_core.settings import DEFAULT_METHOD, METHODS, MethodSettings, Settings
from eel_core.tables.findings import named

_FILES = (
    "shapley.csv",
    "root_causes.csv",
    "graph.csv",
    "summary.json",
    "report.html",
    "analysis.eel",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """An option that sets a field of the settings is stored under that field's name."""
    parser.usage = "%(prog)s FILE --diagnosis COL [options] --out DIR"
    parser.epilog = "Repeat an option marked * to give it several values."
    add = parser.add_argument
    add(
        "file", type=Path, metavar="FILE", help="delimited text, Excel, SPSS, Stata, SAS or Parquet"
    )
    add_output(parser)
    add("--include-rows", action="store_true", help="put the patients' rows in analysis.eel")
    add("--settings", type=Path, metavar="FILE", help="a settings file; other options override it")

    add = parser.add_argument_group("what the columns are").add_argument
    add("--diagnosis", metavar="COL", help="the diagnosis, or the continuous outcome")
    add("--disease", action="append", metavar="VALUE", help="* a value that means disease")
    add("--outcome", choices=OUTCOMES, help="default: binary")
    add("--time", metavar="COL", help="the time to the event or to censoring, for survival")
    add("--horizon", type=float, metavar="T", help="give risks by this time")
    add("--blank", choices=BLANK_CHOICES, help="what an empty diagnosis is (default: missing)")
    add("--id", metavar="COL", help="the patients' ids (default: found, or numbered)")
    add("--ignore", action="append", metavar="COL", help="* leave it out")
    add(
        "--background",
        action="append",
        metavar="COL",
        help="* nothing measured can cause it (default under auto and flexible: age and sex)",
    )
    add(
        "--measure",
        action="append",
        metavar="COL",
        help="* analyse it, though it would be set aside or taken as background",
    )
    add("--unordered", action="append", metavar="COL", help="* its codes only name groups")

    add = parser.add_argument_group("preparing the values").add_argument
    add("--missing", choices=MISSING_CHOICES, help="use complete rows (default), or impute")
    add("--missing-code", action="append", metavar="COL=VALUE", help="* a value that means missing")
    add("--limits", choices=LIMIT_CHOICES, help="read '<0.5' as 0.5 (default), 0.25 or missing")
    add("--log", action="append", metavar="COL", help="* analyse its logarithm")
    add("--duplicates", choices=DUPLICATE_CHOICES, help="repeated rows (default: keep)")

    add = parser.add_argument_group("the analysis").add_argument
    add("--suspect", action="append", metavar="COL,COL", help="* they may share a hidden cause")
    add("--unmeasured", action="append", metavar="COL", help="* treat it as never recorded")
    add(
        "--stage",
        action="append",
        metavar="COL,COL",
        help="* the next stage of a known order, earliest first; other columns come last",
    )
    add("--group", action="append", metavar="NAME=COL,COL", help="* they may be one answer")
    add("--method", choices=METHODS, help=f"default: {DEFAULT_METHOD}")
    add("--alpha", type=float, metavar="A", help="default: 0.01, or 0.05 for published")
    add("--max-set-size", type=int, metavar="N", help="the most variables partialled out at once")
    add("--seed", type=int, metavar="N", help="default: 0")
    add(
        "--reruns",
        type=int,
        metavar="N",
        help="check stability on N subsamples (100 is usual), and try other values of alpha",
    )
    add("--scheduler", metavar="ADDRESS", help="rerun on a Dask cluster; patient rows travel to it")
    add_reading(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = _settings(arguments)
    if arguments.reruns and arguments.reruns < 2:
        raise InputError(f"--reruns must be 2 or more, or 0 for none, not {arguments.reruns}.")
    inputs = [path for path in (arguments.file, arguments.settings) if path]
    check_folder(arguments.out, _FILES, arguments.overwrite, inputs)
    with progress_line() as progress:
        progress(0.0, "Reading the table")
        is_open = settings.cohort.flexible and not (arguments.settings or arguments.background)
        cohort, settings = _cohort(arguments.file, settings, choose_background=is_open)

        # Imported only now, so that a refusal does not wait for numba and plotly.
        from eel_core.commands import results

        found = results.find(cohort, settings, arguments.reruns, arguments.scheduler, progress)
        progress(1.0, "Writing the results")
        with staged_folder(arguments.out, arguments.overwrite) as draft:
            for name, content in results.files(found, arguments.include_rows):
                (draft / name).write_bytes(content)
    say(*results.account(found), "", f"Wrote {', '.join(_FILES)} to {arguments.out}")
    return 0


def _settings(arguments: argparse.Namespace) -> Settings:
    saved = Settings(method=MethodSettings(DEFAULT_METHOD))
    if arguments.settings:
        saved = Settings.from_json(arguments.settings.read_bytes())
    cohort, method = overridden(saved.cohort, arguments), overridden(saved.method, arguments)
    if arguments.missing_code:
        cohort = replace(cohort, missing_codes=_codes(arguments.missing_code))
    if arguments.suspect:
        method = replace(method, suspected=tuple(map(_suspected, arguments.suspect)))
    if arguments.stage:
        method = replace(method, order=tuple(map(_stage, arguments.stage)))
    if arguments.group:
        method = replace(method, groups=tuple(map(_group, arguments.group)))
    if not cohort.diagnosis:
        raise InputError("Name the diagnosis column with --diagnosis, or give a --settings file.")
    return Settings(overridden(saved.reading, arguments), cohort, method)


def _codes(pairs: list[str]) -> tuple[tuple[str, tuple[str, ...]], ...]:
    codes: dict[str, tuple[str, ...]] = {}
    for pair in pairs:
        column, _, value = pair.rpartition("=")
        if not column or not value:
            raise InputError(f"--missing-code takes COL=VALUE, as in insulin=0, not '{pair}'.")
        codes[column] = (*codes.get(column, ()), value)
    return tuple(codes.items())


def _suspected(given: str) -> tuple[str, ...]:
    return _columns(
        given, 2, f"--suspect takes two or more columns, as in glucose,insulin, not '{given}'."
    )


def _stage(given: str) -> tuple[str, ...]:
    return _columns(given, 1, f"--stage takes one or more columns, as in bmi,waist, not '{given}'.")


def _group(given: str) -> tuple[str, tuple[str, ...]]:
    label, _, names = given.partition("=")
    usage = f"--group takes NAME=COL,COL, as in Pressure=sbp,dbp, not '{given}'."
    if not label.strip():
        raise InputError(usage)
    return label.strip(), _columns(names, 1, usage)


def _columns(names: str, fewest: int, usage: str) -> tuple[str, ...]:
    columns = tuple(next(csv.reader([" ".join(names.splitlines())], skipinitialspace=True)))
    if len(set(columns)) < fewest or not all(columns):
        raise InputError(f"{usage} Put double quotes around a name that holds a comma.")
    return columns


def _cohort(file: Path, settings: Settings, choose_background: bool) -> tuple[Cohort, Settings]:
    """The table is let go here, before the fit needs the memory."""
    table = read_table(file, options=settings.reading)
    settings = settings.for_table(table)
    if not (choose_background and (chosen := _age_and_sex(table, settings))):
        return _build(table, settings), settings
    settings = replace(settings, cohort=replace(settings.cohort, background=chosen))
    cohort = _build(table, settings)
    if not (taken := cohort.background):
        return cohort, settings
    decline = " ".join(f"--measure {shlex.quote(name)}" for name in taken)
    text = f"Taken as background, which is never a root cause: {named(taken)}"
    note = Finding("background taken", text, f"To decline, add {decline}.", taken)
    report = replace(cohort.report, findings=(note, *cohort.report.findings))
    return replace(cohort, report=report), settings


def _age_and_sex(table: Table, settings: Settings) -> tuple[str, ...]:
    """As the dashboard proposes them, unless the options have other plans for them."""
    roles, method = settings.cohort, settings.method
    spoken_for = {roles.diagnosis, roles.id, *roles.ignore, *roles.measure, *method.unmeasured}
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
