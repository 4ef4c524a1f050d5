"""What a command tells the person who ran it."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from eel_core.basics.progress import Progress, silent
from eel_core.basics.text import printable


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
