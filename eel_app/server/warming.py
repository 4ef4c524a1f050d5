"""Compiling the kernels while the first visitor is still reading the home page."""

import functools
import threading

from eel_core import warm_up


@functools.cache
def start() -> None:
    """Begin, once for the process."""
    threading.Thread(target=warm_up, name="warm-up", daemon=True).start()
