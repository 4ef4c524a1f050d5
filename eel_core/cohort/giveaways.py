"""Columns that give the diagnosis away, by their values or by where they are empty."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy

from eel_core.basics.arrays import Floats, steps
from eel_core.basics.errors import Remedy
from eel_core.basics.phrases import named, quoted
from eel_core.outcome import OutcomeKind
from eel_core.tables.hints import MOST_LEVELS
from eel_core.tables.table import Column, Finding, spell

_FEWEST_ROWS = 20
_ROWS_FOR_A_VALUE = 5
_SLIPS = 0.02
"""The share of the smaller group that may disagree with a column that still gives it away."""
_BY_CHANCE = 1e-6
_LEAST_SHARE_OF_CASES = 0.1


def restates_diagnosis(column: Column, diagnosis: Floats, kind: OutcomeKind) -> bool:
    """Whether the column is the diagnosis under another coding."""
    if not kind.has_cases:
        return (
            column.kind == "number" and _absolute_correlation(column.numbers, diagnosis) > 1 - 1e-6
        )
    if column.distinct > min(MOST_LEVELS, column.filled / _ROWS_FOR_A_VALUE):
        return False
    codes = column.values.codes
    known = (codes >= 0) & ~np.isnan(diagnosis)
    if known.sum() < _FEWEST_ROWS:
        return False
    cells = 2 * codes[known].astype(np.int64) + diagnosis[known].astype(np.int64)
    counts = np.bincount(cells, minlength=2 * (int(codes.max()) + 1)).reshape(-1, 2)
    smaller = counts.sum(axis=0).min()
    return bool(smaller > 0 and counts.min(axis=1).sum() <= _SLIPS * smaller)


def is_one_sided(column: Column, diagnosis: Floats, kind: OutcomeKind) -> bool:
    """Whether the column was recorded for cases only, or for controls only."""
    if not kind.has_cases or column.filled == len(diagnosis):
        return False
    filled = ~np.isnan(column.numbers) if column.kind == "number" else column.values.codes >= 0
    groups = [filled[diagnosis == group] for group in (0, 1)]
    if min(map(len, groups)) < _ROWS_FOR_A_VALUE:
        return False
    fewest, most = sorted(each.mean() for each in groups)
    return bool(fewest <= _SLIPS and most > 0.5)


def giveaway_findings(numeric: pd.DataFrame, diagnosis: Floats, kind: OutcomeKind) -> list[Finding]:
    """A warning about variables that all but decide the diagnosis on their own."""

    def gives_away(values: Floats) -> bool:
        if kind.has_cases:
            return _separates(values, diagnosis)
        return _absolute_correlation(values, diagnosis) > 0.995

    names = sorted(name for name in numeric if gives_away(numeric[name].to_numpy()))
    text = f"Gives the diagnosis away on its own: {named(names)}"
    return [_warning(text, *names)] if names else []


def level_giveaway_findings(
    recorded: pd.DataFrame, diagnosis: Floats, kind: OutcomeKind
) -> Iterator[Finding]:
    """A warning for each category that settles the outcome for some patients, as a drug does."""
    for name in sorted(recorded):
        values = recorded[name]
        if values.dtype.kind == "f" and not steps(values.to_numpy()):
            continue
        known = values.notna().to_numpy() & ~np.isnan(diagnosis)
        groups = pd.Series(diagnosis, values.index)[known].groupby(values[known], observed=True)
        tell = _deciding_level if kind.has_cases else _deciding_bands
        if known.sum() >= _FEWEST_ROWS and (evidence := tell(groups)):
            text = f"Column {quoted(name)} may give the diagnosis away: {evidence}"
            yield _warning(text, name)


def _warning(text: str, *names: str) -> Finding:
    remedy = Remedy("If it defines the diagnosis or follows from it, ignore it.", "ignore", *names)
    return Finding("giveaway", text, remedy, names, warning=True)


def _deciding_level(groups: SeriesGroupBy) -> str:
    """A level of cases alone, or a large one without cases, where chance cannot explain it."""
    sizes, cases = groups.size(), groups.sum()
    share = cases.sum() / sizes.sum()
    for level, size in sizes.items():
        label = level if isinstance(level, str) else spell(level)
        who = f"the {size:,} patients with {quoted(label)}"
        is_common = cases[level] >= _LEAST_SHARE_OF_CASES * cases.sum()
        if is_common and cases[level] >= (1 - _SLIPS) * size and share**size < _BY_CHANCE:
            return f"{'all' if cases[level] == size else 'nearly all'} of {who} are cases"
        if size >= sizes.sum() / 2 and not cases[level] and (1 - share) ** size < _BY_CHANCE:
            return f"none of {who} is a case"
    return ""


def _deciding_bands(groups: SeriesGroupBy) -> str:
    spans = groups.agg(["min", "max", "size"]).sort_values("min")
    are_apart = (spans["max"].to_numpy()[:-1] <= spans["min"].to_numpy()[1:]).all()
    is_clear = are_apart and (spans["size"] >= _ROWS_FOR_A_VALUE).sum() > 1
    return "its categories are bands of the outcome" if is_clear else ""


def _separates(values: Floats, diagnosis: Floats) -> bool:
    known = ~np.isnan(values)
    groups = values[known & (diagnosis == 1)], values[known & (diagnosis == 0)]
    if min(map(len, groups)) < _ROWS_FOR_A_VALUE or sum(map(len, groups)) < _FEWEST_ROWS:
        return False
    cases, controls = (np.quantile(each, [_SLIPS / 2, 1 - _SLIPS / 2]) for each in groups)
    return bool(cases[0] > controls[1] or controls[0] > cases[1])


def _absolute_correlation(values: Floats, outcome: Floats) -> float:
    known = ~np.isnan(values) & ~np.isnan(outcome)
    if known.sum() < _FEWEST_ROWS or not (values[known].std() and outcome[known].std()):
        return 0.0
    return float(abs(np.corrcoef(values[known], outcome[known])[0, 1]))
