from itertools import product

import numpy as np
import pytest
from scipy.special import betaln, expit, softmax
from sklearn.linear_model import LogisticRegression

from eel_core.attribution.regression import fit_sparse, posterior_mean
from eel_core.outcome import BINARY
from eel_core.outcome.binary import fit_logistic
from tests.planted import diagnose, errors, standardised


def test_the_logistic_fit_equals_scikit_learns():
    design = standardised(errors(20_000, 4, 0).cumsum(axis=0).T).T
    diagnosis = diagnose(design @ [1, -0.5, 0, 0.3] - 1)
    expected = LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-10)
    expected.fit(design, diagnosis)
    fit = fit_logistic(design, diagnosis)
    assert not fit.penalised
    assert fit.coefficients == pytest.approx(expected.coef_[0], abs=1e-6)
    assert fit.intercept == pytest.approx(expected.intercept_[0], abs=1e-6)


def test_separable_classes_are_penalised():
    design = standardised(errors(300, 3, 0).T).T
    fit = fit_logistic(design, (design[:, 0] > 0).astype(float))
    assert fit.penalised
    assert 2 < fit.coefficients[0] < 10


def test_the_sampler_agrees_with_the_sum_over_all_subsets():
    design = standardised(errors(60, 6, 0).cumsum(axis=0).T)
    precision = design @ design.T
    linear = precision @ [0.5, 0, 0, -0.4, 0, 0.1]
    means, evidence = [], []
    for subset in map(np.array, product([False, True], repeat=6)):
        block, size = precision[np.ix_(subset, subset)] + np.eye(subset.sum()), subset.sum()
        means.append(np.zeros(6))
        means[-1][subset] = np.linalg.solve(block, linear[subset])
        fit = (linear @ means[-1] - np.linalg.slogdet(block)[1]) / 2
        evidence.append(fit + betaln(1 + size, 3 + 6 - size))
    assert posterior_mean(precision, linear) == pytest.approx(softmax(evidence) @ means, abs=0.02)


@pytest.mark.parametrize(("causes", "at_most"), [(2, 0.4), (12, 1.3)])
def test_sparsity_helps_where_true_and_costs_little_where_not(causes, at_most):
    truth, squares = np.r_[np.full(causes, 0.5), np.zeros(12 - causes)], np.zeros(2)
    for seed in range(20):
        design = standardised(errors(1000, 12, seed).T).T
        diagnosis = diagnose(design @ truth, seed)
        fits = fit_sparse(design, diagnosis, BINARY), fit_logistic(design, diagnosis)
        squares += [((fit.coefficients - truth) ** 2).sum() for fit in fits]
    assert squares[0] < at_most * squares[1]


def test_the_sparse_models_mean_risk_is_the_share_of_cases():
    design = standardised(errors(500, 8, 0).T).T
    diagnosis = diagnose(2 * design[:, 0] - 3)
    fit = fit_sparse(design, diagnosis, BINARY)
    assert expit(fit.intercept + design @ fit.coefficients).mean() == pytest.approx(
        diagnosis.mean()
    )
