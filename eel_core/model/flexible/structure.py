"""What the explanations amount to: asserted directions, open links, and groups."""

from collections.abc import Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.special import ndtr, ndtri

from eel_core.basics.arrays import Flags, Floats
from eel_core.extraction.flexible.explanations import Explanations
from eel_core.extraction.flexible.formulas import Formula
from eel_core.extraction.flexible.scores import BACKGROUND
from eel_core.extraction.flexible.search import Survey
from eel_core.extraction.problem import Belief, Link, Reason, Rules
from eel_core.model.flexible.preparation import Prepared
from eel_core.model.groups import NEAR_COPY, STRONG, join_strong

_FAINT, _NEAREST = 0.1, 5
_SOMETIMES = 0.2  # of the explanations


@dataclass(frozen=True)
class Structure:
    """Variables are positions among all the model's, not among the active ones."""

    directions: tuple[tuple[int, int], ...]
    links: tuple[Link, ...]
    correlations: Floats
    groups: list[list[int]]


def find_structure(prepared: Prepared, found: Survey, drawn: Explanations) -> Structure:
    rules, active = prepared.problem.rules, prepared.active
    frequency = np.zeros((len(active),) * 2)
    for system in drawn.systems:
        for effect, equation in enumerate(system.equations):
            frequency[[cause for cause, _ in equation.causes], effect] += 1 / len(drawn.systems)
    # Which of a formula's members is the computed one is a guess, so none causes another.
    siblings = np.zeros_like(found.settled)
    for formula in prepared.formulas:
        parts = [active.index(part) for part in formula.parts if part in active]
        siblings[np.ix_(parts, parts)] = True
    known = rules.earlier(len(active)).T | (found.settled & ~siblings)
    asserted = known & (frequency > 0.499)

    strengths = _open_pairs(found, drawn, frequency, known | known.T, rules)
    failing = {
        frozenset((each.cause, each.effect))
        for each in found.relations
        if each.p_value <= rules.alpha
    }
    links = []
    for (first, second), strength in strengths.items():
        p_value = float(
            2 * ndtr(-abs(strength) * np.sqrt(drawn.rows / max(1 - strength**2, 1e-12)))
        )
        reason = Reason.DEPENDENT if frozenset((first, second)) in failing else Reason.UNDECIDED
        reason = Reason.DECLARED if rules.is_declared(first, second) else reason
        low, high = sorted((active[first], active[second]))
        links.append(Link(low, high, reason, p_value, p_value <= rules.alpha))
    groups = [[active[at] for at in each] for each in _groups(strengths, drawn, asserted, rules)]
    return Structure(
        directions=tuple((active[a], active[b]) for a, b in np.argwhere(asserted).tolist()),
        links=tuple(links),
        correlations=np.array(list(strengths.values())),
        groups=groups,
    )


def _open_pairs(
    found: Survey, drawn: Explanations, frequency: Floats, known: Flags, rules: Rules
) -> dict[tuple[int, int], float]:
    """Each pair whose relation is not settled, and their partial correlation."""
    stages, correlation = np.array(rules.stages), drawn.correlation
    adjacent = frequency + frequency.T > _SOMETIMES
    for each in found.relations:
        adjacent[each.cause, each.effect] = adjacent[each.effect, each.cause] = True
    pairs = {*map(tuple, np.argwhere(np.triu(adjacent & ~known)).tolist()), *rules.declared}
    # Each pair is held beside all that could come before it, so that no graph is relied on.
    partial = np.zeros_like(correlation)
    for stage in np.unique(stages):
        given = np.flatnonzero(stages <= stage)
        precision = np.linalg.inv(correlation[np.ix_(given, given)] + 1e-3 * np.eye(len(given)))
        sizes = np.sqrt(precision.diagonal())
        own = stages[given] == stage
        partial[np.ix_(given[own], given)] = -(precision / np.outer(sizes, sizes))[own]
    partial = np.where(stages[:, None] >= stages, partial, partial.T)
    if found.belief != Belief.NONE:
        return {(a, b): float(partial[a, b]) for a, b in sorted(pairs)}
    loose = (frequency + frequency.T > 0) & ~known & (stages > BACKGROUND)
    sizes = np.abs(partial) * loose
    significant = -ndtri(rules.alpha / max(loose.sum(), 2)) / np.sqrt(drawn.rows)
    nearest = (-sizes).argsort(axis=1, kind="stable").argsort(axis=1) < _NEAREST
    shown = (sizes > max(_FAINT, significant)) & (nearest & nearest.T | (sizes > STRONG))
    # A variable is never left looking causal merely because each of its links is faint.
    for variable in np.flatnonzero((adjacent & ~known).any(axis=1)):
        shown[variable, sizes[variable].argmax()] = True
    pairs = {*map(tuple, np.argwhere(np.triu(shown | shown.T, 1)).tolist()), *rules.declared}
    return {(a, b): float(partial[a, b]) for a, b in sorted(pairs)}


def _groups(
    strengths: dict[tuple[int, int], float], drawn: Explanations, asserted: Flags, rules: Rules
) -> list[list[int]]:
    """Near-copies in any number, then strong open links up to a size that still means something."""
    stages = np.array(rules.stages)
    ordered = nx.to_numpy_array(nx.transitive_closure(nx.DiGraph(asserted))) > 0
    ordered |= rules.within_stages(len(stages))
    joinable = (stages == stages[:, None]) & (stages > BACKGROUND) & ~ordered & ~ordered.T
    copies: list[list[int]] = []
    if len(stages) > 1:
        distances = (1 - np.abs(drawn.correlation) * joinable)[np.triu_indices(len(stages), 1)]
        labels = fcluster(linkage(distances.clip(0), "average"), 1 - NEAR_COPY, "distance")
        copies = [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]
    # Less one standard error, or chance would gather a small cohort's variables.
    surely = {
        pair: abs(each) - drawn.rows**-0.5 for pair, each in strengths.items() if joinable[pair]
    }
    return join_strong(surely, copies)


def homes_of_computed(formulas: Sequence[Formula]) -> dict[int, int]:
    """For each computed variable, the measured one whose group it joins."""
    homes: dict[int, int] = {}
    for formula in reversed(formulas):
        homes[formula.variable] = homes.get(formula.parts[0], formula.parts[0])
    return homes
