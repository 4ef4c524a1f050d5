"""The one rule for values that cannot be right, or hardly can, in any patient, fitted or new.

The clinical map says what is possible. The fitted cohort says how far values reach, and which
columns go together. A rare value is not a doubtful one: the sickest patients have those.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import ndtr

from eel_core.basics.arrays import Flags, Floats
from eel_core.knowledge.clinical import clinical_map
from eel_core.knowledge.names import split_words
from eel_core.knowledge.table_map import Placement, TableMap

_SCORES = np.linspace(-3, 3, 13)  # of a standard normal, at which a column's quantiles are kept
_FEWEST_ROWS, _MOST_ROWS = 100, 20_000
_FEWEST_DISTINCT = 10  # of those quantiles. A flag or a code has fewer
_SLIPS = 0.02
_RELATED, _PARTNERS = 0.6, 3
_LEAST_GAP = 2.5  # in normal scores
_OF_SMALLEST = 1 / 3


class Fault(Enum):
    """What is wrong, as a clause about one value or two. The worst come first."""

    IMPOSSIBLE = "no living adult has {}"
    NEGATIVE = "{} is negative, and far below every value in the cohort"
    REVERSED = "{} cannot be above {}"
    FAR = "{} is far beyond every value in the cohort"
    APART = "{} and {} hardly ever go together"


@dataclass(frozen=True)
class Doubt:
    fault: Fault
    names: tuple[str, ...]

    @property
    def is_impossible(self) -> bool:
        return self.fault not in (Fault.FAR, Fault.APART)

    def clause(self, said: Callable[[str], str]) -> str:
        """`said` gives a column with the patient's value: 'BMI 17'."""
        return self.fault.value.format(*map(said, self.names))


@dataclass(frozen=True)
class Limits:
    """What the fitted cohort keeps to, in recorded units. Empty in a rerun or an older file."""

    quantiles: tuple[tuple[str, tuple[float, ...]], ...] = ()
    """Of each numeric column, from its least value to its greatest."""
    ordered: tuple[tuple[str, str], ...] = ()
    """Pairs such as the two pressures, the lesser first."""
    related: tuple[tuple[str, str, float, float], ...] = ()
    """Pairs that rank patients alike (1) or in reverse (-1), and the widest gap to be believed."""

    @classmethod
    def of(cls, table_map: TableMap, frame: pd.DataFrame) -> Self:
        step, values, quantiles = len(frame) // _MOST_ROWS + 1, {}, {}
        numeric = set(frame.select_dtypes("number")) if len(frame) >= _FEWEST_ROWS else ()
        for each in (each for each in table_map.placements if each.name in numeric):
            whole = _numbers(each, frame)
            if np.ptp(whole) > 0:
                values[each.name] = whole[::step].copy()
                inner = np.quantile(values[each.name], ndtr(_SCORES[1:-1]))
                quantiles[each.name] = tuple(np.r_[whole.min(), inner, whole.max()].tolist())
        amounts = sorted(n for n, each in quantiles.items() if len({*each}) >= _FEWEST_DISTINCT)
        scores = pd.DataFrame({n: np.interp(values[n], quantiles[n], _SCORES) for n in amounts})
        alike, related = scores.corr(), {}
        for name in amounts:
            closest = alike[name].drop(name).abs().nlargest(_PARTNERS)
            for other in closest.index[closest >= _RELATED]:
                sign = float(np.sign(alike.at[name, other]))
                gaps = scores[name] - sign * scores[other]
                # A large gap is also what a root cause looks like, so long tails widen the limit.
                widest = max(5 * gaps.std(), 1.5 * gaps.abs().quantile(0.995), _LEAST_GAP)
                related[min(name, other), max(name, other)] = sign, float(widest)
        titles = {name: getattr(table_map[name].match, "name", name) for name in amounts}
        words = {name: " ".join(split_words(title)) for name, title in titles.items()}
        bounded = clinical_map().bounded_pairs(words)
        kept = [(a, b) for a, b in bounded if is_below(values[a], values[b])]
        # Of several readings or exams, a value is bounded only by that of the same one.
        ordered = dict(sorted(kept, key=lambda pair: alike.at[pair]))
        pairs = tuple((*pair, *limit) for pair, limit in related.items())
        return cls(tuple(quantiles.items()), tuple(ordered.items()), pairs)

    def is_sound(self) -> bool:
        """Whether its parts, as read from a file, fit together."""
        names = {name for name, each in self.quantiles if len(each) == len(_SCORES)}
        paired = {name for pair in (*self.ordered, *self.related) for name in pair[:2]}
        return len(names) == len(self.quantiles) and paired <= names

    def doubts(
        self, table_map: TableMap, frame: pd.DataFrame, imputed: pd.DataFrame
    ) -> pd.DataFrame:
        """Patients by each `Doubt` that any has. A value is blamed once, and never if imputed."""
        quantiles, values, possible = dict(self.quantiles), {}, {}
        for each in (each for each in table_map.placements if each.name in frame):
            if each.match and each.match.possible:
                possible[each.name] = each.match.possible
            if each.name in quantiles or each.name in possible:
                values[each.name] = _numbers(each, frame)
        free = {name: ~np.isnan(each) for name, each in values.items()}
        for name in free.keys() & set(imputed):
            free[name] &= ~imputed[name].to_numpy(dtype=bool)
        found = {}
        for fault, names, rows in self._faults(values, possible):
            if (rows := rows & free[names[0]] & free[names[-1]]).any():
                found[Doubt(fault, names)] = rows
                free |= {name: free[name] & ~rows for name in names}
        return pd.DataFrame(found, frame.index, dtype=bool)

    def _faults(
        self, values: dict[str, Floats], possible: dict[str, tuple[float, float]]
    ) -> Iterator[tuple[Fault, tuple[str, ...], Flags]]:
        quantiles = {name: each for name, each in self.quantiles if name in values}
        for name, (least, most) in possible.items():
            yield Fault.IMPOSSIBLE, (name,), (values[name] < least) | (values[name] > most)
        for name, (least, *_, most) in quantiles.items():
            if name not in possible and least >= 0:
                yield Fault.NEGATIVE, (name,), values[name] < min(2 * least - most, 0)
        for lesser, greater in self.ordered:
            if lesser in values and greater in values:
                yield Fault.REVERSED, (lesser, greater), values[lesser] > values[greater]
        for name, (least, *_, most) in quantiles.items():
            floor = max(2 * least - most, _OF_SMALLEST * least if least >= 0 else -np.inf)
            yield Fault.FAR, (name,), (values[name] < floor) | (values[name] > 2 * most - least)
        for first, second, sign, widest in self.related:
            if first in values and second in values:
                one, other = (np.interp(values[n], quantiles[n], _SCORES) for n in (first, second))
                yield Fault.APART, (first, second), np.abs(one - sign * other) > widest


def impossible(doubts: pd.DataFrame) -> Flags:
    """Which patients have a value that cannot be right."""
    return doubts.to_numpy()[:, [each.is_impossible for each in doubts]].any(axis=1)


def is_below(lesser: Floats, greater: Floats) -> bool:
    """Whether one column is below another in all but a few slips."""
    return bool((lesser > greater).sum() < _SLIPS * (lesser < greater).sum())


def _numbers(placement: Placement, frame: pd.DataFrame) -> Floats:
    recorded = placement.recorded(frame[placement.name])
    if placement.match:
        return placement.match.numbers(recorded)
    return recorded.to_numpy(dtype=float, na_value=np.nan)
