"""What each variable can be, in the units in which it was recorded."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.analysis.constraints import formulas_in, ordered_pairs
from eel_core.answers.columns import placement_of, plain_labels, spoken, unit_of
from eel_core.answers.root_causes import evenly, is_continuous, once, sides
from eel_core.answers.wording import with_unit
from eel_core.basics.arrays import Floats, steps
from eel_core.cohort.categories import is_often_zero
from eel_core.extraction.flexible.formulas import Formula
from eel_core.knowledge.clinical import clinical_map
from eel_core.knowledge.words import age_or_sex, word_pattern
from eel_core.tables.table import words_of

_ROWS_SEEN = 3000
_TAIL = 0.005  # the farthest values of a real table are often slips
_Ends = tuple[float, float]
_RELATIVE_TO = word_pattern("changeable", "only_relative")
_BORN_WITH = word_pattern("changeable", "born_with")
_PAST = word_pattern("changeable", "past")
_TREATMENT = word_pattern("changeable", "treatment")


@dataclass(frozen=True)
class Lever:
    name: str
    label: str
    unit: str
    levels: Mapping[Any, str]
    """The values of a flag, a score or a category, with their words. Empty for an amount."""
    typical: Any
    """Of the controls. Of the whole cohort, if the outcome is continuous or the rows are gone."""
    low: float = 0.0
    high: float = 0.0
    decimals: int = 0

    def rounded(self, value: Any) -> Any:
        return value if self.levels else round(float(value), self.decimals) + 0.0

    def ends(self, own: float) -> _Ends:
        """How far an amount may go, for a patient who has `own`."""
        return min(self.low, self.rounded(own)), max(self.high, self.rounded(own))

    def reading(self, value: Any) -> str:
        if value in self.levels:
            return self.levels[value]
        return with_unit(f"{value:,.{self.decimals}f}", self.unit)


@dataclass(frozen=True)
class Levers:
    """Holds no patient's row."""

    each: Mapping[str, Lever]
    given: tuple[str, ...]
    """Background, and what is settled at birth. Neither set nor moved."""
    past: tuple[str, ...]
    """Can be imagined otherwise, but no change made today would alter it."""
    computed: Mapping[str, tuple[str, ...]]
    formulas: tuple[Formula, ...]
    """Those that the model does not know, among the numeric variables."""
    ranges: Mapping[str, _Ends]
    ordered: Mapping[tuple[str, str], float]
    """Pairs such as the two pressures, with the most that the first can be of the second."""

    def label(self, name: str) -> str:
        return self.each[name].label

    @property
    def settable(self) -> list[str]:
        return [name for name in self.each if name not in (*self.given, *self.computed)]


@once
def levers(analysis: Analysis) -> Levers:
    model, recipe, restore = analysis.model, analysis.recipe, analysis.recipe.original_units
    given = tuple(name for name in model.variables_ if is_given(analysis, name))
    ends = restore(model.ranges_.T)
    ranges = {name: (float(low), float(high)) for name, (low, high) in ends.items()}
    numeric, computed, labels = list(ranges), dict(model.computed_), plain_labels(recipe)
    formulas: list[Formula] = []
    ordered: dict[tuple[str, str], float] = {}
    if (explanation := analysis.explanation) is None:
        blank = {name: recipe.categories(name, np.array([-1])) for name in recipe.levels}
        usual = restore(recipe.fill(pd.DataFrame(blank, [0]).reindex(columns=recipe.columns)))
        rows = usual.iloc[:0]
    else:
        seen = evenly(len(explanation.measurements), _ROWS_SEEN)
        filled = restore(explanation.measurements.iloc[seen])
        rows = usual = filled.mask(explanation.imputed.iloc[seen])
        if not is_continuous(analysis) and (well := np.asarray(sides(analysis)[1])[seen]).any():
            usual = rows[well]
        usual = usual.fillna(filled.loc[:, usual.isna().all()])
        formulas = formulas_in(model, rows[numeric], given)
        computed |= {numeric[f.variable]: tuple(numeric[at] for at in f.parts) for f in formulas}
        free = [name for name in numeric if name not in (*given, *computed)]
        ordered = ordered_pairs(rows[free], labels)
    each = {
        name: _lever(analysis, labels[name], ranges.get(name), rows[name], usual[name])
        for name in model.variables_
    }
    past = tuple(name for name in each if any(map(_PAST.search, _names(analysis, name))))
    return Levers(each, given, past, computed, tuple(formulas), ranges, ordered)


def _lever(
    analysis: Analysis, label: str, ends: _Ends | None, seen: pd.Series, usual: pd.Series
) -> Lever:
    model, name, usual = analysis.model, str(seen.name), usual.dropna()
    titles = name, label, unit_of(analysis, name)
    if ends is None:
        words = {level: spoken(analysis, name, level) for level in model.levels_[name]}
        return Lever(*titles, words, usual[usual.isin(words)].mode().get(0, next(iter(words))))
    middle = float(np.quantile(usual.to_numpy(dtype=float), 0.5, method="lower"))
    values = seen.dropna().to_numpy(dtype=float)
    if found := _steps(analysis, name, ends, values):
        texts = [spoken(analysis, name, step) for step in found]
        texts = ["no", "yes"] if found == (0, 1) else texts
        texts = texts if len(set(texts)) == len(texts) else list(map(repr, found))
        nearest = min(found, key=lambda step: abs(step - middle))
        return Lever(*titles, dict(zip(found, texts, strict=True)), nearest)
    low, high = _usual_ends(values, ends)
    decimals = _decimals(values, ends, min(high - low, abs(middle) or math.inf))
    scale = 10.0**decimals
    low, high = math.ceil(low * scale - 1e-6) / scale, math.floor(high * scale + 1e-6) / scale
    return Lever(*titles, {}, min(max(round(middle, decimals), low), high), low, high, decimals)


def _steps(analysis: Analysis, name: str, ends: _Ends, values: Floats) -> tuple[float, ...]:
    model, recipe = analysis.model, analysis.recipe
    if model.kinds_[name] == "yes/no":
        return ends
    if name not in recipe.log_shifts and (found := model.steps_.get(name, recipe.steps.get(name))):
        return found
    return steps(np.append(values, ends)) if len(values) else ()


def _usual_ends(values: Floats, ends: _Ends) -> _Ends:
    """Without the far tails, or zeros that stand apart, as a pressure that was not heard does."""
    values = values[(values >= ends[0]) & (values <= ends[1])]
    if not len(values):
        return ends
    if ends[0] == 0 < np.median(values) and not is_often_zero(values):
        least, middle = np.quantile(values[values > 0], [0.02, 0.5])
        if least > max(middle / 3, 2):
            values = values[values > 0]
        else:
            values = np.append(values, np.zeros(math.ceil(2 * _TAIL * len(values))))
    low = float(np.quantile(values, _TAIL, method="lower"))
    high = float(np.quantile(values, 1 - _TAIL, method="higher"))
    return (low, high) if low < high else ends


def _decimals(values: Floats, ends: _Ends, size: float) -> int:
    """As the column was recorded, but no more than give three digits of `size`."""
    most = max(2 - math.floor(math.log10(size)), 0)
    # Two round ends say little, unless they are far enough apart for whole numbers to do.
    known = values if len(values) or size < 10 else np.array(ends)
    for decimals in range(most if len(known) else 0):
        scaled = known * 10.0**decimals
        if np.mean(np.abs(scaled - scaled.round()) < 1e-6) > 0.98 and np.ptp(scaled) >= 1:
            return decimals
    return most


def is_given(analysis: Analysis, name: str) -> bool:
    """Background, whether or not it was marked so, or something that is settled at birth."""
    return name in analysis.model.background_ or any(
        (age_or_sex(words) or age_or_sex(words, "mention") or _BORN_WITH.search(words))
        and not _RELATIVE_TO.search(words)
        for words in _names(analysis, name)
    )


def is_treatment(analysis: Analysis, name: str) -> bool:
    """A table shows who was given it, which is not what it does."""
    match = placement_of(analysis, name).match
    state = clinical_map().states.get(match.state) if match else None
    is_known = state is not None and state.kind == "treatment"
    return is_known or any(map(_TREATMENT.search, _names(analysis, name)))


def _names(analysis: Analysis, name: str) -> set[str]:
    return {words_of(name), words_of(analysis.recipe.label(name))}
