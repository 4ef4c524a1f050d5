"""`eel run`: analyse a table, and write every patient's values, the graph and a report."""

import argparse
from pathlib import Path

from eel_core.cohort import Cohort, ReadOptions
from eel_core.cohort.second import second_cohort
from eel_core.cohort.splitting import Parts
from eel_core.commands.checking import parts_asked, require_one_design
from eel_core.commands.intake import read_cohort
from eel_core.commands.options import expanded
from eel_core.commands.run_options import add_arguments, settings_from
from eel_core.commands.terminal import progress_line, say
from eel_core.commands.writing import write_results
from eel_core.errors import InputError
from eel_core.export.atomic import check_folder
from eel_core.settings import Settings
from eel_core.study.files import read_files

__all__ = ["add_arguments", "run"]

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
        from eel_core.commands import results

        found = results.find(
            cohort,
            settings,
            arguments.reruns,
            arguments.scheduler,
            progress,
            other,
            arguments.check_order,
        )
        progress(1.0, "Writing the results")
        written = write_results(results.files(found, arguments.include_rows), arguments)
    say(*results.account(found), "", *written)
    return 0


def _other_cohort(files: list[Path], cohort: Cohort, settings: Settings) -> Cohort:
    """The options for reading the first files are tried, but these may be of another kind."""
    try:
        return second_cohort(read_files(files, settings.reading), cohort.recipe, settings.cohort)
    except InputError:
        if settings.reading == ReadOptions():
            raise
    return second_cohort(read_files(files), cohort.recipe, settings.cohort)
