"""A population of simulated patients, and cohorts drawn from it with their ground truth."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, cycle, islice
from math import ceil, comb
from pathlib import Path

import joblib
import networkx as nx
import numpy as np
import pandas as pd
from scipy.special import expit

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.simulation.model_trees import ModelTree, fit_tree

TRUTH_ROWS = 100_000
_COMMITTEE = 10
_TREES_PER_TERM = 60
_MOST_SUBSETS_OF_A_SIZE = 20

_CALIBRATION_ROWS = 20_000
_ROUNDING_ERROR = 1e-9


Committee = tuple[int, Integers, float, list[ModelTree]]
"""A term, some of its neighbours, that subset's share of the Shapley average (psi / q), and the
trees that estimate the term's expectation given the subset."""


def fit_committees(
    draw_sources: Callable[[int], Floats], loadings: Floats, links: Flags, coefficients: Floats
) -> list[Committee]:
    """A committee for each subset of the neighbours of each term that affects the diagnosis.

    Each tree sees its own tenth of the rows. A subset of little weight gets fewer than ten trees,
    because the average over subsets already evens out their noise.
    """
    rng, committees = np.random.default_rng(0), []
    tenths = cycle(np.array_split(draw_sources(TRUTH_ROWS) @ loadings, _COMMITTEE))
    for term in np.flatnonzero(coefficients).tolist():
        for given, weight in _weighted_subsets(np.flatnonzero(links[term]), rng):
            samples = islice(tenths, min(_COMMITTEE, ceil(weight * _TREES_PER_TERM)))
            trees = [fit_tree(rows[:, given], rows[:, term], rng) for rows in samples]
            committees.append((term, given, weight, trees))
    return committees


def shapley_values(terms: Floats, coefficients: Floats, committees: list[Committee]) -> Floats:
    """Theorem 2. Terms have mean zero, so the empty subset adds nothing."""
    unexplained = terms.copy(order="F")
    for term, given, weight, trees in committees:
        known = np.ascontiguousarray(terms[:, given])
        unexplained[:, term] -= weight * (sum(tree.predict(known) for tree in trees) / len(trees))
    return unexplained * coefficients


def _weighted_subsets(
    neighbours: Integers, rng: np.random.Generator
) -> Iterator[tuple[Integers, float]]:
    """Every size weighs the same. A size with too many subsets is sampled."""
    count = len(neighbours)
    for size in range(1, count + 1):
        if comb(count, size) <= _MOST_SUBSETS_OF_A_SIZE:
            subsets = [np.array(subset) for subset in combinations(neighbours, size)]
        else:
            subsets = [rng.permutation(neighbours)[:size] for _ in range(_MOST_SUBSETS_OF_A_SIZE)]
        for subset in subsets:
            yield subset, 1 / ((count + 1) * len(subsets))


@dataclass(frozen=True, eq=False)
class StructuralModel:
    """X = X @ weights + sources, with log-odds = X @ effects + intercept.

    Every variable has one source: its error term, or, if it is hidden, the latent variable.
    """

    names: tuple[str, ...]
    weights: Floats
    """Variables x variables; the row causes the column."""
    hidden: Flags
    effects: Floats
    """Each variable's direct effect on the log-odds."""
    intercept: float = 0.0

    @property
    def observed(self) -> list[str]:
        return [name for name, hidden in zip(self.names, self.hidden, strict=True) if not hidden]

    @cached_property
    def dag(self) -> nx.DiGraph:
        """The causal graph over the variables' positions."""
        return nx.from_numpy_array(self.weights, create_using=nx.DiGraph)

    @cached_property
    def loadings(self) -> Floats:
        """Theta, sources x variables: the total effect of each source on each variable."""
        loadings = np.eye(len(self.names))
        for variable in nx.topological_sort(self.dag):
            loadings[:, variable] += loadings @ self.weights[:, variable]
        return loadings

    @property
    def total_effects(self) -> Floats:
        """The total effect of each source on the log-odds."""
        return self.loadings @ self.effects

    @cached_property
    def inducing_sources(self) -> Flags:
        """C_i, sources x observed: which lie on a directed inducing path to each variable.

        Such a path alternates between latent variables and ancestors of O_i, so it reaches the
        connected part of the graph that joins those ancestors to the sources that enter them.
        """
        latents = np.flatnonzero(self.hidden).tolist()
        observed = np.flatnonzero(~self.hidden).tolist()
        # A hidden variable enters the observed ones that it reaches through hidden ones alone.
        entries = nx.empty_graph(len(self.names))
        from_hidden = nx.subgraph_view(self.dag, filter_edge=lambda cause, _: self.hidden[cause])
        for latent in latents:
            reached = nx.descendants(from_hidden, latent)
            entries.add_edges_from((latent, child) for child in reached if not self.hidden[child])
        on_path = np.zeros((len(self.names), len(observed)), dtype=bool)
        for column, variable in enumerate(observed):
            ancestors = (nx.ancestors(self.dag, variable) | {variable}) & set(observed)
            paths = entries.subgraph(ancestors | set(latents))
            on_path[list(nx.node_connected_component(paths, variable)), column] = True
        return on_path

    @property
    def term_loadings(self) -> Floats:
        """Sources x observed: the inducing terms are sources @ term_loadings."""
        return self.loadings[:, ~self.hidden] * self.inducing_sources

    @cached_property
    def links(self) -> Flags:
        """Observed x observed: the dependence graph, which joins terms that share a source."""
        on_path = self.inducing_sources
        return (on_path.T @ on_path) & ~np.eye(on_path.shape[1], dtype=bool)


@dataclass(frozen=True, eq=False)
class Population:
    """A model and the distribution of its sources."""

    model: StructuralModel
    draw_sources: Callable[[int], Floats]
    bend: float = 0.0
    """The curved part of every relation between variables, as a share of its linear part."""

    def variables(self, sources: Floats) -> Floats:
        """Every variable, hidden ones too, in the model's units."""
        if not self.bend:
            return sources @ self.model.loadings
        # Each curve is fitted to the same first patients, whoever else is asked for.
        rows = np.asfortranarray(np.vstack([self.draw_sources(_CALIBRATION_ROWS), sources]))
        for cause in nx.topological_sort(self.model.dag):
            values = rows[:, cause]
            bent = values + self.bend * _curved(values, values[:_CALIBRATION_ROWS])
            for child in self.model.dag.successors(cause):
                rows[:, child] += self.model.weights[cause, child] * bent
        return rows[_CALIBRATION_ROWS:].copy(order="F")

    def log_odds(self, variables: Floats) -> Floats:
        return variables @ self.model.effects + self.model.intercept

    @cached_property
    def coefficients(self) -> Floats:
        """Delta: the least-squares fit of the true log-odds on the true inducing terms."""
        model = self.model
        if self.bend or model.effects[model.hidden].any():
            sources = self.draw_sources(TRUTH_ROWS)
            log_odds = self.log_odds(self.variables(sources))
            fit = np.linalg.lstsq(sources @ model.term_loadings, log_odds - log_odds.mean())[0]
            # A term that shares no source with any cause has a coefficient of sampling noise.
            causes = model.inducing_sources[model.total_effects != 0].any(axis=0)
            return fit * causes
        fit = np.linalg.lstsq(model.term_loadings, model.total_effects)[0]
        return np.where(np.abs(fit) > _ROUNDING_ERROR, fit, 0.0)

    def draw(self, n: int, rng: np.random.Generator) -> "SimulatedCohort":
        """The first n patients, with standardised measurements."""
        model = self.model
        sources = self.draw_sources(n)
        variables = self.variables(sources)
        log_odds = self.log_odds(variables)
        measurements = variables[:, ~model.hidden]
        mean, spread = measurements.mean(axis=0), measurements.std(axis=0)
        measurements -= mean
        measurements /= spread
        diseased = rng.random(n) < expit(log_odds)
        return SimulatedCohort(
            measurements=pd.DataFrame(measurements, columns=model.observed, copy=False),
            diagnosis=pd.Series(diseased.astype(np.int64), name="diagnosis"),
            log_odds=pd.Series(log_odds, name="log_odds"),
            errors=pd.DataFrame(sources, columns=list(model.names), copy=False),
            offset=pd.Series(-mean / spread, index=model.observed),
            scale=pd.Series(1 / spread, index=model.observed),
            population=self,
        )


def _curved(values: Floats, sample: Floats) -> Floats:
    """A hyperbola of the values, which in the sample has their spread and no correlation."""
    spread = sample.std()
    hyperbola = np.hypot(spread, sample)
    line = np.polynomial.Polynomial.fit(sample, hyperbola, 1)
    return spread / (hyperbola - line(sample)).std() * (np.hypot(spread, values) - line(values))


@dataclass(frozen=True, eq=False)
class SimulatedCohort:
    """Simulated patients. The truth is worked out when it is first asked for.

    Errors and terms are in the model's units: measurement = offset + scale * variable.
    """

    measurements: pd.DataFrame
    diagnosis: pd.Series
    log_odds: pd.Series
    errors: pd.DataFrame
    """Every source: each measurement's own error, and the hidden variables."""
    offset: pd.Series
    scale: pd.Series
    population: Population
    cache: Path | None = None
    """A folder in which to keep the truth's conditional expectations."""

    @property
    def model(self) -> StructuralModel:
        return self.population.model

    @cached_property
    def terms(self) -> pd.DataFrame:
        """The true inducing terms."""
        return self._frame(self.errors.to_numpy() @ self.model.term_loadings)

    @property
    def graph(self) -> nx.Graph:
        """The true dependence graph, over the measurements' names."""
        return nx.from_numpy_array(self.model.links, edge_attr=None, nodelist=self.model.observed)

    @property
    def edges(self) -> list[tuple[str, str]]:
        """The true pairs of cause and effect among the measured."""
        names, hidden = self.model.names, self.model.hidden
        return [(names[at], names[effect]) for at, effect in self.model.dag.edges if not hidden[at]]

    @property
    def causal(self) -> pd.Series:
        """True where a term is linked to no other."""
        return pd.Series(~self.model.links.any(axis=0), index=self.model.observed)

    @property
    def coefficients(self) -> pd.Series:
        """Log-odds per unit of each term."""
        return pd.Series(self.population.coefficients, index=self.model.observed)

    @property
    def total_effects(self) -> pd.Series:
        """Log-odds per unit of each column of `errors`."""
        return pd.Series(self.model.total_effects, index=list(self.model.names))

    @cached_property
    def shapley_values(self) -> pd.DataFrame:
        """The true Shapley values, in log-odds."""
        model, delta, committees = self.model, self.population.coefficients, []
        if model.links[delta != 0].any():
            fit = joblib.Memory(self.cache, verbose=0).cache(fit_committees)
            committees = fit(self.population.draw_sources, model.term_loadings, model.links, delta)
        return self._frame(shapley_values(self.terms.to_numpy(), delta, committees))

    @property
    def case_values(self) -> pd.DataFrame:
        """The true values of the diseased patients."""
        return self.shapley_values[self.diagnosis == 1]

    def measure(self, errors: pd.DataFrame) -> pd.DataFrame:
        """The unrounded measurements of patients with these errors: the true what-if."""
        variables = self.population.variables(errors[list(self.model.names)].to_numpy())
        observed = pd.DataFrame(variables[:, ~self.model.hidden], errors.index, self.model.observed)
        return self.offset + self.scale * observed

    def _frame(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self.measurements.index, self.model.observed, copy=False)
