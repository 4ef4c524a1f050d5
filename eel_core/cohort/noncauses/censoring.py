"""What censoring does to a column of times, seen against a column of events."""

from dataclasses import dataclass

import numpy as np

from eel_core.basics.arrays import Floats

_FEWEST_IN_A_GROUP = 5
_FEWEST_VALUES = 10


@dataclass(frozen=True)
class Shape:
    """How far numbers look like the times to an event, or else to the end of observation."""

    longer: float = 0.5
    """The chance that a control's number exceeds a case's."""
    is_possible: bool = False
    """The cases' numbers run up from near zero."""
    is_fair: bool = False
    """The controls' are also larger, beyond chance."""
    is_strong: bool = False
    """They are much larger, and stop at a ceiling, or the cases' span orders of magnitude."""


def shape_of(times: Floats, events: Floats) -> Shape:
    """The shape of a column of numbers, where `events` is 1, 0 or NaN."""
    known = ~np.isnan(times)
    cases, controls = np.sort(times[known & (events == 1)]), np.sort(times[known & (events == 0)])
    if min(len(cases), len(controls)) < _FEWEST_IN_A_GROUP or min(cases[0], controls[0]) < 0:
        return Shape()
    both = np.concatenate([cases, controls])
    # Many have none of an amount, such as pack-years, but hardly anyone is followed for no time.
    if (both == 0).mean() > 0.1 or len(np.unique(both)) < _FEWEST_VALUES:
        return Shape()
    ranks = np.searchsorted(cases, controls, "left") + np.searchsorted(cases, controls, "right")
    longer = float(ranks.mean() / 2 / len(cases))
    score = (longer - 0.5) / np.sqrt((len(both) + 1) / 12 / len(cases) / len(controls))
    top = np.quantile(both, 0.95)
    early, late = np.quantile(cases, [0.1, 0.9])
    high, highest = np.quantile(controls, [0.9, 0.99])
    is_possible = early <= 0.22 * top and cases[0] <= 0.12 * top and late >= 3 * early
    is_bounded, is_wide = highest <= 1.35 * high, late >= 8 * early
    is_fair = (
        is_possible and longer >= 0.58 and score >= 2.5 and (is_bounded or is_wide or longer >= 0.7)
    )
    is_strong = is_fair and longer >= 0.75 and score >= 3 and (is_bounded or is_wide)
    # Everyone without the event reached the end of the study, and nobody with it went further.
    is_fixed = (controls == controls[-1]).mean() >= 0.8 and (cases < controls[-1]).mean() >= 0.8
    if is_fixed and cases[-1] <= controls[-1] and early <= 0.5 * top:
        return Shape(longer, True, True, True)
    return Shape(longer, bool(is_possible), bool(is_fair), bool(is_strong))


def ends_with(times: Floats, follow_up: Floats, is_named: bool = False) -> bool:
    """Whether the numbers are the same follow-up in other units, or cut short by another event."""
    known = ~np.isnan(times) & ~np.isnan(follow_up)
    times, follow_up = times[known], follow_up[known]
    if len(times) < 2 * _FEWEST_VALUES or not (np.ptp(times) and np.ptp(follow_up)):
        return False
    equal = times == follow_up
    is_one_sided = min((times > follow_up).mean(), (times < follow_up).mean()) <= 0.03
    is_often = is_one_sided and equal.mean() >= 0.15
    # Among many different values, chance makes hardly any equal.
    is_beyond_chance = is_named and equal.mean() >= max(0.05, 10 / len(np.unique(follow_up)))
    if (is_often or is_beyond_chance) and len(np.unique(times[equal])) >= _FEWEST_VALUES:
        return True
    return bool(np.corrcoef(times, follow_up)[0, 1] > 0.995)


def falls_within(times: Floats, follow_up: Floats) -> bool:
    """Whether the numbers never pass the follow-up, as by chance they often would."""
    known = ~np.isnan(times) & ~np.isnan(follow_up)
    times, follow_up = times[known], follow_up[known]
    if len(np.unique(times)) < _FEWEST_VALUES:
        return False
    by_chance = np.searchsorted(np.sort(follow_up), times).sum() / len(times)
    return bool(by_chance >= 10 and (times > follow_up).sum() <= by_chance / 50)


def marks_early_end(flags: Floats, times: Floats, follow_up: Floats) -> bool:
    """Whether the flag is raised where the times stop short of the whole follow-up."""
    known = ~np.isnan(times) & ~np.isnan(follow_up)
    raised, lowered = ((times < follow_up)[known & (flags == level)] for level in (1, 0))
    if min(len(raised), len(lowered)) < 2 * _FEWEST_IN_A_GROUP:
        return False
    return bool(raised.mean() >= 0.5 and lowered.mean() <= 0.03)
