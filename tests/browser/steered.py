"""`streamlit run` or `eel app`, steered by files that `Server` writes in its folder.

Each mark in `hours` makes sign-ins and absences an hour older. `analyses` and `reruns` say what
becomes of that work.
"""

import sys
import time
from functools import partial
from pathlib import Path

from streamlit.web import cli

from eel_app.analysis import running
from eel_app.server import access, visitors
from eel_app.shell import trust
from eel_core.basics.errors import Cancelled
from eel_core.commands.cli import main as eel


def told(name, otherwise=""):
    try:
        return Path(name).read_text()
    except FileNotFoundError:
        return otherwise


def ahead(clock):
    return lambda: clock() + 3600 * len(told("hours"))


def wait_for_leave(name, usually, progress):
    while (order := told(name, usually)) != "made":
        if order == "skipped":
            raise Cancelled
        progress(0.5, order)
        until = time.monotonic() + 0.05
        while order == "busy" and time.monotonic() < until:
            pass  # takes a core, and the interpreter's lock from the pages
        time.sleep(max(0, until - time.monotonic()))


def analyse(cohort, settings, progress, analyse=running.analyse):
    wait_for_leave("analyses", "made", progress)
    return analyse(cohort, settings, progress)


def rerun(*fit, progress, rerun=trust.assess_stability):
    wait_for_leave("reruns", "skipped", progress)
    return rerun(*fit, reruns=20, workers=1, progress=progress)


if __name__ == "__main__":
    access.now = ahead(time.time)
    visitors.Keeper = partial(visitors.Keeper, clock=ahead(time.monotonic))
    running.analyse, trust.assess_stability = analyse, rerun
    sys.exit(eel(sys.argv[1:]) if sys.argv[1] == "app" else cli.main(prog_name="streamlit"))
