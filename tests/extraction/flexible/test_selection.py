"""The covariance kernels, beside regressions on the rows themselves."""

from itertools import product

import numpy as np
import pytest

from eel_core.extraction.flexible.selection import (
    ABSENT,
    Menu,
    chosen_columns,
    form_gains,
    least_squares,
    select,
)

N, COUNT = 600, 4
FORMS, PRICES = [(0,), (1,), (0, 1, 2)], [5.0, 7.0, 11.0]
MENU = Menu.of(np.arange(COUNT + 1) * 3, [FORMS] * COUNT, PRICES * COUNT)
EVERY, TARGET = np.arange(COUNT), np.array([3 * COUNT])


def planted(seed):
    """Three columns for each variable, then the target; and their covariances."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(COUNT, N)) + 0.4 * rng.normal(size=N)
    target = 0.6 * x[0] + 0.3 * x[1] ** 2 + 0.4 * (x[3] + np.sin(3 * x[3])) + rng.normal(size=N)
    rows = np.array([*(column for v in x for column in (v, v**2, np.sin(3 * v))), target])
    rows = (rows - rows.mean(axis=1, keepdims=True)) / rows.std(axis=1, keepdims=True)
    return rows, rows @ rows.T / N


def columns_of(forms):
    return [3 * at + k for at, form in enumerate(forms) if form != ABSENT for k in FORMS[form]]


def left_over(rows, given):
    design = rows[given].T
    return np.var(rows[-1] - design @ np.linalg.lstsq(design, rows[-1])[0])


def worth(rows, forms):
    price = sum(PRICES[form] for form in forms if form != ABSENT)
    return -N / 2 * np.log(left_over(rows, columns_of(forms))) - price


@pytest.mark.parametrize("given", [[], [4], [9, 0, 5, 2]])
def test_slopes_are_those_of_least_squares(given):
    rows, table = planted(0)
    slopes = least_squares(table, np.array(given, dtype=np.int64), TARGET[0])
    np.testing.assert_allclose(slopes, np.linalg.lstsq(rows[given].T, rows[-1])[0], atol=1e-6)


def test_a_column_given_twice_leaves_the_prediction_as_it_was():
    rows, table = planted(0)
    once, twice = (
        least_squares(table, given, TARGET[0]) @ rows[given]
        for given in (np.array([0, 4]), np.array([0, 4, 0]))
    )
    np.testing.assert_allclose(twice, once, atol=1e-5)


def test_a_forms_gain_is_the_variance_that_adding_it_removes():
    (rows, table), given = planted(1), [0, 10]
    explained, variances, _ = form_gains(table, MENU, 1, np.array(given), TARGET)
    before = left_over(rows, given)
    gains = [before - left_over(rows, [*given, *(3 + k for k in form)]) for form in FORMS]
    np.testing.assert_allclose(variances, [before], atol=1e-6)
    np.testing.assert_allclose(explained[:, 0], gains, atol=1e-6)


def test_chosen_columns_leave_out_the_absent_and_the_one_under_review():
    forms = np.array([2, ABSENT, 1, 0])
    assert chosen_columns(MENU, EVERY, forms, ABSENT).tolist() == columns_of(forms)
    assert chosen_columns(MENU, EVERY, forms, 0).tolist() == [7, 9]


@pytest.mark.parametrize("seed", range(4))
def test_selection_finds_the_forms_that_trying_every_choice_finds(seed):
    rows, table = planted(seed)
    best = max(product([ABSENT, 0, 1, 2], repeat=COUNT), key=lambda forms: worth(rows, forms))
    assert tuple(select(table, MENU, EVERY, TARGET, float(N), COUNT)) == best


@pytest.mark.parametrize("most", [1, 2])
def test_no_more_causes_are_chosen_than_the_limit(most):
    _, table = planted(0)
    assert (select(table, MENU, EVERY, TARGET, float(N), most) != ABSENT).sum() == most
