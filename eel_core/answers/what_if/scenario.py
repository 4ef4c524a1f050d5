"""What each variable can be set to, in its recorded units, and what follows for one patient."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from eel_core.analysis import Analysis
from eel_core.analysis.constraints import formulas_in, ordered_pairs
from eel_core.answers.columns import (
    linked_to,
    placement_of,
    plain_labels,
    short_labels,
    spoken,
    unit_of,
)
from eel_core.answers.outcome import level
from eel_core.answers.root_causes import is_continuous, once, representatives, sides
from eel_core.answers.wording import with_unit
from eel_core.basics.arrays import Floats, steps
from eel_core.basics.errors import InputError
from eel_core.cohort.categories import is_often_zero
from eel_core.estimator.explanation import Explanation
from eel_core.extraction.flexible.formulas import Formula
from eel_core.knowledge.clinical import clinical_map
from eel_core.knowledge.words import age_or_sex, word_pattern
from eel_core.model.plausibility import Doubt
from eel_core.outcome import Scale
from eel_core.tables.table import words_of

_ROWS_SEEN, _STRIDES = 3000, 40
_ROUNDING = 1.02
_TAIL = 0.005  # the farthest values of a real table are often slips
_RELATIVE_TO = word_pattern("changeable", "only_relative")
_BORN_WITH = word_pattern("changeable", "born_with")
_PAST = word_pattern("changeable", "past")
_TREATMENT = word_pattern("changeable", "treatment")

_Ends = tuple[float, float]
Columns = dict[str, np.ndarray]
Values = Mapping[str, Any]
"""One patient's, by name, in original units."""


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
    numeric, computed, labels = list(ranges), dict(model.computed_), short_labels(analysis)
    formulas: list[Formula] = []
    ordered: dict[tuple[str, str], float] = {}
    if (explanation := analysis.explanation) is None:
        blank = {name: recipe.categories(name, np.array([-1])) for name in recipe.levels}
        usual = restore(recipe.fill(pd.DataFrame(blank, [0]).reindex(columns=recipe.columns)))
        rows = usual.iloc[:0]
    else:
        seen = representatives(analysis, np.arange(len(explanation.measurements)), _ROWS_SEEN)
        filled = restore(explanation.measurements.iloc[seen].reset_index(drop=True))
        rows = usual = filled.mask(explanation.imputed.iloc[seen].reset_index(drop=True))
        if not is_continuous(analysis) and (well := np.asarray(sides(analysis)[1])[seen]).any():
            usual = rows[well]
        usual = usual.fillna(filled.loc[:, usual.isna().all()])
        formulas = formulas_in(model, rows[numeric], given)
        computed |= {numeric[f.variable]: tuple(numeric[at] for at in f.parts) for f in formulas}
        free = [name for name in numeric if name not in (*given, *computed)]
        ordered = ordered_pairs(rows[free], plain_labels(recipe))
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
    found = model.steps_.get(name, analysis.recipe.steps.get(name))
    if model.kinds_[name] == "yes/no":
        found = ends
    elif not found or name in analysis.recipe.log_shifts:
        found = steps(np.append(values, ends)) if len(values) else ()
    if found:
        texts = [spoken(analysis, name, step) for step in found]
        texts = ["no", "yes"] if found == (0, 1) else texts
        texts = texts if len(set(texts)) == len(texts) else list(map(repr, found))
        nearest = min(found, key=lambda step: abs(step - middle))
        return Lever(*titles, dict(zip(found, texts, strict=True)), nearest)
    match = placement_of(analysis, name).match
    least, most = (match and match.possible) or ends
    low, high = _usual_ends(values, (max(least, ends[0]), min(most, ends[1])))
    decimals = _decimals(values, ends, min(high - low, abs(middle) or math.inf))
    scale = 10.0**decimals
    low, high = math.ceil(low * scale - 1e-6) / scale, math.floor(high * scale + 1e-6) / scale
    return Lever(*titles, {}, min(max(round(middle, decimals), low), high), low, high, decimals)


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


@dataclass(frozen=True)
class Move:
    lever: Lever
    before: Any
    after: Any

    def reach(self) -> float:
        """As a share of the way from one end to the other."""
        span = self.lever.high - self.lever.low or 1
        return 1.0 if self.lever.levels else abs(self.after - self.before) / span


@dataclass(frozen=True)
class Scenario:
    before: float
    after: float
    low: float
    high: float
    """Totals on the model's scale. `low` to `high` is the range over the explanations."""
    values: Values
    """Every variable afterwards, in original units."""
    scale_before: Scale
    scale_after: Scale
    """They differ where the change also moves the hazard of a competing event."""
    changed: tuple[Move, ...] = ()
    followers: tuple[Move, ...] = ()
    """Those that move furthest come first."""
    linked: tuple[tuple[str, tuple[str, ...]], ...] = ()
    """The changed variables that make this only a prediction, and what each is linked to."""
    stopped_by: tuple[tuple[str, ...], ...] = ()
    """Why the change stops short: a computed variable at its limit, or a pair out of order."""
    imputed: tuple[str, ...] = ()
    """The variables that were not measured in this patient."""
    doubts: tuple[Doubt, ...] = ()
    """About the values afterwards."""

    @property
    def levels(self) -> tuple[str, str]:
        """Before and after, as they are shown."""
        return level(self.scale_before, self.before), level(self.scale_after, self.after)


def own_values(analysis: Analysis, explanation: Explanation, patient_id: str) -> dict[str, Any]:
    """The patient as measured or imputed, in original units."""
    patient = explanation.measurements.iloc[[explanation.measurements.index.get_loc(patient_id)]]
    own = analysis.recipe.original_units(patient).iloc[0].to_dict()
    for name, value in own.items():
        if not isinstance(value, str):
            # A number that has been through a logarithm is its step only to within rounding.
            steps = (s for s in levers(analysis).each[name].levels if math.isclose(s, value))
            own[name] = next(steps, float(value))
    return own


def imagine(
    analysis: Analysis, explanation: Explanation, patient_id: str, changes: Values
) -> Scenario:
    """`changes` are in original units. A variable that is set to its own value is kept there."""
    known, own = levers(analysis), own_values(analysis, explanation, patient_id)
    wanted = {name: _checked(known, name, value, own) for name, value in changes.items()}
    before = float(explanation.log_odds.loc[patient_id])
    inputs = explanation.attribution.risk_inputs.loc[patient_id]
    scale = scale_after = analysis.scale.of(inputs)
    imputed = tuple(explanation.imputed.columns[explanation.imputed.loc[patient_id]])
    if all(own[name] == value for name, value in wanted.items()):
        return Scenario(before, before, before, before, own, scale, scale, imputed=imputed)
    patient = explanation.measurements.iloc[[explanation.measurements.index.get_loc(patient_id)]]
    values, totals = _follow(analysis, patient, own, _path(known, own, wanted, np.ones(1)))
    row, stopped_by = 0, tuple(why for why, at in _faults(known, own, values).items() if at[0])
    if stopped_by:
        # Only the settings that are to blame give way, if that is enough.
        blamed = {part for why in stopped_by for name in why for part in _parts(known, name)}
        shares = np.linspace(1, 0, _STRIDES + 1)
        gently = {name: value for name, value in wanted.items() if name in blamed}
        whole = _path(known, own, wanted, shares)
        some = _path(known, own, wanted, np.ones(len(shares))) | _path(known, own, gently, shares)
        path = {name: np.concatenate([some[name], whole[name]]) for name in wanted}
        values, totals = _follow(analysis, patient, own, path)
        row = int(np.any(list(_faults(known, own, values).values()), axis=0).argmin())
    after = {name: column.tolist()[row] for name, column in values.items()}
    moves = {name: Move(known.each[name], own[name], after[name]) for name in own}
    moves = {name: move for name, move in moves.items() if move.before != move.after}
    changed = [name for name in wanted if name in moves]
    followers = sorted((moves[name] for name in moves if name not in wanted), key=Move.reach)
    links = ((name, linked_to(analysis.model, name)) for name in changed)
    central, low, high = totals[:, row].tolist() if moves else [before] * 3
    last = {name: column[row : row + 1] for name, column in values.items()}
    moved, grounds = _within_limits(analysis, patient, own, last), analysis.model.grounds_
    guessed = pd.DataFrame(True, moved.index, [name for name in imputed if name not in changed])
    if moves and scale.has_competing:
        scale_after = scale.of(analysis.model.fit_.risk_inputs(moved, inputs.get("entry")).iloc[0])
    return Scenario(
        before=before,
        after=central,
        low=low,
        high=high,
        values=after,
        scale_before=scale,
        scale_after=scale_after,
        changed=tuple(moves[name] for name in changed),
        followers=tuple(reversed(followers)),
        linked=tuple((name, others) for name, others in links if others),
        stopped_by=stopped_by,
        imputed=imputed,
        doubts=tuple(grounds.doubts(moved, guessed)) if grounds else (),
    )


def _checked(known: Levers, name: str, value: Any, own: Values) -> Any:
    if name not in known.settable:
        raise InputError(f"'{name}' cannot be changed. Choose from: {', '.join(known.settable)}.")
    lever = known.each[name]
    if value == own[name] or value in lever.levels:
        return value
    if lever.levels:
        raise InputError(f"'{name}' must be one of: {', '.join(map(str, lever.levels))}.")
    low, high = lever.ends(own[name])
    if not (isinstance(value, Real) and low <= lever.rounded(value) <= high):
        raise InputError(f"'{name}' must be a number from {low:g} to {high:g}.")
    return own[name] if lever.rounded(value) == lever.rounded(own[name]) else lever.rounded(value)


def _path(known: Levers, own: Values, wanted: Values, shares: np.ndarray) -> Columns:
    """The settings at each share of the way from the patient's own."""
    path = {}
    for name, value in wanted.items():
        lever = known.each[name]
        if lever.levels:
            path[name] = np.array([value if share else own[name] for share in shares])
        else:
            path[name] = _possible(lever, own[name], own[name] + shares * (value - own[name]))
    return path


def _follow(
    analysis: Analysis, patient: pd.DataFrame, own: Values, path: Columns
) -> tuple[Columns, np.ndarray]:
    """Every variable along the path, and the totals: central, lowest and highest."""
    model, known = analysis.model, levers(analysis)
    copies = patient.iloc[np.zeros(len(next(iter(path.values()))), int)].reset_index(drop=True)
    held = [name for name in (*known.given, *known.past) if name not in path]
    outlook = model.what_if(copies, _modelled(analysis, copies, own, path), hold=held, linked=True)
    moved = analysis.recipe.original_units(outlook.measurements)
    values = {
        name: _possible(lever, own[name], moved[name].to_numpy())
        for name, lever in known.each.items()
        if name not in known.computed
    } | path
    _keep_order(known, own, values, set(path))
    if model.computed_:
        again = model.what_if(copies, _modelled(analysis, copies, own, values)).measurements
        again = analysis.recipe.original_units(again)
        values |= {name: again[name].to_numpy(dtype=object) for name in model.computed_}
    if known.formulas:
        old = np.array([np.full(len(copies), own[name]) for name in known.ranges])
        new = np.array([values.get(name, old[at]) for at, name in enumerate(known.ranges)])
        for formula in known.formulas:
            new[formula.variable] = formula.carried(old, new)
            values[list(known.ranges)[formula.variable]] = new[formula.variable]
    for name in known.computed:
        values[name] = _possible(known.each[name], own[name], values[name], bounded=False)
    total = model.decision_function(_within_limits(analysis, copies, own, values))
    spread = [each - outlook.log_odds for each in (outlook.log_odds, outlook.low, outlook.high)]
    return values, total + np.array(spread)


def _within_limits(
    analysis: Analysis, copies: pd.DataFrame, own: Values, values: Columns
) -> pd.DataFrame:
    """A row beyond the fitted range is never shown, but the model must be able to take it."""
    known = levers(analysis)
    inside = {
        name: column.clip(*_limits(known, name, own)) if name in known.ranges else column
        for name, column in values.items()
    }
    return pd.DataFrame(_modelled(analysis, copies, own, inside))


def _modelled(analysis: Analysis, copies: pd.DataFrame, own: Values, values: Columns) -> Columns:
    result = dict(values)
    for name in analysis.recipe.log_shifts.keys() & values.keys():
        logged = np.log(values[name] + analysis.recipe.log_shifts[name])
        result[name] = np.where(values[name] == own[name], copies[name], logged)
    return result


def _possible(lever: Lever, own: Any, values: np.ndarray, bounded: bool = True) -> np.ndarray:
    """As they could have been recorded. What moves by less than that stays as it was."""
    if isinstance(own, str):
        return values
    values = values.astype(float)
    if lever.levels:
        steps = np.array([own, *lever.levels])
        return steps[np.abs(values[:, None] - steps).argmin(axis=1)]
    rounded = values.round(lever.decimals) + 0.0
    rounded = rounded.clip(*lever.ends(own)) if bounded else rounded
    still = (np.abs(values - own) < 0.5 * 10.0**-lever.decimals) | (rounded == lever.rounded(own))
    return np.where(still, own, rounded)


def _keep_order(known: Levers, own: Values, values: Columns, fixed: set[str]) -> None:
    """Where a pair would cross, the one that was not set keeps the patient's own proportion."""
    for lower, upper in known.ordered:
        crossed = _crossed(known, own, values, (lower, upper))
        rises = lower in fixed or (lower in known.past and upper not in fixed)
        name, other = (upper, lower) if rises else (lower, upper)
        if crossed.any() and name not in fixed:
            pushed = values[other] * (own[name] / own[other] if own[other] else 1.0)
            pushed = _possible(known.each[name], own[name], pushed)
            values[name] = np.where(crossed, pushed, values[name])


def _crossed(known: Levers, own: Values, values: Columns, pair: tuple[str, str]) -> np.ndarray:
    lower, upper = pair
    # A patient who is closer than any in the cohort may stay so, to within rounding.
    share = min(_ROUNDING * own[lower] / own[upper], 1) if own[upper] else 0
    most = max(known.ordered[pair], share)
    return (values[lower] > most * values[upper]) & (own[lower] <= own[upper])


def _faults(known: Levers, own: Values, values: Columns) -> dict[tuple[str, ...], np.ndarray]:
    """Where the values are ones that no patient could have together."""
    faults: dict[tuple[str, ...], np.ndarray]
    faults = {pair: _crossed(known, own, values, pair) for pair in known.ordered}
    for name in known.computed:
        if name in known.ranges and not known.each[name].levels:
            low, high = _limits(known, name, own)
            # The model stops an amount at zero, and then it no longer follows its parts.
            is_floored = (values[name] == 0) & (own[name] > 0) & (known.each[name].low > 0)
            faults[name,] = (values[name] < low) | (values[name] > high) | is_floored
    return faults


def _limits(known: Levers, name: str, own: Values) -> tuple[float, float]:
    low, high = known.ranges[name]
    return min(low, own[name]), max(high, own[name])


def _parts(known: Levers, name: str) -> set[str]:
    return {name}.union(*(_parts(known, part) for part in known.computed.get(name, ())))
