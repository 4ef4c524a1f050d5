import pytest
from streamlit.components.v2.component_manager import BidiComponentManager


@pytest.fixture(autouse=True)
def _quick_start(monkeypatch):
    """Each AppTest would search every installed package for components, and the pages use none.

    The reruns that a page starts are made in this process: workers take seconds to start.
    """
    monkeypatch.setattr(
        BidiComponentManager, "discover_and_register_components", lambda *_, **__: None
    )
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
