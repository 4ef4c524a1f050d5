"""What reruns on subsamples say about any patient, edge or causal label."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eel_core.arrays import Flags, Floats
from eel_core.errors import InputError
from eel_core.model.encoding import Encoding, as_frame
from eel_core.trust.doubts import NO_PARTNER, Doubts
from eel_core.trust.intervals import interval
from eel_core.trust.ranking import NO_ROOT_CAUSE, top_root_cause
from eel_core.trust.replicas import Replica, checked, pack, unpack

STABLE_FREQUENCY = 0.95
"""A stable answer is given by at least this share of the reruns.

The bar is high because a hidden cause that most reruns miss shows in only a few of them.
"""
STABLE_DOUBT = 0.05
"""And its root cause has at most this chance of sharing a hidden cause with another variable."""
_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class PatientStability:
    """One patient's answer across the reruns. Each series is indexed by variable."""

    low: pd.Series
    high: pd.Series
    """`low` to `high` is a 90% interval for each Shapley value."""
    top_frequency: pd.Series
    """The share of reruns with each top root cause. The rest of them find none."""
    frequency: float
    """The share of reruns that give the model's own answer: its top root cause, or none."""
    doubt: float = np.nan
    """`Stability.doubt` for that root cause. NaN if there is no root cause, or no estimate."""

    @property
    def reruns_agree(self) -> bool:
        return self.frequency >= STABLE_FREQUENCY

    @property
    def stable(self) -> bool:
        return self.reruns_agree and not self.doubt > STABLE_DOUBT


@dataclass(frozen=True, eq=False)
class CohortStability:
    """`PatientStability` for many patients, one to a row."""

    low: pd.DataFrame
    high: pd.DataFrame
    top_frequency: pd.DataFrame
    frequency: pd.Series
    doubt: pd.Series

    @property
    def reruns_agree(self) -> pd.Series:
        return (self.frequency >= STABLE_FREQUENCY).rename("reruns_agree")

    @property
    def stable(self) -> pd.Series:
        return (self.reruns_agree & ~(self.doubt > STABLE_DOUBT)).rename("stable")


@dataclass(frozen=True, eq=False)
class Stability:
    """A model's reruns, as `assess_stability` returns them. Holds no patient's row."""

    subsample_size: int
    cohort_size: int
    _columns: tuple[str, ...] = field(repr=False)
    """All that the model was given, which name the columns of a bare array."""
    _clear_size: float = field(repr=False)
    _encoding: Encoding = field(repr=False)
    _replicas: tuple[Replica, ...] = field(repr=False)
    """The model of the whole cohort, then each rerun."""
    _doubts: Doubts = field(repr=False)

    @property
    def reruns(self) -> int:
        return len(self._replicas) - 1

    @property
    def variables(self) -> list[str]:
        return list(self._encoding.names)

    @property
    def causal_frequency(self) -> pd.Series:
        """The share of reruns in which each variable is causal."""
        return pd.Series(self._causal[1:].mean(axis=0), self.variables)

    @property
    def doubt(self) -> pd.Series:
        """For each causal variable but the background, the chance that it has a hidden cause."""
        return pd.Series(self._doubts.chances, self.variables, name="doubt").dropna()

    def traced_to(self, name: str) -> str | None:
        """The variable with which a causal one shows a trace of a hidden cause, if there is one."""
        partner = self._doubts.partners[self._position(name)]
        return None if partner == NO_PARTNER else self.variables[partner]

    def edge_frequency(self, first: str, second: str) -> float:
        """The share of reruns that link two variables."""
        return float(self._edge_frequencies[self._position(first), self._position(second)])

    @property
    def edges(self) -> pd.DataFrame:
        """Each pair that the model or a rerun links: first, second, frequency and in_model."""
        in_model, frequencies = self._replicas[0].links, self._edge_frequencies
        pairs = np.nonzero(np.triu(in_model | (frequencies > 0)))
        names = np.array(self.variables, dtype=object)
        table = {
            "first": names[pairs[0]],
            "second": names[pairs[1]],
            "frequency": frequencies[pairs],
            "in_model": in_model[pairs],
        }
        return pd.DataFrame(table).sort_values(
            "frequency", ascending=False, kind="stable", ignore_index=True
        )

    def for_patient(self, patient: pd.DataFrame | pd.Series) -> PatientStability:
        """For one row of measurements, of a fitted patient or a new one."""
        row = patient.to_frame().T if isinstance(patient, pd.Series) else patient
        if len(row) != 1:
            raise InputError(f"for_patient takes one row, not {len(row):,}. Use for_patients.")
        each = self.for_patients(row)
        return PatientStability(
            each.low.iloc[0],
            each.high.iloc[0],
            each.top_frequency.iloc[0],
            each.frequency.item(),
            each.doubt.item(),
        )

    def for_patients(self, patients: pd.DataFrame | ArrayLike) -> CohortStability:
        """For any rows of measurements. Costs as much as explaining them once for each rerun."""
        frame, names = as_frame(patients, self._columns), self.variables
        columns = self._encoding.standardise(frame)
        low, high, top = np.empty((3, len(frame), len(names)))
        frequency, doubt = np.empty((2, len(frame)))
        step = max(_VALUES_AT_ONCE // (len(self._replicas) * len(names)), 1)
        for start in range(0, len(frame), step):
            rows = slice(start, start + step)
            summary = self._summarise(columns[:, rows])
            low[rows], high[rows], top[rows], frequency[rows], doubt[rows] = summary
        return CohortStability(
            low=pd.DataFrame(low, frame.index, names),
            high=pd.DataFrame(high, frame.index, names),
            top_frequency=pd.DataFrame(top, frame.index, names),
            frequency=pd.Series(frequency, frame.index, name="frequency"),
            doubt=pd.Series(doubt, frame.index, name="doubt"),
        )

    def to_state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """JSON-ready values and arrays."""
        encoding = self._encoding
        description = {
            "subsample_size": self.subsample_size,
            "cohort_size": self.cohort_size,
            "columns": list(self._columns),
            "clear_size": self._clear_size,
            "variables": self.variables,
            "levels": {name: list(levels) for name, levels in encoding.levels.items()},
        }
        return description, {
            "means": encoding.means,
            "scales": encoding.scales,
            **pack(self._replicas),
            **self._doubts.to_arrays(),
        }

    @classmethod
    def from_state(cls, description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Self:
        """What `to_state` described; `InputError` if the parts do not fit together."""
        try:
            encoding = _read_encoding(description, arrays)
            replicas = unpack(arrays, encoding)
            doubts = Doubts.from_arrays(arrays, len(encoding.names))
            subsample, cohort = int(description["subsample_size"]), int(description["cohort_size"])
            columns = tuple(map(str, description["columns"]))
            clear = float(description["clear_size"])
            if len(replicas) < 3 or not 0 < subsample < cohort < 2**53 or not clear >= 0:
                raise ValueError("its sizes are impossible")
        except (
            KeyError,
            TypeError,
            ValueError,
            AttributeError,
            IndexError,
            OverflowError,
        ) as error:
            raise InputError(f"The saved reruns are damaged: {error}.") from None
        return cls(subsample, cohort, columns, clear, encoding, replicas, doubts)

    def _summarise(self, columns: Floats) -> tuple[Floats, ...]:
        values = np.array([replica.shapley_values(columns) for replica in self._replicas])
        low, high = interval(values[0], values[1:], self.subsample_size / self.cohort_size)
        top = top_root_cause(values, self._causal[:, None], self._clear_size)
        shares = (top[1:, :, None] == np.arange(values.shape[2])).mean(axis=0)
        doubt = np.where(top[0] == NO_ROOT_CAUSE, np.nan, self._doubts.chances[top[0]])
        return low, high, shares, (top[1:] == top[0]).mean(axis=0), doubt

    @cached_property
    def _causal(self) -> Flags:
        return np.array([~replica.links.any(axis=1) for replica in self._replicas])

    @cached_property
    def _edge_frequencies(self) -> Floats:
        return np.mean([replica.links for replica in self._replicas[1:]], axis=0)

    def _position(self, name: str) -> int:
        if name not in self._encoding.names:
            raise InputError(f"'{name}' is not among the model's variables.")
        return self._encoding.names.index(name)


def _read_encoding(description: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> Encoding:
    names = tuple(map(str, description["variables"]))
    levels = {name: tuple(map(str, found)) for name, found in description["levels"].items()}
    distinct = all(len(set(each)) == len(each) > 1 for each in levels.values())
    if not distinct or len(set(names)) != len(names) or not set(levels) <= set(names):
        raise ValueError("its names do not fit together")
    width = len(names) + sum(len(found) - 2 for found in levels.values())
    scales = checked(arrays, "scales", width)
    if (scales <= 0).any():
        raise ValueError("a scale is not positive")
    return Encoding(names, levels, checked(arrays, "means", width), scales)
