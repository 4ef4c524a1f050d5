"""A first guess at the id, the diagnosis and the background."""

from collections.abc import Container
from dataclasses import replace

from eel_core.cohort.diagnosis import unmistakable_disease
from eel_core.cohort.noncauses.judgement import reason_by_itself
from eel_core.cohort.noncauses.time_names import is_age_at_end
from eel_core.cohort.options import CohortSettings
from eel_core.cohort.reasons import ID_SIGNS, organising, unusable_reason
from eel_core.cohort.replies import without_replies
from eel_core.study import Study
from eel_core.tables import hints
from eel_core.tables.table import Column, Table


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
