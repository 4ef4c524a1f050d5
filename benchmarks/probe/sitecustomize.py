"""On a server's PYTHONPATH, this adds a line to probe.jsonl on SIGUSR1: what holds its memory."""

import ctypes
import gc
import json
import signal
import sys
import threading
from collections import Counter
from pathlib import Path

_MALLINFO = "arena ordblks smblks hblks hblkhd usmblks fsmblks uordblks fordblks keepcost"


class _Mallinfo(ctypes.Structure):
    _fields_ = [(name, ctypes.c_size_t) for name in _MALLINFO.split()]


def _allocators():
    """Megabytes, on Linux with glibc."""
    library = ctypes.CDLL(None)
    library.mallinfo2.restype = _Mallinfo
    heap = library.mallinfo2()
    status = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return {
        "resident, anonymous": int(status["RssAnon"].split()[0]) * 1024 / 1e6,
        "resident, libraries": int(status["RssFile"].split()[0]) * 1024 / 1e6,
        "malloc, in use": (heap.uordblks + heap.hblkhd) / 1e6,
        "malloc, free": heap.fordblks / 1e6,
        "arrow, in use": sys.modules["pyarrow"].total_allocated_bytes() / 1e6,
    }


def _report(*_):
    gc.collect()
    kinds = Counter(map(type, gc.get_objects()))
    report = {
        "megabytes": _allocators(),
        "counts": {
            "Python blocks": sys.getallocatedblocks(),
            "modules": len(sys.modules),
            "threads": threading.active_count(),
            "open files": len(list(Path("/proc/self/fd").iterdir())),
        },
        "objects": {f"{kind.__module__}.{kind.__qualname__}": n for kind, n in kinds.items()},
    }
    with Path("probe.jsonl").open("a") as lines:
        lines.write(json.dumps(report) + "\n")


signal.signal(signal.SIGUSR1, _report)
