"""What the other columns show of the rows that share a code: are they one person's?"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eel_core.basics.arrays import Floats, Integers
from eel_core.study.groups import Groups, comparable
from eel_core.study.visits.clocks import is_named_clock, times_of
from eel_core.tables import hints
from eel_core.tables.table import Column

_ROWS_SAMPLED = 4_000
_FEWEST_PAIRS = 6
_NEARLY_ALL = 0.95
_SURPRISE = 7.0
"""Minus the log of the probability below which a pattern is not put down to chance."""


@dataclass(frozen=True)
class Likeness:
    """The signs for and against, as the names of the columns that give them."""

    fixed: tuple[str, ...]
    """The same within a group, and unrelated from one code to the next."""
    blocked: tuple[str, ...]
    """The same within a group, but also in the next: an arm, or a band of a sorted age."""
    alike: tuple[str, ...]
    """Far closer within a group than in the group with the next code."""
    varying: tuple[str, ...]
    clocks: tuple[str, ...]
    """Dates and named times that tell a group's rows apart."""
    schedules: tuple[str, ...]
    """The clocks whose few times all groups share, as in a trial."""
    counters: tuple[str, ...]
    """Other columns that do so, which may number a family's members as well as visits."""
    traits: tuple[str, ...]
    """Age and sex, where they stay as one person's would."""
    strangers: tuple[str, ...]
    """Age and sex, where they differ as no person's would."""
    matched: tuple[str, ...]
    """Flags that are raised once in every group, as for a case among its controls."""

    @property
    def support(self) -> float:
        """How many columns say that a group's rows belong together."""
        return len(self.fixed) + len(self.alike) + min(len(self.blocked), 2) / 2


def likeness(person: Column, groups: Groups, others: Sequence[Column]) -> Likeness:
    """Compare rows within groups, and across groups whose codes are neighbours.

    Rows of one age are alike too, but no more so than rows of the next age.
    """
    rows, sample = _sample(person, groups)
    signs: dict[str, list[str]] = {name: [] for name in Likeness.__annotations__}
    columns = [column.take(rows) for column in others]
    timed = sample
    for whole, column in zip(others, columns, strict=True):
        if whole.filled and (hints.is_date(whole) or is_named_clock(whole)):
            times = times_of(column, sample)
            if _tells_apart(times, sample):
                signs["clocks"].append(column.name)
                if whole.distinct <= 2 * groups.sizes.max():
                    signs["schedules"].append(column.name)
                timed = Groups(sample.codes, times) if timed is sample else timed
    across = _neighbours(sample)
    for whole, column in zip(others, columns, strict=True):
        if column.name not in signs["clocks"]:
            for sign in _signs(whole, comparable(column), timed, sample, across):
                signs[sign].append(column.name)
    return Likeness(**{sign: tuple(names) for sign, names in signs.items()})


def _sample(person: Column, groups: Groups) -> tuple[Integers, Groups]:
    """The rows of some groups that have several, renumbered in the order of their codes."""
    several = np.flatnonzero(groups.sizes > 1)
    if person.kind == "number":
        several = several[np.argsort(person.numbers[groups.first()[several]], kind="stable")]
    enough = np.searchsorted(np.cumsum(groups.sizes[several]), _ROWS_SAMPLED)
    several = several[: max(int(enough), 30)]
    places = np.full(groups.count, -1)
    places[several] = np.arange(len(several))
    rows = np.flatnonzero(places[groups.codes] >= 0)
    return rows, Groups(places[groups.codes[rows]])


def _neighbours(groups: Groups) -> Integers:
    """For the later row of each pair, the row in the same place of the next group."""
    later = groups.pairs[1]
    following = (groups.codes[later] + 1) % max(groups.count, 1)
    place = np.minimum(groups.visits[later], groups.sizes[following] - 1)
    return groups.order[groups.starts[following] + place]


def _chance_of_a_tie(cells: Floats) -> float:
    counts = np.unique(cells[~np.isnan(cells)], return_counts=True)[1]
    return float((counts * (counts - 1)).sum() / max(counts.sum() * (counts.sum() - 1), 1))


def _tells_apart(times: Floats, groups: Groups) -> bool:
    """Whether times differ within groups, or rise in them and start again, beyond chance."""
    earlier, later = Groups(groups.codes, times).pairs
    steps = times[later] - times[earlier]
    steps = steps[~np.isnan(steps)]
    if len(steps) < max(_FEWEST_PAIRS, len(later) / 2):
        return False
    expected = _chance_of_a_tie(times) * float((groups.sizes * (groups.sizes - 1) / 2).sum())
    ties = int((steps == 0).sum())
    if ties <= (1 - _NEARLY_ALL) * min(len(steps), 2 * expected) and expected >= _SURPRISE:
        return True
    earlier, later = groups.pairs
    rises, falls = (times[later] > times[earlier]).sum(), (times[later] < times[earlier]).sum()
    is_ordered = min(rises, falls) <= (1 - _NEARLY_ALL) * max(rises, falls)
    # In a file that is sorted by time, time rises within any group whatever.
    runs = np.diff(times[~np.isnan(times)])
    restarts = min((runs < 0).sum(), (runs > 0).sum()) >= groups.count / 5
    return bool(is_ordered and restarts and ties <= len(steps) / 4 and len(steps) >= 10)


def _signs(
    column: Column, cells: Floats, timed: Groups, groups: Groups, across: Integers
) -> list[str]:
    earlier, later = groups.pairs
    steps, beside = cells[later] - cells[earlier], cells[across] - cells[earlier]
    steps, beside = steps[~np.isnan(steps)], beside[~np.isnan(beside)]
    chance = _chance_of_a_tie(cells)
    if min(len(steps), len(beside)) < _FEWEST_PAIRS or chance > _NEARLY_ALL:
        return []
    is_quantity = column.kind == "number" and column.distinct > 2
    is_age, is_sex = hints.is_age(column) and is_quantity, hints.is_sex(column)
    if is_quantity:
        known = cells[~np.isnan(cells)]
        spread = np.abs(known - np.random.default_rng(0).permutation(known)).mean()
        within, between = np.abs(steps).mean(), np.abs(beside).mean()
    else:
        spread, within, between = 1 - chance, (steps != 0).mean(), (beside != 0).mean()
    if (steps != 0).mean() <= (1 - _NEARLY_ALL) * (1 - chance):
        is_alias = not is_quantity and column.distinct > 2 and (beside != 0).all()
        if is_alias or len(steps) * -np.log(max(chance, 1e-9)) < _SURPRISE:
            return []
        if between < 0.4 * spread:
            return ["blocked"]
        return ["fixed", "traits"] if is_age or is_sex else ["fixed"]
    signs = ["varying"]
    if len(steps) >= 15 and within < 0.6 * min(between, spread) and between >= 0.4 * spread:
        signs.append("alike")
    if is_sex and within > 0.3 * spread:
        signs.append("strangers")
    if is_age:
        signs += _age_signs(cells, timed, within / max(spread, 1e-9))
    if column.distinct == 2 and _is_matched(cells, groups):
        signs.append("matched")
    elif column.distinct <= 3 * groups.sizes.max() and _tells_apart(cells, groups):
        signs.append("counters")
    return signs


def _age_signs(ages: Floats, groups: Groups, scatter: float) -> list[str]:
    earlier, later = groups.pairs
    steps = ages[later] - ages[earlier]
    if (steps < 0).sum() > 0.15 * np.count_nonzero(~np.isnan(steps)):
        is_ordered = groups.times is not None
        return ["strangers"] if scatter > (0.15 if is_ordered else 0.5) else []
    # Children are seen at set ages. A family that is listed by age has no such schedule.
    if _tells_apart(ages, groups) and (scatter < 0.5 or _chance_of_a_tie(steps) > 0.25):
        is_shared = len(np.unique(ages[~np.isnan(ages)])) <= groups.sizes.max()
        return ["clocks", "schedules"] if is_shared else ["clocks"]
    return ["traits"] if scatter < 0.5 else []


def _is_matched(cells: Floats, groups: Groups) -> bool:
    sides = (np.fmin.reduce(cells), np.fmax.reduce(cells))
    return any(np.mean(groups.tally(cells == side) == 1) >= _NEARLY_ALL for side in sides)
