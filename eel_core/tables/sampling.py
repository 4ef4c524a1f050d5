"""Keeping a large table quick: samples, a cache for each column, threads, and passes over bytes."""

from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import wraps
from typing import TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.tables.table import Column

T = TypeVar("T")
Item = TypeVar("Item")

SAMPLE_ROWS = 20_000
_MOST_KEPT = 4
LONG_ROWS = 50_000
# Past this memory is scarcer than time, and each thread holds a column's working copies.
_VERY_LONG_ROWS = 2_000_000
_MOST_THREADS = 4
_SLICE = 2**18  # cells: the positions of their letters take far more memory than the letters


def per_column(work: Callable[[Column], T]) -> Callable[[Column], T]:
    """A function of one column, whose answer the column keeps."""
    topic = f"{work.__module__}.{work.__name__}"
    return wraps(work)(lambda column: remembered(column, topic, None, lambda: work(column)))


def sample_rows(size: int, most: int = SAMPLE_ROWS) -> Integers:
    """Every position, or always the same few of very many, one from each even stretch."""
    if size <= most:
        return np.arange(size)
    # An even stride would fall in step with a table whose rows alternate.
    edges = np.arange(most + 1) * size // most
    return np.random.default_rng(0).integers(edges[:-1], edges[1:])


@per_column
def sampled_numbers(column: Column) -> Floats:
    """The column's numbers without gaps, in their order: all of them, or a sample of very many."""
    numbers = column.numbers[~np.isnan(column.numbers)]
    return numbers[sample_rows(len(numbers))]


def remembered(column: Column, topic: str, key: Hashable, work: Callable[[], T]) -> T:
    """The result of `work`, kept on the column itself for the last few keys of each topic."""
    kept = vars(column).setdefault(f"_remembered {topic}", {})
    if (result := kept.get(key, kept)) is kept:
        result = work()
        for oldest in list(kept)[: 1 - _MOST_KEPT]:
            kept.pop(oldest, None)
        # A column that held itself would outlive its table until the next collection.
        kept[key] = ... if result is column else result
    return column if result is ... else result  # type: ignore[return-value]


def map_columns(work: Callable[[Item], T], columns: Iterable[Item], rows: int) -> list[T]:
    """The results in order, and so the first column's error if several fail."""
    if rows < LONG_ROWS:
        return [work(column) for column in columns]
    if rows <= _VERY_LONG_ROWS:
        with ThreadPoolExecutor(min(pa.cpu_count(), _MOST_THREADS)) as pool:
            return list(pool.map(work, columns))
    with ThreadPoolExecutor(min(pa.cpu_count(), 2)) as pool:
        return released(list(pool.map(lambda each: released(work(each)), released(columns))))


def released(result: T) -> T:
    """The result, once Arrow has handed back the memory that the work for it left unused."""
    pa.default_memory_pool().release_unused()
    return result


def irregular_cells(text: pa.Array) -> Flags:
    """The cells that do not end in a digit, or hold anything but digits and the marks ,-./"""
    if len(text) > _SLICE:
        starts = range(0, len(text), _SLICE)
        return np.concatenate([irregular_cells(text[at : at + _SLICE]) for at in starts])
    offsets, characters = _parts(text)
    flags = offsets[1:] == offsets[:-1]
    if len(characters):
        # Unsigned differences wrap round, so one comparison tests a range.
        flags |= characters[offsets[1:] - 1] - np.uint8(ord("0")) > 9
        if characters.min() >= ord(",") and characters.max() <= ord("9"):
            return flags
        foreign = np.flatnonzero(characters - np.uint8(ord(",")) > ord("9") - ord(","))
        flags[np.searchsorted(offsets, foreign.astype(offsets.dtype), side="right") - 1] = True
    return flags


def flags_of(truths: pa.Array) -> Flags:
    """Arrow's booleans as NumPy's. A null is false."""
    return truths.fill_null(False).to_numpy(zero_copy_only=False)


def blanked(text: pa.Array, blank: Flags) -> pa.Array:
    """The column with those cells null. Its bytes are not copied."""
    if not blank.any():
        return text
    return _assemble(*_parts(text), flags_of(text.is_valid()) & ~blank)


def with_marks_swapped(text: pa.Array) -> pa.Array:
    """The column with commas for points and points for commas."""
    offsets, characters = _parts(text)
    swapped = np.frombuffer(characters.tobytes().translate(bytes.maketrans(b".,", b",.")), np.uint8)
    return _assemble(offsets, swapped, flags_of(text.is_valid()))


def _parts(text: pa.Array) -> tuple[NDArray[np.int32], NDArray[np.uint8]]:
    _, starts, data = text.buffers()
    offsets = np.frombuffer(starts, np.int32, len(text) + 1, 4 * text.offset)
    return offsets - offsets[0], np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]


def _assemble(offsets: NDArray[np.int32], characters: NDArray[np.uint8], valid: Flags) -> pa.Array:
    parts = np.packbits(valid, bitorder="little"), offsets, characters
    return pa.Array.from_buffers(pa.string(), len(valid), [pa.py_buffer(part) for part in parts])
