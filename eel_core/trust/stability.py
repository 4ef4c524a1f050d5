"""What reruns on subsamples say about any patient, edge or causal label."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.basics.errors import InputError
from eel_core.basics.progress import Progress, silent
from eel_core.estimator import EEL
from eel_core.estimator.explanation import Explanation
from eel_core.model.answer import leading_members, top_root_cause
from eel_core.model.encoding import as_frame
from eel_core.model.fit import Fit
from eel_core.model.groups import NO_CAUSE
from eel_core.model.linear.state import LinearReplicas
from eel_core.model.protocol import State
from eel_core.model.replicas import Replicas, WholeReplicas
from eel_core.model.saved_parts import read_array, read_texts, refusing_damage, require
from eel_core.model.verdict import holds, reruns_uphold
from eel_core.trust.uncertainty import (
    NO_PARTNER,
    Doubts,
    Margins,
    full_interval,
    interval,
    rerun_weight,
)

# What `PatientStability.stable` asks. The bar is high because a hidden cause that most reruns miss
# shows in only a few of them.
STABLE_FREQUENCY, STABLE_DOUBT = 0.95, 0.05

_VALUES_AT_ONCE = 2_000_000
_no_values = partial(pd.Series, dtype=float)


def is_doubted(doubt: Any) -> Any:
    """For one doubt or many. It bears on `stable` alone: `model/verdict.py` gives the verdict."""
    return np.greater(doubt, STABLE_DOUBT)


@dataclass(frozen=True, eq=False)
class Causes:
    """What a model and each of its reruns may name. Reruns can find other groups."""

    names: tuple[str, ...]
    """The model's own groups, then its other variables, background aside."""
    groups: int
    cause_of: Integers
    """Shape (replicas, variables): the cause that each belongs to; NO_CAUSE for background."""

    @classmethod
    def of(cls, fit: Fit, in_reruns: Sequence[Integers]) -> Self:
        """`in_reruns` has each rerun's `Candidates.cause_of`."""
        cause_of = np.array([fit.candidates.cause_of, *in_reruns])
        return cls(fit.candidates.names, len(fit.overview.groups), cause_of)

    @property
    def group_names(self) -> list[str]:
        return list(self.names[: self.groups])

    def sums(self, values: Floats) -> Floats:
        """The sums for each of `names`, which replace the variables on the last axis."""
        return values @ (self.cause_of[0][:, None] == np.arange(len(self.names))).astype(float)

    def group_sums(self, values: Floats) -> Floats:
        return self.sums(values)[..., : self.groups]

    def leading(self, values: Floats, clear: float) -> tuple[Integers, Integers]:
        """Each replica's leading cause, as one of `names`, and that cause's largest member.

        `values` has shape (replicas, patients, variables). A cause that shares a variable with
        the model's own counts as that one; any other goes by its largest member.
        """
        members = leading_members(values, self.cause_of, clear)
        named = members.any(axis=-1)
        largest = np.where(members, values, -np.inf).argmax(axis=-1)
        cause = self.cause_of[0][largest]
        cause = np.where((members & members[0]).any(axis=-1), cause[0], cause)
        return np.where(named, cause, NO_CAUSE), np.where(named, largest, NO_CAUSE)

    def support(self, values: Floats, clear: float) -> Floats:
        """The share of the reruns in which the model's leading cause holds; NaN if it has none."""
        sums = self.sums(values)
        own = sums[:, np.arange(sums.shape[1]), sums[0].argmax(axis=-1)]
        share = holds(own[1:], sums[1:].max(axis=-1), clear).mean(axis=0)
        return np.where(own[0] > clear, share, np.nan)

    @classmethod
    def from_state(cls, description: Mapping[str, Any], cause_of: np.ndarray, *shape: int) -> Self:
        names, groups = read_texts(description["causes"]), int(description["groups"])
        require(
            cause_of.shape == shape
            and cause_of.dtype.kind == "i"
            and ((cause_of >= NO_CAUSE) & (cause_of < shape[1])).all()
            and ((cause_of == NO_CAUSE) == (cause_of[0] == NO_CAUSE)).all()
            and set(cause_of[0].tolist()) - {NO_CAUSE} == set(range(len(names)))
            and 0 <= groups <= len(names),
            "a group is impossible",
        )
        return cls(names, groups, cause_of.astype(np.int64))


@dataclass(frozen=True, eq=False)
class PatientStability:
    """One patient's answer across the reruns.

    A linear model's top root cause is its leading causal variable. A flexible model leaves few
    variables unlinked, so its top root cause is the group or variable of `EEL.root_causes`.

    Attributes
    ----------
    low, high, group_low, group_high : Series
        A 90% interval for each variable's Shapley value, and for each group's sum.
    top_frequency : Series
        The share of reruns with each variable as top root cause, or as its largest member.
    frequency : float
        The share of reruns that give the model's own top root cause, or likewise give none.
    doubt : float
        `Stability.doubt` for that root cause. NaN if there is no root cause, or no estimate.
    cause_frequency : float
        The share of reruns whose leading cause shares a variable with the model's, or is none too.
    cause_shares : Series
        The same for everything that could be named. The other reruns name none.
    support : float
        The share of reruns in which the model's cause holds, as the verdict asks. NaN for none.
    reruns_agree, stable : bool
        Whether `frequency` is 95% or more, and whether `doubt` is also 5% or less.
    """

    low: pd.Series
    high: pd.Series
    top_frequency: pd.Series
    frequency: float
    doubt: float = np.nan
    cause_frequency: float = np.nan
    cause_shares: pd.Series = field(default_factory=_no_values)
    group_low: pd.Series = field(default_factory=_no_values)
    group_high: pd.Series = field(default_factory=_no_values)
    support: float = np.nan

    @property
    def reruns_agree(self) -> bool:
        return self.frequency >= STABLE_FREQUENCY

    @property
    def stable(self) -> bool:
        return self.reruns_agree and not is_doubted(self.doubt)


@dataclass(frozen=True, eq=False)
class CohortStability:
    """Many patients' answers across the reruns, one to a row.

    Attributes
    ----------
    low, high, group_low, group_high, top_frequency, cause_shares : DataFrame
        As the series of `PatientStability`.
    frequency, doubt, cause_frequency, support, reruns_agree, stable : Series
        As its numbers and flags.
    """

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
    """A model's reruns, as `assess_stability` returns them. It holds no patient's row.

    Attributes
    ----------
    reruns, subsample_size, cohort_size : int
        How many reruns were made, each on how many of how many patients.
    variables : list of str
    """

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
    _kept: Flags | None = field(default=None, repr=False)
    """Shape (replicas, variables), for a wide table. A column that was not kept has no effect."""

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
    def kept_frequency(self) -> pd.Series:
        """The share of reruns whose screening kept each variable: 1, unless the table was wide."""
        return pd.Series(1.0 if self._kept is None else self._kept[1:].mean(axis=0), self.variables)

    @property
    def group_frequency(self) -> pd.Series:
        """The share of reruns that keep each of the model's groups together."""
        own, reruns = self._causes.cause_of[0], self._causes.cause_of[1:]
        kept = [(np.ptp(reruns[:, own == at], 1) == 0).mean() for at in range(self._causes.groups)]
        return pd.Series(kept, self._causes.group_names, dtype=float)

    @property
    def doubt(self) -> pd.Series:
        """For each causal variable but the background, the chance that it has a hidden cause.

        Empty unless the model is linear: the estimate was learnt from such models.
        """
        return pd.Series(self._doubts.chances, self.variables, name="doubt").dropna()

    @property
    def hidden_signs(self) -> pd.Series:
        """The `doubt` of those variables that show clear evidence of a hidden cause."""
        doubt = self.doubt
        return doubt[[self.traced_to(name) is not None for name in doubt.index]]

    def traced_to(self, name: str) -> str | None:
        """The variable with which the causal variable `name` seems to share a hidden cause."""
        partner = self._doubts.partners[self._position(name)]
        return None if partner == NO_PARTNER else self.variables[partner]

    def edge_frequency(self, first: str, second: str) -> float:
        """The share of reruns that link two variables."""
        return float(self._replicas.links[1:, self._position(first), self._position(second)].mean())

    @property
    def edges(self) -> pd.DataFrame:
        """Each pair that the model or a rerun links: first, second, frequency and in_model."""
        in_model, frequencies = self._replicas.links[0], self._replicas.links[1:].mean(axis=0)
        pairs = np.nonzero(np.triu(in_model | (frequencies > 0)))
        names = np.array(self.variables, dtype=object)
        table = pd.DataFrame({"first": names[pairs[0]], "second": names[pairs[1]]})
        table = table.assign(frequency=frequencies[pairs], in_model=in_model[pairs])
        return table.sort_values("frequency", ascending=False, kind="stable", ignore_index=True)

    def for_patient(self, patient: pd.DataFrame | pd.Series) -> PatientStability:
        """The `PatientStability` of one row of measurements, of a fitted patient or a new one."""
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
        """The `CohortStability` of any rows of measurements, which every rerun explains."""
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

    def upholds(self, patients: pd.DataFrame, progress: Progress = silent) -> Flags:
        """Whether each one's largest cause holds in enough reruns, with an interval above zero."""
        frame, causes = as_frame(patients, self._columns), self._causes
        upheld = np.empty(len(frame), dtype=bool)
        for rows, values in self._values(frame, progress):
            ends, top = self._intervals(values, frame.iloc[rows]), causes.sums(values[0]).argmax(1)
            lows = np.hstack([ends["group_low"], causes.sums(ends["low"])[:, causes.groups :]])
            upheld[rows] = reruns_uphold(causes.support(values, self._clear_size))
            upheld[rows] &= lows[np.arange(len(top)), top] > 0
        return upheld

    def to_state(self) -> State:
        """A dict of JSON-ready values and one of arrays."""
        description = {
            "subsample_size": self.subsample_size,
            "cohort_size": self.cohort_size,
            "columns": list(self._columns),
            "clear_size": self._top_size,
            "answer_size": self._clear_size,
            "margins": self._margins is not None,
            "causes": list(self._causes.names),
            "groups": self._causes.groups,
        }
        replicas, arrays = self._replicas.to_state()
        arrays |= {"homes": self._causes.cause_of, "partners": self._doubts.partners}
        arrays["doubts"] = np.nan_to_num(self._doubts.chances, nan=-1.0)
        if self._margins is not None:
            arrays["margins"] = np.array(self._margins)
        if self._kept is not None:
            description["screened"], arrays["kept"] = True, self._kept
        return description | replicas, arrays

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
        with refusing_damage("The saved reruns are damaged"):
            kind = WholeReplicas if "models" in description else LinearReplicas
            replicas = kind.from_state(description, arrays)
            count, variables = replicas.links.shape[:2]
            if "causes" in description:
                causes = Causes.from_state(description, arrays["homes"], count, variables)
            elif model is not None and tuple(model.variables_) == replicas.names:
                causes = Causes.of(model.fit_, [model.fit_.candidates.cause_of] * (count - 1))
            else:
                causes = Causes(replicas.names, 0, np.tile(np.arange(variables), (count, 1)))
            doubts = Doubts.from_arrays(arrays, variables)
            widened = description.get("margins", False)
            require(isinstance(widened, bool), "the mark of its margins is impossible")
            margins = Margins(*read_array(arrays, "margins", 3, variables)) if widened else None
            require(margins is None or np.min(margins) >= 0, "a margin is negative")
            kept = arrays["kept"] if description.get("screened") else None
            is_sound = kept is None or (kept.shape, kept.dtype) == ((count, variables), bool)
            require(is_sound, "what its screenings kept is misshapen")
            subsample, cohort = int(description["subsample_size"]), int(description["cohort_size"])
            columns = tuple(map(str, description["columns"]))
            top = float(description["clear_size"])
            clear = float(description.get("answer_size", top))
            possible = count > 2 and 0 < subsample < cohort < 2**53 and top >= clear >= 0
            require(possible, "its sizes are impossible")
        return cls(subsample, cohort, columns, clear, top, replicas, causes, doubts, margins, kept)

    def _values(self, frame: pd.DataFrame, progress: Progress) -> Iterator[tuple[slice, Floats]]:
        """Runs of patients, each with values of shape (replicas, patients, variables)."""
        step = max(_VALUES_AT_ONCE // ((self.reruns + 1) * len(self.variables)), 1)
        for number, values in enumerate(self._replicas.values(frame, step)):
            progress(number * step / len(frame), "Rechecking each patient's answer")
            values = values if self._kept is None else values * self._kept[:, None]
            yield slice(number * step, (number + 1) * step), values

    def _intervals(self, values: Floats, patients: pd.DataFrame) -> dict[str, Floats]:
        fraction, summed = self.subsample_size / self.cohort_size, self._causes.group_sums
        if self._margins is None:
            ends = *interval(values, fraction), *interval(summed(values), fraction)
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
            "doubt": np.where(top[0] == NO_CAUSE, np.nan, self._doubts.chances[top[0]]),
            "cause_frequency": cause_frequency,
            "cause_shares": _shares(cause[1:], len(self._causes.names)),
            "support": self._causes.support(values, self._clear_size),
        }

    @cached_property
    def _causal(self) -> Flags:
        unlinked = self._replicas.links.sum(axis=2) == 0
        return unlinked if self._kept is None else unlinked & self._kept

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
        upheld[rows] = stability.upholds(explanation.measurements.iloc[rows], progress)
    return pd.Series(upheld, causes.index, name="upheld")
