from itertools import combinations

import numpy as np
import pytest

from eel_core.attribution import shapley
from eel_core.attribution.shapley import fit_expectations
from tests.planted import errors, standardised


def every_pair(count):
    return list(combinations(range(count), 2))


def test_monte_carlo_agrees_with_the_exact_sum(monkeypatch):
    e = errors(2000, 13, seed=0)
    terms = standardised((e[2:] + np.linspace(0.3, 1.5, 11)[:, None] * e[0] + 0.5 * e[1]).T)
    sampled = fit_expectations(terms, every_pair(11)).unexpected(terms)
    monkeypatch.setattr(shapley, "_SAMPLED_FROM", 99)
    exact = fit_expectations(terms, every_pair(11)).unexpected(terms)
    assert 0 < (sampled - exact).std() < 0.02 * exact.std()


def test_gaussian_terms_give_theorem_two_in_closed_form():
    """With correlation r throughout, E(a | b) = r b and E(a | b, c) = r (b + c) / (1 + r)."""
    e = np.random.default_rng(0).normal(size=(4, 50_000))
    terms, r = standardised((e[1:] + e[0]).T), 0.5
    expected = terms[0] - (r / 6 + r / (1 + r) / 3) * (terms[1] + terms[2])
    found = fit_expectations(terms, every_pair(3)).unexpected(terms)[0]
    assert (found - expected).std() < 0.01


def test_a_curved_expectation_is_followed():
    x, noise = np.random.default_rng(0).normal(size=(2, 20_000))
    terms = np.array([np.abs(x) + 0.3 * noise, x])
    terms -= terms.mean(axis=1, keepdims=True)
    found = fit_expectations(terms, [(0, 1)]).unexpected(terms)[0]
    assert (found - terms[0] + (np.abs(x) - np.abs(x).mean()) / 2).std() < 0.01


def test_a_term_without_neighbours_is_left_as_it_is():
    terms = standardised(errors(200, 3, 0).cumsum(axis=0).T)
    found = fit_expectations(terms, [(0, 2)]).unexpected(terms)
    assert np.array_equal(found[1], terms[1])
    assert found[0] != pytest.approx(terms[0])
