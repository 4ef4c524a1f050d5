"""Random causal models, drawn as in the paper's section on synthetic data."""

import numpy as np

from eel_core.basics.arrays import Flags, Integers
from eel_core.errors import InputError
from eel_core.simulation.structure import StructuralModel

_MOST_BY_REDRAWING = 3
_REDRAWS = 100_000


def random_model(
    rng: np.random.Generator, variables: int, hidden: float, direct_causes: int | None = None
) -> StructuralModel:
    """A model of `variables` vertices, the diagnosis among them, in a random column order."""
    # 10% of 15 is 1 or 2 by a fair coin.
    count = int(round(hidden * variables, 9) + rng.random())
    if variables - count < 3:
        raise InputError(
            f"With {count} of {variables} variables hidden and one the diagnosis, fewer than "
            "two are measured. Ask for more variables or hide fewer."
        )
    draw = _redrawn_graph if count <= _MOST_BY_REDRAWING else _planted_graph
    edges, diagnosis, latents = draw(rng, variables, count)
    if direct_causes is not None:
        _set_direct_causes(rng, edges, diagnosis, latents, direct_causes)

    weights = edges * rng.uniform(0.25, 1, edges.shape) * rng.choice([-1, 1], edges.shape)
    observed = rng.permutation(np.setdiff1d(np.arange(variables), [diagnosis, *latents]))
    order = np.concatenate([observed, latents])
    return StructuralModel(
        names=(*(f"v{i}" for i in range(len(observed))), *(f"hidden{i}" for i in range(count))),
        weights=weights[np.ix_(order, order)],
        hidden=np.isin(order, latents),
        effects=weights[order, diagnosis],
    )


def _redrawn_graph(
    rng: np.random.Generator, variables: int, count: int
) -> tuple[Flags, int, Integers]:
    """Redraw until enough roots have two children and cause the diagnosis only indirectly."""
    upper = np.triu(np.ones((variables, variables), dtype=bool), 1)
    for _ in range(_REDRAWS):
        edges = upper & (rng.random(upper.shape) < 2 / (variables - 1))
        children, has_parent = edges.sum(axis=1), edges.any(axis=0)
        sinks = np.flatnonzero(has_parent & (children == 0))
        eligible = ~has_parent & (children >= 2)
        if len(sinks) == 0 or eligible.sum() < count:
            continue
        diagnosis = int(rng.choice(sinks))
        eligible &= _ancestors(edges, diagnosis) & ~edges[:, diagnosis]
        if eligible.sum() >= count:
            return edges, diagnosis, rng.choice(np.flatnonzero(eligible), count, replace=False)
    raise InputError(
        f"No random graph of {variables} variables had room for {count} hidden ones. "
        "Ask for more variables or hide fewer."
    )


def _planted_graph(
    rng: np.random.Generator, variables: int, count: int
) -> tuple[Flags, int, Integers]:
    """Add the hidden variables by hand, since chance almost never gives more than a few."""
    measured, diagnosis, _ = _redrawn_graph(rng, variables - count, 0)
    causes = np.flatnonzero(_ancestors(measured, diagnosis))
    edges = np.pad(measured, (0, count))
    latents = np.arange(variables - count, variables)
    for latent in latents:
        cause = rng.choice(causes)
        others = np.setdiff1d(np.arange(variables - count), [cause, diagnosis])
        edges[latent, [cause, rng.choice(others)]] = True
    return edges, diagnosis, latents


def _set_direct_causes(
    rng: np.random.Generator, edges: Flags, diagnosis: int, latents: Integers, count: int
) -> None:
    """Give the diagnosis `count` measured parents, those that it has being first in line."""
    measured = rng.permutation(np.setdiff1d(np.arange(len(edges)), [diagnosis, *latents]))
    if not 1 <= count <= len(measured):
        raise InputError(
            f"The diagnosis cannot have {count} direct causes among {len(measured)} "
            "measurements. Ask for at least one, and no more than there are measurements."
        )
    parents = measured[np.argsort(~edges[measured, diagnosis], kind="stable")[:count]]
    edges[:, diagnosis] = np.isin(np.arange(len(edges)), parents)


def _ancestors(edges: Flags, vertex: int) -> Flags:
    """For edges that only run from lower to higher positions."""
    found = edges[:, vertex].copy()
    for earlier in range(vertex - 1, 0, -1):
        if found[earlier]:
            found |= edges[:, earlier]
    return found
