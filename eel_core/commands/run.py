"""`eel run`: analyse a table, and write every patient's values, the graph and a report."""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from eel_core.analysis.intake import take_in
from eel_core.analysis.settings import DEFAULT_METHOD, METHODS, Settings
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.cohort import Cohort, Table
from eel_core.cohort.build import second_cohort
from eel_core.cohort.settings import (
    BLANK_CHOICES,
    DUPLICATE_CHOICES,
    LIMIT_CHOICES,
    MISSING_CHOICES,
    REPLIES,
    CohortSettings,
    with_reply,
    without_replies,
)
from eel_core.cohort.splitting import Parts
from eel_core.commands.common import (
    add_output,
    add_reading,
    add_visits,
    comma_separated,
    expanded,
    overridden,
    progress_line,
    read_options,
    say,
    write_results,
)
from eel_core.commands.validate import add_checks, parts_asked, require_one_design
from eel_core.export.atomic import check_folder
from eel_core.knowledge.declarations import Knowledge, Pairs
from eel_core.knowledge.roles import ROLES
from eel_core.outcome import OUTCOME_KINDS, outcome_kind
from eel_core.study.dictionary import read_dictionary
from eel_core.study.files import Source, read_files
from eel_core.study.study import ROW_CHOICES, UNMATCHED_CHOICES
from eel_core.tables.options import ReadOptions
from eel_core.tables.sources import FORMATS_NAMED, read_table
from eel_core.tables.table import fold

_FILES = (
    "shapley.csv",
    "root_causes.csv",
    "graph.csv",
    "map.dagitty",
    "summary.json",
    "report.html",
    "analysis.eel",
)
# How each option that must be taken apart is written.
_FORMS = {
    "--role": "COL=ROLE",
    "--match": "COL=NAME",
    "--arrow": "a cause and its effect, as in smoker,copd",
    "--no-arrow": "a cause and its effect, as in smoker,copd",
    "--missing-code": "COL=VALUE, as in insulin=0",
    "--unit": "COL=UNIT, as in glucose=mg/dL",
    "--long": "NAME_COL,VALUE_COL, as in test,result",
    "--suspect": "two or more columns, as in glucose,insulin",
    "--stage": "one or more columns, as in bmi,waist",
    "--group": "NAME=COL,COL, as in Pressure=sbp,dbp",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """An option that sets a field of the settings is stored under that field's name."""
    parser.usage = "%(prog)s FILE [FILE ...] --diagnosis COL [options] --out DIR"
    parser.epilog = "Repeat an option marked * to give it several values."
    add = parser.add_argument
    add(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help=f"{FORMATS_NAMED}, zipped or not; several are joined",
    )
    add_output(parser)
    add("--include-rows", action="store_true", help="put the patients' rows in analysis.eel")
    add("--settings", type=Path, metavar="FILE", help="a settings file; other options override it")

    add = parser.add_argument_group("what the columns are").add_argument
    add("--diagnosis", metavar="COL", help="the diagnosis, or the continuous outcome")
    add("--disease", action="append", metavar="VALUE", help="* a value that means disease")
    add("--outcome", choices=tuple(OUTCOME_KINDS), help="default: binary")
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
    add(
        "--dictionary",
        dest="dictionary_file",
        type=Path,
        metavar="FILE",
        help="labels, units and categories' names",
    )

    add = parser.add_argument_group("what is known").add_argument
    add(
        "--knowledge",
        metavar="clinical|none|FILE",
        help="default: clinical, a model-written map that no clinician has reviewed. A file of "
        "dagitty's text outranks it; with none, you vouch that every column may be a cause",
    )
    for flag, value, meaning in (
        ("--match", "COL=NAME", "what a column or the diagnosis is, as in v7=ferritin, or none"),
        ("--role", "COL=ROLE", ", ".join(ROLES)),
        ("--arrow", "COL,COL", "the first causes the second; either may be the diagnosis"),
        ("--no-arrow", "COL,COL", "the first does not cause the second"),
        ("--before", "COL", "it was measured before the outcome began, and may cause it"),
        ("--after", "COL", "it was not, so leave it out"),
        ("--unsure", "COL", "you do not know which; each reply goes into the report's methods"),
    ):
        add(flag, action="append", metavar=value, help=f"* {meaning}")

    group = parser.add_argument_group("what a row is")
    add = group.add_argument
    add(
        "--rows",
        choices=ROW_CHOICES,
        help="a patient, a visit, one test, or a variable (default: found)",
    )
    add_visits(group)
    add(
        "--long",
        dest="long_columns",
        metavar="NAME_COL,VALUE_COL",
        help="a long table's tests and their values",
    )
    add(
        "--unmatched",
        choices=UNMATCHED_CHOICES,
        help="patients whom some of the files lack (default: drop)",
    )

    add = parser.add_argument_group("preparing the values").add_argument
    add("--missing", choices=MISSING_CHOICES, help="use complete rows (default), or impute")
    add("--missing-code", action="append", metavar="COL=VALUE", help="* a value that means missing")
    add("--limits", choices=LIMIT_CHOICES, help="read '<0.5' as 0.5 (default), 0.25 or missing")
    add("--unit", action="append", metavar="COL=UNIT", help="* convert a column of mixed units")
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

    group = parser.add_argument_group("checking the result")
    group.add_argument(
        "--check-on",
        type=Path,
        action="append",
        metavar="FILE",
        help="* another cohort, with the same columns and its outcomes; several are joined",
    )
    add_checks(group)
    add_reading(parser)


def run(arguments: argparse.Namespace) -> int:
    settings = _settings(arguments)
    if arguments.reruns and arguments.reruns < 2:
        raise InputError(f"--reruns must be 2 or more, or 0 for none, not {arguments.reruns}.")
    files, others = expanded(arguments.files), expanded(arguments.check_on or [])
    require_one_design(arguments, bool(others))
    inputs = [path for path in (*files, arguments.settings, arguments.dictionary_file) if path]
    check_folder(arguments.out, _FILES, arguments.overwrite, [*inputs, *others])
    with progress_line() as progress:
        progress(0.0, "Reading the files")
        age_and_sex = settings.cohort.flexible and not (arguments.settings or arguments.background)
        cohort, settings, table = read_cohort(
            files, arguments.dictionary_file, settings, age_and_sex
        )
        other: Cohort | Parts | None = parts_asked(arguments, cohort, table, settings)
        del table  # before the fit needs the memory
        if others:
            other = _other_cohort(others, cohort, settings)

        # Imported only now, so that a refusal does not wait for numba and plotly.
        from eel_core.commands import results

        analysis, sweep = results.find(cohort, settings, other, arguments, progress)
        progress(1.0, "Writing the results")
        contents = results.contents(analysis, sweep, arguments.include_rows)
        written = write_results(zip(_FILES, contents, strict=True), arguments)
    say(*results.account(analysis, sweep), "", *written)
    return 0


def read_cohort(
    files: Sequence[Source], dictionary: Path | None, settings: Settings, age_and_sex: bool
) -> tuple[Cohort, Settings, Table]:
    """The cohort, the settings that made it, and the files as one table."""
    tables = read_files(files, settings.reading)
    if dictionary is not None:
        settings = _with_dictionary(settings, dictionary, tables)
    table, settings, cohort = take_in(tables, settings, age_and_sex)
    if isinstance(cohort, InputError):
        raise cohort
    return cohort, settings, table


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


def _other_cohort(files: list[Path], cohort: Cohort, settings: Settings) -> Cohort:
    """The options for reading the first files are tried, but these may be of another kind."""
    try:
        return second_cohort(read_files(files, settings.reading), cohort.recipe, settings.cohort)
    except InputError:
        if settings.reading == ReadOptions():
            raise
    return second_cohort(read_files(files), cohort.recipe, settings.cohort)


def _settings(arguments: argparse.Namespace) -> Settings:
    """The settings file's or the usual ones, under the options that were given."""
    saved = Settings.usual()
    if arguments.settings:
        saved = Settings.from_json(arguments.settings.read_bytes())
    cohort = _cohort_settings(saved.cohort, arguments)
    method = overridden(
        saved.method,
        arguments,
        suspected=[_columns("--suspect", each, 2) for each in arguments.suspect or ()],
        order=[_columns("--stage", each, 1) for each in arguments.stage or ()],
        groups=[_group(each) for each in arguments.group or ()],
    )
    if arguments.after and arguments.settings:
        # As on the Analysis page, a column that is left out leaves the file's order and groups.
        method = method.among({name for name, _ in method.declared()} - set(arguments.after))
    long = arguments.long_columns and _two_columns("--long", arguments.long_columns)
    study = overridden(saved.study, arguments, long=long, units=_pairs("--unit", arguments.unit))
    if not cohort.diagnosis:
        raise InputError("Name the diagnosis column with --diagnosis, or give a --settings file.")
    known = saved.knowledge
    if fold(cohort.diagnosis) != fold(saved.cohort.diagnosis or cohort.diagnosis):
        known = replace(known, roles=tuple(pair for pair in known.roles if pair[1] == "background"))
    knowledge = _knowledge(known, arguments)
    return Settings(read_options(saved.reading, arguments), cohort, method, study, knowledge)


def _cohort_settings(saved: CohortSettings, arguments: argparse.Namespace) -> CohortSettings:
    if arguments.outcome and not outcome_kind(arguments.outcome).is_timed and not arguments.time:
        saved = replace(saved, time=None)
    codes = defaultdict(list)
    for column, value in _pairs("--missing-code", arguments.missing_code):
        codes[column].append(value)
    cohort = overridden(saved, arguments, missing_codes=codes)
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
        roles=tuple((a, b.strip().lower()) for a, b in _pairs("--role", arguments.role)),
        matches=tuple((a, b.strip().lower()) for a, b in _pairs("--match", arguments.match)),
        arrows=tuple(_two_columns("--arrow", each) for each in arguments.arrow or ()),
        forbidden=tuple(_two_columns("--no-arrow", each) for each in arguments.no_arrow or ()),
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


def _pairs(flag: str, given: list[str] | None) -> Pairs:
    """Each COL=VALUE of a repeated option."""
    pairs = []
    for each in given or ():
        column, _, value = each.rpartition("=")
        if not column or not value.strip():
            raise InputError(f"{flag} takes {_FORMS[flag]}, not '{each}'.")
        pairs.append((column, value))
    return tuple(pairs)


def _group(given: str) -> tuple[str, tuple[str, ...]]:
    label, _, names = given.partition("=")
    if not label.strip() or not names:
        raise InputError(f"--group takes {_FORMS['--group']}, not '{given}'.")
    return label.strip(), _columns("--group", names, 1)


def _two_columns(flag: str, given: str) -> tuple[str, str]:
    first, second, *more = _columns(flag, given, 2)
    if more:
        raise InputError(f"{flag} takes {_FORMS[flag]}, not '{given}'.")
    return first, second


def _columns(flag: str, given: str, fewest: int) -> tuple[str, ...]:
    columns = comma_separated(given)
    if len(set(columns)) < fewest or not all(columns):
        raise InputError(
            f"{flag} takes {_FORMS[flag]}, not '{given}'. "
            "Put double quotes around a name that holds a comma."
        )
    return columns
