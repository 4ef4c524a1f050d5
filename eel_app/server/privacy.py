"""The leaks in Streamlit's server that its configuration file cannot close."""

import functools
import logging
import os
import sys
import traceback
import warnings
from typing import Any

from starlette.formparsers import MultiPartParser
from streamlit import net_util


@functools.cache
def protect_process() -> None:
    """Keep uploads off the disk, the server off the internet and patient values out of the log."""
    # Above this size an upload would pass through a temporary file. Streamlit bounds the size.
    MultiPartParser.spool_max_size = sys.maxsize
    # A connection from another origin makes Streamlit ask a public service for its own address.
    vars(net_util).update(get_external_ip=lambda: None, get_internal_ip=lambda: None)
    if os.environ.get("EEL_LOG_MESSAGES") != "1":
        logging.setLogRecordFactory(_record_without_messages)
        vars(warnings).update(formatwarning=_warning_without_message)


def _record_without_messages(*args: Any, **kwargs: Any) -> logging.LogRecord:
    """A log record that says where an error arose and its kind. Its message may quote a cell."""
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
