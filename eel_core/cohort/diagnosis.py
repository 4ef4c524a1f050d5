"""Each row's outcome: case or control, a number, or an event with its time."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError, Remedy, steps
from eel_core.basics.phrases import counted, listed, named, quoted
from eel_core.cohort.at_risk import AtRisk, at_risk
from eel_core.cohort.design import read_design, read_subgroups, read_time
from eel_core.cohort.roles import UNSAVED_FORMULAS, has_unsaved_formulas
from eel_core.cohort.settings import CohortSettings
from eel_core.knowledge.words import word_pattern
from eel_core.study import Study
from eel_core.tables import hints
from eel_core.tables.missing import blanks, cells_equal_to, likely_codes, value_key
from eel_core.tables.sampling import SAMPLE_ROWS, remembered, sample_rows
from eel_core.tables.table import Column, Finding

UNDECIDED = word_pattern("missing", "undecided")
_MAYBE_NO_EVENT = word_pattern("outcomes", "maybe_no_event_name")


@dataclass(frozen=True, eq=False)
class Outcomes:
    """One value for every row of the table."""

    diagnosis: Floats
    """NaN in every row that is not to be fitted."""
    recorded: Floats
    """The diagnosis as the table has it."""
    time: Floats | None
    further: Flags
    """The rows that are a further visit of a patient for whom another row stands."""
    findings: tuple[Finding, ...]
    design: pd.DataFrame | None
    subgroup: pd.Categorical | None
    at_risk: AtRisk

    @cached_property
    def sample(self) -> Integers:
        """The fitted rows, or a sample of very many that keeps the cases of a rare disease."""
        is_case = self.diagnosis == 1
        groups = map(np.flatnonzero, (is_case, ~is_case & ~np.isnan(self.diagnosis)))
        most = len(is_case) if len(is_case) <= SAMPLE_ROWS else SAMPLE_ROWS // 4
        return np.sort(np.concatenate([each[sample_rows(len(each), most)] for each in groups]))


def read_outcomes(
    study: Study, columns: Mapping[str, Column], settings: CohortSettings
) -> Outcomes:
    """The diagnosis, any time to it, and the design. `columns` are after their missing codes."""
    if question := next((each for each in study.findings if each.kind == "endpoints"), None):
        raise InputError(question.statement, question.remedy)
    if not settings.diagnosis:
        raise InputError("Choose the column that holds the diagnosis.")
    is_timed = settings.entry or settings.competing or settings.censoring_time
    if (is_timed or settings.kind.is_timed) and not settings.time:
        what = "A survival outcome" if settings.kind.is_timed else "This design"
        raise InputError(
            f"{what} needs the column that holds the time to the event or to censoring.",
            Remedy("Give a column the role 'time'.", "time", "COLUMN"),
        )
    for name in (columns[each].name for each in (settings.diagnosis, settings.time) if each):
        if has_unsaved_formulas(study, name):
            raise InputError(f"Column {quoted(name)} has no values. {UNSAVED_FORMULAS}")
    column = columns[settings.diagnosis]
    key = (settings.disease, settings.outcome, settings.blank, settings.competing)
    recorded, findings = remembered(
        column, "diagnosis", key, lambda: _read_diagnosis(study, column, settings)
    )
    further = np.zeros(len(study), dtype=bool) if study.repeats is None else study.repeats
    time, timing = read_time(study, columns, settings) if settings.time else (None, [])
    design, designing = read_design(study, columns, settings, np.where(further, np.nan, recorded))
    risk = at_risk(study, columns, settings, recorded, time, design)
    lost = further | np.any([*risk.losses.values()], axis=0)
    return Outcomes(
        diagnosis=np.where(lost, np.nan, recorded),
        recorded=recorded,
        time=None if time is None else np.where(lost, np.nan, time),
        further=further,
        findings=(*findings, *timing, *designing, *risk.findings),
        design=design,
        subgroup=read_subgroups(columns[settings.by]) if settings.by else None,
        at_risk=risk,
    )


def value_counts(column: Column) -> dict[str, int]:
    """Each value of a diagnosis, in order, with its number of rows."""
    counts = remembered(column, "counts", None, column.values.value_counts)
    return {str(value): int(count) for value, count in counts.items()}


def disease_values(column: Column, disease: tuple[str, ...]) -> tuple[str, ...]:
    """The column's own spellings of the values that the user chose."""

    def spelt() -> tuple[str, ...]:
        chosen = column.values[cells_equal_to(column, disease)].remove_unused_categories()
        return tuple(chosen.categories)

    return remembered(column, "disease", tuple(disease), spelt) if disease else ()


class WhichCase(InputError):
    """Another cohort's outcome needs the user to say which of its `values` mark a case."""

    def __init__(self, column: Column, why: str) -> None:
        self.values = value_counts(column)
        problem = f"{quoted(column.name)} has the values {_tally(self.values)}{why}."
        super().__init__(problem, Remedy("Say which marks a case there.", "check_disease"))


def require_same_coding(column: Column, fitted: tuple[str, ...], disease: tuple[str, ...]) -> None:
    """A 1 that stood beside 0 in the fitted table may mean no beside a 2, so nothing is guessed.

    `fitted` are that table's values, if they are known, and `disease` those that were chosen.
    """
    fitted = fitted or ("0", "1") * (disease == ("1",))
    is_new = (column.values.codes >= 0) & ~cells_equal_to(column, fitted)
    if not disease and hints.unmistakable_disease(column):
        return  # and so was the fitted table's
    if fitted and is_new.any():
        raise WhichCase(column, f", where the fitted table has {named(fitted)}")
    if disease and column.filled and not cells_equal_to(column, disease).any():
        raise WhichCase(column, f", and not {named(disease)}")


def _read_diagnosis(
    study: Study, column: Column, settings: CohortSettings
) -> tuple[Floats, list[Finding]]:
    """1 for a case or an event and else 0, or the outcome itself. NaN where there is none."""
    name = quoted(column.name)
    if not column.filled:
        raise InputError(f"The diagnosis column {name} is empty. Choose another.")
    empty = blanks(column) if settings.kind.has_cases else np.zeros(len(study), dtype=bool)
    controls = empty & (settings.blank == "control")
    if column.distinct == 1 and len(value_counts(column)) == 1 and not controls.any():
        raise _one_class(study, column, int(empty.sum()))
    if not settings.kind.has_cases:
        if column.kind != "number":
            raise InputError(
                f"A continuous outcome must be numeric, and {name} is not.",
                Remedy("Make it binary and choose the values that mean disease.", "disease"),
            )
        return column.numbers, list(column.findings)
    disease = settings.disease or hints.unmistakable_disease(column, settings.outcome)
    if not disease:
        raise _question(column)
    cases, known = cells_equal_to(column, disease), column.values.codes >= 0
    if not cases.any():
        raise InputError(
            f"No row of {name} has the disease value {named(disease)}. "
            f"Its values are {_tally(value_counts(column))}."
        )
    if cases[known].all() and not controls.any():
        raise _one_class(study, column, int(empty.sum()))
    diagnosis = np.where(known | controls, cases, np.nan)
    coding = settings.kind.words.coding
    told = np.where(cells_equal_to(column, settings.competing) & ~cases, np.nan, diagnosis)
    findings = [*_coding_findings(column, disease, told, int(controls.sum()), coding)]
    is_doubtful = hints.is_named_no_event(column) or hints.is_titled(column, _MAYBE_NO_EVENT)
    if is_doubtful and settings.kind.is_timed and {*map(value_key, disease)} == {"1"}:
        text = f"Does '1' in {name} mean censored? It is taken as the event"
        remedy = Remedy("If it does, make '0' the event.", "disease", "0")
        findings.append(Finding("coding", text, remedy, (column.name,), warning=True))
    return diagnosis, findings


def _one_class(study: Study, column: Column, blank: int) -> InputError:
    name, counts = quoted(column.name), value_counts(column)
    problem = f"The diagnosis column {name} has only one class: "
    remedy = Remedy("The analysis needs both cases and controls.")
    if blank:
        problem += f"{_tally(counts)}, and {counted(blank, 'row')} "
        problem += "is blank." if blank == 1 else "are blank."
        advice = "If blank means no disease, let those rows count as controls."
        remedy = Remedy(advice, "blank", "control")
    elif len(counts) == 1:
        problem += f"every row is {named(counts)}."
    else:
        problem = f"Every value of {name} is chosen as disease, which leaves only one class."
    # The files may hold both classes, and their reshaping have left one.
    if any(each.kind == "onset" for each in study.findings):
        advice = "A patient is a case if ever one, at any visit. If rows are patients, say so."
        remedy = remedy.then(advice, "rows")
    elif any(step.setting == "unmatched" for each in study.findings for step in steps(each.remedy)):
        remedy = remedy.then(
            "If a file lists only the cases, keep the unmatched patients", "unmatched", "keep"
        ).then("and count their blanks as controls.", "blank", "control")
    return InputError(problem, remedy)


def _question(column: Column) -> InputError:
    name = quoted(column.name)
    if column.distinct <= hints.MOST_LEVELS:
        remedy = Remedy(f"Choose which value of {name} means disease.", "disease")
        return InputError(remedy=remedy.then(f"Its values are {_tally(value_counts(column))}."))
    remedy = Remedy("Choose")
    if column.kind == "number":
        remedy = Remedy("Make the outcome continuous,", "outcome", "continuous").then("or choose")
    return InputError(
        f"The diagnosis column {name} has {column.distinct:,} different values.",
        remedy.then("the values that mean disease,", "disease").then("or another column."),
    )


def _tally(counts: dict[str, int]) -> str:
    return listed(f"{quoted(value)} ({counted(count, 'row')})" for value, count in counts.items())


def _coding_findings(
    column: Column, disease: tuple[str, ...], diagnosis: Floats, blank: int, coding: str
) -> Iterator[Finding]:
    def values_of(group: int) -> dict[str, int]:
        counts = column.values[diagnosis == group].value_counts()
        return {str(value): int(count) for value, count in counts.items() if count}

    name, about, controls = quoted(column.name), (column.name,), values_of(0)
    healthy = [*map(quoted, controls), *[f"the blanks ({counted(blank, 'row')})"] * bool(blank)]
    text = f"In {name}, {coding.format(named(values_of(1)), listed(healthy) or 'absent')}"
    yield from (each for each in column.findings if each.kind == "codes")
    yield Finding("coding", text, columns=about)
    if absent := [value for value in disease if not cells_equal_to(column, [value]).any()]:
        text = f"No row of {name} has the disease value {named(absent)}"
        yield Finding("coding", text, "Check its spelling.", about, warning=True)
    codes = likely_codes(column)
    unsure = {v: n for v, n in controls.items() if UNDECIDED.fullmatch(value_key(v)) or v in codes}
    if unsure and len(unsure) < len(controls) + bool(blank) <= hints.MOST_LEVELS:
        text = f"Values of {name} that may mean 'not known' count as controls"
        remedy = "If they do, declare them missing codes."
        yield Finding("coding", text, remedy, about, _tally(unsure), warning=True)
    few = 0.02 * column.filled
    rare = {v: n for v, n in controls.items() if n <= 2 and n < few and v not in unsure}
    if rare and len(controls) <= hints.MOST_LEVELS:
        text = f"Rare values of {name} count as controls, and may be slips"
        remedy = "Correct them, choose them as disease, or declare them missing codes."
        yield Finding("coding", text, remedy, about, _tally(rare), warning=True)
