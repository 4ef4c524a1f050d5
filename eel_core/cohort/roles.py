"""A role for every column: the user's where they gave one, else the one its cells suggest."""

from collections.abc import Container
from dataclasses import dataclass, replace

from eel_core.basics.arrays import Flags
from eel_core.basics.errors import InputError
from eel_core.basics.phrases import quoted
from eel_core.cohort.diagnosis import unmistakable_disease
from eel_core.cohort.noncauses.design import SITE_REASON
from eel_core.cohort.noncauses.follow_up import is_age_at_end
from eel_core.cohort.noncauses.judgement import reason_by_itself
from eel_core.cohort.options import CohortSettings
from eel_core.cohort.reasons import (
    ID_SIGNS,
    ONLY_AS_BACKGROUND,
    UNSAVED_FORMULAS,
    categorical_reason,
    crowded_reason,
    has_unsaved_formulas,
    organising,
    reason_to_leave_out,
    unusable_reason,
)
from eel_core.cohort.replies import without_replies
from eel_core.study import Study
from eel_core.tables import hints
from eel_core.tables.missing import blank_as_no, recode
from eel_core.tables.options import require_choice
from eel_core.tables.table import Column, Table

__all__ = [
    "ROLES",
    "Assignment",
    "assign_roles",
    "background_candidates",
    "categories_set_aside",
    "resolve_settings",
    "suggest_settings",
    "suits_background",
    "with_role",
]

ROLES = ("id", "diagnosis", "time", "measurement", "background", "ignored")
_AFTER_OUTCOME = "Left out on request: it was not measured before the outcome began."


@dataclass(frozen=True)
class Assignment:
    """A column after its missing codes, its role, and the reason if that is "ignored"."""

    column: Column
    role: str
    reason: str = ""


def resolve_settings(table: Table, settings: CohortSettings) -> CohortSettings:
    """The settings with every column named exactly as the table names it."""

    def find(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(each for name in names for each in table.find_all(name))

    codes: dict[str, tuple[str, ...]] = {}
    for name, values in settings.missing_codes:
        for each in table.find_all(name):
            codes[each] = codes.get(each, ()) + values
    return replace(
        settings,
        diagnosis=settings.diagnosis and table.find(settings.diagnosis),
        id=table.find(settings.id) if settings.id else None,
        time=table.find(settings.time) if settings.time else None,
        ignore=find(settings.ignore),
        background=find(settings.background),
        measure=find(settings.measure),
        log=find(settings.log),
        unordered=find(settings.unordered),
        before_outcome=find(settings.before_outcome),
        after_outcome=find(settings.after_outcome),
        timing_unknown=find(settings.timing_unknown),
        missing_codes=tuple(codes.items()),
    )


def assign_roles(table: Table, settings: CohortSettings) -> dict[str, Assignment]:
    """Every column's role, before the checks that compare columns with each other."""
    settings = resolve_settings(table, settings)
    given = _given_roles(settings)
    if settings.id is None and (found := find_id(table, given)):
        given[found] = "id"
    bookkeeping = organising(table)
    assignments = {}
    for name, column in table.columns.items():
        recoded = recode(column, settings.codes_for(name), settings.limits, table.rows)
        if given.get(name) not in ("id", "diagnosis", "time"):
            recoded = blank_as_no(recoded)
        if name in settings.after_outcome:
            assignments[name] = Assignment(recoded, "ignored", _AFTER_OUTCOME)
        elif name in bookkeeping and name not in given:
            assignments[name] = Assignment(recoded, "ignored", bookkeeping[name])
        elif not column.filled and has_unsaved_formulas(table, name) and name not in given:
            assignments[name] = Assignment(recoded, "ignored", UNSAVED_FORMULAS)
        else:
            assignments[name] = _assign(
                recoded, given.get(name), settings.flexible, _further(table)
            )
    return assignments


def with_role(table: Table, settings: CohortSettings, name: str, role: str) -> CohortSettings:
    """The settings after the user gives one column a role."""
    require_choice("role", role, ROLES)
    column = table.columns[name]
    before = resolve_settings(table, settings)
    settings = _without_role(before, name)
    if role == "diagnosis":
        return with_diagnosis(settings, column)
    if role == "id":
        return replace(settings, id=name)
    if role == "time":
        return replace(settings, time=name, outcome="survival")
    if role == "ignored":
        return replace(settings, ignore=(*settings.ignore, name))
    column = blank_as_no(column)
    reason = _assign(column, role, settings.flexible, _further(table)).reason
    if role == "background":
        return replace(settings, background=(*settings.background, name))
    # With no role of the user's to lose, the column was set aside by a check: overrule it.
    is_left_out = (
        reason or name in organising(table) or reason_to_leave_out(column, settings.flexible)
    )
    if is_left_out or settings == before or name == before.time:
        return replace(settings, measure=(*settings.measure, name))
    return settings


def background_candidates(table: Table, settings: CohortSettings) -> list[str]:
    """The columns that could be background: the variables, and the categories set aside."""
    return [
        name
        for name, each in assign_roles(table, settings).items()
        if each.role in ("measurement", "background")
        or each.reason in (categorical_reason(each.column), crowded_reason(each.column))
        or (each.reason == SITE_REASON and hints.is_categorical(each.column))
    ]


def categories_set_aside(set_aside: dict[str, str]) -> tuple[str, ...]:
    """The columns that were set aside only because the method takes no categories."""
    return tuple(name for name, reason in set_aside.items() if reason.endswith(ONLY_AS_BACKGROUND))


def _further(table: Table) -> Flags | None:
    return table.repeats if isinstance(table, Study) else None


def _without_role(settings: CohortSettings, name: str) -> CohortSettings:
    def others(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(each for each in names if each != name)

    if settings.diagnosis == name:
        settings = replace(settings, diagnosis="", disease=())
    if settings.time == name:
        settings = replace(settings, time=None, outcome="binary")
    return replace(
        settings,
        id=None if settings.id == name else settings.id,
        ignore=others(settings.ignore),
        after_outcome=others(settings.after_outcome),
        background=others(settings.background),
        measure=others(settings.measure),
    )


def _given_roles(settings: CohortSettings) -> dict[str, str]:
    named = {
        "diagnosis": [settings.diagnosis] if settings.diagnosis else [],
        "id": [settings.id] if settings.id else [],
        "time": [settings.time] if settings.time else [],
        "ignored": settings.ignore,
        "background": settings.background,
        "measurement": [name for name in settings.measure if name not in settings.background],
    }
    given: dict[str, str] = {}
    for role, names in named.items():
        for name in names:
            if given.setdefault(name, role) != role:
                raise InputError(
                    f"Column {quoted(name)} has two roles, {given[name]} and {role}. Give it one."
                )
    return given


def _assign(column: Column, role: str | None, flexible: bool, further: Flags | None) -> Assignment:
    if role in ("id", "diagnosis", "time"):
        return Assignment(column, role)
    if role == "ignored":
        return Assignment(column, role, "Ignored on request.")
    reason = unusable_reason(column, further)
    if reason := reason or ("" if role else reason_to_leave_out(column, flexible)):
        return Assignment(column, "ignored", reason)
    if role and column.kind != "number":
        _require_categories(column, role, flexible)
    return Assignment(column, role or "measurement")


def _require_categories(column: Column, role: str, flexible: bool) -> None:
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


def suggest_settings(table: Table) -> CohortSettings:
    """A first proposal: the diagnosis, the id, and age and sex as background."""
    diagnosis = _suggest_diagnosis(table)
    others = [column for column in _candidates(table) if column is not diagnosis]
    background = tuple(column.name for column in others if suits_background(column))
    id_name = find_id(table, [diagnosis.name] if diagnosis else [])
    # An id that is given and repeats makes its rows one patient's visits, as a family's would.
    if id_name and isinstance(table, Study) and id_name != table.id:
        column = table.columns[id_name]
        id_name = id_name if column.distinct == column.filled else None
    settings = CohortSettings(id=id_name, background=background)
    return with_diagnosis(settings, diagnosis) if diagnosis else settings


def suits_background(column: Column) -> bool:
    """Whether the column is age or sex, with values enough to use."""
    if is_age_at_end(column):
        return False
    if not (hints.is_age(column) or hints.is_sex(column)):
        return False
    is_coded = column.kind == "number" or hints.is_categorical(column)
    return is_coded and not unusable_reason(column) and not hints.is_date(column)


def find_id(table: Table, taken: Container[str]) -> str | None:
    """The study's own id, else the most varied column among those that most plainly are ids."""
    if isinstance(table, Study) and table.id in table.columns and table.id not in taken:
        return table.id
    saved = [table.columns[name] for name in table.indexes if name in table.columns]
    plain = [each for each in saved if hints.is_named_id(each) or hints.looks_like_id(each)]
    ranked = [
        (rank, -column.distinct, column.name)
        for column in _candidates(table) + plain
        for rank, is_id in enumerate(ID_SIGNS)
        if column.name not in taken
        and column.filled >= 0.9 * len(column.numbers)
        and is_id(column)
        and not (hints.is_personal(column) or hints.is_categorical(column))
        and not (reason_by_itself(column) or (rank and hints.is_date(column)))
    ]
    # A column named as an id wins even with repeats, so that the repeats are reported.
    return min(ranked)[-1] if ranked else None


def with_diagnosis(settings: CohortSettings, column: Column) -> CohortSettings:
    """The settings with this diagnosis, and the kind of outcome that its values suggest."""
    is_continuous = column.kind == "number" and column.distinct > hints.MOST_LEVELS
    return replace(
        settings if column.name == settings.diagnosis else without_replies(settings),
        diagnosis=column.name,
        disease=unmistakable_disease(column),
        outcome="continuous" if is_continuous else "binary",
        time=None if is_continuous else settings.time,
    )


def _candidates(table: Table) -> list[Column]:
    left_out = organising(table)
    return [column for name, column in table.columns.items() if name not in left_out]


def _suggest_diagnosis(table: Table) -> Column | None:
    """The most plainly named or labelled column, else the last if coded, else a two-valued one."""
    columns = [
        column
        for column in reversed(_candidates(table))
        if column.filled
        and not (hints.is_date(column) or hints.is_sex(column) or reason_by_itself(column))
    ]
    ranks = {column.name: hints.diagnosis_rank(column) for column in columns}
    if by_name := [column for column in columns if ranks[column.name] is not None]:
        return min(by_name, key=lambda each: (not 2 <= each.distinct <= 10, ranks[each.name]))
    # A questionnaire puts its main question first, and to everyone.
    if by_label := [each for each in reversed(columns) if hints.is_labelled_diagnosis(each)]:
        return max(by_label, key=lambda each: round(each.filled / len(table), 1))
    last = [each for each in columns[:1] if each.name == table.names[-1] and each.distinct <= 10]
    return next(iter(last + [column for column in columns if column.distinct == 2]), None)
