import pytest

from eel_core.tables.sources import read_tables
from tests.shared_data import shared_table


@pytest.fixture(scope="session")
def covican():
    """A real REDCap export, with its dictionary and its map of events."""
    return read_tables(shared_table("covican.rda"))
