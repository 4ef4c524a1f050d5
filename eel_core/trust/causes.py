"""Which group or variable leads for a patient, as in `EEL.root_causes`, under several models."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.estimator import EEL
from eel_core.model.leads import NO_CAUSE, Candidates
from eel_core.model.protocol import State
from eel_core.model.saved_parts import read_texts, require
from eel_core.model.verdict import holds
from eel_core.trust.sampling import plan_of

NO_ROOT_CAUSE = -1


@dataclass(frozen=True, eq=False)
class Causes:
    """What a model and each of its reruns may name. Reruns can find other groups."""

    names: tuple[str, ...]
    """The model's own groups, then its other variables, background aside."""
    groups: int
    homes: Integers
    """Shape (replicas, variables): the cause that each belongs to; NO_CAUSE for background."""

    @classmethod
    def of(cls, model: EEL, rerun_homes: Sequence[Integers]) -> Self:
        homes = np.array([homes_in(model), *rerun_homes])
        return cls(_candidates(model).names, len(model.groups_), homes)

    @classmethod
    def ungrouped(cls, variables: tuple[str, ...], replicas: int) -> Self:
        return cls(variables, 0, np.tile(np.arange(len(variables)), (replicas, 1)))

    @property
    def group_names(self) -> list[str]:
        return list(self.names[: self.groups])

    def group_sums(self, values: Floats) -> Floats:
        """The sums over the model's own groups, which replace the variables on the last axis."""
        return values @ (self.homes[0][:, None] == np.arange(self.groups)).astype(float)

    def kept_together(self) -> list[float]:
        """For each of the model's groups, the share of reruns with all its members in one cause."""
        own, reruns = self.homes[0], self.homes[1:]
        return [(np.ptp(reruns[:, own == at], axis=1) == 0).mean() for at in range(self.groups)]

    def leading(self, values: Floats, clear: float) -> tuple[Integers, Integers]:
        """Each replica's leading cause, as one of `names`, and that cause's largest member.

        `values` has shape (replicas, patients, variables). A cause that shares a variable with
        the model's own counts as that one; any other goes by its largest member.
        """
        members = leading_members(values, self.homes, clear)
        named = members.any(axis=-1)
        largest = np.where(members, values, -np.inf).argmax(axis=-1)
        cause = self.homes[0][largest]
        cause = np.where((members & members[0]).any(axis=-1), cause[0], cause)
        return np.where(named, cause, NO_CAUSE), np.where(named, largest, NO_CAUSE)

    def support(self, values: Floats, clear: float) -> Floats:
        """The share of the reruns in which the model's leading cause holds; NaN if it has none."""
        sums = values @ (self.homes[0][:, None] == np.arange(len(self.names))).astype(float)
        own = sums[:, np.arange(sums.shape[1]), sums[0].argmax(axis=-1)]
        share = holds(own[1:], sums[1:].max(axis=-1), clear).mean(axis=0)
        return np.where(own[0] > clear, share, np.nan)

    def to_state(self) -> State:
        return {"causes": list(self.names), "groups": self.groups}, {"homes": self.homes}

    @classmethod
    def from_state(
        cls, description: Mapping[str, Any], arrays: Mapping[str, np.ndarray], *shape: int
    ) -> Self:
        names, homes = read_texts(description["causes"]), arrays["homes"]
        groups = int(description["groups"])
        require(
            homes.shape == shape
            and homes.dtype.kind == "i"
            and ((homes >= NO_CAUSE) & (homes < shape[1])).all()
            and ((homes == NO_CAUSE) == (homes[0] == NO_CAUSE)).all()
            and set(homes[0].tolist()) - {NO_CAUSE} == set(range(len(names)))
            and 0 <= groups <= len(names),
            "a group is impossible",
        )
        return cls(names, groups, homes.astype(np.int64))


def homes_in(model: EEL) -> Integers:
    """For each variable, the position of the cause that it belongs to."""
    homes = np.full(len(model.variables_), NO_CAUSE)
    for place, members in enumerate(_candidates(model).members):
        homes[list(members)] = place
    return homes


def leading_members(values: Floats, homes: Integers, clear: float) -> Flags:
    """In the shape of `values`, (..., patients, variables): who makes up the leading cause."""
    sums = values @ (homes[..., None] == np.arange(max(homes.max(), 0) + 1)).astype(float)
    members = homes[..., None, :] == sums.argmax(axis=-1, keepdims=True)
    return members & (sums.max(axis=-1, keepdims=True) > clear)


def cause_members(model: EEL, values: pd.DataFrame) -> pd.DataFrame:
    """`leading_members` for a model's Shapley values."""
    cells = values[model.variables_].to_numpy()
    members = leading_members(cells, homes_in(model), model.clear_size_)
    return pd.DataFrame(members, values.index, model.variables_)


def same_cause(first: pd.DataFrame, second: pd.DataFrame) -> pd.Series:
    """For the patients of both `cause_members`: whether they share a variable, or both are none."""
    first, second = first.align(second, join="inner", axis="index")
    common = first.columns.intersection(second.columns)
    overlap = (first[common].to_numpy(bool) & second[common].to_numpy(bool)).any(axis=1)
    return pd.Series(overlap | ~(first.to_numpy().any(1) | second.to_numpy().any(1)), first.index)


def _candidates(model: EEL) -> Candidates:
    return Candidates.of(model.fitted_.overview, plan_of(model))


def top_size(model: EEL) -> float:
    """What a top root cause must exceed. Unlike `clear_size_`, it ignores the cohort's size."""
    return model.outcome_scale_.kind.clear_size(model.fitted_.overview.importance)


def top_root_cause(values: Floats, causal: Flags, clear: float) -> Integers:
    """The position, on the last axis, of the largest causal value, if that exceeds `clear`."""
    eligible = np.where(causal, values, 0.0)
    return np.where(eligible.max(axis=-1) > clear, eligible.argmax(axis=-1), NO_ROOT_CAUSE)
