"""Streamlit's command line, with sign-ins and absences an hour older for each mark in `hours`."""

import time
from functools import partial
from pathlib import Path

from streamlit.web import cli

from eel_app.server import access, visitors

HOURS = Path("hours")


def ahead(clock):
    return lambda: clock() + (3600 * HOURS.stat().st_size if HOURS.exists() else 0)


if __name__ == "__main__":
    access.now = ahead(time.time)
    visitors.Keeper = partial(visitors.Keeper, clock=ahead(time.monotonic))
    cli.main(prog_name="streamlit")
