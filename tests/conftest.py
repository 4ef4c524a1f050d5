import os

import pytest

# Small matrices gain nothing from BLAS threads, and the servers under test need the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The dashboard withholds error messages from its log, and a failing test needs them.
os.environ.setdefault("EEL_LOG_MESSAGES", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker drives the browser while the other takes the rest, a file at a time."""
    for item in items:
        folder = item.path.parent.name
        group = folder if folder == "browser" else f"{folder}.{item.path.stem}"
        item.add_marker(pytest.mark.xdist_group(group))
