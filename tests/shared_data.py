"""The public clinical tables, which are kept beside the checkout and never in it."""

import os
from pathlib import Path

import pytest

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "data"


def shared_table(name):
    """The path of a public table. Without it the test skips, except in CI, where it fails."""
    path = FOLDER / name
    if not path.exists():
        if os.environ.get("CI") == "true":
            pytest.fail(f"../shared/data/{name} is required in CI")
        pytest.skip(f"../shared/data/{name} is absent")
    return path
