"""How close estimated Shapley values, causal labels, answers and directions come to the truth."""

from collections.abc import Iterable
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from eel_core.basics.arrays import Floats
from eel_core.simulation.population import SimulatedCohort

_RECOVERED = 0.95


def rank_biased_overlap(estimate: ArrayLike, truth: ArrayLike) -> float:
    """The paper's RBO, averaged over the patients. One with no positive true value scores 1.

    The overlap of the two rankings at each depth is weighted by the true value at that depth.
    """
    estimated, true = _aligned(estimate, truth)
    true_order = np.argsort(-true, axis=1, kind="stable")
    weights = np.take_along_axis(true, true_order, axis=1).clip(min=0)
    ranks = np.argsort(np.argsort(-estimated, axis=1, kind="stable"), axis=1)
    ranks, score = np.take_along_axis(ranks, true_order, axis=1), np.zeros(len(true))
    for depth in range(1, np.count_nonzero(weights.any(axis=0)) + 1):
        in_both = np.count_nonzero(ranks[:, :depth] < depth, axis=1)
        score += weights[:, depth - 1] * in_both / depth
    total = weights.sum(axis=1)
    return float(np.divide(score, total, out=np.ones_like(score), where=total > 0).mean())


def mean_squared_error(estimate: ArrayLike, truth: ArrayLike) -> float:
    estimated, true = _aligned(estimate, truth)
    return float(np.mean((estimated - true) ** 2))


def count_labels(cohort: SimulatedCohort, causal: pd.Series, terms: pd.DataFrame) -> dict[str, int]:
    """Judge a fitted model's `causal_` and its terms for the cohort's patients.

    Precision is correct / called, and recall is found / unlinked.
    """
    names = cohort.model.observed
    found = causal[names] & cohort.causal
    correlation = terms[names].set_axis(cohort.errors.index).corrwith(cohort.errors[names])
    return {
        "variables": len(names),
        "called": int(causal.sum()),
        "correct": int((found & (correlation > _RECOVERED)).sum()),
        "unlinked": int(cohort.causal.sum()),
        "found": int(found.sum()),
    }


def count_answers(causes: pd.DataFrame, truth: pd.DataFrame) -> dict[str, int]:
    """Judge a model's `root_causes` against the true values of the same patients.

    A firm answer is sound if the true values that it names sum to half the largest, or more.
    """
    answers = causes.variables[causes.firm]
    place = {name: at for at, name in enumerate(truth.columns)}
    sound = sum(
        values[[place[name] for name in names]].sum() >= values.max() / 2
        for values, names in zip(truth.loc[answers.index].to_numpy(), answers, strict=True)
    )
    named = sum(map(len, answers))
    return {"cases": len(causes), "firm": len(answers), "sound": int(sound), "named": named}


@dataclass(frozen=True)
class DirectionCounts:
    asserted: int
    right: int
    """The cause truly acts on the effect, directly or through other variables."""


def count_directions(causes: nx.DiGraph, edges: Iterable[tuple[str, str]]) -> DirectionCounts:
    """Judge a model's `causes_` against the true edges."""
    paths = nx.transitive_closure_dag(nx.DiGraph(list(edges)))
    return DirectionCounts(len(causes.edges), sum(paths.has_edge(*edge) for edge in causes.edges))


def _aligned(estimate: ArrayLike, truth: ArrayLike) -> tuple[Floats, Floats]:
    if isinstance(estimate, pd.DataFrame) and isinstance(truth, pd.DataFrame):
        estimate = estimate.reindex(columns=truth.columns, fill_value=0.0)
    estimated, true = np.asarray(estimate, dtype=np.float64), np.asarray(truth, dtype=np.float64)
    if estimated.shape != true.shape:
        raise ValueError(f"The estimate has shape {estimated.shape} and the truth {true.shape}.")
    return estimated, true
