"""Roughly how much memory a visit holds."""

import gc
import sys
import types

import numpy as np
import pyarrow

from eel_app.visit.pool import Pool
from eel_app.visit.state import Visit

# These lead to the program itself, or to other visitors.
_SHARED = (type, types.ModuleType, types.CodeType, types.FrameType, Pool)
_ARROW = (pyarrow.Array, pyarrow.ChunkedArray, pyarrow.Table, pyarrow.RecordBatch)
_SAMPLE = 200


def footprint(visit: Visit) -> int:
    """The bytes of its files, tables, named runs and undelivered results, each counted once."""
    total, waiting = 0, list[object]([visit])
    seen: dict[int, object] = {}
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, _SHARED):
            continue
        seen[id(item)] = item
        if isinstance(item, _ARROW):
            total += item.get_total_buffer_size()
        elif isinstance(item, np.ndarray):
            if isinstance(item.base, np.ndarray | bytes):
                waiting.append(item.base)
            else:
                total += item.nbytes + _cells(item)
        elif isinstance(item, types.FunctionType):
            waiting += item.__closure__ or ()
        else:
            total += type(item).__basicsize__ if _sizes_its_parts(item) else sys.getsizeof(item)
            waiting += gc.get_referents(item)
    return total


def _sizes_its_parts(item: object) -> bool:
    """A pandas object reports its arrays as its own size, and they are counted apart."""
    return isinstance(getattr(type(item), "__sizeof__", None), types.FunctionType)


def _cells(array: np.ndarray) -> int:
    """What an array of Python objects points to, judged from a sample."""
    if array.dtype != object or not array.size:
        return 0
    sample = array.flat[:: max(1, array.size // _SAMPLE)]
    distinct = {id(cell): sys.getsizeof(cell) for cell in sample}
    return sum(distinct.values()) * array.size // len(sample)
