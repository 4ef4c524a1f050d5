import os
import signal
import sys

import pytest
from hypothesis import settings

# Small matrices gain nothing from BLAS threads, and the servers under test need the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The dashboard withholds error messages from its log, and a failing test needs them.
os.environ.setdefault("EEL_LOG_MESSAGES", "1")
# Or each of the dozens of servers and workers that the tests start would compile the source anew.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# A job started in the background ignores Ctrl-C, which some tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)
# No test is timed: on a busy machine, one slow example would fail a law that holds.
settings.register_profile("untimed", deadline=None)
settings.load_profile("untimed")

# While one process compiles the kernels for its server, the other runs tests that need none. The
# long groups come next, so that short ones fill the end.
_FIRST = ("shared_server", "tables", "study", "cohort", "own_servers")


def _group(item):
    """A file stays in one process. Browser tests form two groups, which share a Chromium each."""
    folder = item.path.relative_to(item.config.rootpath / "tests").parts[0]
    if folder == "browser":
        return "shared_server" if "server" in item.fixturenames else "own_servers"
    return folder if folder in _FIRST else f"{item.path.parent.name}.{item.path.stem}"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    places = {group: place for place, group in enumerate(_FIRST)}
    items.sort(key=lambda item: places.get(_group(item), len(places)))
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group(item)))
