"""Servers that keep notes on themselves, through sitecustomize.py beside this file."""

import os
import signal
import time
from pathlib import Path

_PATHS = str(Path(__file__).parent), os.getenv("PYTHONPATH")
WATCHED = {"PYTHONPATH": os.pathsep.join(filter(None, _PATHS))}


def notes(server, kind):
    lines = (server.folder / "watched.txt").read_text().splitlines()
    return [line.removeprefix(f"{kind} ") for line in lines if line.startswith(f"{kind} ")]


def eventually(holds, seconds=180):
    deadline = time.monotonic() + seconds
    while not holds():
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.2)


def holders(server):
    """How many uploads, tables, cohorts and results the server has in memory."""
    counted = len(notes(server, "holders"))
    server.process.send_signal(signal.SIGUSR1)
    eventually(lambda: len(notes(server, "holders")) > counted)
    return int(notes(server, "holders")[-1])
