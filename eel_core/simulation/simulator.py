"""The paper's synthetic cohorts, and departures from its protocol."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit

from eel_core.basics.arrays import Flags, Integers
from eel_core.basics.errors import InputError
from eel_core.simulation.laws import IndependentSources, Law, named_laws
from eel_core.simulation.population import Population, SimulatedCohort, StructuralModel

SCENARIOS: dict[str, dict[str, Any]] = {
    "paper": {},
    "gaussian": {"errors": "gaussian"},
    "lognormal": {"errors": "lognormal"},
    "laplace": {"errors": "laplace"},
    "residuals": {"errors": "residuals"},
    "rounded": {"digits": 2},
    "dense": {"direct_causes": 10},
    "rare": {"prevalence": 0.05},
    "bent": {"bend": 0.1},
    "very-bent": {"bend": 0.3},
}
"""The arguments of `simulate` for each synthetic scenario."""

_PREVALENCE_ROWS = 20_000
_MOST_VARIABLES = 400
_MOST_CELLS = 200_000_000

_MOST_BY_REDRAWING = 3
_REDRAWS = 100_000


def simulate(
    n: int,
    hidden: float,
    seed: int,
    variables: int = 15,
    *,
    errors: str | Sequence[Law] = "paper",
    digits: int | None = None,
    direct_causes: int | None = None,
    prevalence: float | None = None,
    bend: float = 0.0,
    cache: Path | None = None,
) -> SimulatedCohort:
    """Draw a random model and n patients from it. The model does not depend on n.

    Parameters
    ----------
    n : int
        The number of patients.
    hidden : float
        The share of the variables that are hidden common causes, such as 0.2.
    seed : int
        Decides the model and the patients.
    variables : int
        The number of vertices, counting the hidden ones and the diagnosis.
    errors : str or sequence of laws
        "paper", "gaussian", "lognormal", "laplace", "residuals", or laws to choose among.
    digits : int, optional
        Round the measurements to this many significant digits.
    direct_causes : int, optional
        The number of parents of the diagnosis; by default, as the graph falls.
    prevalence : float, optional
        The expected share of cases; by default there is no intercept.
    bend : float
        The curved part of each relation, as a share of its linear part, such as 0.1.
    cache : Path, optional
        A folder in which to keep the truth, which is the same for every n.

    Returns
    -------
    SimulatedCohort
        The `measurements` and `diagnosis`, with their true `shapley_values` and `graph`.

    Examples
    --------
    >>> simulate(200, hidden=0.2, seed=0).measurements.shape
    (200, 11)
    """
    check_cohort(n, variables, seed)
    if not 0 <= hidden <= 0.5:
        raise InputError(f"The hidden share is {hidden:g}. Give 0 to 0.5, such as 0.2 for 20%.")
    if digits is not None and not 1 <= digits <= 17:
        raise InputError(f"Values cannot be rounded to {digits} digits. Give 1 to 17.")
    if prevalence is not None and not 1e-9 < prevalence < 1 - 1e-9:
        raise InputError(f"The prevalence is {prevalence:g}. Give a share between 0 and 1.")
    if not 0 <= bend <= 1:
        raise InputError(f"The bend is {bend:g}. Give 0 (linear) to 1 (as curved as linear).")
    rng = np.random.default_rng([seed, round(1000 * hidden)])
    model = random_model(rng, variables, hidden, direct_causes)
    family = named_laws(errors) if isinstance(errors, str) else errors
    sources_seed, diagnosis_seed = rng.integers(2**62, size=2).tolist()
    laws = tuple(family[choice] for choice in rng.integers(len(family), size=len(model.names)))
    population = Population(model, IndependentSources(laws, sources_seed), bend)
    if prevalence is not None:
        population = with_prevalence(population, prevalence)
    cohort = population.draw(n, np.random.default_rng(diagnosis_seed))
    recorded = cohort.measurements if digits is None else significant(cohort.measurements, digits)
    return replace(cohort, measurements=recorded, cache=cache)


def with_prevalence(population: Population, prevalence: float) -> Population:
    """The same population with the intercept that gives this share of cases."""
    variables = population.variables(population.draw_sources(_PREVALENCE_ROWS))
    score = variables @ population.model.effects
    reach = np.abs(score).max() + 50
    intercept = brentq(lambda shift: expit(score + shift).mean() - prevalence, -reach, reach)
    return replace(population, model=replace(population.model, intercept=intercept))


def significant(values: pd.DataFrame | pd.Series, digits: int) -> pd.DataFrame | pd.Series:
    magnitude = np.floor(np.log10(values.abs().where(values != 0, 1.0)))
    factor = 10.0 ** (digits - 1 - magnitude)
    return (values * factor).round() / factor


def check_cohort(n: int, variables: int, seed: int) -> None:
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number from 0 up.")
    if n < 2:
        raise InputError(f"A cohort needs at least 2 patients, not {n}.")
    if variables > _MOST_VARIABLES or n * variables > _MOST_CELLS:
        raise InputError(
            f"{n:,} patients by {variables:,} variables is too large. A cohort has at most "
            f"{_MOST_VARIABLES} variables and {_MOST_CELLS:,} values."
        )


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
