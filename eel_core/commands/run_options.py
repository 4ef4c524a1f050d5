"""The options of `eel run`, and the settings that they make."""

import argparse
import csv
from dataclasses import replace
from pathlib import Path

from eel_core.analysis.settings import DEFAULT_METHOD, METHODS, Settings
from eel_core.basics.errors import InputError
from eel_core.cohort.options import (
    BLANK_CHOICES,
    DUPLICATE_CHOICES,
    LIMIT_CHOICES,
    MISSING_CHOICES,
    OUTCOMES,
    REPLIES,
    CohortSettings,
)
from eel_core.cohort.replies import with_reply, without_replies
from eel_core.commands.checking import add_checks
from eel_core.commands.common import add_output, add_reading, add_visits, overridden, read_options
from eel_core.knowledge.declarations import Knowledge, Pairs
from eel_core.knowledge.roles import ROLES
from eel_core.study.options import ROW_CHOICES, UNMATCHED_CHOICES
from eel_core.tables.sources import FORMATS_NAMED
from eel_core.tables.table import fold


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


def settings_from(arguments: argparse.Namespace) -> Settings:
    saved = Settings.usual()
    if arguments.settings:
        saved = Settings.from_json(arguments.settings.read_bytes())
    if arguments.outcome not in (None, "survival") and not arguments.time:
        saved = replace(saved, cohort=replace(saved.cohort, time=None))
    cohort, method = overridden(saved.cohort, arguments), overridden(saved.method, arguments)
    cohort = _with_replies(cohort, saved.cohort.diagnosis, arguments)
    if arguments.missing_code:
        cohort = replace(cohort, missing_codes=_codes(arguments.missing_code))
    if arguments.suspect:
        method = replace(method, suspected=tuple(map(_suspected, arguments.suspect)))
    if arguments.stage:
        method = replace(method, order=tuple(map(_stage, arguments.stage)))
    if arguments.group:
        method = replace(method, groups=tuple(map(_group, arguments.group)))
    if arguments.after and arguments.settings:
        # As on the Analysis page, a column that is left out leaves the file's order and groups.
        method = method.among({name for name, _ in method.declared()} - set(arguments.after))
    study = overridden(saved.study, arguments)
    if arguments.long_columns:
        study = replace(study, long=_long(arguments.long_columns))
    if arguments.unit:
        study = replace(study, units=tuple(map(_unit, arguments.unit)))
    if not cohort.diagnosis:
        raise InputError("Name the diagnosis column with --diagnosis, or give a --settings file.")
    known = saved.knowledge
    if fold(cohort.diagnosis) != fold(saved.cohort.diagnosis or cohort.diagnosis):
        known = replace(known, roles=tuple(pair for pair in known.roles if pair[1] == "background"))
    knowledge = _knowledge(known, arguments)
    return Settings(read_options(saved.reading, arguments), cohort, method, study, knowledge)


def _knowledge(saved: Knowledge, arguments: argparse.Namespace) -> Knowledge:
    """Roles, matches and arrows add to a settings file's, and replace those that they concern."""
    given = Knowledge(
        roles=tuple(_said("--role", "ROLE", each) for each in arguments.role or ()),
        matches=tuple(_said("--match", "NAME", each) for each in arguments.match or ()),
        arrows=tuple(_arrow("--arrow", each) for each in arguments.arrow or ()),
        forbidden=tuple(_arrow("--no-arrow", each) for each in arguments.no_arrow or ()),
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


def _said(flag: str, what: str, given: str) -> tuple[str, str]:
    column, _, value = given.rpartition("=")
    if not column or not value.strip():
        raise InputError(f"{flag} takes COL={what}, not '{given}'.")
    return column, value.strip().lower()


def _arrow(flag: str, given: str) -> tuple[str, str]:
    usage = f"{flag} takes a cause and its effect, as in smoker,copd, not '{given}'."
    cause, effect, *more = _columns(given, 2, usage)
    if more:
        raise InputError(usage)
    return cause, effect


def _with_replies(
    cohort: CohortSettings, saved_diagnosis: str, arguments: argparse.Namespace
) -> CohortSettings:
    """They add to a settings file's, unless those were about another outcome."""
    if fold(cohort.diagnosis) != fold(saved_diagnosis):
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


def _codes(pairs: list[str]) -> tuple[tuple[str, tuple[str, ...]], ...]:
    codes: dict[str, tuple[str, ...]] = {}
    for pair in pairs:
        column, _, value = pair.rpartition("=")
        if not column or not value:
            raise InputError(f"--missing-code takes COL=VALUE, as in insulin=0, not '{pair}'.")
        codes[column] = (*codes.get(column, ()), value)
    return tuple(codes.items())


def _long(given: str) -> tuple[str, ...]:
    usage = f"--long takes NAME_COL,VALUE_COL, as in test,result, not '{given}'."
    if len(columns := _columns(given, 2, usage)) > 2:
        raise InputError(usage)
    return columns


def _unit(given: str) -> tuple[str, str]:
    column, _, unit = given.rpartition("=")
    if not column or not unit:
        raise InputError(f"--unit takes COL=UNIT, as in glucose=mg/dL, not '{given}'.")
    return column, unit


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
