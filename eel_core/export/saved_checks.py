"""The further checks in a saved analysis: plain summaries, read back by their declared types."""

from dataclasses import asdict, dataclass, replace

from eel_core.analysis import Analysis
from eel_core.basics.records import read_record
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
    try:
        checks: _Checks = read_record(_Checks, part.document)
    except ValueError:
        raise InputError("Its further checks are not as they were written.") from None
    shifts = checks.validation.shifts if checks.validation else ()
    if not {*checks.predictors, *(each.variable for each in shifts)} <= {*analysis.recipe.columns}:
        raise InputError("Its further checks name a variable that the model lacks.")
    compared = [checks.validation.agreement] if checks.validation else []
    compared += vars(checks.reliance).values() if checks.reliance else ()
    if any(each and not 0 <= each.lost <= each.changed <= each.patients for each in compared):
        raise InputError("The counts of its further checks do not add up.")
    return replace(analysis, **vars(checks))
