"""Compiling the kernels while the first visitor is still reading the home page."""

import functools
import threading

from eel_app.server import memory
from eel_core import warm_up


@functools.cache
def start() -> None:
    """Begin, once for the process."""
    memory.use_one_heap()  # under `streamlit run`, this is the first chance
    threading.Thread(target=warm_up, name="warm-up", daemon=True).start()
