"""Those who left a study before they could be followed, beside those who stayed."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from eel_core.basics.arrays import Flags, Floats
from eel_core.basics.phrases import counted, listed, quoted
from eel_core.tables import hints
from eel_core.tables.table import Column, Finding

_FEWEST = 10
"""The mean of fewer patients says little, and may give their values away."""
_NOTABLE, _MOST_NAMED = 0.1, 5


@dataclass(frozen=True)
class Difference:
    """One column's mean at the first visit in each group, or the share who have a `level`."""

    name: str
    level: str
    stayed: float
    left: float
    standardised: float
    """Left less stayed, over the root of the mean of their variances."""

    def __str__(self) -> str:
        form = ".0%" if self.level else ".3g" if abs(self.stayed) < 1000 else ",.0f"
        what = quoted(self.name) + f" = {quoted(self.level)}" * bool(self.level)
        means = f"{self.left:{form}} against {self.stayed:{form}}"
        return f"{what} ({means}, {self.standardised:+.2f})"


@dataclass(frozen=True)
class Dropouts:
    """How many stayed and left, and how they differed at the first visit, the largest first."""

    stayed: int
    left: int
    differences: tuple[Difference, ...]

    def among(self, names: Collection[str]) -> "Dropouts":
        """With the differences in these columns only."""
        return replace(self, differences=tuple(e for e in self.differences if e.name in names))

    def finding(self) -> Finding:
        text = f"{counted(self.left, 'patient')} dropped out, and {self.stayed:,} stayed"
        notable = [each for each in self.differences if abs(each.standardised) >= _NOTABLE]
        if not notable:
            alike = f". At the first visit no standardised difference reached {_NOTABLE}"
            return Finding("dropouts", text + alike * bool(self.differences))
        text += (
            ". At the first visit those who dropped out differed most in these, each with its "
            f"standardised difference: {listed(notable[:_MOST_NAMED])}"
        )
        remedy = "The results describe those who stayed."
        return Finding("dropouts", text, remedy, warning=self.left > self.stayed / 20)


def compare(columns: Iterable[Column], stayed: Flags, left: Flags) -> Dropouts | None:
    """The columns hold each patient's first visit. None if nobody left."""
    if not left.any():
        return None
    found = []
    for column in columns:
        own = []
        for level, values in _as_numbers(column):
            one, two = (values[each & ~np.isnan(values)] for each in (stayed, left))
            if min(len(one), len(two)) >= _FEWEST and (spread := (one.var() + two.var()) / 2):
                means = float(one.mean()), float(two.mean())
                size = float((means[1] - means[0]) / np.sqrt(spread))
                own.append(Difference(column.name, level, *means, size))
        found += sorted(own, key=lambda each: -abs(each.standardised))[:1]
    found.sort(key=lambda each: -abs(each.standardised))
    return Dropouts(int(stayed.sum()), int(left.sum()), tuple(found))


def _as_numbers(column: Column) -> Iterator[tuple[str, Floats]]:
    """An amount as it is, and a flag for each level of a category. Of two levels, the second."""
    if column.kind == "number" and column.distinct > 2 and not hints.is_labelled(column):
        yield "", column.numbers
    elif hints.is_categorical(column):
        codes, levels = column.values.codes, column.values.categories
        for code in range(len(levels) == 2, len(levels)):
            yield str(levels[code]), np.where(codes < 0, np.nan, codes == code)
