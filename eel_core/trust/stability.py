"""What reruns on subsamples say about any patient, edge or causal label."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from eel_core.errors import InputError
from eel_core.estimator import EEL
from eel_core.trust.ranking import top_root_cause

LEVEL = 0.9
STABLE_FREQUENCY = 0.8


@dataclass(frozen=True, eq=False)
class PatientStability:
    """One patient's answer across the reruns. Each series is indexed by variable."""

    low: pd.Series
    high: pd.Series
    top_frequency: pd.Series
    stable: bool


@dataclass(frozen=True, eq=False)
class Stability:
    """The fitted model and its reruns. Holds no patient rows."""

    _models: tuple[EEL, ...]
    subsample_size: int
    cohort_size: int

    @property
    def reruns(self) -> int:
        return len(self._models) - 1

    @property
    def causal_frequency(self) -> pd.Series:
        return pd.concat([model.causal_ for model in self._models[1:]], axis=1).mean(axis=1)

    def edge_frequency(self, first: str, second: str) -> float:
        return float(np.mean([model.graph_.has_edge(first, second) for model in self._models[1:]]))

    def for_patient(self, patient: pd.DataFrame) -> PatientStability:
        names = self._models[0].variables_
        values = np.array([model.shapley_values(patient).to_numpy()[0] for model in self._models])
        top = top_root_cause(values, np.array([model.causal_ for model in self._models]))
        scale = np.sqrt(self.subsample_size / (self.cohort_size - self.subsample_size))
        low, high = np.quantile(values[1:] - values[0], [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
        return PatientStability(
            low=pd.Series(values[0] + scale * np.minimum(low, 0), names),
            high=pd.Series(values[0] + scale * np.maximum(high, 0), names),
            top_frequency=pd.Series((top[1:, None] == np.arange(len(names))).mean(axis=0), names),
            stable=bool(np.mean(top[1:] == top[0]) >= STABLE_FREQUENCY),
        )

    def to_state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        states = [model.to_state() for model in self._models]
        arrays = {
            f"{at}_{key}": array for at, (_, own) in enumerate(states) for key, array in own.items()
        }
        sizes = {"subsample_size": self.subsample_size, "cohort_size": self.cohort_size}
        return {"models": [state for state, _ in states], **sizes}, arrays

    @classmethod
    def from_state(cls, state: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        try:
            models = tuple(
                EEL.from_state(
                    own,
                    {
                        key.partition("_")[2]: array
                        for key, array in arrays.items()
                        if key.startswith(f"{at}_")
                    },
                )
                for at, own in enumerate(state["models"])
            )
            return cls(models, int(state["subsample_size"]), int(state["cohort_size"]))
        except (KeyError, TypeError, ValueError):
            raise InputError("The saved reruns are damaged.") from None
