"""Imports and compilation, done while the first visitor is still reading the home page."""

import functools
import threading


@functools.cache
def start() -> None:
    """Begin warming up, once for the process."""
    threading.Thread(target=_warm_up, name="warm-up", daemon=True).start()


def _warm_up() -> None:
    from eel_core import warm_up

    warm_up()
