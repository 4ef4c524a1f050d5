"""How close estimated Shapley values, causal labels, answers and directions come to the truth."""

from collections.abc import Iterable
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eel_core.basics.arrays import Floats, Integers
from eel_core.simulation.population import SimulatedCohort

_RECOVERED = 0.95


def rank_biased_overlap(
    estimate: ArrayLike, truth: ArrayLike, diagnosis: ArrayLike | None = None
) -> float:
    """The paper's RBO, averaged over the diseased patients, or over all without `diagnosis`."""
    return float(patient_overlaps(*_diseased(estimate, truth, diagnosis)).mean())


def mean_squared_error(
    estimate: ArrayLike, truth: ArrayLike, diagnosis: ArrayLike | None = None
) -> float:
    """The mean over variables and diseased patients, or over all without `diagnosis`."""
    estimated, true = _diseased(estimate, truth, diagnosis)
    return float(np.mean((estimated - true) ** 2))


def patient_overlaps(estimate: Floats, truth: Floats) -> Floats:
    """Each patient's RBO. One with no positive true value scores 1.

    The overlap of the two rankings at each depth is weighted by the true value at that depth.
    """
    true_order = np.argsort(-truth, axis=1, kind="stable")
    weights = np.take_along_axis(truth, true_order, axis=1).clip(min=0)
    estimated_ranks = np.take_along_axis(_ranks(estimate), true_order, axis=1)
    score = np.zeros(len(truth))
    for depth in range(1, np.count_nonzero(weights.any(axis=0)) + 1):
        in_both = np.count_nonzero(estimated_ranks[:, :depth] < depth, axis=1)
        score += weights[:, depth - 1] * in_both / depth
    total = weights.sum(axis=1)
    return np.divide(score, total, out=np.ones_like(score), where=total > 0)


@dataclass(frozen=True)
class LabelCounts:
    """Precision is correct / called, recall is found / unlinked."""

    variables: int
    called: int
    """Called causal."""
    correct: int
    """Called causal, truly unlinked, and correlated above 0.95 with the true error."""
    unlinked: int
    found: int
    """Truly unlinked and called causal."""


def count_labels(cohort: SimulatedCohort, causal: pd.Series, terms: pd.DataFrame) -> LabelCounts:
    """Judge a fitted model's `causal_` and its terms for the cohort's patients."""
    names = cohort.model.observed
    found = causal[names] & cohort.causal
    correlation = terms[names].set_axis(cohort.errors.index).corrwith(cohort.errors[names])
    return LabelCounts(
        variables=len(names),
        called=int(causal.sum()),
        correct=int((found & (correlation > _RECOVERED)).sum()),
        unlinked=int(cohort.causal.sum()),
        found=int(found.sum()),
    )


@dataclass(frozen=True)
class AnswerCounts:
    cases: int
    firm: int
    sound: int
    """Firm, and naming variables whose true values sum to half the patient's largest, or more."""
    named: int
    """The variables that the firm answers name, in all."""


def count_answers(causes: pd.DataFrame, truth: pd.DataFrame) -> AnswerCounts:
    """Judge a model's `root_causes` against the true values of the same patients."""
    answers = causes.variables[causes.firm]
    true = truth.loc[answers.index].to_numpy()
    place = {name: at for at, name in enumerate(truth.columns)}
    sound = sum(
        values[[place[name] for name in names]].sum() >= values.max() / 2
        for values, names in zip(true, answers, strict=True)
    )
    return AnswerCounts(len(causes), len(answers), int(sound), sum(map(len, answers)))


@dataclass(frozen=True)
class DirectionCounts:
    asserted: int
    right: int
    """The cause truly acts on the effect, directly or through other variables."""


def count_directions(causes: nx.DiGraph, edges: Iterable[tuple[str, str]]) -> DirectionCounts:
    """Judge a model's `causes_` against the true edges."""
    paths = nx.transitive_closure_dag(nx.DiGraph(list(edges)))
    return DirectionCounts(len(causes.edges), sum(paths.has_edge(*edge) for edge in causes.edges))


def _ranks(values: Floats) -> Integers:
    return np.argsort(np.argsort(-values, axis=1, kind="stable"), axis=1)


def _diseased(
    estimate: ArrayLike, truth: ArrayLike, diagnosis: ArrayLike | None
) -> tuple[Floats, Floats]:
    if isinstance(estimate, pd.DataFrame) and isinstance(truth, pd.DataFrame):
        estimate = estimate.reindex(columns=truth.columns, fill_value=0.0)
    estimated, true = np.asarray(estimate, dtype=np.float64), np.asarray(truth, dtype=np.float64)
    if estimated.shape != true.shape:
        raise ValueError(f"The estimate has shape {estimated.shape} and the truth {true.shape}.")
    rows = slice(None) if diagnosis is None else np.asarray(diagnosis) == 1
    return estimated[rows], true[rows]
