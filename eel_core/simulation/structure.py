"""A linear structural equation model, and the inducing terms that its graph implies."""

from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np

from eel_core.basics.arrays import Flags, Floats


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
