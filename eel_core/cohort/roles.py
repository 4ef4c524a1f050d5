"""A role for every column: the user's where they gave one, else the one its cells suggest."""

from collections.abc import Container
from dataclasses import dataclass, replace

from eel_core.cohort.categories import arranged, holds_categories
from eel_core.cohort.diagnosis import unmistakable_disease
from eel_core.cohort.options import CohortSettings
from eel_core.errors import InputError
from eel_core.phrases import counted
from eel_core.study import Study
from eel_core.tables import hints
from eel_core.tables.codes import recode
from eel_core.tables.findings import quoted
from eel_core.tables.options import require_choice
from eel_core.tables.table import Column, Table

ROLES = ("id", "diagnosis", "time", "measurement", "background", "ignored")
_ID_SIGNS = (hints.is_named_id, hints.looks_like_id, hints.is_likely_id)
_ONLY_AS_BACKGROUND = "not a continuous measurement. It can be made background."
_MANY_LEVELS = 10
_ROWS_FOR_A_LEVEL = 20


@dataclass(frozen=True)
class Assignment:
    """A column after its missing codes, its role, and the reason if that is "ignored"."""

    column: Column
    role: str
    reason: str = ""


def suggest_settings(table: Table) -> CohortSettings:
    """A first proposal: the diagnosis, the id, and age and sex as background."""
    diagnosis = _suggest_diagnosis(table)
    taken = [diagnosis.name] if diagnosis else []
    others = [column for column in _candidates(table) if column is not diagnosis]
    background = tuple(column.name for column in others if suits_background(column))
    settings = CohortSettings(id=_find_id(table, taken), background=background)
    return _with_diagnosis(settings, diagnosis) if diagnosis else settings


def resolve_settings(table: Table, settings: CohortSettings) -> CohortSettings:
    """The settings with every column named exactly as the table names it."""

    def find(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(map(table.find, names))

    codes: dict[str, tuple[str, ...]] = {}
    for name, values in settings.missing_codes:
        codes[table.find(name)] = codes.get(table.find(name), ()) + values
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
        missing_codes=tuple(codes.items()),
    )


def assign_roles(table: Table, settings: CohortSettings) -> dict[str, Assignment]:
    """Every column's role, before the checks that compare columns with each other."""
    settings = resolve_settings(table, settings)
    given = _given_roles(settings)
    if settings.id is None and (found := _find_id(table, given)):
        given[found] = "id"
    organising = _organising(table)
    assignments = {}
    for name, column in table.columns.items():
        recoded = recode(column, settings.codes_for(name), settings.limits, table.rows)
        if name in organising and name not in given:
            assignments[name] = Assignment(recoded, "ignored", organising[name])
        else:
            assignments[name] = _assign(recoded, given.get(name), settings.flexible)
    return assignments


def with_role(table: Table, settings: CohortSettings, name: str, role: str) -> CohortSettings:
    """The settings after the user gives one column a role."""
    require_choice("role", role, ROLES)
    column = table.columns[name]
    before = resolve_settings(table, settings)
    settings = _without_role(before, name)
    if role == "diagnosis":
        return _with_diagnosis(settings, column)
    if role == "id":
        return replace(settings, id=name)
    if role == "time":
        return replace(settings, time=name, outcome="survival")
    if role == "ignored":
        return replace(settings, ignore=(*settings.ignore, name))
    _assign(column, role, settings.flexible)
    if role == "background":
        return replace(settings, background=(*settings.background, name))
    # With no role of the user's to lose, the column was set aside by a check: overrule it.
    is_left_out = name in _organising(table) or _reason_to_leave_out(column, settings.flexible)
    if is_left_out or settings == before:
        return replace(settings, measure=(*settings.measure, name))
    return settings


def background_candidates(table: Table, settings: CohortSettings) -> list[str]:
    """The columns that could be background: the variables, and the categories set aside."""
    return [
        name
        for name, each in assign_roles(table, settings).items()
        if each.role in ("measurement", "background")
        or each.reason in (_categorical_reason(each.column), _crowded_reason(each.column))
    ]


def categories_set_aside(set_aside: dict[str, str]) -> tuple[str, ...]:
    """The columns that were set aside only because the method takes no categories."""
    return tuple(name for name, reason in set_aside.items() if reason.endswith(_ONLY_AS_BACKGROUND))


def suits_background(column: Column) -> bool:
    """Whether the column is age or sex, with values enough to use."""
    is_usable = not _unusable_reason(column) and not hints.is_date(column)
    is_coded = column.kind == "number" or hints.is_categorical(column)
    return (hints.is_age(column) or hints.is_sex(column)) and is_usable and is_coded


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


def _assign(column: Column, role: str | None, flexible: bool) -> Assignment:
    if role in ("id", "diagnosis", "time"):
        return Assignment(column, role)
    if role == "ignored":
        return Assignment(column, role, "Ignored on request.")
    if reason := _unusable_reason(column) if role else _reason_to_leave_out(column, flexible):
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


def _unusable_reason(column: Column) -> str:
    rows = len(column.numbers)
    if not column.filled:
        return "Empty."
    if column.filled < rows / 2:
        return f"Mostly empty: {rows - column.filled:,} of {counted(rows, 'row')} have no value."
    return "Constant: every row has the same value." if column.distinct == 1 else ""


def _reason_to_leave_out(column: Column, flexible: bool) -> str:
    if reason := _unusable_reason(column):
        return reason
    if hints.is_date(column):
        return "Dates or times, which are never analysed."
    if hints.is_personal(column):
        return "Names or contact details, which are never analysed."
    if hints.is_counter(column):
        return "A row counter, which is never analysed."
    is_categorical = hints.is_categorical(column)
    if is_categorical and not flexible:
        return _categorical_reason(column)
    if flexible and (reason := _reason_despite_flexibility(column)):
        return reason
    if any(is_id(column) for is_id in _ID_SIGNS):
        return "An identifier, which is never analysed."
    if column.kind == "text" and (not is_categorical or hints.is_remarks(column)):
        return "Free text, which is never analysed."
    if hints.is_grouping(column) and not is_categorical:
        return "Named like codes for groups. If it is a quantity, make it a measurement."
    if hints.is_follow_up(column):
        return (
            "Follow-up time, which comes after the disease. If it does not, make it a measurement."
        )
    return ""


def _categorical_reason(column: Column) -> str:
    what = "Two values" if column.distinct == 2 else f"{column.distinct} categories"
    return f"{what}, {_ONLY_AS_BACKGROUND}"


def _reason_despite_flexibility(column: Column) -> str:
    if hints.is_survey_weight(column):
        return "A survey's weight, which describes the sampling and not the patient."
    if not hints.is_categorical(column):
        return ""
    if hints.is_later_outcome(column):
        return (
            "Another outcome, which comes after the disease. If it does not, make it a measurement."
        )
    is_crowded = column.distinct > max(_MANY_LEVELS, column.filled / _ROWS_FOR_A_LEVEL)
    if is_crowded and holds_categories(column) and not arranged(column, False).ordered:
        return _crowded_reason(column)
    return ""


def _crowded_reason(column: Column) -> str:
    return (
        f"{column.distinct} categories, too many for {counted(column.filled, 'row')}. "
        "It can be made background, or a measurement."
    )


def _organising(table: Table) -> dict[str, str]:
    """The columns that only organise the rows, with the reasons."""
    reasons = dict.fromkeys(table.indexes, "A saved index, which only numbers the rows.")
    return reasons | dict(table.bookkeeping) if isinstance(table, Study) else reasons


def _candidates(table: Table) -> list[Column]:
    organising = _organising(table)
    return [column for name, column in table.columns.items() if name not in organising]


def _find_id(table: Table, taken: Container[str]) -> str | None:
    if isinstance(table, Study) and table.id in table.columns and table.id not in taken:
        return table.id
    saved = [table.columns[name] for name in table.indexes if name in table.columns]
    plain = [each for each in saved if hints.is_named_id(each) or hints.looks_like_id(each)]
    return _suggest_id([each for each in _candidates(table) + plain if each.name not in taken])


def _suggest_id(columns: list[Column]) -> str | None:
    """The column with the most different values among those that most plainly are ids."""
    ranked = [
        (rank, -column.distinct, column.name)
        for column in columns
        for rank, is_id in enumerate(_ID_SIGNS)
        if column.filled >= 0.9 * len(column.numbers)
        and is_id(column)
        and not (hints.is_personal(column) or hints.is_categorical(column))
    ]
    # A column named as an id wins even with repeats, so that the repeats are reported.
    return min(ranked)[-1] if ranked else None


def _suggest_diagnosis(table: Table) -> Column | None:
    """The most plainly named column, else the last if it is coded, else a two-valued one."""
    columns = [
        column
        for column in reversed(_candidates(table))
        if column.kind != "date" and column.filled and not hints.is_sex(column)
    ]
    ranks = {column.name: hints.diagnosis_rank(column) for column in columns}
    if by_name := [column for column in columns if ranks[column.name] is not None]:
        return min(by_name, key=lambda each: (not 2 <= each.distinct <= 10, ranks[each.name]))
    last = [each for each in columns[:1] if each.name == table.names[-1] and each.distinct <= 10]
    return next(iter(last + [column for column in columns if column.distinct == 2]), None)


def _with_diagnosis(settings: CohortSettings, column: Column) -> CohortSettings:
    is_continuous = column.kind == "number" and column.distinct > hints.MOST_LEVELS
    return replace(
        settings,
        diagnosis=column.name,
        disease=unmistakable_disease(column),
        outcome="continuous" if is_continuous else "binary",
        time=None if is_continuous else settings.time,
    )
