"""A patient's history: a column for each measure at each exam up to time zero.

This is a landmark design. Everyone has the same exams behind them and is still free of the outcome
at the last, so neither the number of a patient's exams nor a gap can follow from the outcome.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import quoted
from eel_core.study.columns import recorded
from eel_core.study.events import Groups, merged
from eel_core.study.study import Reading
from eel_core.study.time_zero import Clock, Outcome, TimeZero, at_visit, first_visit
from eel_core.tables import hints
from eel_core.tables.table import Column, spell

_MOST_EXAMS = 4
"""Unless a start says otherwise."""
_CASES_FOR_A_COLUMN = 5
_FEWEST_AT_AN_EXAM = 0.1
_SLIPS = 0.002
"""The share of patients in whom a constant may differ."""


@dataclass(frozen=True, eq=False)
class Exams:
    """Each row's exam, from 1. A visit between two exams counts towards the later."""

    numbers: Integers
    attended: Flags
    """The rows that are the exam itself."""
    schedule: tuple[str, ...] = ()
    """The column that names the exams, and then its value at each. Without one they are counted."""


def find_exams(groups: Groups, clocks: Sequence[Clock], schedule: Sequence[str] | None) -> Exams:
    """By a column of set visits, in which a missed one shows. `schedule` is a fitted study's."""
    for clock in sorted(clocks, key=lambda each: not each.is_count):
        if schedule is None and clock.column.distinct <= 2 * groups.sizes.max():
            values, counts = np.unique(clock.times[~np.isnan(clock.times)], return_counts=True)
            values = values[counts >= _FEWEST_AT_AN_EXAM * groups.count]
        elif schedule and clock.column.name == schedule[0]:
            values = np.array(schedule[1:], dtype=float)
        else:
            continue
        if len(values) > 1:
            numbers = np.searchsorted(values, clock.times) + 1
            named = (clock.column.name, *map(spell, values))
            return Exams(numbers, np.isin(clock.times, values), named)
    return Exams(groups.visits + 1, np.ones(len(groups.codes), dtype=bool))


def at_exam(number: int, exams: Exams, groups: Groups, clocks: Sequence[Clock]) -> TimeZero:
    zero = at_visit(f"exam {number}", exams.attended & (exams.numbers == number), groups, clocks)
    return replace(zero, rows=exams.numbers <= number)


def usual_landmark(
    exams: Exams, outcome: Outcome | None, groups: Groups, clocks: Sequence[Clock], measures: int
) -> TimeZero:
    """The second exam, or a later one that half attend and that leaves cases enough.

    Each exam adds columns and costs cases. Half of the new ones must be yet to come.
    """
    new = None if outcome is None else ~outcome.had_it(first_visit(groups, clocks), groups)
    for number in range(min(_MOST_EXAMS, exams.numbers.max()), 2, -1):
        zero = at_exam(number, exams, groups, clocks)
        if zero.reached.mean() < 0.5:
            continue
        if outcome is None or new is None:
            return zero
        to_come = outcome.cases & zero.reached & ~outcome.had_it(zero, groups)
        if to_come.sum() >= max(
            (outcome.cases & new).sum() / 2, _CASES_FOR_A_COLUMN * measures * number
        ):
            return zero
    return at_exam(2, exams, groups, clocks)


def by_exam(
    columns: Mapping[str, Column],
    numbers: Integers,
    groups: Groups,
    fitted: Reading,
    outcome: str | None,
) -> tuple[dict[str, list[Column]], tuple[tuple[str, str, int], ...]]:
    """Each measure's columns, and the same as `Reading.columns`. The rows end at time zero.

    The latest of a measure's columns keeps its name. New patients get those that were `fitted`.
    """
    everything = np.ones(len(numbers), dtype=bool)
    usual = int(np.quantile(numbers[groups.last(everything)], 0.5, method="higher"))
    if (last := max(fitted.exams().values(), default=usual)) < 2:
        remedy = Remedy("Give a later start,", "start").then("or use one visit.", "visits", "first")
        raise InputError("Most patients have only one exam by time zero, so no history.", remedy)
    numbers, made, placed = np.minimum(numbers, last), {}, []
    for name, column in columns.items():
        exams = [exam for _, measure, exam in fitted.columns if measure == name]
        if not exams:
            exams = (
                [last] if fitted.columns or name == outcome else _exams_of(column, numbers, groups)
            )
        rows = [numbers == exam for exam in exams] if len(exams) > 1 else [everything]
        made[name] = [merged(column, groups, each, "last") for each in rows]
        for place, exam in enumerate(exams[:-1]):
            if (own := f"{name} (exam {exam})") in columns:
                raise InputError(f"The history needs the name of column {quoted(own)}. Rename it.")
            made[name][place] = replace(made[name][place], name=own, measure=name, findings=())
        placed += [(each.name, name, exam) for each, exam in zip(made[name], exams, strict=True)]
    return made, tuple(placed)


def _exams_of(column: Column, numbers: Integers, groups: Groups) -> list[int]:
    """The exams at which most patients have the measure. A constant has only the first of them."""
    last, has_value = int(numbers.max()), recorded(column)
    shares = {
        at: np.mean(groups.tally(has_value & (numbers == at)) > 0) for at in range(1, last + 1)
    }
    usual = [exam for exam, share in shares.items() if share >= 0.5] or [last]
    is_once = hints.is_age(column) or hints.is_sex(column) or hints.is_date(column)
    return usual[:1] if is_once or groups.differing(column).mean() <= _SLIPS else usual
