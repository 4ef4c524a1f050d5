"""The further checks in a saved analysis: plain summaries, read back by their declared types."""

import math
from dataclasses import asdict, dataclass, fields, is_dataclass, replace
from types import NoneType, UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from eel_core.analysis import Analysis
from eel_core.errors import InputError
from eel_core.export.archive import Part
from eel_core.trust.refits import Reliance, Validation


@dataclass(frozen=True)
class _Checks:
    predictors: tuple[str, ...]
    validation: Validation | None
    reliance: Reliance | None


def dump_checks(analysis: Analysis) -> Part:
    return Part(asdict(_Checks(analysis.predictors, analysis.validation, analysis.reliance)), {})


def with_checks(analysis: Analysis, part: Part) -> Analysis:
    """The analysis with what `dump_checks` stored; `InputError` if that cannot be its own."""
    checks: _Checks = _read(_Checks, part.document)
    shifts = checks.validation.shifts if checks.validation else ()
    if not {*checks.predictors, *(each.variable for each in shifts)} <= {*analysis.recipe.columns}:
        raise InputError("Its further checks name a variable that the model lacks.")
    compared = [checks.validation.agreement] if checks.validation else []
    compared += vars(checks.reliance).values() if checks.reliance else ()
    if any(each and not 0 <= each.lost <= each.changed <= each.patients for each in compared):
        raise InputError("The counts of its further checks do not add up.")
    return replace(analysis, **vars(checks))


def _read(kind: Any, saved: Any) -> Any:
    options = get_args(kind)
    if isinstance(kind, UnionType):
        for option in options[:-1]:
            try:
                return _read(option, saved)
            except InputError:
                continue
        return _read(options[-1], saved)
    if get_origin(kind) is tuple and isinstance(saved, list):
        return tuple(_read(options[0], each) for each in saved)
    if get_origin(kind) is Literal and saved in options:
        return saved
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(saved, dict):
        if saved.keys() == {each.name for each in fields(kind)}:
            return kind(**{n: _read(each, saved[n]) for n, each in get_type_hints(kind).items()})
    elif kind is float and type(saved) in (int, float) and math.isfinite(saved):
        return float(saved)
    elif type(saved) is kind and (kind in (str, NoneType) or (kind is int and saved >= 0)):
        return saved
    raise InputError("Its further checks are not as they were written.")
