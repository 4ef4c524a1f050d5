"""What reruns on subsamples say about any patient, edge or causal label."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress, silent
from eel_core.estimator import EEL
from eel_core.estimator.explanation import Explanation
from eel_core.model.encoding import as_frame
from eel_core.model.replicas import Replicas, load_replicas
from eel_core.model.saved_parts import require
from eel_core.model.verdict import reruns_uphold
from eel_core.trust.causes import NO_ROOT_CAUSE, Causes, homes_in, top_root_cause
from eel_core.trust.doubts import NO_PARTNER, Doubts
from eel_core.trust.intervals import Margins, full_interval, interval, rerun_weight

STABLE_FREQUENCY = 0.95
"""A stable answer is given by at least this share of the reruns.

The bar is high because a hidden cause that most reruns miss shows in only a few of them.
"""
STABLE_DOUBT = 0.05
"""And its root cause has at most this chance of sharing a hidden cause with another variable."""

_VALUES_AT_ONCE = 2_000_000


def is_doubted(doubt: Any) -> Any:
    """For one doubt or many. It bears on `stable` alone: `model/verdict.py` gives the verdict."""
    return np.greater(doubt, STABLE_DOUBT)


def _no_values() -> pd.Series:
    return pd.Series(dtype=float)


@dataclass(frozen=True, eq=False)
class PatientStability:
    """One patient's answer across the reruns.

    A straight model's top root cause is its leading causal variable. Any other model leaves few
    variables unlinked, so its top root cause is the group or variable of `EEL.root_causes`.
    """

    low: pd.Series
    high: pd.Series
    """`low` to `high` is a 90% interval for each variable's Shapley value."""
    top_frequency: pd.Series
    """The share of reruns with each variable as top root cause, or as its largest member."""
    frequency: float
    """The share of reruns that give the model's own answer: its top root cause, or none."""
    doubt: float = np.nan
    """`Stability.doubt` for that root cause. NaN if there is no root cause, or no estimate."""
    cause_frequency: float = np.nan
    """The share of reruns whose `root_causes` shares a variable with the model's, or is none."""
    cause_shares: pd.Series = field(default_factory=_no_values)
    """The same for everything that `root_causes` could name. The other reruns name none."""
    group_low: pd.Series = field(default_factory=_no_values)
    group_high: pd.Series = field(default_factory=_no_values)
    """A 90% interval for the sum of each of the model's groups."""
    support: float = np.nan
    """The share of reruns in which the model's cause holds, as the verdict asks. NaN for none."""

    @property
    def reruns_agree(self) -> bool:
        return self.frequency >= STABLE_FREQUENCY

    @property
    def stable(self) -> bool:
        return self.reruns_agree and not is_doubted(self.doubt)


@dataclass(frozen=True, eq=False)
class CohortStability:
    """`PatientStability` for many patients, one to a row."""

    low: pd.DataFrame
    high: pd.DataFrame
    top_frequency: pd.DataFrame
    frequency: pd.Series
    doubt: pd.Series
    cause_frequency: pd.Series = field(default_factory=_no_values)
    cause_shares: pd.DataFrame = field(default_factory=pd.DataFrame)
    group_low: pd.DataFrame = field(default_factory=pd.DataFrame)
    group_high: pd.DataFrame = field(default_factory=pd.DataFrame)
    support: pd.Series = field(default_factory=_no_values)

    @property
    def reruns_agree(self) -> pd.Series:
        return (self.frequency >= STABLE_FREQUENCY).rename("reruns_agree")

    @property
    def stable(self) -> pd.Series:
        return (self.reruns_agree & ~is_doubted(self.doubt)).rename("stable")


@dataclass(frozen=True, eq=False)
class Stability:
    """A model's reruns, as `assess_stability` returns them. Holds no patient's row."""

    subsample_size: int
    cohort_size: int
    _columns: tuple[str, ...] = field(repr=False)
    """All that the model was given, which name the columns of a bare array."""
    _clear_size: float = field(repr=False)
    _top_size: float = field(repr=False)
    _replicas: Replicas = field(repr=False)
    _causes: Causes = field(repr=False)
    _doubts: Doubts = field(repr=False)
    _margins: Margins | None = field(default=None, repr=False)
    """Older files lack them, and keep the intervals that they had."""

    @property
    def reruns(self) -> int:
        return len(self._replicas.links) - 1

    @property
    def variables(self) -> list[str]:
        return list(self._replicas.names)

    @property
    def causal_frequency(self) -> pd.Series:
        """The share of reruns in which each variable is causal."""
        return pd.Series(self._causal[1:].mean(axis=0), self.variables)

    @property
    def group_frequency(self) -> pd.Series:
        """The share of reruns that keep each of the model's groups together."""
        return pd.Series(self._causes.kept_together(), self._causes.group_names, dtype=float)

    @property
    def doubt(self) -> pd.Series:
        """For each causal variable but the background, the chance that it has a hidden cause.

        Empty unless the model is straight: the estimate was learnt from such models.
        """
        return pd.Series(self._doubts.chances, self.variables, name="doubt").dropna()

    @property
    def hidden_signs(self) -> pd.Series:
        """The `doubt` of those variables that show a clear trace of a hidden cause."""
        doubt = self.doubt
        return doubt[[self.traced_to(name) is not None for name in doubt.index]]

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
        in_model, frequencies = self._replicas.links[0], self._edge_frequencies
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
        parts: dict[str, Any] = {
            name: rows.item() if isinstance(rows, pd.Series) else rows.iloc[0]
            for name, rows in vars(self.for_patients(row)).items()
        }
        return PatientStability(**parts)

    def for_patients(
        self, patients: pd.DataFrame | ArrayLike, progress: Progress = silent
    ) -> CohortStability:
        """For any rows of measurements, which every rerun explains."""
        frame, variables = as_frame(patients, self._columns), self.variables
        labels = dict.fromkeys(("low", "high", "top_frequency"), variables)
        labels |= dict.fromkeys(("group_low", "group_high"), self._causes.group_names)
        labels["cause_shares"] = list(self._causes.names)
        cells: dict[str, Floats] = {
            name: np.empty((len(frame), len(each))) for name, each in labels.items()
        }
        for name in ("frequency", "doubt", "cause_frequency", "support"):
            cells[name] = np.empty(len(frame))
        for rows, values in self._values(frame, progress):
            summaries = self._summarise(values) | self._intervals(values, frame.iloc[rows])
            for name, summary in summaries.items():
                cells[name][rows] = summary
        parts: dict[str, Any] = {
            name: pd.DataFrame(each, frame.index, labels[name])
            if name in labels
            else pd.Series(each, frame.index, name=name)
            for name, each in cells.items()
        }
        return CohortStability(**parts)

    def support(self, patients: pd.DataFrame, progress: Progress = silent) -> Floats:
        """The `support` of `for_patients` alone, which is much quicker."""
        runs = self._values(as_frame(patients, self._columns), progress)
        return np.concatenate([self._causes.support(each, self._clear_size) for _, each in runs])

    def to_state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """JSON-ready values and arrays."""
        description = {
            "subsample_size": self.subsample_size,
            "cohort_size": self.cohort_size,
            "columns": list(self._columns),
            "clear_size": self._top_size,
            "answer_size": self._clear_size,
            "margins": self._margins is not None,
        }
        arrays = self._doubts.to_arrays() | (self._margins.to_arrays() if self._margins else {})
        for values, more in (self._replicas.to_state(), self._causes.to_state()):
            description |= values
            arrays |= more
        return description, arrays

    @classmethod
    def from_state(
        cls,
        description: Mapping[str, Any],
        arrays: Mapping[str, np.ndarray],
        model: EEL | None = None,
    ) -> Self:
        """What `to_state` described; `InputError` if the parts do not fit together.

        Version 1 saved neither groups nor background, so its reruns take those of `model`.
        """
        try:
            replicas = load_replicas(description, arrays)
            count, variables = replicas.links.shape[:2]
            if "causes" in description:
                causes = Causes.from_state(description, arrays, count, variables)
            elif model is not None and tuple(model.variables_) == replicas.names:
                causes = Causes.of(model, [homes_in(model)] * (count - 1))
            else:
                causes = Causes.ungrouped(replicas.names, count)
            doubts = Doubts.from_arrays(arrays, variables)
            widened = description.get("margins", False)
            require(isinstance(widened, bool), "the mark of its margins is impossible")
            margins = Margins.from_arrays(arrays, variables) if widened else None
            subsample, cohort = int(description["subsample_size"]), int(description["cohort_size"])
            columns = tuple(map(str, description["columns"]))
            top = float(description["clear_size"])
            clear = float(description.get("answer_size", top))
            if count < 3 or not 0 < subsample < cohort < 2**53 or not top >= clear >= 0:
                raise ValueError("its sizes are impossible")
        except (
            KeyError,
            TypeError,
            ValueError,
            AttributeError,
            IndexError,
            OverflowError,
        ) as error:
            fault = str(error).removeprefix("The saved model is damaged: ").rstrip(".")
            raise InputError(f"The saved reruns are damaged: {fault}.") from None
        return cls(subsample, cohort, columns, clear, top, replicas, causes, doubts, margins)

    def _values(self, frame: pd.DataFrame, progress: Progress) -> Iterator[tuple[slice, Floats]]:
        """Runs of patients, each with values of shape (replicas, patients, variables)."""
        step = max(_VALUES_AT_ONCE // ((self.reruns + 1) * len(self.variables)), 1)
        for number, values in enumerate(self._replicas.values(frame, step)):
            progress(number * step / len(frame), "Explaining each patient in every rerun")
            yield slice(number * step, (number + 1) * step), values

    def _intervals(self, values: Floats, patients: pd.DataFrame) -> dict[str, Floats]:
        fraction, summed = self.subsample_size / self.cohort_size, self._causes.group_sums
        if self._margins is None:
            sums = summed(values)
            ends = (
                *interval(values[0], values[1:], fraction),
                *interval(sums[0], sums[1:], fraction),
            )
        else:
            terms, each = self._replicas.explanations(patients)
            margins = self._margins.variances(terms, values[0])
            linked = bool(self._replicas.links[0].any())
            weight = rerun_weight(self._replicas.linear, linked, self.cohort_size)
            ends = (
                *full_interval(values, fraction, each, margins, weight),
                *full_interval(summed(values), fraction, summed(each), summed(margins), weight),
            )
        return dict(zip(("low", "high", "group_low", "group_high"), ends, strict=True))

    def _summarise(self, values: Floats) -> dict[str, Floats]:
        cause, top = self._causes.leading(values, self._clear_size)
        frequency = cause_frequency = (cause[1:] == cause[0]).mean(axis=0)
        if self._replicas.linear:
            top = top_root_cause(values, self._causal[:, None], self._top_size)
            frequency = (top[1:] == top[0]).mean(axis=0)
        return {
            "top_frequency": _shares(top[1:], values.shape[2]),
            "frequency": frequency,
            "doubt": np.where(top[0] == NO_ROOT_CAUSE, np.nan, self._doubts.chances[top[0]]),
            "cause_frequency": cause_frequency,
            "cause_shares": _shares(cause[1:], len(self._causes.names)),
            "support": self._causes.support(values, self._clear_size),
        }

    @cached_property
    def _causal(self) -> Flags:
        return self._replicas.links.sum(axis=2) == 0

    @cached_property
    def _edge_frequencies(self) -> Floats:
        return self._replicas.links[1:].mean(axis=0)

    def _position(self, name: str) -> int:
        if name not in self._replicas.names:
            raise InputError(f"'{name}' is not among the model's variables.")
        return self._replicas.names.index(name)


def _shares(answers: Integers, choices: int) -> Floats:
    """From shape (reruns, patients) to (patients, choices)."""
    return (answers[:, :, None] == np.arange(choices)).mean(axis=0)


def upheld_answers(
    stability: Stability, explanation: Explanation, progress: Progress = silent
) -> pd.Series:
    """True for each patient whose answer the model calls firm, and the reruns uphold.

    Slow for a large cohort, since every rerun explains each patient who has a firm answer.
    """
    causes = explanation.attribution.causes
    upheld = causes["firm"].to_numpy(dtype=bool, copy=True)
    if len(rows := np.flatnonzero(upheld)):
        upheld[rows] = reruns_uphold(
            stability.support(explanation.measurements.iloc[rows], progress)
        )
    return pd.Series(upheld, causes.index, name="upheld")
