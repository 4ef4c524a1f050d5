"""Work on a long table's columns side by side. Arrow and NumPy let go of the interpreter."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import pyarrow as pa

Item = TypeVar("Item")
Result = TypeVar("Result")

LONG_ROWS = 50_000
_MOST_THREADS = 4


def map_columns(work: Callable[[Item], Result], columns: Iterable[Item], rows: int) -> list[Result]:
    """The results in order, and so the first column's error if several fail."""
    if rows < LONG_ROWS:
        return [work(column) for column in columns]
    with ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS)) as pool:
        return list(pool.map(work, columns))
