"""Running a compiled reader in a process of its own, so that a damaged file cannot end ours."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

from eel_core.cohort import limits
from eel_core.errors import InputError

_READER = Path(__file__).with_name("isolated_reader.py")
_MEMORY_FLOOR = 2**30
_MEMORY_PER_BYTE = 40
_SECONDS = 600


def read_isolated(kind: str, data: bytes, unpacked: int, option: str | None, title: str) -> Any:
    """What `isolated_reader` makes of a file. The bytes travel through pipes, never the disk."""
    request = {
        "kind": kind,
        "data": data,
        "option": option,
        "memory": _MEMORY_FLOOR + _MEMORY_PER_BYTE * unpacked,
        "limits": (limits.MAX_ROWS, limits.MAX_COLUMNS, limits.MAX_CELLS),
    }
    try:
        finished = subprocess.run(
            [sys.executable, "-P", str(_READER)],
            input=pickle.dumps(request),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            timeout=_SECONDS,
            check=True,
        )
    except subprocess.SubprocessError:
        raise InputError(
            f"The {title} file could not be read: it is damaged, or its cells span more than the "
            f"limit of {limits.MAX_COLUMNS:,} columns or 1 GB. Save the table alone as a new file."
        ) from None
    status, answer = pickle.loads(finished.stdout)
    if status == "too large":
        limits.check_shape(*answer)
    if status == "locked":
        raise InputError("The workbook is protected by a password. Save a copy without one.")
    if status != "read":
        raise InputError(f"The {title} file is damaged or cut short. Save it again, or as CSV.")
    return answer
