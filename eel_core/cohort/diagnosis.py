"""From a column of words or codes to cases and controls, or to a continuous outcome."""

import numpy as np

from eel_core.basics.arrays import Floats
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, listed, named, quoted
from eel_core.cohort.options import CohortSettings
from eel_core.knowledge.words import word_pattern
from eel_core.tables.findings import Finding
from eel_core.tables.hints import MOST_LEVELS, unmistakable_disease
from eel_core.tables.missing import blanks, cells_equal_to, likely_codes, value_key
from eel_core.tables.sampling import remembered
from eel_core.tables.table import Column

__all__ = ["UNDECIDED", "disease_values", "read_diagnosis", "unmistakable_disease", "value_counts"]

UNDECIDED = word_pattern("missing", "undecided")


class OneClass(InputError):
    """The diagnosis has cases only, or controls only."""


def value_counts(column: Column) -> dict[str, int]:
    """Each value of a diagnosis, in order, with its number of rows."""
    counts = remembered(column, "counts", None, column.values.value_counts)
    return {str(value): int(count) for value, count in counts.items()}


def disease_values(column: Column, disease: tuple[str, ...]) -> tuple[str, ...]:
    """The column's own spellings of the values that the user chose."""
    if not disease:
        return ()

    def spelt() -> tuple[str, ...]:
        chosen = column.values[cells_equal_to(column, disease)].remove_unused_categories()
        return tuple(chosen.categories)

    return remembered(column, "disease", tuple(disease), spelt)


def read_diagnosis(column: Column, settings: CohortSettings) -> tuple[Floats, list[Finding]]:
    """1 for a case and 0 for a control, or the outcome itself. NaN where there is none.

    With a time to event, 1 is the event and 0 is censoring.
    """
    key = (settings.disease, settings.outcome, settings.blank)
    diagnosis, findings = remembered(column, "diagnosis", key, lambda: _read(column, settings))
    return diagnosis.copy(), list(findings)


def _read(column: Column, settings: CohortSettings) -> tuple[Floats, list[Finding]]:
    if not column.filled:
        raise InputError(f"The diagnosis column {quoted(column.name)} is empty. Choose another.")
    is_continuous = settings.outcome == "continuous"
    empty = np.zeros(len(column.numbers), dtype=bool) if is_continuous else blanks(column)
    controls = empty & (settings.blank == "control")
    if column.distinct == 1 and len(value_counts(column)) == 1 and not controls.any():
        if empty.any():
            raise _offer_of_blanks(column, int(empty.sum()))
        raise OneClass(
            f"The diagnosis column {quoted(column.name)} has only one class: every row is "
            f"{named(value_counts(column))}. The analysis needs both cases and controls."
        )
    if is_continuous:
        return _continuous(column), list(column.findings)
    disease = settings.disease or unmistakable_disease(column, settings.outcome)
    if not disease:
        raise _question(column)
    cases = cells_equal_to(column, disease)
    known = column.values.codes >= 0
    if not cases.any():
        raise InputError(
            f"No row of {quoted(column.name)} has the disease value {named(disease)}. "
            f"Its values are {_tally(value_counts(column))}."
        )
    if cases[known].all() and not controls.any():
        if empty.any():
            raise _offer_of_blanks(column, int(empty.sum()))
        raise OneClass(
            f"Every value of {quoted(column.name)} is chosen as disease, which leaves only one "
            "class. The analysis needs both cases and controls."
        )
    diagnosis = np.where(known | controls, cases, np.nan)
    return diagnosis, _coding_findings(column, disease, diagnosis, int(controls.sum()), settings)


def _offer_of_blanks(column: Column, count: int) -> InputError:
    return OneClass(
        f"The diagnosis column {quoted(column.name)} has only one class: "
        f"{_tally(value_counts(column))}, and {counted(count, 'row')} "
        f"{'is' if count == 1 else 'are'} blank.",
        Remedy("If blank means no disease, let those rows count as controls.", "blank", "control"),
    )


def _continuous(column: Column) -> Floats:
    if column.kind != "number":
        raise InputError(
            f"A continuous outcome must be numeric, and {quoted(column.name)} is not.",
            Remedy("Make the outcome binary and choose the values that mean disease.", "disease"),
        )
    return column.numbers


def _question(column: Column) -> InputError:
    name = quoted(column.name)
    if column.distinct <= MOST_LEVELS:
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
    column: Column,
    disease: tuple[str, ...],
    diagnosis: Floats,
    blank: int,
    settings: CohortSettings,
) -> list[Finding]:
    def values_of(group: int) -> dict[str, int]:
        counts = column.values[diagnosis == group].value_counts()
        return {str(value): int(count) for value, count in counts.items() if count}

    name, about, controls = quoted(column.name), (column.name,), values_of(0)
    healthy = [*map(quoted, controls), *[f"the blanks ({counted(blank, 'row')})"] * bool(blank)]
    text = f"In {name}, cases are {named(values_of(1))} and controls are {listed(healthy)}"
    if settings.outcome == "survival":
        text = f"In {name}, the event is {named(values_of(1))} and censoring is {listed(healthy)}"
    findings = [each for each in column.findings if each.kind == "codes"]
    findings.append(Finding("coding", text, columns=about))
    if absent := [value for value in disease if not cells_equal_to(column, [value]).any()]:
        text = f"No row of {name} has the disease value {named(absent)}"
        findings.append(Finding("coding", text, "Check its spelling.", about, warning=True))
    unsure = {
        value: count
        for value, count in controls.items()
        if UNDECIDED.fullmatch(value_key(value)) or value in likely_codes(column)
    }
    if unsure and len(unsure) < len(controls) + bool(blank) <= MOST_LEVELS:
        text = f"Values of {name} that may mean 'not known' count as controls"
        remedy = "If they do, declare them missing codes."
        findings.append(Finding("coding", text, remedy, about, _tally(unsure), warning=True))
    rare = {
        value: count
        for value, count in controls.items()
        if count <= 2 and count < 0.02 * column.filled and value not in unsure
    }
    if rare and len(controls) <= MOST_LEVELS:
        text = f"Rare values of {name} count as controls, and may be slips"
        remedy = "Correct them, choose them as disease, or declare them missing codes."
        findings.append(Finding("coding", text, remedy, about, _tally(rare), warning=True))
    return findings
