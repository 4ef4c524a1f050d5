"""`eel run`: analyse a table, and write every patient's values, the graph and a report."""

import argparse
from argparse import ArgumentTypeError
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from eel_core.analysis.intake import take_in
from eel_core.analysis.settings import DEFAULT_METHOD, METHODS, Settings
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.basics.progress import Progress, silent, within
from eel_core.cohort import Cohort, Table
from eel_core.cohort.build import second_cohort
from eel_core.cohort.diagnosis import WhichCase
from eel_core.cohort.settings import (
    CHOICES,
    REPLIES,
    CohortSettings,
    with_reply,
    without_replies,
    without_time,
)
from eel_core.cohort.splitting import Parts, split_at_random, split_by_column
from eel_core.commands import common
from eel_core.commands.cli import adder
from eel_core.commands.common import overridden, read_options
from eel_core.commands.validate import add_checks, require_one_design, split_asked
from eel_core.export.atomic import check_folder
from eel_core.knowledge.clinical import ROLES
from eel_core.knowledge.declarations import Knowledge, Pairs
from eel_core.outcome import OUTCOME_KINDS, outcome_kind
from eel_core.study.dictionary import read_dictionary
from eel_core.study.files import Source, read_files
from eel_core.study.study import ROW_CHOICES, UNMATCHED_CHOICES, VISIT_CHOICES
from eel_core.tables.options import ReadOptions
from eel_core.tables.sources import FORMATS_NAMED, read_table
from eel_core.tables.table import fold

_FILES = (
    "shapley.csv",
    "root_causes.csv",
    "effects.csv",
    "table_one.csv",
    "graph.csv",
    "map.dagitty",
    "summary.json",
    "report.html",
    "analysis.eel",
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """An option that replaces a field of the settings is stored under that field's name."""
    parser.usage = "%(prog)s FILE [FILE ...] --diagnosis COL [options] --out DIR"
    add = adder(parser)
    add(
        "files",
        "FILE",
        f"{FORMATS_NAMED}, zipped or not, or health records, or a folder; several are joined",
        nargs="+",
    )
    common.add_output(parser)
    add("--include-rows", "", "put the patients' rows in analysis.eel")
    add("--settings", "FILE", "a settings file; other options override it")

    add = adder(parser, "what the columns are")
    add("--diagnosis", "COL", "the diagnosis, or the continuous outcome")
    add("--disease", "VALUE", "* a value that means disease")
    add("--outcome", tuple(OUTCOME_KINDS), "default: binary")
    add("--time", "COL", "the time to the event or to censoring, for survival")
    add("--horizon", "T", "give risks by this time", type=float)
    add("--blank", CHOICES["blank"], "what an empty diagnosis is (default: missing)")
    add("--id", "COL", "the patients' ids (default: found, or numbered)")
    add("--ignore", "COL", "* leave it out")
    add("--background", "COL", "* no measurement causes it (under auto and flexible: age and sex)")
    add("--measure", "COL", "* analyse it, though it would be set aside or taken as background")
    add("--unordered", "COL", "* its codes only name groups")
    add("--dictionary", "FILE", "labels, units and categories' names", dest="labels")

    add = adder(parser, "the study's design: who, from when, until what")
    add("--where", "EXPR", "* keep the patients for whom COL=VALUE, COL>=N or the like holds")
    add("--incident", "", "leave out those who have the outcome at the start", default=None)
    add("--event", "NAME", "in place of --diagnosis: a code or name in a table of dated events")
    add("--start", "WHEN", "time zero: a column, a date, a day's number, or a visit as COL=VALUE")
    add("--lookback", "DAYS", "how long before time zero a dated event counts", type=float)
    add("--entry", "COL", "late entry: when observation began, on the scale of --time")
    add("--censoring-time", "COL", "the time of those for whom --time is empty")
    add("--competing", "X", "* a value of the diagnosis, or a yes/no column, that ends follow-up")
    add("--weights", "COL", "survey weights")
    add("--strata", "COL", "the survey's strata")
    add("--cluster", "COL", "its clusters, or primary sampling units")
    add("--by", "COL", "results for each subgroup, from one fit")

    add = adder(parser, "what is known")
    add(
        "--knowledge",
        "clinical|none|FILE",
        "default: clinical, a model-written map that no clinician has reviewed. A file of "
        "dagitty's text outranks it; with none, you vouch that every column may be a cause",
    )
    add("--match", "COL=NAME", "* what any column is, as in v7=ferritin, or none", type=_pair)
    add("--role", "COL=ROLE", f"* {', '.join(ROLES)}", type=_pair)
    add("--arrow", "COL,COL", "* a cause and its effect; either may be the diagnosis", type=_two)
    add("--no-arrow", "COL,COL", "* the first does not cause the second", type=_two)
    add("--before", "COL", "* it was measured before the outcome began, and may cause it")
    add("--after", "COL", "* it was not, so leave it out")
    add("--unsure", "COL", "* you do not know which; each reply goes into the report's methods")

    add = adder(parser, "what a row is")
    add("--rows", ROW_CHOICES, "a patient, a visit, one test, or a variable (default: found)")
    add("--visits", VISIT_CHOICES, "which visit stands for a patient; history keeps each exam")
    add("--long", "NAME_COL,VALUE_COL", "a long table's tests and their values", type=_two)
    add("--unmatched", UNMATCHED_CHOICES, "patients whom some of the files lack (default: drop)")

    add = adder(parser, "preparing the values")
    add("--missing", CHOICES["missing"], "use complete rows (default), or impute")
    add("--missing-code", "COL=VALUE", "* a value that means missing", type=_pair)
    add("--limits", CHOICES["limits"], "read '<0.5' as 0.5 (default), 0.25 or missing")
    add("--unit", "COL=UNIT", "* convert a column of mixed units", type=_pair, dest="units")
    add("--log", "COL", "* analyse its logarithm")
    add("--duplicates", CHOICES["duplicates"], "repeated rows (default: keep)")

    add = adder(parser, "the analysis")
    add("--suspect", "COL,COL", "* they may share a hidden cause", type=_several, dest="suspected")
    add("--unmeasured", "COL", "* treat it as never recorded")
    stage = "* the next stage of a known order, earliest first; other columns come last"
    add("--stage", "COL,COL", stage, type=_columns, dest="order")
    add("--group", "NAME=COL,COL", "* they may be one answer", type=_group, dest="groups")
    add("--method", METHODS, f"default: {DEFAULT_METHOD}")
    add("--alpha", "A", "default: 0.01, or 0.05 for published", type=float)
    add("--max-set-size", "N", "the most variables partialled out at once")
    add("--seed", "N", "default: 0")
    add("--reruns", "N", "check stability on N subsamples (100 is usual), and try other alphas")
    add("--scheduler", "ADDRESS", "rerun on a Dask cluster; patient rows travel to it")

    add = adder(parser, "checking the result")
    add("--check-on", "FILE", "* another cohort, with its outcomes; several are joined")
    add_checks(add)
    common.add_reading(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = _settings(arguments)
    if arguments.reruns and arguments.reruns < 2:
        raise InputError(f"--reruns must be 2 or more, or 0 for none, not {arguments.reruns}.")
    files, others = common.expanded(arguments.files), common.expanded(arguments.check_on or [])
    require_one_design(arguments, bool(others))
    inputs = [path for path in (*files, arguments.settings, arguments.labels) if path]
    check_folder(arguments.out, _FILES, arguments.overwrite, [*inputs, *others])
    with common.progress_line() as progress:
        progress(0.0, "Reading the files")
        age_and_sex = settings.cohort.flexible and not (arguments.settings or arguments.background)
        cohort, settings, table = read_cohort(
            files, arguments.labels, settings, age_and_sex, within(progress, 0.0, 0.1)
        )
        other: Cohort | Parts | None = None
        if (split := split_asked(arguments, table)) and split.column:
            other = split_by_column(cohort, table, split, settings.cohort.missing_codes)
        elif split:
            other = split_at_random(cohort, settings.method.seed)
        del table  # before the fit needs the memory
        if others:
            other = _other_cohort(others, cohort, settings, arguments.check_disease)

        # Imported only now, so that a refusal does not wait for numba and plotly.
        from eel_core.commands import results

        analysis, sweep = results.find(cohort, settings, other, arguments, progress)
        progress(1.0, "Writing the results")
        contents = results.contents(analysis, sweep, arguments.include_rows)
        written = common.write_results(zip(_FILES, contents, strict=True), arguments)
    common.say(*results.account(analysis, sweep), "", *written)
    return 0


def read_cohort(
    files: Sequence[Source],
    dictionary: Path | None,
    settings: Settings,
    age_and_sex: bool,
    progress: Progress = silent,
) -> tuple[Cohort, Settings, Table]:
    """The cohort, the settings that made it, and the files as one table."""
    tables = read_files(files, settings.reading, progress)
    if dictionary is not None:
        names = [name for table in tables for name in table.names]
        if not (entries := read_dictionary(read_table(dictionary), names)):
            raise InputError(
                f"The dictionary {quoted(dictionary.name)} describes none of the columns. It needs "
                "a column of their names and one of labels."
            )
        merged = tuple((dict(settings.study.dictionary) | entries).items())
        settings = replace(settings, study=replace(settings.study, dictionary=merged))
    table, settings, cohort = take_in(tables, settings, age_and_sex)
    if isinstance(cohort, InputError):
        raise cohort
    return cohort, settings, table


def _other_cohort(
    files: list[Path], cohort: Cohort, settings: Settings, disease: list[str] | None
) -> Cohort:
    """The options for reading the first files are tried, but these may be of another kind."""
    fitted = cohort.recipe, settings.cohort, disease
    try:
        return second_cohort(read_files(files, settings.reading), *fitted)
    except InputError as error:
        if settings.reading == ReadOptions() or isinstance(error, WhichCase):
            raise
    return second_cohort(read_files(files), *fitted)


def _settings(arguments: argparse.Namespace) -> Settings:
    """The settings file's or the usual ones, under the options that were given."""
    file = arguments.settings
    saved = Settings.from_json(file.read_bytes()) if file else Settings.usual()
    cohort = _cohort_settings(saved.cohort, arguments)
    method = overridden(saved.method, arguments)
    study = overridden(saved.study, arguments)
    if arguments.after and file:
        # As on the Analysis page, a column that is left out leaves the file's order and groups.
        method = method.among({name for name, _ in method.declared()} - set(arguments.after))
    if not (cohort.diagnosis or cohort.event):
        raise InputError(
            "Name the diagnosis column with --diagnosis, or an --event, or give a --settings file."
        )
    known = saved.knowledge
    if fold(cohort.diagnosis) != fold(saved.cohort.diagnosis or cohort.diagnosis):
        known = replace(known, roles=tuple(pair for pair in known.roles if pair[1] == "background"))
    knowledge = _knowledge(known, arguments)
    return Settings(read_options(saved.reading, arguments), cohort, method, study, knowledge)


def _cohort_settings(saved: CohortSettings, arguments: argparse.Namespace) -> CohortSettings:
    if arguments.outcome and not outcome_kind(arguments.outcome).is_timed and not arguments.time:
        saved = without_time(saved)
    if arguments.event and arguments.diagnosis:
        raise InputError("Give --event or --diagnosis, and not both.")
    if arguments.diagnosis or arguments.event not in (None, saved.event):
        saved = replace(saved, event=None, diagnosis="" if arguments.event else saved.diagnosis)
    codes: Any = defaultdict(list)
    for column, value in arguments.missing_code or ():
        codes[column].append(value)
    cohort = overridden(replace(saved, missing_codes=codes or saved.missing_codes), arguments)
    # Replies add to a settings file's, unless those were about another outcome.
    if fold(cohort.diagnosis) != fold(saved.diagnosis):
        cohort = without_replies(cohort)
    given = CohortSettings(
        before_outcome=arguments.before or (),
        after_outcome=arguments.after or (),
        timing_unknown=arguments.unsure or (),
    )
    for reply, setting in REPLIES.items():
        for name in getattr(given, setting):
            cohort = with_reply(cohort, name, reply)
    return cohort


def _knowledge(saved: Knowledge, arguments: argparse.Namespace) -> Knowledge:
    """Roles, matches and arrows add to a settings file's, and replace those that they concern."""
    given = Knowledge(
        roles=tuple((a, b.strip().lower()) for a, b in arguments.role or ()),
        matches=tuple((a, b.strip().lower()) for a, b in arguments.match or ()),
        arrows=arguments.arrow or (),
        forbidden=arguments.no_arrow or (),
    )
    source = Knowledge.of(arguments.knowledge) if arguments.knowledge else saved

    def merged(old: Pairs, new: Pairs) -> Pairs:
        return (*(each for each in old if fold(each[0]) not in {fold(a) for a, _ in new}), *new)

    return replace(
        source,
        roles=merged(saved.roles, given.roles),
        matches=merged(saved.matches, given.matches),
        arrows=(*(each for each in saved.arrows if each not in given.forbidden), *given.arrows),
        forbidden=(*(e for e in saved.forbidden if e not in given.arrows), *given.forbidden),
    )


def _pair(given: str) -> tuple[str, str]:
    column, _, value = given.rpartition("=")
    if not column or not value.strip():
        raise ArgumentTypeError(f"it takes COL=VALUE, not '{given}'")
    return column, value


def _group(given: str) -> tuple[str, tuple[str, ...]]:
    label, _, names = given.partition("=")
    if not label.strip() or not names:
        raise ArgumentTypeError(f"it takes NAME=COL,COL, as in Pressure=sbp,dbp, not '{given}'")
    return label.strip(), _columns(names)


def _columns(given: str, fewest: int = 1, or_more: bool = True) -> tuple[str, ...]:
    columns = common.comma_separated(given)
    if len(set(columns)) < fewest or not all(columns) or (len(columns) > fewest and not or_more):
        raise ArgumentTypeError(
            f"it takes {fewest}{' or more' * or_more} columns, as COL,COL, not '{given}'. "
            "Put double quotes around a name that holds a comma"
        )
    return columns


_several = partial(_columns, fewest=2)
_two = partial(_columns, fewest=2, or_more=False)
