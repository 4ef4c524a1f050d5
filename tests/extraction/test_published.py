import json
from pathlib import Path

import numpy as np
import pandas as pd

from eel_core import EEL
from eel_core.extraction.problem import Rules
from eel_core.extraction.published import search_published
from eel_core.simulation.simulator import random_model
from tests.planted import edges

REFERENCE = Path(__file__).parents[1] / "reference"


class Oracle:
    """Variables are given by their loadings on the sources: dependent if they share one."""

    def prepare(self, loadings, variable):
        return {source for source, size in enumerate(loadings.tolist()) if abs(size) > 1e-9}

    def p_value(self, first, second):
        return float(first.isdisjoint(second))


def recovers_the_truth(model):
    loadings = np.ascontiguousarray(model.loadings[:, ~model.hidden].T)
    found = search_published(loadings, Oracle(), Rules(alpha=0.05, budget=10**7))
    true_links = {tuple(pair) for pair in np.argwhere(np.triu(model.links)).tolist()}
    same_graph = {(link.first, link.second) for link in found.links} == true_links
    return same_graph and np.allclose(found.unmixing @ loadings, model.term_loadings.T, atol=1e-9)


def test_with_an_oracle_the_search_finds_the_true_terms_and_graph():
    models = [
        random_model(np.random.default_rng(seed), 15, (0.1, 0.2)[seed % 2]) for seed in range(300)
    ]
    assert all(model.links.any() for model in models)
    assert [seed for seed, model in enumerate(models) if not recovers_the_truth(model)] == []


def test_graphs_and_values_match_the_authors_package():
    correlations = []
    for path in sorted(REFERENCE.glob("latent*.csv")):
        table, reference = pd.read_csv(path), json.loads(path.with_suffix(".json").read_text())
        diagnosis = table.pop("diagnosis")
        model = EEL("published").fit(table, diagnosis)
        if edges(model) == {frozenset(edge) for edge in reference["eel_edges"]}:
            values = model.shapley_values(table[:50]).to_numpy().ravel()
            correlations.append(np.corrcoef(values, np.ravel(reference["eel_shapley"]))[0, 1])
    assert len(correlations) >= 8
    assert min(correlations) >= 0.99
