import numpy as np
import pytest

from eel_core.simulation import population
from eel_core.simulation.model_trees import fit_tree
from eel_core.simulation.simulator import simulate


def true_values(terms, coefficients):
    links = ~np.eye(terms.shape[1], dtype=bool)
    committees = population.fit_committees(lambda _: terms, np.eye(len(links)), links, coefficients)
    return population.shapley_values(terms, coefficients, committees)


def test_each_leaf_holds_the_least_squares_plane_of_its_rows():
    rng = np.random.default_rng(0)
    predictors = rng.normal(size=(3000, 4))
    target = np.abs(predictors[:, 0]) * predictors[:, 1] + 0.1 * rng.normal(size=3000)
    tree = fit_tree(predictors, target, rng)

    def leaf(row, node=0):
        feature = tree.features[node]
        if feature < 0:
            return node
        return leaf(row, 2 * node + (1 if row[feature] < tree.thresholds[node] else 2))

    leaves = np.array([leaf(row) for row in predictors])
    assert len(set(leaves)) > 4
    for node in set(leaves):
        rows = leaves == node
        design = np.column_stack([np.ones(rows.sum()), predictors[rows]])
        fitted = design @ np.linalg.lstsq(design, target[rows])[0]
        np.testing.assert_allclose(tree.predict(predictors[rows]), fitted, atol=1e-5)


def test_a_tree_learns_an_interaction_that_no_additive_model_can():
    rng = np.random.default_rng(0)
    fitted, new = rng.uniform(-1, 1, (2, 10_000, 2))
    tree = fit_tree(fitted, fitted.prod(axis=1) + 0.1 * rng.normal(size=10_000), rng)
    assert np.var(tree.predict(new) - new.prod(axis=1)) < 0.02 * np.var(new.prod(axis=1))


def test_two_linked_terms_match_the_closed_form():
    # For independent exponentials, E(L | L + E) is half their sum, and E(L + E | L) is L.
    latent, error = np.random.default_rng(0).exponential(size=(2, population.TRUTH_ROWS)) - 1
    terms = np.column_stack([latent, latent + error])
    expectations = np.column_stack([terms[:, 1] / 2, latent])
    coefficients = np.array([1.5, -0.7])
    exact = coefficients * (terms - expectations / 2)
    assert np.mean((true_values(terms, coefficients) - exact) ** 2) < 2e-4


@pytest.mark.parametrize("count", [4, 9], ids=["every subset", "sampled subsets"])
def test_a_gaussian_clique_matches_the_closed_form(count):
    # With one shared unit source, E(term | k others) is their sum over k + 1.
    sources = np.random.default_rng(0).normal(size=(30_000, count + 1))
    terms = sources[:, :1] + sources[:, 1:]
    share = np.mean([size / (size + 1) for size in range(count)])
    exact = terms[:, 0] - share * terms[:, 1:].mean(axis=1)
    values = true_values(terms, np.eye(count)[0])
    assert np.mean((values[:, 0] - exact) ** 2) < 2e-3
    assert not values[:, 1:].any()


def test_the_cached_truth_serves_every_size_without_a_refit(tmp_path, monkeypatch):
    first = simulate(100, 0.1, 2, cache=tmp_path).shapley_values
    monkeypatch.setattr(population, "fit_tree", lambda *_: pytest.fail("fitted again"))
    np.testing.assert_allclose(simulate(300, 0.1, 2, cache=tmp_path).shapley_values[:100], first)
    with pytest.raises(pytest.fail.Exception):
        _ = simulate(100, 0.1, 2, errors="laplace", cache=tmp_path).shapley_values
