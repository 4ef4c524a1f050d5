"""Settings of the whole process: it hands freed memory back, and logs no patient's value."""

import ctypes
import functools
import gc
import logging
import os
import sys
import threading
import time
import traceback
import warnings
from typing import Any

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


def free_memory_soon() -> None:
    """Hand back what Python and its allocators would keep, once for all who ask meanwhile."""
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


def withhold_messages() -> None:
    """Log where an error or a warning arose, and its kind. Its message may quote a cell."""
    if os.environ.get("EEL_LOG_MESSAGES") != "1":
        logging.setLogRecordFactory(_record_without_messages)
        vars(warnings).update(formatwarning=_warning_without_message)


def _record_without_messages(*args: Any, **kwargs: Any) -> logging.LogRecord:
    record = logging.LogRecord(*args, **kwargs)
    record.msg = _without_message(record.msg)
    if isinstance(record.args, tuple):
        record.args = tuple(map(_without_message, record.args))
    if record.exc_info and (error := record.exc_info[1]) is not None:
        frames = "".join(traceback.format_tb(error.__traceback__))
        record.exc_text = f"Traceback:\n{frames}{_without_message(error)}"
        record.exc_info = None
    return record


def _without_message(value: object) -> object:
    if isinstance(value, BaseException):
        return f"{type(value).__name__} (message withheld)"
    return value


def _warning_without_message(
    message: object, category: type[Warning], filename: str, lineno: int, line: object = None
) -> str:
    return f"{filename}:{lineno}: {category.__name__} (message withheld)\n"
