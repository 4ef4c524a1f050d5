"""What every kind of fitted model offers. Variables are positions here, not names."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.extraction.problem import Belief, Kind, Link, Rules
from eel_core.model.plan import Plan

State = tuple[dict[str, Any], dict[str, np.ndarray]]
OUTCOME = -1
"""In place of a variable's position, as the target of a flow."""

DATA, ORDER, OPEN, DIRECT = "data", "order", "open", "outcome"

_NOTHING = 1e-13  # of the largest flow


@dataclass(frozen=True)
class Overview:
    """What a fit found. Each array has one entry for each variable, unless it says otherwise."""

    names: tuple[str, ...]
    kinds: tuple[Kind, ...]
    levels: Mapping[str, tuple[str, ...]]
    """Of the variables that were given as words."""
    ranges: Floats
    """Shape (variables, 2): the lowest and highest fitted number."""
    baseline: float
    links: tuple[Link, ...]
    correlations: Floats
    """One for each link."""
    partialled: tuple[tuple[int, ...], ...]
    directions: tuple[tuple[int, int], ...]
    """The cause and the effect of each relation that is asserted."""
    groups: Mapping[str, tuple[int, ...]]
    effect_draws: Floats
    """Shape (draws, variables): other sizes that the cohort allows for an effect, as multiples of
    the fitted one. The members of a group have the same. Zero where an effect is not shown."""
    adjustable: Flags
    """Where the model can say what setting the variable would do."""
    coefficients: Floats
    term_units: Floats
    importance: Floats
    typical_terms: Floats
    n_tests: int
    penalised: bool
    linear: bool
    """Whether the model assumes linear relations between continuous measurements."""
    budget_reached: bool = False
    logarithmic: tuple[int, ...] = ()
    computed: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    """Each variable that follows from others by a formula, and those others."""
    steps: Mapping[int, tuple[float, ...]] = field(default_factory=dict)
    """The few values of each numeric flag or score that the model takes for a measurement."""
    belief: Belief = Belief.FULL
    relations_hold: float | None = None
    """The share of relations that leave an independent disturbance, if that was counted."""
    warnings: tuple[str, ...] = ()
    error: float = 0.0
    """The standard error of the effect of a standard deviation of an independent variable."""
    patients: int = 0
    """How many were fitted, in effect. Either is 0 in an older file that lacks it."""


@dataclass(frozen=True)
class Versions:
    """One quantity under each explanation of the open links."""

    central: Floats
    """What is reported. Shape (..., patients)."""
    each: Floats
    """Shape (explanations, ..., patients)."""
    weights: Floats
    """The explanations' shares, which add up to 1."""


@dataclass(frozen=True)
class Flows:
    """How much of a root's value runs from a source to a target. Repeated steps add up."""

    steps: Integers
    """Shape (3, flows): the root, the source and the target."""
    values: Floats


@dataclass(frozen=True)
class Expected:
    """For each of one patient's variables. Only a measurement's entries mean anything."""

    values: Floats
    """What the variable would be with no disturbance of its own, in its own units."""
    standing: Floats
    """The patient's value, in standard deviations from the cohort's mean."""
    pulls: Floats
    """Shape (causes, effects): the standard deviations by which each moves what is expected."""


class Fitted(Protocol):
    """`columns` are patients as `encode` returns them. Results have patients on their last axis."""

    @property
    def overview(self) -> Overview: ...

    def encode(self, frame: pd.DataFrame) -> Floats:
        """Shape (the model's own columns, patients). `InputError` for a value it cannot take."""

    def log_odds(self, columns: Floats) -> Floats: ...

    def terms(self, columns: Floats) -> Floats:
        """The inducing terms."""

    def ordinary_values(self, columns: Floats) -> Floats:
        """The log-odds, less the baseline, split among the measurements themselves."""

    def values(self, columns: Floats) -> Versions:
        """The Shapley values."""

    def shared(self, columns: Floats) -> Floats:
        """The log-odds less the baseline and the Shapley values."""

    def flows(self, patient: Floats) -> Flows:
        """One patient's Shapley values, each split among the edges that it runs along."""

    def expected(self, patient: Floats) -> Expected:
        """What the rest of one patient's record leads one to expect of each measurement."""

    def with_term_moved(self, frame: pd.DataFrame, variable: int, change: Floats) -> pd.DataFrame:
        """The same patients, had one inducing term been larger by `change`."""

    def with_values(
        self, frame: pd.DataFrame, changed: pd.DataFrame, variables: list[int]
    ) -> tuple[pd.DataFrame, Versions]:
        """The measurements and log-odds, had `variables` been set as they are in `changed`.

        The others stay possible, and the central log-odds are those of the measurements returned.
        """

    def predict_unseen(
        self, seen: pd.DataFrame, outcome: Floats, unseen: pd.DataFrame, plan: Plan
    ) -> Floats:
        """The log-odds of `unseen` patients, from the outcome model refitted to `seen` ones."""

    def with_groups(self, groups: Mapping[str, tuple[int, ...]]) -> "Fitted":
        """The same model, with its own groups under other names."""

    def affordable_rows(self, seconds: float, method: str) -> int:
        """How many rows one core can refit in about this long. No clock is read."""

    def to_state(self) -> State:
        """JSON-ready values and arrays. They hold no patient's row."""


def flow_table(flows: Flows, overview: Overview, rules: Rules) -> pd.DataFrame:
    """As `EEL.pathway` gives it, the largest flow first."""
    count = len(overview.names)
    # Entry [source, target] says what settles that step. The last target is the outcome.
    bases = np.full((count, count + 1), OPEN, dtype=object)
    for pair in overview.directions:
        bases[pair] = DATA
    bases[:, :count][rules.earlier(count).T] = ORDER
    for link in overview.links:
        bases[link.first, link.second] = bases[link.second, link.first] = OPEN
    bases[:, OUTCOME] = DIRECT

    shape = (count + 1,) * 3
    keys, places = np.unique(np.ravel_multi_index(flows.steps, shape, "wrap"), return_inverse=True)
    values = np.bincount(places, flows.values, len(keys)).astype(float)
    kept = np.argsort(-np.abs(values), kind="stable")
    kept = kept[np.abs(values[kept]) > _NOTHING * np.abs(values).max(initial=0)]
    root, source, target = np.unravel_index(keys[kept], shape)
    names = pd.array([*overview.names, None], dtype="str")
    steps = {"root": names[root], "source": names[source], "target": names[target]}
    basis = pd.array(bases[source, target], dtype="str")
    return pd.DataFrame({**steps, "value": values[kept], "basis": basis})
