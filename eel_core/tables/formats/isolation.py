"""Running a compiled reader in a process of its own, so that a damaged file cannot end ours."""

import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

from eel_core.basics.errors import InputError
from eel_core.tables import limits

_READER = Path(__file__).with_name("isolated_reader.py")
_MEMORY_FLOOR = 2**30
_MEMORY_PER_BYTE = 60
_MEMORY_CEILING = 8 * 2**30
_SECONDS = 600


def read_isolated(kind: str, data: bytes, unpacked: int, option: str | None, failure: str) -> Any:
    """What `isolated_reader` makes of a file, or an `InputError` that says `failure`.

    The bytes travel through pipes, never the disk.
    """
    request = {
        "kind": kind,
        "data": data,
        "option": option,
        "memory": min(_MEMORY_FLOOR + _MEMORY_PER_BYTE * unpacked, _MEMORY_CEILING),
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
        status, answer = pickle.loads(finished.stdout)
    except subprocess.SubprocessError:
        status = "crashed"
    if status == "too large":
        limits.check_shape(*answer)
    if status == "encoding":
        raise InputError(
            f"The file's text is not valid {option}. Choose another encoding, or none."
        )
    if status != "read":
        raise InputError(failure)
    return answer
