from types import SimpleNamespace

import pytest
from streamlit.components.v2.component_manager import BidiComponentManager

from eel_app.patient import answer
from eel_app.shell import page
from eel_app.visit import runs
from eel_app.visit.state import Visit


@pytest.fixture(autouse=True)
def _quick_start(monkeypatch):
    """Each AppTest would search every installed package for components, and find none of ours.

    The reruns that a page starts are made in this process: workers take seconds to start.
    """
    monkeypatch.setattr(
        BidiComponentManager, "discover_and_register_components", lambda *_, **__: None
    )
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    # A test that wants the next patient read ahead does so on its own thread.
    monkeypatch.setattr(answer, "Timer", lambda seconds, read: SimpleNamespace(start=lambda: None))


@pytest.fixture
def visit(monkeypatch):
    """The visit of every page that `opened` runs by itself."""
    visit = Visit()
    monkeypatch.setattr(page, "set_up", lambda title: runs.collect(visit) or visit)
    monkeypatch.setattr(page, "link", lambda name, label=None: None)
    yield visit
    visit.stop_runs()
