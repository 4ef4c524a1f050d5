"""Work on a long table's columns side by side. Arrow and NumPy let go of the interpreter."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import pyarrow as pa

Item = TypeVar("Item")
Result = TypeVar("Result")

LONG_ROWS = 50_000
# Past this memory is scarcer than time, and each thread holds a column's working copies.
_VERY_LONG_ROWS = 2_000_000
_MOST_THREADS = 4


def map_columns(work: Callable[[Item], Result], columns: Iterable[Item], rows: int) -> list[Result]:
    """The results in order, and so the first column's error if several fail."""
    if rows < LONG_ROWS:
        return [work(column) for column in columns]
    if rows <= _VERY_LONG_ROWS:
        with ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS)) as pool:
            return list(pool.map(work, columns))
    with ThreadPoolExecutor(min(pa.cpu_count(), 2)) as pool:
        return released(list(pool.map(lambda each: released(work(each)), released(columns))))


def released(result: Result) -> Result:
    """The result, once Arrow has handed back the memory that the work for it left unused."""
    pa.default_memory_pool().release_unused()
    return result
