import os

import pytest

# Small matrices gain nothing from BLAS threads, and the servers under test need the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# The dashboard withholds error messages from its log, and a failing test needs them.
os.environ.setdefault("EEL_LOG_MESSAGES", "1")

_OWN_SERVERS = {"test_downloads", "test_shared_server", "test_sign_in", "test_whole_visit"}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file stays in one process. Browser tests form two groups, which share a Chromium each."""
    for item in items:
        folder, file = item.path.parent.name, item.path.stem
        group = f"{folder}.{file in _OWN_SERVERS if folder == 'browser' else file}"
        item.add_marker(pytest.mark.xdist_group(group))
