"""The checks that only advise, in their order, and the rows that each needs of a large table."""

import zlib
from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from eel_core.basics.arrays import MOST_STEPS, Flags, Integers, steps
from eel_core.basics.phrases import named, quoted
from eel_core.cohort.categories import is_often_zero, meanings, plain_categories
from eel_core.cohort.checks import dependence, distributions, giveaways, sizes
from eel_core.cohort.diagnosis import UNDECIDED
from eel_core.cohort.options import CohortSettings
from eel_core.cohort.variables import Variables
from eel_core.tables.findings import Finding, declaring
from eel_core.tables.hints import MOST_CODES, is_never_zero
from eel_core.tables.missing import likely_codes, value_key
from eel_core.tables.sampling import SAMPLE_ROWS, remembered, sample_rows
from eel_core.tables.table import Column, spell

_FEWEST_IN_A_LEVEL = 5
_UNKNOWN_CODES = (7, 8, 9, 77, 88, 97, 98, 99, 777, 888, 999, 9999)


def advice(
    variables: Variables,
    fitted: pd.DataFrame,
    keep: Flags,
    rows: Integers,
    settings: CohortSettings,
) -> list[Finding]:
    """`fitted` is in the model's units, and `keep` marks the table's rows that are explained."""
    diagnosis, kind = variables.outcome.diagnosis, settings.outcome
    size = sizes.size_findings(diagnosis[keep & ~np.isnan(diagnosis)], fitted.shape[1], kind)
    keep = keep & ~variables.outcome.further
    columns = {name: variables.assignments[name].column for name in fitted}
    background = list(variables.background)
    some = fitted.iloc[sample_rows(len(fitted))]
    numeric = variables.recorded.select_dtypes("number")
    telling = variables.outcome.sample
    whole = giveaways.giveaway_findings(numeric.iloc[telling], diagnosis[telling], kind)
    outliers = _outliers(variables, numeric, keep, rows, settings.flexible)
    if not settings.flexible:
        return [
            *size,
            *whole,
            *outliers,
            *dependence.near_dependence(some.dropna()),
            *distributions.shape_findings(some.drop(columns=background)),
        ]
    # Skew, ties and computed columns are the flexible method's own business.
    # A rare level is what a sample would miss, so columns of few values are counted in full.
    few = [n for n in fitted if n not in numeric or columns[n].distinct <= 2 * MOST_STEPS]
    counted = few if len(fitted) > SAMPLE_ROWS else list(fitted)
    told = {name for finding in whole for name in finding.columns}
    others = variables.recorded[[name for name in counted if name not in told]]
    kept = np.flatnonzero(keep)
    return [
        *kind_findings(some.drop(columns=background), columns),
        *size,
        *whole,
        *giveaways.telling_level_findings(others, diagnosis, kind),
        *level_findings(fitted[counted], columns),
        *outliers,
        *distributions.recording_findings(
            numeric.drop(columns=background, errors="ignore").iloc[kept[sample_rows(len(kept))]],
            columns,
        ),
    ]


def _outliers(
    variables: Variables, numeric: pd.DataFrame, keep: Flags, rows: Integers, flexible: bool
) -> list[Finding]:
    """One wild value matters, so every row is searched."""
    if len(keep) > SAMPLE_ROWS:
        # Also the rows that gaps cost, so that the answer outlasts a change to another column.
        keep = ~variables.outcome.further

    def search(column: Column) -> list[Finding]:
        values = numeric.loc[keep, [column.name]]
        if flexible:
            values = distributions.without_true_zeros(values, {column.name: column})
        return distributions.outlier_findings(values, rows[keep])

    key = flexible, zlib.crc32(np.packbits(keep).tobytes())
    columns = [variables.assignments[name].column for name in sorted(numeric)]
    return [
        finding
        for column in columns
        for finding in remembered(column, "outliers", key, partial(search, column))
    ]


def kind_findings(measured: pd.DataFrame, columns: Mapping[str, Column]) -> list[Finding]:
    """A note for each kind of variable that is not a plain number, so that a wrong guess shows."""
    kinds: dict[str, list[str]] = {"two": [], "ordered": [], "words": [], "codes": [], "zeros": []}
    for name in sorted(measured):
        if kind := _kind(measured[name], columns[name]):
            kinds[kind].append(name)
    scales = "; ".join(
        f"{quoted(name)} ({' < '.join(measured[name].cat.categories)})" for name in kinds["ordered"]
    )
    said = {
        "two": ("categories", f"Analysed as two categories: {named(kinds['two'])}", ""),
        "ordered": ("categories", f"Analysed as ordered categories: {scales}", ""),
        "words": ("categories", f"Analysed as unordered categories: {named(kinds['words'])}", ""),
        "codes": (
            "ordered codes",
            f"Analysed as ordered numbers: {named(kinds['codes'])}",
            "If a column's codes only name groups, mark it unordered.",
        ),
        "zeros": ("categories", f"Zero is taken as a real amount in {named(kinds['zeros'])}", ""),
    }
    return [Finding(*said[kind], tuple(names)) for kind, names in kinds.items() if names]


def level_findings(fitted: pd.DataFrame, columns: Mapping[str, Column]) -> list[Finding]:
    """Merged spellings, levels that few patients have, and levels that may mean "not known"."""
    findings, rare, unsure = [], {}, {}
    for name in sorted(fitted):
        counts = _level_counts(fitted[name])
        # A likely code has a warning of its own.
        codes, doubted = likely_codes(columns[name]), _unsure_levels(fitted[name])
        unsure[name] = [level for level in doubted if level not in codes]
        rare[name] = [
            level
            for level, count in counts.items()
            if count < _FEWEST_IN_A_LEVEL and level not in (*doubted, *codes)
        ]
        if counts and columns[name].kind != "number":
            findings += _merged_spellings(columns[name], list(counts))
    if names := tuple(name for name in unsure if unsure[name]):
        text = f"Values that may mean 'not known' are analysed as they stand: {_levels(unsure)}"
        remedy = declaring(unsure, "If they do, declare them missing codes.")
        findings.append(Finding("unsure levels", text, remedy, names, warning=True))
    if names := tuple(name for name in rare if rare[name]):
        text = f"A category has fewer than {_FEWEST_IN_A_LEVEL} patients in {named(names)}"
        remedy = (
            "They are kept, but little can be learnt about such a category. "
            "If it is a slip, correct it, or join it to another in the file."
        )
        findings.append(Finding("rare levels", text, remedy, names, _levels(rare), warning=True))
    return findings


def _kind(values: pd.Series, column: Column) -> str:
    if isinstance(values.dtype, pd.CategoricalDtype):
        if len(values.cat.categories) == 2:
            return "two"
        return "ordered" if values.cat.ordered else "words"
    found = steps(values.to_numpy())
    if len(found) == 2:
        return "two"
    if found and (len(found) <= MOST_CODES or np.ptp(found) < MOST_STEPS):
        return "codes"
    return "zeros" if is_often_zero(values.to_numpy()) and not is_never_zero(column) else ""


def _level_counts(values: pd.Series) -> dict[str, int]:
    """The patients in each category. Ordered numbers borrow from their neighbours, so have none."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return {str(level): count for level, count in values.value_counts(sort=False).items()}
    found = steps(values.to_numpy())
    counts = {spell(step): int((values == step).sum()) for step in found}
    # A third value in a column of yes and no is more likely a slip than a step.
    return counts if sum(count >= _FEWEST_IN_A_LEVEL for count in counts.values()) <= 2 else {}


def _unsure_levels(values: pd.Series) -> list[str]:
    if not isinstance(values.dtype, pd.CategoricalDtype):
        return _codes_apart(steps(values.to_numpy()))
    levels = list(values.cat.categories)
    if all(level.removeprefix("-").isdecimal() for level in levels):
        return _codes_apart(tuple(map(float, levels)))
    return [each for each in levels if len(each) > 1 and UNDECIDED.fullmatch(value_key(each))]


def _codes_apart(found: tuple[float, ...]) -> list[str]:
    """Codes such as 9 or -9, where a gap parts them from a run such as 1, 2, 3."""
    run = [step for step in found if step >= 0 and step not in _UNKNOWN_CODES]
    if len(run) < 2 or min(run) > 1 or np.ptp(run) != len(run) - 1:
        return []
    apart = [step for step in found if step not in run]
    touches = min(run) - 1 in apart or max(run) + 1 in apart
    return [spell(step) for step in apart if not touches or abs(step) > max(run) + 3]


def _merged_spellings(column: Column, levels: list[str]) -> list[Finding]:
    written = list(plain_categories(column).categories)
    if len(written) == len(levels) or len(set(meanings(written) or ())) != len(levels):
        return []
    text = f"In column {quoted(column.name)}, {named(written)} were read as {named(levels)}"
    return [Finding("spelling", text, columns=(column.name,))]


def _levels(levels: Mapping[str, list[str]]) -> str:
    return "; ".join(f"{named(each)} in {quoted(name)}" for name, each in levels.items() if each)
