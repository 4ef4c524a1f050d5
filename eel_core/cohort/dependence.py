"""Columns that other columns determine: copies, sums and products."""

from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Floats, steps
from eel_core.basics.errors import Remedy
from eel_core.basics.phrases import named, quoted
from eel_core.cohort.imputation import encode
from eel_core.tables.table import Finding

# Shares of a column's variance that the others leave unexplained.
_EXACT = 1e-9
_NEAR = 2e-3
_MOST_DESCRIBED = 4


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
