"""What the commands share: their common options, their talk with the terminal, and their files."""

import argparse
import csv
import glob
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

from eel_core.basics.errors import steps
from eel_core.basics.progress import Progress, silent
from eel_core.basics.text import printable
from eel_core.cohort import Finding
from eel_core.commands.cli import adder, options_for, with_flags
from eel_core.export.atomic import staged_folder

Section = TypeVar("Section", bound=Any)


def add_output(parser: argparse.ArgumentParser) -> None:
    add = adder(parser)
    add("--out", "DIR", "the folder for the results", required=True)
    add("--overwrite", "", "replace results that the folder holds")
    add("--excel", "", "mark CSV files, so that Excel reads their accents")


def add_reading(parser: argparse.ArgumentParser) -> None:
    add = adder(parser, "reading the file, where it is ambiguous")
    add("--sheet", "NAME", "* a sheet, or an archive's table; several are joined", dest="parts")
    add("--encoding", "NAME", "such as utf-8 or cp1252")
    add("--delimiter", "MARK", "one character, or 'tab'")
    add("--decimal", "MARK", "'.' or ','")
    add("--header-row", "N", "the row of column names; 0 if there is none")


def expanded(paths: list[Path]) -> list[Path]:
    """Windows' shells hand over *.xpt as typed, where the others give the files that it matches."""
    if sys.platform != "win32":
        return paths
    found = []
    for path in paths:
        pattern = str(path).replace("[", "[[]")  # brackets are plain text there
        found += sorted(map(Path, glob.glob(pattern))) or [path]
    return found


def read_options(saved: Section, arguments: argparse.Namespace) -> Section:
    """The saved options for reading, with those that were given."""
    match arguments.parts:
        case [sheet]:
            saved = replace(saved, sheet=sheet, sheets=())
        case [*sheets]:
            saved = replace(saved, sheet=None, sheets=sheets)
    return overridden(saved, arguments)


def overridden(section: Section, arguments: argparse.Namespace) -> Section:
    """A section of the settings, with each field replaced whose option was given."""
    given = {field.name: getattr(arguments, field.name, None) for field in fields(section)}
    return replace(section, **{name: value for name, value in given.items() if value is not None})


def comma_separated(text: str) -> tuple[str, ...]:
    """Names or values, of which one that holds a comma stands in double quotes."""
    return tuple(next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), ()))


def finding_lines(findings: Iterable[Finding]) -> Iterator[str]:
    """Notes, then warnings. A remedy of one step gets a line of options that is ready to paste."""
    for finding in sorted(findings, key=lambda each: each.warning):
        label, (first, *others) = "Warning" if finding.warning else "Note", steps(finding.remedy)
        if first.values and not others:
            is_example = finding.kind == "ordered codes" and len(finding.columns) > 1
            yield f"{label}: {finding}"
            yield f"  On the command line: {options_for(first)}{' (for example)' * is_example}"
        else:
            yield f"{label}: {with_flags(finding.statement, finding.remedy)}"


def say(*lines: str) -> None:
    """Print lines that may hold a user's text, which must not steer the terminal."""
    for line in lines:
        print(printable(line))


@contextmanager
def progress_line() -> Iterator[Progress]:
    """Progress on one line that is wiped afterwards. Silent unless a terminal is watching."""
    if not sys.stderr.isatty():
        yield silent
        return
    width = shutil.get_terminal_size().columns - 1

    def show(line: str) -> None:
        print(f"\r{line[:width]:{width}}\r", end="", file=sys.stderr, flush=True)

    try:
        yield lambda fraction, stage: show(f"{fraction:4.0%} {printable(stage)}")
    finally:
        show("")


def write_results(files: Iterable[tuple[str, bytes]], arguments: argparse.Namespace) -> list[str]:
    """Write all of the files or none, and return the lines that say so."""
    from eel_core.export.tables import for_excel  # late, because it loads the model

    names, misread = [], False
    with staged_folder(arguments.out, arguments.overwrite) as draft:
        for name, content in files:
            if name.endswith(".csv") and arguments.excel:
                content = for_excel(content)
            elif name.endswith(".csv"):
                misread = misread or not content.isascii()
            (draft / name).write_bytes(content)
            names.append(name)
    advice = "Note: Excel will garble some letters of these CSV files, unless you add --excel."
    return [advice] * misread + [f"Wrote {', '.join(names)} to {arguments.out}"]
