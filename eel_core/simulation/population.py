"""A population of simulated patients, and cohorts drawn from it with their ground truth."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from math import ceil, comb
from pathlib import Path

import joblib
import networkx as nx
import numpy as np
import pandas as pd
from scipy.special import expit

from eel_core.basics.arrays import Flags, Floats, Integers
from eel_core.simulation.laws import Law
from eel_core.simulation.model_trees import ModelTree, fit_tree

TRUTH_ROWS = 100_000
_COMMITTEE = 10
_TREES_PER_TERM = 60
_MOST_SUBSETS_OF_A_SIZE = 20

_CALIBRATION_ROWS = 20_000
_ROUNDING_ERROR = 1e-9


@dataclass(frozen=True)
class Committee:
    """Estimates the expectation of one term given some of its neighbours."""

    term: int
    given: Integers
    weight: float
    """The subset's share of the Shapley average, psi / q."""
    trees: tuple[ModelTree, ...]


def fit_committees(terms: Floats, links: Flags, coefficients: Floats) -> list[Committee]:
    """A committee for each subset of the neighbours of each term that affects the diagnosis.

    Each tree sees its own tenth of the rows. A subset of little weight gets fewer than ten trees,
    because the average over subsets already evens out their noise.
    """
    rng = np.random.default_rng(0)
    tenths = np.array_split(terms, _COMMITTEE)
    committees, grown = [], 0
    for term in np.flatnonzero(coefficients).tolist():
        for given, weight in _weighted_subsets(np.flatnonzero(links[term]), rng):
            size = min(_COMMITTEE, ceil(weight * _TREES_PER_TERM))
            samples = [tenths[tree % _COMMITTEE] for tree in range(grown, grown + size)]
            trees = tuple(fit_tree(rows[:, given], rows[:, term], rng) for rows in samples)
            committees.append(Committee(term, given, weight, trees))
            grown += size
    return committees


def shapley_values(terms: Floats, coefficients: Floats, committees: list[Committee]) -> Floats:
    """Theorem 2. Terms have mean zero, so the empty subset adds nothing."""
    unexplained = terms.copy(order="F")
    for committee in committees:
        given = np.ascontiguousarray(terms[:, committee.given])
        expectation = sum(tree.predict(given) for tree in committee.trees) / len(committee.trees)
        unexplained[:, committee.term] -= committee.weight * expectation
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
        entries = self._entries()
        observed = np.flatnonzero(~self.hidden).tolist()
        on_path = np.zeros((len(self.names), len(observed)), dtype=bool)
        for column, variable in enumerate(observed):
            ancestors = (nx.ancestors(self.dag, variable) | {variable}) & set(observed)
            paths = entries.subgraph(ancestors | set(np.flatnonzero(self.hidden).tolist()))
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

    def _entries(self) -> nx.Graph:
        """Joins each hidden variable to the observed ones it reaches through hidden ones alone."""
        entries = nx.empty_graph(len(self.names))
        from_hidden = nx.subgraph_view(self.dag, filter_edge=lambda cause, _: self.hidden[cause])
        for latent in np.flatnonzero(self.hidden).tolist():
            reached = nx.descendants(from_hidden, latent)
            entries.add_edges_from((latent, child) for child in reached if not self.hidden[child])
        return entries


@dataclass(frozen=True)
class IndependentSources:
    """Each source has its own law and random stream, so a small cohort starts a larger one."""

    laws: tuple[Law, ...]
    seed: int

    def __call__(self, n: int) -> Floats:
        sources = np.empty((n, len(self.laws)), order="F")
        for index, law in enumerate(self.laws):
            sources[:, index] = law(np.random.default_rng([self.seed, index]), n)
        return sources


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
        return self._propagate(sources, self._curves)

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

    def committees(self, cache: Path | None = None) -> list[Committee]:
        """The truth's conditional expectations, kept in the folder `cache` if one is given."""
        model = self.model
        if not model.links[self.coefficients != 0].any():
            return []
        fit = joblib.Memory(cache, verbose=0).cache(_fit_committees)
        return fit(self.draw_sources, model.term_loadings, model.links, self.coefficients)

    @cached_property
    def _curves(self) -> dict[int, Callable[[Floats], Floats]]:
        curves: dict[int, Callable[[Floats], Floats]] = {}
        self._propagate(self.draw_sources(_CALIBRATION_ROWS), curves)
        return curves

    def _propagate(self, sources: Floats, curves: dict[int, Callable[[Floats], Floats]]) -> Floats:
        """Run the bent equations, fitting to these rows any curve that `curves` lacks."""
        variables = sources.copy(order="F")
        for cause in nx.topological_sort(self.model.dag):
            values = variables[:, cause]
            if cause not in curves:
                curves[cause] = _curve(values)
            bent = values + self.bend * curves[cause](values)
            for child in self.model.dag.successors(cause):
                variables[:, child] += self.model.weights[cause, child] * bent
        return variables


def _curve(sample: Floats) -> Callable[[Floats], Floats]:
    """A hyperbola, made uncorrelated with the variable and given the same spread."""
    spread = sample.std()
    hyperbola = np.hypot(spread, sample)
    line = np.polynomial.Polynomial.fit(sample, hyperbola, 1)
    scale = spread / (hyperbola - line(sample)).std()
    return lambda values: scale * (np.hypot(spread, values) - line(values))


def _fit_committees(
    draw_sources: Callable[[int], Floats], loadings: Floats, links: Floats, coefficients: Floats
) -> list[Committee]:
    terms = draw_sources(TRUTH_ROWS) @ loadings
    return fit_committees(terms, links.astype(bool), coefficients)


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
        terms, committees = self.terms.to_numpy(), self.population.committees(self.cache)
        return self._frame(shapley_values(terms, self.population.coefficients, committees))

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


def draw_cohort(
    population: Population, n: int, rng: np.random.Generator, cache: Path | None = None
) -> SimulatedCohort:
    """The population's first n patients, with standardised measurements."""
    model = population.model
    sources = population.draw_sources(n)
    variables = population.variables(sources)
    log_odds = population.log_odds(variables)
    measurements = variables[:, ~model.hidden]
    mean, spread = measurements.mean(axis=0), measurements.std(axis=0)
    measurements -= mean
    measurements /= spread
    return SimulatedCohort(
        measurements=pd.DataFrame(measurements, columns=model.observed, copy=False),
        diagnosis=pd.Series((rng.random(n) < expit(log_odds)).astype(np.int64), name="diagnosis"),
        log_odds=pd.Series(log_odds, name="log_odds"),
        errors=pd.DataFrame(sources, columns=list(model.names), copy=False),
        offset=pd.Series(-mean / spread, index=model.observed),
        scale=pd.Series(1 / spread, index=model.observed),
        population=population,
        cache=cache,
    )
