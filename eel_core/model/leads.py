"""Each patient's leading cause, and how well it holds under other fits that the cohort allows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.model.plan import Plan
from eel_core.model.protocol import Overview, Versions
from eel_core.model.verdict import is_shown, leads, with_search_error

NO_CAUSE = -1

_NEAR = 0.5
_WIDER = 1.5  # the leeway is the outcome model's alone, and the search errs too
_SMALLNESS = 0.4  # the power in `with_search_error`


@dataclass(frozen=True)
class Leads:
    """`cause`, `agreement` and `support` are by patient; the rest are (candidates, patients)."""

    values: Floats
    low: Floats
    high: Floats
    cause: Integers
    agreement: Floats
    support: Floats
    """Both as in `Evidence`, and NaN without a cause."""


@dataclass(frozen=True)
class Candidates:
    """What may be named: each group, then each variable that is in none and is not background."""

    names: tuple[str, ...]
    members: tuple[tuple[int, ...], ...]
    leeway: Floats
    """Shape (draws, candidates)."""
    shown: Flags
    clear: float
    error: float
    """`Overview.error`, with the search's own."""

    @classmethod
    def of(cls, overview: Overview, plan: Plan) -> Self:
        grouped = {member for members in overview.groups.values() for member in members}
        single = {
            name: (place,)
            for place, name in enumerate(overview.names)
            if place not in grouped and name not in plan.background
        }
        every = {**overview.groups, **single}
        leeway = overview.effect_draws[:, [members[0] for members in every.values()]]
        # Straight lines that leave nothing linked are found all but exactly.
        widening = 1.0 if overview.linear and not overview.links else _WIDER
        wider = np.where(leeway == 0, 0.0, 1 + widening * (leeway - 1))
        error = with_search_error(overview.error, overview.patients, _SMALLNESS)
        clear = plan.outcome.clear_size(overview.importance, error)
        return cls(tuple(every), tuple(every.values()), wider, is_shown(leeway), clear, error)

    def leads(self, values: Versions, abnormal: Flags, usual: Flags) -> Leads:
        """The largest leads, unless its values are `usual` and an `abnormal` known cause is near.

        Both are (candidates, patients). No doctor blames a creatinine of 0.9 before a BMI of 37.
        """
        if not self.names:
            nothing = np.full((1, values.central.shape[-1]), np.nan)
            return Leads(
                nothing, nothing, nothing, np.full(nothing.size, NO_CAUSE), *nothing[[0, 0]]
            )
        central, each = self._sums(values.central), self._sums(values.each)
        top, largest, known = central.argmax(axis=0), central.max(axis=0), central * abnormal
        is_near = known.max(axis=0) > np.maximum(_NEAR * largest, self.clear)
        top = np.where(is_near & usual[top, np.arange(len(top))], known.argmax(axis=0), top)
        named = largest > self.clear
        agreement, support = np.full((2, len(top)), np.nan)
        agreement[named], support[named] = self._shares(
            each.compress(named, axis=2), values.weights, top[named]
        )
        return Leads(
            values=central,
            low=np.minimum(each.min(axis=0), central),
            high=np.maximum(each.max(axis=0), central),
            cause=np.where(named, top, NO_CAUSE),
            agreement=agreement,
            support=support,
        )

    def _shares(self, each: Floats, weights: Floats, top: Integers) -> tuple[Floats, Floats]:
        """Of the explanations, and of the trials, under which each patient's `top` leads."""
        own, won = each[:, top, np.arange(len(top))], np.zeros(len(top))
        # Each trial is one explanation, with one draw of the effects' sizes.
        trials = max(len(self.leeway), len(each))
        taken = weights.cumsum().searchsorted((np.arange(trials) + 0.5) / trials)
        for at, sizes in zip(taken, np.resize(self.leeway, (trials, len(self.names))), strict=True):
            won += leads(own[at] * sizes[top], (each[at] * sizes[:, None]).max(axis=0), self.clear)
        return weights @ leads(own, each.max(axis=1), self.clear), won / trials

    def _sums(self, values: Floats) -> Floats:
        sums = values[..., [members[0] for members in self.members], :]
        for place, members in enumerate(self.members):
            for member in members[1:]:
                sums[..., place, :] += values[..., member, :]
        return sums
