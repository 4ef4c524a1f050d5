"""Checks of the parts of a saved model. Each raises `InputError`, saying what is wrong."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError
from eel_core.extraction.problem import Link, Reason


@contextmanager
def refusing_damage(opening: str) -> Iterator[None]:
    """Turn whatever goes wrong in reading saved parts into one `InputError` that begins so."""
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        cause = str(error) if isinstance(error, InputError) else f"a part is unreadable ({error})"
        raise InputError(f"{opening}: {cause.rstrip('.')}.") from None


def require(condition: Any, fault: str) -> None:
    if not condition:
        raise InputError(fault)


def read_array(arrays: Mapping[str, np.ndarray], name: str, *shape: int) -> Floats:
    values = arrays[name]
    require(values.shape == shape, f"'{name}' has shape {values.shape}, not {shape}")
    require(values.dtype.kind == "f" and np.isfinite(values).all(), f"'{name}' is not numbers")
    return np.array(values, dtype=float)


def read_link(link: dict[str, Any], count: int) -> Link:
    first, second = read_positions([link["first"], link["second"]], count)
    require(first != second and 0 <= link["p_value"] <= 1, "a link is impossible")
    reason = Reason(link["reason"])
    return Link(first, second, reason, float(link["p_value"]), bool(link["supported"]))


def read_positions(values: Any, count: int) -> tuple[int, ...]:
    are_known = all(isinstance(value, int) and 0 <= value < count for value in values)
    require(are_known, "it names a variable that it lacks")
    return tuple(map(int, values))


def read_texts(values: Any) -> tuple[str, ...]:
    is_text = isinstance(values, list) and all(isinstance(value, str) for value in values)
    require(is_text and len(set(values)) == len(values), "its names are not distinct text")
    return tuple(values)


def read_levels(saved: Any, names: tuple[str, ...]) -> dict[str, tuple[str, ...]]:
    levels = {name: read_texts(found) for name, found in saved.items()}
    require(all(k in names and len(v) > 1 for k, v in levels.items()), "a category is unknown")
    return levels
