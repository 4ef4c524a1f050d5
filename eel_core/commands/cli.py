"""The `eel` command: picks a subcommand, and turns every refusal into one plain message."""

import argparse
import io
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

from eel_core import __version__
from eel_core.basics.errors import Cancelled, InputError, Step, worded
from eel_core.basics.text import option, printable
from eel_core.export.atomic import remove_drafts

_REFUSED = 2
_INTERRUPTED = 130

# Each is a module of eel_core.commands with add_arguments(parser) and run(arguments) -> int.
_COMMANDS = {
    "app": "Start the dashboard.",
    "run": "Analyse a table and explain every patient in it.",
    "score": "Explain new patients with a saved analysis.",
    "validate": "Check a saved analysis on another cohort.",
    "simulate": "Write a simulated cohort whose root causes are known.",
    "benchmark": "Measure the methods' accuracy against a known truth.",
}

# Any other setting's flag is its own name.
_FLAGS = {
    "missing_codes": "--missing-code",
    "units": "--unit",
    "sheets": "--sheet",
    "suspected": "--suspect",
    "order": "--stage",
    "groups": "--group",
    "roles": "--role",
    "matches": "--match",
    "arrows": "--arrow",
    "forbidden": "--no-arrow",
    "before_outcome": "--before",
    "after_outcome": "--after",
    "timing_unknown": "--unsure",
}
_TYPES = {"FILE": Path, "DIR": Path, "ANALYSIS": Path, "N": int}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message[:1].upper()}{message[1:]}. See '{self.prog} --help'.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command.

    Parameters
    ----------
    argv : sequence of str, optional
        The words after `eel`. By default, those of the process, which Ctrl-C then ends at once.

    Returns
    -------
    int
        The exit status: 0 done, 2 refused, 130 interrupted.
    """
    # Arrow would reserve 1 GB of address space, which counts against a job's limit on memory.
    os.environ.setdefault("MIMALLOC_ARENA_RESERVE", "131072")
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for names that the console lacks
    if argv is None and words[:1] != ["app"]:  # the server has its own way to stop
        _end_at_once_on_interrupt()
    try:
        arguments = _parser(words[0] if words else None).parse_args(words)
        with _termination_as_interrupt():
            return import_module(f"eel_core.commands.{arguments.command}").run(arguments)
    except InputError as error:
        return _stop(with_flags(error.problem, error.remedy), _REFUSED)
    except OSError as error:
        where = f": '{error.filename}'" if error.filename else ""
        return _stop(f"{error.strerror or error}{where}.", _REFUSED)
    except MemoryError:
        return _stop("There is not enough memory. Use fewer rows or variables.", _REFUSED)
    except (KeyboardInterrupt, Cancelled):
        return _stop("Interrupted.", _INTERRUPTED)


def adder(parser: argparse.ArgumentParser, heading: str = "") -> Callable[..., None]:
    """A function that declares an argument as the help shows it: flag, value and meaning.

    The value is a placeholder such as FILE, or the choices, or empty for a switch.
    """
    group = parser.add_argument_group(heading) if heading else parser

    def add(flag: str, value: str | tuple[str, ...], meaning: str, **more: Any) -> None:
        if meaning.startswith("*"):
            parser.epilog = "Repeat an option marked * to give it several values."
            more["action"] = "append"
        if isinstance(value, tuple):
            group.add_argument(flag, choices=value, help=meaning, **more)
        elif value:
            more.setdefault("type", _TYPES.get(value))
            group.add_argument(flag, metavar=value, help=meaning, **more)
        else:
            group.add_argument(flag, action="store_true", help=meaning, **more)

    return add


def with_flags(statement: str, remedy: str) -> str:
    """The statement and its remedy, with the options that carry that out in brackets."""
    return f"{statement} {worded(remedy, options_for)}".strip()


def options_for(step: Step) -> str:
    """The options that carry out one step of a remedy, ready to paste."""
    flag = _FLAGS.get(step.setting, f"--{step.setting.replace('_', '-')}")
    return " ".join(option(flag, value) for value in step.values) or flag


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    """Only the chosen command is imported, so that each starts as fast as it can."""
    parser = _Parser(
        prog="eel",
        description="Find each patient's root causes of disease, even with hidden confounding.",
    )
    parser.add_argument("--version", action="version", version=f"eel {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == chosen:
            import_module(f"eel_core.commands.{name}").add_arguments(command)
    return parser


def _end_at_once_on_interrupt() -> None:
    """Raising KeyboardInterrupt will not do.

    numba and DuckDB turn it into other errors, the compiler prints it and carries on, and
    unwinding would wait for every thread.
    """

    def end(*_: object) -> NoReturn:
        try:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            remove_drafts()
            over_progress = f"\r{'':{shutil.get_terminal_size().columns - 1}}\r" * os.isatty(2)
            os.write(2, f"{over_progress}eel: Interrupted.\n".encode())
        finally:
            os._exit(_INTERRUPTED)

    if threading.current_thread() is not threading.main_thread():
        return
    # A helper process then frees the workers' locks, and would warn that it had to.
    quiet = os.environ.get("PYTHONWARNINGS"), "ignore:resource_tracker"
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, quiet))
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:  # as for a job in the background
            signal.signal(number, end)


@contextmanager
def _termination_as_interrupt() -> Iterator[None]:
    """Let a job scheduler's SIGTERM unwind like Ctrl-C, so that unfinished files are removed."""
    handled = signal.getsignal(signal.SIGTERM) is not signal.SIG_DFL
    if handled or threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _stop(message: str, status: int) -> int:
    print(f"eel: {printable(message)}", file=sys.stderr)
    return status
