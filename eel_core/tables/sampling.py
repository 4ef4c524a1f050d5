"""Keeping a look at a large table quick: a fixed sample of its rows, and once for a column."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar

import numpy as np

from eel_core.basics.arrays import Floats, Integers
from eel_core.tables.column_cache import remembered
from eel_core.tables.table import Column

T = TypeVar("T")

SAMPLE_ROWS = 20_000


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
