"""Handing freed memory back to the system, which Python and its allocators otherwise keep."""

import ctypes
import functools
import gc
import sys
import threading
import time

import pyarrow

_DELAY_SECONDS = 3.0
_wanted = threading.Event()


def return_soon() -> None:
    """Collect shortly, once for everyone who asks meanwhile, and when the caller has let go."""
    _start_collecting()
    _wanted.set()


@functools.cache
def _start_collecting() -> None:
    threading.Thread(target=_collect_for_ever, name="collector", daemon=True).start()


def _collect_for_ever() -> None:
    while True:
        _wanted.wait()
        _wanted.clear()
        time.sleep(_DELAY_SECONDS)
        gc.collect()
        pyarrow.default_memory_pool().release_unused()
        if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
            trim(0)
