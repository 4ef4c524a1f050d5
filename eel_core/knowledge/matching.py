"""What a column is, by its name and its values together. A doubtful one is left unrecognised."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from eel_core.basics.arrays import Floats
from eel_core.knowledge.clinical import End, Measurement, Side, clinical_map
from eel_core.knowledge.names import Meaning, meanings, split_words
from eel_core.knowledge.words import word_list

_ROWS = 2_000
_MOSTLY = 0.9  # of the values must be possible ones
_FEW_VALUES = 5  # a measurement with no more is recorded in bands
_NEAR, _CLEARLY_NEARER = math.log(3), math.log(1.5)
_RIVAL_UNITS = 2
_TAIL = 0.1


@dataclass(frozen=True)
class Match:
    """What a column was recognised as. Its ranges are in the column's own, recorded unit."""

    name: str
    """The measurement's or the finding's."""
    state: str
    side: Side
    """The end of the state that a higher value shows. 0 where the values do not say."""
    unit: str = ""
    """Empty unless the column states it, or its values leave no doubt."""
    possible: tuple[float, float] | None = None
    usual: tuple[float, float] | None = None
    """The textbook's range, where there is one and the unit is known."""
    common: tuple[float, float] | None = None
    """Beyond this a value stands out: the usual range, or else the cohort's middle four fifths."""
    codes: tuple[tuple[str, float], ...] = ()
    """For a column of words, each as a number."""

    def numbers(self, recorded: pd.Series) -> Floats:
        """NaN for a word whose place is not known."""
        if self.codes or not is_numeric_dtype(recorded):
            return recorded.astype(str).map(dict(self.codes)).to_numpy(dtype=float)
        return recorded.to_numpy(dtype=float, na_value=np.nan)

    def standing(self, recorded: pd.Series) -> Floats:
        """1 or -1 where a value stands out at that end of the state, and elsewhere 0."""
        low, high = self.common or (-np.inf, np.inf)
        numbers = self.numbers(recorded)
        return self.side * ((numbers > high).astype(float) - (numbers < low))


def match_column(
    titles: Sequence[str], recorded: pd.Series, unit: str = "", insist: bool = False
) -> Match | None:
    """`titles` are the column's label and name, the more telling first.

    To `insist` is to take the user's word where the values disagree, as standardised ones do.
    """
    for title in titles:
        if not (found := meanings(title, unit)):
            continue
        present = recorded.dropna()
        sample = present.iloc[:: len(present) // _ROWS + 1]
        if is_numeric_dtype(sample) and sample.nunique() > _FEW_VALUES:
            numbers = sample.to_numpy(dtype=float)
            match = _as_amount(found, numbers)
            if insist and not match:
                match = _unchecked(found[0], numbers)
        else:
            match = _as_levels(found, present, is_vague=len(title) < 3 and not insist)
        if match:
            return match
    return None


def match_diagnosis(titles: Sequence[str]) -> tuple[End, ...]:
    """The finding that a yes/no outcome is.

    Both ends, where it names a measurement and no title says whether that is low or high.
    """
    found = [_finding_first(each) for each in map(meanings, titles) if each]
    if not found:
        return ()
    end = found[0].end
    if not clinical_map().states[end.state].is_quantity:
        return (end,)
    findings = [each.end for each in found if each.end.state == end.state and not each.measurement]
    return (findings[0],) if findings else (end, end.opposite)


def match_amount(titles: Sequence[str], values: Floats) -> tuple[End, ...]:
    """The end that a higher outcome shows. Its values count only where its name leaves a doubt."""
    for title in titles:
        found = meanings(title)
        ends = {each.end for each in found if each.measurement} or {each.end for each in found}
        if len(ends) == 1:
            return tuple(ends)
        if ends and (match := _as_amount(found, values)):
            return (End(match.state, match.side),)
    return ()


def _finding_first(found: list[Meaning]) -> Meaning:
    return min(found, key=lambda each: bool(each.measurement))


def _as_amount(found: list[Meaning], values: Floats) -> Match | None:
    known = clinical_map()
    fits = [
        fit
        for each in found
        if each.measurement
        if (fit := _measured(known.measurements[each.measurement], each.unit, values))
    ]
    if fits:
        # The likeliest name wins, unless another's typical value is far nearer.
        nearest = min(distance for distance, _ in fits)
        near = [match for distance, match in fits if distance <= nearest + _CLEARLY_NEARER]
        return near[0] if len({each.state for each in near}) == 1 else None
    amounts = [each for each in found if not each.measurement]
    is_habit = amounts and known.states[amounts[0].end.state].kind in ("habit", "background")
    if not amounts or (len(amounts) < len(found) and not is_habit) or values.min() < 0:
        return None
    return _unchecked(amounts[0], values)


def _unchecked(meaning: Meaning, values: Floats) -> Match:
    return Match(meaning.name, *meaning.end, common=_middle(values))


def _measured(entry: Measurement, stated: str, values: Floats) -> tuple[float, Match] | None:
    """How far the values are from typical in the unit that suits them best, if any does."""
    least, most = entry.possible
    median, distances = float(np.median(values)), dict[tuple[float, float], tuple[float, str]]()
    for unit in [stated] if stated else entry.units:
        factor, offset = scale = entry.units[unit]
        if len(distances) == _RIVAL_UNITS:
            break  # a sick cohort's values would otherwise pass for healthy ones in a rare unit
        main = values * factor + offset
        if np.mean((main >= least) & (main <= most)) >= _MOSTLY:
            middle = median * factor + offset
            is_telling = middle > 0 and entry.typical > 0
            distance = abs(math.log(middle / entry.typical)) if is_telling else _NEAR
            distances.setdefault(scale, (distance, unit))
    if not distances:
        return None
    (distance, unit), *others = sorted(distances.values())
    is_sure = not others or (distance < _NEAR and others[0][0] > distance + _CLEARLY_NEARER)

    def recorded(limits: tuple[float, float], unit: str) -> tuple[float, float]:
        factor, offset = entry.units[unit]
        return (limits[0] - offset) / factor, (limits[1] - offset) / factor

    units = [unit] if is_sure else [each for _, each in distances.values()]
    ends = [end for each in units for end in recorded(entry.possible, each)]
    usual = recorded(entry.usual, unit) if entry.usual and is_sure else None
    match = Match(entry.name, *entry.shows, unit * is_sure, (min(ends), max(ends)), usual)
    return distance, replace(match, common=usual or _middle(values))


def _as_levels(found: list[Meaning], values: pd.Series, is_vague: bool) -> Match | None:
    """A flag, a band or a category. Of "insulin", that is the drug and not the hormone."""
    known = clinical_map()
    meaning = _finding_first(found)
    if meaning.measurement and is_numeric_dtype(values) and (values == 0).any():
        # "Albumin" of 0 to 4 is the dipstick's.
        measured = [(each, known.measurements[each.measurement]) for each in found]
        meaning = next((each for each, entry in measured if entry.typical == 0), meaning)
    entry = known.measurements.get(meaning.measurement)
    kind = known.states[meaning.end.state].kind
    if entry and kind in ("body", "disease") and is_vague:
        return None  # "ca" of 0 to 3 counts vessels, and is no calcium
    match = Match(meaning.name, *meaning.end)
    if not is_numeric_dtype(values):
        match = replace(match, codes=_codes(values, is_measured=bool(entry)))
    numbers = match.numbers(values)
    levels = np.unique(numbers[~np.isnan(numbers)])
    if len(levels) < 2:
        return replace(match, side=0)
    if match.codes and levels[0] < 0:
        return replace(match, common=(-0.5, 0.5))
    # Of the codes 1 and 2, either may mean yes. A finding is usually the rarer.
    if len(levels) == 2 and levels[0] == 1 and not entry and np.mean(numbers == levels[0]) < 0.5:
        return replace(match, side=-match.side, common=(levels.mean().item(), levels[1].item()))
    if len(levels) == 2 or (levels[0] == 0 and not known.states[match.state].is_quantity):
        return replace(match, common=(levels[0].item(), levels[:2].mean().item()))
    is_scale = entry or match.codes or levels[0] == 0
    return replace(match, common=_middle(numbers)) if is_scale else replace(match, side=0)


def _codes(values: pd.Series, is_measured: bool) -> tuple[tuple[str, float], ...]:
    """Of a finding's two levels, one that is not "no" is yes. A measurement's may be "low"."""
    if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.ordered:
        return tuple((str(level), float(at)) for at, level in enumerate(values.cat.categories))
    levels = sorted(map(str, values.unique()))
    lists = {"absent": 0.0, "present": 1.0, "high": 1.0} | ({"low": -1.0} if is_measured else {})
    numbers = {word: lists[name] for name in lists for word in word_list("matching", name)}
    codes = {each: numbers[_opening(each)] for each in levels if _opening(each) in numbers}
    if len(levels) == 2 and list(codes.values()) == [0.0] and not is_measured:
        codes = dict.fromkeys(levels, 1.0) | codes
    return tuple(sorted(codes.items(), key=lambda each: each[1]))


def says_absent(level: str) -> bool:
    """Whether a level, such as "0" or "not anaemic", is that of the people without a finding."""
    return _opening(level) in word_list("matching", "absent") and not meanings(level)


def _opening(level: str) -> str:
    return next(iter(split_words(level)), "")


def _middle(values: Floats) -> tuple[float, float]:
    low, high = np.nanquantile(values, [_TAIL, 1 - _TAIL]).tolist()
    return low, high
