"""Handing freed memory back to the system, which Python and its allocators otherwise keep."""

import ctypes
import functools
import gc
import os
import sys
import threading
import time

import pyarrow

_DELAY_SECONDS = 3.0
_M_ARENA_MAX = -8
_wanted = threading.Event()


def use_one_heap() -> None:
    """Call before threads start, so that all freed memory is where a trim can reach it.

    glibc and Arrow's own allocator each keep a heap for every thread, and every click has a thread.
    """
    if sys.platform == "linux" and "ARROW_DEFAULT_MEMORY_POOL" not in os.environ:
        pyarrow.set_memory_pool(pyarrow.system_memory_pool())
    if "MALLOC_ARENA_MAX" not in os.environ:
        _call_glibc("mallopt", _M_ARENA_MAX, 1)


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
        _call_glibc("malloc_trim", 0)


def _call_glibc(name: str, *arguments: int) -> None:
    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
