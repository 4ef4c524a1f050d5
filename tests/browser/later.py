"""Streamlit's command line, with sign-ins judged as many hours later as the file `hours` says."""

import time
from pathlib import Path

from streamlit.web import cli

from eel_app.server import access

if __name__ == "__main__":
    access.now = lambda: time.time() + 3600 * float(Path("hours").read_text() or 0)
    cli.main(prog_name="streamlit")
