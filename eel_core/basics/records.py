"""Frozen dataclasses from the JSON that `dataclasses.asdict` gave, checked by their types."""

import math
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

ADDED = {"added": True}
"""The metadata of a field that older files lack."""
_hints = cache(get_type_hints)


def read_record(kind: Any, saved: Any) -> Any:
    """A value of the type `kind`, in which an `int` is a count. `ValueError` for anything else."""
    options, origin = get_args(kind), get_origin(kind)
    if origin in (UnionType, Union):
        for option in options[:-1]:
            try:
                return read_record(option, saved)
            except ValueError:
                continue
        return read_record(options[-1], saved)
    if origin is tuple and isinstance(saved, list):
        kinds = options[:1] * len(saved) if options[-1] is ... else options
        return tuple(read_record(*each) for each in zip(kinds, saved, strict=True))
    if origin is Literal and type(saved) in (str, int) and saved in options:
        return saved
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(saved, dict):
        names = [each.name for each in fields(kind) if each.name in saved or each.metadata != ADDED]
        if saved.keys() == set(names):
            return kind(**{name: read_record(_hints(kind)[name], saved[name]) for name in names})
    elif kind is float and type(saved) in (int, float) and math.isfinite(saved):
        return float(saved)
    elif type(saved) is kind and (kind in (str, bool, NoneType) or (kind is int and saved >= 0)):
        return saved
    raise ValueError("a part is not as it was written")
