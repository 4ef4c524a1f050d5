"""Columns that others determine (copies, sums, products), or that give the diagnosis away."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
from pandas.api.typing import SeriesGroupBy

from eel_core.basics.arrays import Floats, steps
from eel_core.basics.errors import Remedy
from eel_core.basics.phrases import named, quoted
from eel_core.cohort.recipe import encode
from eel_core.outcome import OutcomeKind
from eel_core.tables.hints import MOST_LEVELS
from eel_core.tables.table import Column, Finding, spell

# Shares of a column's variance that the others leave unexplained.
_EXACT = 1e-9
_NEAR = 2e-3
_MOST_DESCRIBED = 4

_FEWEST_ROWS = 20
_ROWS_FOR_A_VALUE = 5
_SLIPS = 0.02
"""The share of the smaller group that may disagree with a column that still gives it away."""
_BY_CHANCE = 1e-6
_LEAST_SHARE_OF_CASES = 0.1


def redundant_columns(measurements: pd.DataFrame, background: set[str]) -> dict[str, str]:
    """The columns to set aside so that none is an exact linear function of others, with reasons."""
    names = _kept_first(measurements, background)
    # A category's indicators add up to 1, so its first says nothing that the others do not.
    blocks = {name: encode(measurements[[name]]) for name in names}
    blocks = {name: each[:, int(each.shape[1] > 1) :] for name, each in blocks.items()}
    owners = [name for name in names for _ in blocks[name].T]
    if len(measurements) <= len(owners) + 1:
        return {}
    correlation = _correlation(np.hstack(list(blocks.values())))
    protected = {place for place, name in enumerate(owners) if name in background}
    relations = _relations(correlation, _EXACT, protected)
    reasons = {}
    for name in names:
        own = [sources for derived, sources in relations.items() if owners[derived] == name]
        if len(own) == owners.count(name):
            sources = sorted({owners[place] for each in own for place in each} - {name})
            what = "A copy" if len(sources) == 1 else "A linear combination"
            reasons[name] = f"{what} of {named(sources)}."
    return reasons


def copied_columns(measurements: pd.DataFrame, background: set[str]) -> dict[str, str]:
    """The columns that repeat another in other units or under other codes, with reasons."""
    names = _kept_first(measurements, background)
    numeric = [name for name in names if measurements[name].dtype.kind == "f"]
    originals: dict[str, str] = {}
    if numeric:
        correlation = _correlation(measurements[numeric].to_numpy())
        firsts = (correlation**2 > 1 - _EXACT).argmax(axis=1)
        originals = {name: numeric[first] for name, first in zip(numeric, firsts, strict=True)}
    groupings: dict[bytes, str] = {}
    for name in names:
        values = measurements[name]
        if originals.get(name, name) == name and (name not in numeric or steps(values.to_numpy())):
            # Numbered as they first appear, two codings of the same groups are equal.
            grouping = pd.factorize(values)[0].astype(np.int8).tobytes()
            originals[name] = groupings.setdefault(grouping, name)
    return {
        name: f"A copy of {quoted(first)}." for name, first in originals.items() if first != name
    }


def near_dependence(measurements: pd.DataFrame) -> Iterator[Finding]:
    """Warnings about numeric columns that are nearly sums, or products, of others."""
    numeric = measurements.select_dtypes("number")
    numeric = numeric.loc[:, numeric.max() > numeric.min()]
    numeric = numeric[_kept_first(numeric)]
    # With few rows to spare, any column is nearly a sum of the others.
    if len(numeric) < 2 * numeric.shape[1] + 5:
        return
    sums = _named_relations(numeric)
    positive = numeric.loc[:, (numeric > 0).all()].drop(columns=list(sums), errors="ignore")
    products = _named_relations(np.log(positive))
    advice = "Their effects are hard to tell apart. Consider ignoring the derived column."
    for what, found in (("a copy or a sum", sums), ("a product, ratio or power", products)):
        if found:
            parts = [f"{quoted(name)} (of {named(sources)})" for name, sources in found.items()]
            if rest := list(found)[_MOST_DESCRIBED:]:
                parts[_MOST_DESCRIBED:] = [f"also {named(rest)}"]
            text = f"Nearly {what} of other columns: {'; '.join(parts)}"
            remedy = Remedy(advice, "ignore", *found)
            yield Finding("dependence", text, remedy, tuple(found), warning=True)


def _kept_first(measurements: pd.DataFrame, background: Collection[str] = ()) -> list[str]:
    """Of columns that say the same, background is kept, and then the shortest name."""
    return sorted(measurements.columns, key=lambda name: (name not in background, len(name), name))


def _named_relations(numeric: pd.DataFrame) -> dict[str, list[str]]:
    if numeric.shape[1] < 2:
        return {}
    relations = _relations(_correlation(numeric.to_numpy()), _NEAR, set())
    names = list(numeric.columns)
    return {names[derived]: sorted(names[at] for at in each) for derived, each in relations.items()}


def _correlation(values: Floats) -> Floats:
    centred = values - values.mean(axis=0)
    products = centred.T @ centred
    lengths = np.sqrt(np.diag(products))
    lengths[lengths == 0] = 1
    return products / np.outer(lengths, lengths)


def _relations(correlation: Floats, tolerance: float, protected: set[int]) -> dict[int, set[int]]:
    """Each derived column's sources. Columns join in turn, and a dependent set loses one."""
    kept: list[int] = []
    relations = {}
    for new in range(len(correlation)):
        inverse = np.linalg.inv(correlation[np.ix_(kept, kept)]).astype(np.float64)
        slopes = inverse @ correlation[kept, new]
        unexplained = correlation[new, new] - correlation[new, kept] @ slopes
        if unexplained < tolerance:
            weights = _fewest_sources(inverse, slopes, tolerance - max(unexplained, 0))
            members = {kept[place]: weight for place, weight in weights.items()} | {new: -1.0}
            derived = _total_among(members, protected)
            relations[derived] = members.keys() - {derived}
            kept = [place for place in [*kept, new] if place != derived]
        else:
            kept.append(new)
    return relations


def _fewest_sources(inverse: Floats, slopes: Floats, allowance: float) -> dict[int, float]:
    """Backward elimination: leaving out source j costs slope_j^2 / inverse_jj of the variance."""
    places = np.arange(len(slopes))
    while len(places) > 1:
        costs = slopes**2 / np.diag(inverse)
        cheapest = int(costs.argmin())
        allowance -= costs[cheapest]
        if allowance < 0:
            break
        pivot = inverse[cheapest] / inverse[cheapest, cheapest]
        others = np.arange(len(places)) != cheapest
        slopes = (slopes - slopes[cheapest] * pivot)[others]
        inverse = (inverse - np.outer(inverse[cheapest], pivot))[np.ix_(others, others)]
        places = places[others]
    return dict(zip(places.tolist(), slopes.tolist(), strict=True))


def _total_among(weights: dict[int, float], protected: set[int]) -> int:
    """In total = a + b, the total's sign differs from every other. Else the latest admitted."""
    for sign in (1, -1):
        alone = [place for place, weight in weights.items() if weight * sign > 0]
        is_clear = len(alone) == 1 and abs(weights[alone[0]]) > 0.1
        if is_clear and len(weights) > 2 and alone[0] not in protected:
            return alone[0]
    return max(weights)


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
