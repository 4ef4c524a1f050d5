"""Keeping patients' values out of the server's log."""

import logging
import os
import traceback
import warnings
from typing import Any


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
