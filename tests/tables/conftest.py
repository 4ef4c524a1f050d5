import warnings

import pytest

from eel_core.tables.formats import statistical, workbook


@pytest.fixture
def in_this_process(monkeypatch):
    """Parses sound files without starting a process, which is quicker and sees patched limits."""
    warnings.simplefilter("ignore")  # the parsers' own, which that process discards
    for module in (statistical, workbook):
        monkeypatch.setattr(module, "isolated", lambda parse, *arguments, **_: parse(*arguments))
