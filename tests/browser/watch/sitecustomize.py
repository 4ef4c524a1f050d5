"""On a server's PYTHONPATH, this notes each file that it writes and each host that it calls.

A call to any host but this one is stopped before it is made. On SIGUSR1 it notes how many
holders of patient data are in memory.
"""

import gc
import os
import signal
import sys
from itertools import chain

_NOTES = os.open("watched.txt", os.O_WRONLY | os.O_APPEND | os.O_CREAT)
_HOLDERS = {f"eel_core.{name}" for name in ("Table", "Cohort", "Explanation", "Analysis")} | {
    "streamlit.UploadedFileRec",
    "streamlit.UploadedFile",
}
_LOCAL = (None, "localhost", "127.0.0.1", "::1")


def _note(kind, what):
    os.write(_NOTES, f"{kind} {what}\n".encode())


def _watch(event, arguments):
    if event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
        if not isinstance(arguments[0], int):
            _note("write", arguments[0])
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        _call(arguments[0])
    elif event in ("socket.bind", "socket.connect", "socket.sendto") and isinstance(
        arguments[1], tuple
    ):
        _call(arguments[1][0])


def _call(host):
    _note("host", host)
    if host not in _LOCAL:
        raise OSError(f"{host} is not this machine")


def _count_holders(*_):
    # One call into C, so that the server's collector never runs while every object is held here.
    kinds = list(map(type, chain.from_iterable(map(gc.get_objects, [None]))))
    names = (f"{str(kind.__module__).partition('.')[0]}.{kind.__name__}" for kind in kinds)
    _note("holders", sum(name in _HOLDERS for name in names))


sys.addaudithook(_watch)
signal.signal(signal.SIGUSR1, _count_holders)
