"""Which rows a cohort keeps, with an account of the repeats and gaps that cost the others."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats, Integers, steps
from eel_core.basics.errors import InputError, Remedy
from eel_core.basics.phrases import counted, listed, named, quoted, rows_named
from eel_core.basics.sizes import FEWEST_TO_SCREEN, MAX_VARIABLES
from eel_core.cohort.at_risk import PREVALENT
from eel_core.cohort.diagnosis import Outcomes
from eel_core.cohort.settings import CohortSettings
from eel_core.cohort.variables import SPARE_ROWS, Variables, usable_rows
from eel_core.outcome import OutcomeKind, outcome_kind
from eel_core.study import Study
from eel_core.study.events import grouped
from eel_core.tables import hints
from eel_core.tables.table import Column, Finding

_FEWEST_IN_A_GROUP = 5
_LARGE_LOSS = 0.1
_SIEVED_COLUMNS = 4
CHANCE_MARGIN = 20
"""How many times more often rows may coincide than they would if the columns were unrelated."""


def choose_rows(
    study: Study, variables: Variables, settings: CohortSettings
) -> tuple[Flags, list[Finding], dict[str, Flags]]:
    """The rows that are explained, fitted or not. Last come the copies, under their reason."""
    gaps, outcomes, rows = variables.gaps, variables.outcomes, study.rows
    repeats = duplicate_rows(variables)
    wanted = ~repeats if settings.duplicates == "drop" else np.ones(len(study), dtype=bool)
    dropped = {"Repeated an earlier row": ~wanted}
    wanted = wanted & ~prevalent_rows(study, outcomes)
    usable = usable_rows(gaps, variables.background, settings.missing)
    keep, diagnosed = wanted & usable, ~np.isnan(outcomes.diagnosis)
    cause = ""
    if settings.missing == "complete" and (lost := int((diagnosed & ~usable).sum())):
        advice = "Impute them, or ignore those columns."
        cause = f"Missing values cost {counted(lost, 'row')}: {_describe_gaps(gaps)}. {advice}"
        if gaps.shape[1] > MAX_VARIABLES:
            problem = f"In so wide a table few rows are complete, and {lost:,} have a gap."
            cause = Remedy(f"{problem} Impute the gaps.", "missing", "impute")
    require_rows(outcomes.diagnosis[keep & diagnosed], gaps.shape[1], settings.outcome, cause)

    findings = [_repeat_finding(study, variables, repeats, settings)] if repeats.any() else []
    own, further = wanted & ~outcomes.further, outcomes.further
    findings += _gap_findings(variables, own & usable, own & ~usable, rows, settings.kind)
    if len(found := rows[own & usable & np.isnan(outcomes.recorded)]):
        text = f"No diagnosis in {counted(len(found), 'row')}, explained but not fitted"
        findings.append(Finding("undiagnosed", text, example=rows_named(found.tolist())))
    if len(found := rows[wanted & further & ~usable]):
        text = f"Not explained, for missing values: {counted(len(found), 'further visit')}"
        findings.append(Finding("further visits", text, example=rows_named(found.tolist())))
    if cells := sum(_counts(gaps, wanted & further & usable).values()):
        text = f"Imputed {counted(cells, 'cell')} in further visits"
        findings.append(Finding("further visits", text))
    if settings.flexible:
        return keep, findings, dropped
    unfitted = np.zeros_like(keep)
    for _, values in variables.recorded.select_dtypes("category").items():
        unfitted |= keep & _unseen(values, keep & diagnosed)
    if unfitted.any():
        text = (
            f"Left out: {counted(int(unfitted.sum()), 'row')} without a diagnosis, in a category "
            "of background that no fitted row has"
        )
        findings.append(Finding("undiagnosed", text, example=listed(rows[unfitted])))
    return keep & ~unfitted, findings, dropped


def prevalent_rows(study: Study, outcomes: Outcomes) -> Flags:
    """Every visit of the patients who are left out for having the outcome at the start."""
    rows = outcomes.at_risk.losses[PREVALENT]
    if study.repeats is None or not (study.id and rows.any()):
        return rows
    groups = grouped(study.columns[study.id])
    return (groups.tally(rows) > 0)[groups.codes]


def require_rows(
    fitted: Floats, variables: int, outcome: str, cause: str, use: str = "fitted"
) -> None:
    """Refuse a cohort that is too small to fit. `cause` says how rows were lost, if any were."""
    needed = variables + SPARE_ROWS if variables <= MAX_VARIABLES else FEWEST_TO_SCREEN
    if len(fitted) < needed:
        purpose = f" for {counted(variables, 'variable')}" if variables else ""
        raise InputError(
            f"Too few rows: {len(fitted):,} can be {use}, and at least {needed} are "
            f"needed{purpose}.",
            cause or "Add patients, or ignore some columns.",
        )
    for group, size in group_sizes(fitted, outcome_kind(outcome)).items():
        if size < _FEWEST_IN_A_GROUP:
            raise InputError(
                f"Too few {group}s: {size} can be {use}, and at least {_FEWEST_IN_A_GROUP} are "
                f"needed. {cause or 'Check which values mean disease, or add patients.'}"
            )
    if not np.ptp(fitted):
        raise InputError(f"The outcome is the same in every row that can be {use}. {cause}")


def group_sizes(fitted: Floats, kind: OutcomeKind) -> dict[str, int]:
    """The cases and the controls, under their nouns. Empty for an outcome that has none."""
    nouns = {kind.words.case: 1, kind.words.control: 0} if kind.has_cases else {}
    return {noun: int((fitted == value).sum()) for noun, value in nouns.items()}


def without_unfitted_levels(
    recorded: pd.DataFrame, fitted: Flags, row_numbers: Integers
) -> tuple[pd.DataFrame, list[Finding]]:
    """A category that only patients without a diagnosis have becomes a gap, to be imputed."""
    if fitted.all():
        return recorded, []
    recorded, findings = recorded.copy(deep=False), []
    for name in sorted(recorded):
        values = recorded[name]
        if values.dtype.kind == "f" and len(steps(values.to_numpy()[fitted])) != 2:
            continue
        if (unseen := _unseen(values, fitted)).any():
            recorded[name] = values.mask(unseen)
            text = (
                f"Column {quoted(name)} was imputed in {counted(int(unseen.sum()), 'row')} without "
                "a diagnosis, whose category no fitted row has"
            )
            where = rows_named(row_numbers[unseen].tolist())
            findings.append(Finding("imputed", text, "", (name,), where, warning=True))
    return recorded, findings


def _unseen(values: pd.Series, fitted: Flags) -> Flags:
    """The rows whose value no fitted row has."""
    return (values.notna() & ~values.isin(values[fitted].unique())).to_numpy()


def duplicate_rows(variables: Variables) -> Flags:
    """The rows that equal an earlier one in every column, further visits apart."""
    among = usable_rows(variables.gaps, variables.background, "impute")
    among = among & ~variables.outcomes.further
    ranked = sorted(_compared(variables), key=lambda each: -each.distinct)
    size, places = len(among), np.flatnonzero(among & _may_repeat(ranked, len(among)))
    groups = np.zeros(len(places), dtype=np.int64)
    for column in ranked:
        codes = pd.factorize(_cells(column)[places])[0] + 1
        groups = pd.factorize(groups * (size + 1) + codes)[0]
        shared = np.bincount(groups, minlength=1)[groups] > 1
        places, groups = places[shared], groups[shared]
        if not len(places):
            break
    flags = np.zeros(size, dtype=bool)
    flags[places[pd.Series(groups).duplicated().to_numpy()]] = True
    return flags


def _compared(variables: Variables) -> list[Column]:
    """A repeated row may have been given an id or a row number of its own."""
    others = [each for each in variables.assignments.values() if each.role != "id"]
    return [e.column for e in others if e.role != "ignored" or not hints.is_counter(e.column)]


def _may_repeat(columns: Sequence[Column], size: int) -> Flags:
    """A quick sieve: equal rows have equal weighted sums of their first few numbers."""
    sums = np.zeros(size)
    numeric = [each for each in columns if each.kind == "number"][:_SIEVED_COLUMNS]
    with np.errstate(over="ignore", invalid="ignore"):
        for place, column in enumerate(numeric, 1):
            sums += column.numbers * np.cos(place)
    ordered = np.sort(sums)
    shared = np.unique(ordered[1:][ordered[1:] == ordered[:-1]])
    return np.isnan(sums) | (pd.Series(sums).isin(shared).to_numpy() if len(shared) else False)


def _cells(column: Column) -> Floats | Integers:
    return column.numbers if column.kind == "number" else column.values.codes


def _are_alike_by_chance(study: Study, variables: Variables, repeats: Flags) -> bool:
    """Whether the columns take so few values that as many different patients could coincide."""
    # Among thousands who each have an id, a few with mostly gaps will be alike.
    if study.id is not None and repeats.mean() <= 0.001:
        return True
    pairs = len(study) * (len(study) - 1) / 2
    for column in _compared(variables):
        shares = np.bincount(pd.factorize(_cells(column))[0] + 1) / len(study)
        pairs *= float(shares @ shares)
    return bool(CHANCE_MARGIN * pairs >= repeats.sum())


def _repeat_finding(
    study: Study, variables: Variables, repeats: Flags, settings: CohortSettings
) -> Finding:
    rows, are_dropped = study.rows[repeats].tolist(), settings.duplicates == "drop"
    if settings.flexible and _are_alike_by_chance(study, variables, repeats):
        text = (
            f"{'Left out' if are_dropped else 'Kept'}: {counted(len(rows), 'row')} equal to "
            "an earlier one. With so few different values, different patients will often be alike"
        )
        advice = "Keep duplicates, unless you know them to be copies." if are_dropped else ""
        return Finding("alike rows", text, advice, warning=are_dropped)
    if are_dropped:
        text = f"Left out for repeating an earlier row: {rows_named(rows)}"
        return Finding("repeated rows", text)
    text = f"{counted(len(rows), 'duplicate')} of an earlier row: {rows_named(rows)}"
    advice = "The tests take repeats for dependence. If each is one patient, drop duplicates."
    return Finding("repeated rows", text, Remedy(advice, "duplicates", "drop"), warning=True)


def _gap_findings(
    variables: Variables, kept: Flags, lost: Flags, rows: Integers, kind: OutcomeKind
) -> Iterator[Finding]:
    """What was left out or imputed."""
    gaps, diagnosis = variables.gaps, variables.outcomes.diagnosis
    imputed = _counts(gaps, kept)
    if lost.any():
        who = f"{counted(int(lost.sum()), 'row')}, with {kind.headcount(diagnosis[lost])}"
        text = f"Missing values cost {who}: {_describe_gaps(gaps[lost])}"
        advice = "To keep them, impute the gaps or ignore those columns."
        can_keep = not gaps[lost].all(axis=None) and not imputed
        remedy = Remedy(advice, "missing", "impute") if can_keep else ""
        columns, example = tuple(_counts(gaps, lost)), rows_named(rows[lost].tolist())
        is_large = bool(lost.sum() > _LARGE_LOSS * (kept | lost).sum())
        yield Finding("incomplete", text, remedy, columns, example, warning=is_large)
    if cells := sum(imputed.values()):
        touched = kind.headcount(diagnosis[kept & gaps.any(axis=1).to_numpy()])
        text = f"Imputed {counted(cells, 'cell')} in {named(imputed)}, for {touched}"
        yield Finding("imputed", text, columns=tuple(imputed))


def _describe_gaps(gaps: pd.DataFrame) -> str:
    """The columns with gaps, most first: "'a' in 12 and 'b' in 3"."""
    ranked = sorted(_counts(gaps).items(), key=lambda item: (-item[1], item[0]))
    return listed(f"{quoted(name)} in {count:,}" for name, count in ranked)


def _counts(gaps: pd.DataFrame, rows: Flags | bool = True) -> dict[str, int]:
    counts = np.count_nonzero(gaps.to_numpy().T & rows, axis=1).tolist()
    return {name: count for name, count in sorted(zip(gaps, counts, strict=True)) if count}
