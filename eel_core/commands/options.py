"""The options that `eel run` and `eel score` share."""

import argparse
import glob
import sys
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

Section = TypeVar("Section", bound=Any)


def add_output(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--overwrite", action="store_true", help="replace results that the folder holds")
    add("--excel", action="store_true", help="mark CSV files, so that Excel reads their accents")


def expanded(paths: list[Path]) -> list[Path]:
    """Windows' shells hand over *.xpt as typed, where the others give the files that it matches."""
    if sys.platform != "win32":
        return paths
    found = []
    for path in paths:
        pattern = str(path).replace("[", "[[]")  # brackets are plain text there
        found += sorted(map(Path, glob.glob(pattern))) or [path]
    return found


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading the file, where it is ambiguous").add_argument
    add(
        "--sheet",
        action="append",
        dest="sheet_names",
        metavar="NAME",
        help="a workbook's sheet, or an archive's table; repeat it to join several",
    )
    add("--encoding", metavar="NAME", help="such as utf-8 or cp1252")
    add("--delimiter", metavar="MARK", help="one character, or 'tab'")
    add("--decimal", metavar="MARK", help="'.' or ','")
    add("--header-row", type=int, metavar="N", help="the row of column names; 0 if there is none")


def add_visits(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--visits", choices=("first", "last", "mean"), help="which visit stands for a patient"
    )


def read_options(saved: Section, arguments: argparse.Namespace) -> Section:
    """The saved options for reading, with those that were given."""
    match arguments.sheet_names:
        case [sheet]:
            saved = replace(saved, sheet=sheet, sheets=())
        case [*sheets]:
            saved = replace(saved, sheet=None, sheets=sheets)
    return overridden(saved, arguments)


def overridden(section: Section, arguments: argparse.Namespace) -> Section:
    """A section of the settings, with each field replaced whose option was given."""
    given = {field.name: getattr(arguments, field.name, None) for field in fields(section)}
    return replace(section, **{name: value for name, value in given.items() if value is not None})
