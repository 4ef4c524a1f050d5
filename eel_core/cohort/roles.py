"""A role for every column: the user's where they gave one, else the one its cells suggest."""

from collections.abc import Container, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from eel_core.basics.arrays import Flags
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import counted, quoted
from eel_core.cohort.categories import arranged, holds_categories
from eel_core.cohort.design import design_columns
from eel_core.cohort.follow_up import FOLLOW_UP, is_age_at_end, is_named_follow_up
from eel_core.cohort.noncauses import CAN_BE_BACKGROUND, NonCause, by_design
from eel_core.cohort.settings import (
    CohortSettings,
    resolve_settings,
    without_absent,
    without_column,
    without_replies,
    without_time,
)
from eel_core.outcome import BINARY, CONTINUOUS, SURVIVAL
from eel_core.study import Study
from eel_core.study.ids import counts_rows
from eel_core.study.study import as_study
from eel_core.tables import hints
from eel_core.tables.missing import blank_as_no, recode
from eel_core.tables.options import require_choice
from eel_core.tables.sampling import remembered
from eel_core.tables.table import Column, Table

ROLES = ("id", "diagnosis", "time", "measurement", "background", "ignored")
ANALYSED = ("measurement", "background")
UNSAVED_FORMULAS = "Formulas with no saved result. Open the workbook, save it, and try again."
_ONLY_AS_BACKGROUND = f"not a continuous measurement. {CAN_BE_BACKGROUND}."
_ID_TESTS = (hints.is_named_id, hints.looks_like_id, hints.is_likely_id)  # the surest first
_MANY_LEVELS = 10
_ROWS_FOR_A_LEVEL = 20


class Assignment(NamedTuple):
    """A column after its missing codes, its role, and the reason if that is "ignored"."""

    column: Column
    role: str
    reason: str = ""


def assign_roles(table: Table, settings: CohortSettings) -> dict[str, Assignment]:
    """Every column's role under resolved settings, before columns are compared with each other."""
    study, given = as_study(table), _given_roles(settings)
    if settings.id is None and (found := _find_id(study, given)):
        given[found] = "id"
    bookkeeping, designed = _bookkeeping(study), design_columns(study, settings)
    assignments = {}
    for name, column in study.columns.items():
        role = given.get(name)
        recoded = recode(column, settings.codes_for(name), settings.limits, study.rows)
        if role in ("id", "diagnosis", "time"):
            assignments[name] = Assignment(recoded, role)
            continue
        if name in designed:
            assignments[name] = Assignment(recoded, "ignored", designed[name])
            continue
        recoded = blank_as_no(recoded)
        if name in settings.after_outcome:
            reason = "Left out on request: it was not measured before the outcome began."
        elif role == "ignored":
            reason = "Ignored on request."
        elif role:
            reason = _refused_reason(recoded, role, settings.flexible, study)
        elif name in bookkeeping:
            reason = bookkeeping[name]
        elif has_unsaved_formulas(study, name):
            reason = UNSAVED_FORMULAS
        else:
            reason = _unusable_reason(recoded, study.repeats)
            reason = reason or _reason_to_leave_out(recoded, settings.flexible)
        role = "ignored" if reason else role or "measurement"
        assignments[name] = Assignment(recoded, role, reason)
    return assignments


def _given_roles(settings: CohortSettings) -> dict[str, str]:
    named: dict[str, Sequence[str | None]] = {
        "diagnosis": [settings.diagnosis],
        "id": [settings.id],
        "time": [settings.time],
        "ignored": settings.ignore,
        "background": settings.background,
        "measurement": [name for name in settings.measure if name not in settings.background],
    }
    given: dict[str, str] = {}
    for role, names in named.items():
        for name in filter(None, names):
            if given.setdefault(name, role) != role:
                raise InputError(
                    f"Column {quoted(name)} has two roles, {given[name]} and {role}. Give it one."
                )
    return given


def with_role(table: Table, settings: CohortSettings, name: str, role: str) -> CohortSettings:
    """The settings after the user gives one column a role."""
    require_choice("role", role, ROLES)
    study, column = as_study(table), table.columns[name]
    before = resolve_settings(table, settings)
    settings = without_column(before, name, "ignore", "after_outcome", "background", "measure")
    if settings.diagnosis == name:
        settings = replace(settings, diagnosis="", disease=())
    if settings.time == name:
        settings = replace(without_time(settings), outcome=BINARY.name)
    if settings.id == name:
        settings = replace(settings, id=None)
    match role:
        case "diagnosis":
            return _with_diagnosis(settings, column)
        case "id":
            return replace(settings, id=name)
        case "time":
            return replace(settings, time=name, outcome=SURVIVAL.name)
        case "ignored":
            return replace(settings, ignore=(*settings.ignore, name))
    column = blank_as_no(column)
    reason = _refused_reason(column, role, settings.flexible, study)
    if role == "background":
        return replace(settings, background=(*settings.background, name))
    reason = reason or _bookkeeping(study).get(name, "")
    reason = reason or _reason_to_leave_out(column, settings.flexible)
    # With no role of the user's to lose, the column was set aside by a check: overrule it.
    if reason or settings == before or name == before.time:
        return replace(settings, measure=(*settings.measure, name))
    return settings


def background_candidates(table: Table, settings: CohortSettings) -> list[str]:
    """The columns that could be background.

    Parameters
    ----------
    table, settings
        As for `build_cohort`.

    Returns
    -------
    list of str
        The variables, and the categories that were set aside, in the table's order.
    """
    return [
        name
        for name, each in assign_roles(table, resolve_settings(table, settings)).items()
        if each.role in ANALYSED
        or (CAN_BE_BACKGROUND in each.reason and hints.is_categorical(each.column))
    ]


# Why a column is left out, as far as that shows in the column itself.


def categories_set_aside(set_aside: dict[str, str]) -> tuple[str, ...]:
    """The columns that were set aside only because the method takes no categories."""
    return tuple(name for name, reason in set_aside.items() if reason.endswith(_ONLY_AS_BACKGROUND))


def has_unsaved_formulas(table: Table, name: str) -> bool:
    """Whether a workbook's column is empty only because its cells were never calculated."""
    is_formula = any(each.kind == "formulas" and name in each.columns for each in table.findings)
    return is_formula and not table.columns[name].filled


def noncause_by_itself(column: Column) -> NonCause | None:
    """What the column is or may be if no cause, whatever the diagnosis."""
    return FOLLOW_UP if is_named_follow_up(column) else by_design(column)


def noncause_reason(column: Column) -> str:
    """Why the column is surely no cause, whatever the diagnosis. Empty if it may be one."""
    found = noncause_by_itself(column) if column.filled else None
    return found.reason if found and found.is_sure else ""


def _bookkeeping(study: Study) -> dict[str, str]:
    """The columns that only organise the rows, with the reasons."""
    reasons = dict.fromkeys(study.indexes, "A saved index, which only numbers the rows.")
    return reasons | dict(study.bookkeeping)


def _unusable_reason(column: Column, further: Flags | None = None) -> str:
    """Why the column cannot be analysed even on request, if so. Further visits do not count."""
    rows, filled = len(column.numbers), column.filled
    if not column.filled:
        return "Empty."
    if further is not None and filled < rows:
        gaps = np.isnan(column.numbers) if column.kind == "number" else column.written().isna()
        rows, filled = int((~further).sum()), int((~gaps & ~further).sum())
    if filled < rows / 2:
        return f"Mostly empty: {rows - filled:,} of {counted(rows, 'row')} have no value."
    return "Constant: every row has the same value." if column.distinct == 1 else ""


def _refused_reason(column: Column, role: str, flexible: bool, study: Study) -> str:
    """The same for a column that the user asked for. Words that cannot have the role raise."""
    if (reason := _unusable_reason(column, study.repeats)) or column.kind == "number":
        return reason
    if not hints.is_categorical(column) or hints.is_personal(column):
        raise InputError(
            f"Column {quoted(column.name)} holds dates, names or free text, which are never "
            f"analysed. Background needs numbers, or up to {hints.MOST_LEVELS} categories."
        )
    if role == "measurement" and not flexible:
        raise InputError(
            f"Column {quoted(column.name)} holds words, so it cannot be a measurement. "
            "It can be background, or be analysed by the auto or flexible method."
        )
    return ""


def _reason_to_leave_out(column: Column, flexible: bool) -> str:
    """Why a usable column is not analysed unless the user asks, if so."""
    return remembered(column, "reason", flexible, lambda: _reason(column, flexible))


def _reason(column: Column, flexible: bool) -> str:
    if hints.is_date(column):
        return "Dates or times, which are never analysed."
    if reason := noncause_reason(column):
        return reason
    if hints.is_personal(column):
        return "Names or contact details, which are never analysed."
    if hints.is_counter(column):
        return "A row counter, which is never analysed."
    is_categorical = hints.is_categorical(column)
    is_coded = flexible if is_categorical else column.distinct <= hints.MOST_LEVELS
    if is_coded and hints.is_later_outcome(column):
        return (
            "Another outcome, which comes after the disease. If it does not, make it a measurement."
        )
    if is_categorical and (reason := _category_reason(column, flexible)):
        return reason
    if any(is_id(column) for is_id in _ID_TESTS):
        return "An identifier, which is never analysed."
    if column.kind == "text" and (not is_categorical or hints.is_remarks(column)):
        return "Free text, which is never analysed."
    if hints.is_grouping(column) and not is_categorical:
        return "Named like codes for groups. If it is a quantity, make it a measurement."
    return ""


def _category_reason(column: Column, flexible: bool) -> str:
    if not flexible:
        what = "Two values" if column.distinct == 2 else f"{column.distinct} categories"
        return f"{what}, {_ONLY_AS_BACKGROUND}"
    is_many = column.distinct > max(_MANY_LEVELS, column.filled / _ROWS_FOR_A_LEVEL)
    if is_many and holds_categories(column) and not arranged(column, False).ordered:
        found = f"{column.distinct} categories, too many for {counted(column.filled, 'row')}"
        return f"{found}. {CAN_BE_BACKGROUND}, or a measurement."
    return ""


# A first proposal.


def suggest_settings(table: Table) -> CohortSettings:
    """Propose the diagnosis and the id, with age and sex as background.

    Parameters
    ----------
    table : Table
        As for `build_cohort`.

    Returns
    -------
    CohortSettings
        `disease` is empty unless the values make it plain, as "yes" and "no" do.
    """
    study = as_study(table)
    diagnosis = _suggest_diagnosis(study)
    others = [column for column in _candidates(study) if column is not diagnosis]
    background = tuple(column.name for column in others if suits_background(column))
    id_name = _find_id(study, [diagnosis.name] if diagnosis else [])
    # An id that is given and repeats makes its rows one patient's visits, as a family's would.
    if id_name and isinstance(table, Study) and id_name != table.id:
        column = table.columns[id_name]
        id_name = id_name if column.distinct == column.filled else None
    settings = CohortSettings(id=id_name, background=background)
    return _with_diagnosis(settings, diagnosis) if diagnosis else settings


def carried_over(
    settings: CohortSettings, before: Table | None, table: Study, proposal: CohortSettings
) -> CohortSettings:
    """Choices that were made for `before`, where `table` has their columns, and else `proposal`."""
    settings = without_absent(table, settings)
    new = set(table.names).difference(before.names if before else ())
    own, other = (table.columns.get(table.match(e.diagnosis) or "") for e in (settings, proposal))
    # A mere guess gives way to a new column that is named as a diagnosis.
    if before and own and other and other.name in new and hints.diagnosis_rank(other) is not None:
        guess = suggest_settings(before)
        is_guess = (guess.diagnosis, guess.disease) == (settings.diagnosis, settings.disease)
        own = None if is_guess and hints.diagnosis_rank(own) is None else own
    if own is None:
        outcome: Any = {e: getattr(proposal, e) for e in ("diagnosis", "disease", "outcome")}
        settings = replace(without_replies(without_time(settings)), **outcome)
    background = (*settings.background, *(each for each in proposal.background if each in new))
    return replace(settings, id=settings.id or proposal.id, background=background)


def suits_background(column: Column) -> bool:
    """Whether the column is age or sex, with values enough to use."""
    if is_age_at_end(column) or not (hints.is_age(column) or hints.is_sex(column)):
        return False
    is_coded = column.kind == "number" or hints.is_categorical(column)
    return is_coded and not _unusable_reason(column) and not hints.is_date(column)


def _find_id(table: Study, taken: Container[str]) -> str | None:
    """The study's own id, else the most varied column among those that most plainly are ids."""
    if table.id in table.columns and table.id not in taken:
        return table.id
    saved = [table.columns[name] for name in table.indexes if name in table.columns]
    plain = [each for each in saved if hints.is_named_id(each) or hints.looks_like_id(each)]
    ranked = [
        (rank, -column.distinct, column.name)
        for column in _candidates(table) + plain
        for rank, is_id in enumerate((*_ID_TESTS, _is_own_numbering))
        if column.name not in taken
        and column.filled >= 0.9 * len(column.numbers)
        and is_id(column)
        and not (hints.is_personal(column) or hints.is_categorical(column))
        and not (noncause_reason(column) or (rank and hints.is_date(column)))
    ]
    # A column named as an id wins even with repeats, so that the repeats are reported.
    return min(ranked)[-1] if ranked else None


def _is_own_numbering(column: Column) -> bool:
    """Whether a counter says more than the rows' order, so that patients are known by it."""
    return hints.is_counter(column) and not counts_rows(column)


def _with_diagnosis(settings: CohortSettings, column: Column) -> CohortSettings:
    """The settings with this diagnosis, and the kind of outcome that its values suggest."""
    is_continuous = column.kind == "number" and column.distinct > hints.MOST_LEVELS
    settings = without_time(settings) if is_continuous else settings
    if column.name != settings.diagnosis:
        settings = replace(without_replies(settings), competing=())
    return replace(
        settings,
        diagnosis=column.name,
        disease=hints.unmistakable_disease(column),
        outcome=(CONTINUOUS if is_continuous else BINARY).name,
    )


def _candidates(table: Study) -> list[Column]:
    left_out = _bookkeeping(table)
    return [column for name, column in table.columns.items() if name not in left_out]


def _suggest_diagnosis(table: Study) -> Column | None:
    """The most plainly named or labelled column, else the last if coded, else a two-valued one."""
    columns = [
        column
        for column in reversed(_candidates(table))
        if column.filled
        and not (hints.is_date(column) or hints.is_sex(column) or noncause_reason(column))
    ]
    ranks = {column.name: hints.diagnosis_rank(column) for column in columns}
    if by_name := [column for column in columns if ranks[column.name] is not None]:
        return min(by_name, key=lambda each: (not 2 <= each.distinct <= 10, ranks[each.name]))
    # A questionnaire puts its main question first, and to everyone.
    if by_label := [each for each in reversed(columns) if hints.is_labelled_diagnosis(each)]:
        return max(by_label, key=lambda each: round(each.filled / len(table), 1))
    last = [each for each in columns[:1] if each.name == table.names[-1] and each.distinct <= 10]
    return next(iter(last + [column for column in columns if column.distinct == 2]), None)
