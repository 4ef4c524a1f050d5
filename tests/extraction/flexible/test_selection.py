"""The covariance kernels, beside regressions on the rows themselves."""

from itertools import product

import numpy as np
import pytest

from eel_core.extraction.flexible.selection import (
    ABSENT,
    NOTHING_HELD,
    FormTable,
    Workspace,
    least_squares,
    select_forms,
)

N, COUNT = 600, 4
FORMS, PENALTIES = [(0,), (1,), (0, 1, 2)], [5.0, 7.0, 11.0]
FORM_TABLE = FormTable.of(np.arange(COUNT + 1) * 3, [FORMS] * COUNT, PENALTIES * COUNT)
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
    penalty = sum(PENALTIES[form] for form in forms if form != ABSENT)
    return -N / 2 * np.log(left_over(rows, columns_of(forms))) - penalty


def select(table, most, held=NOTHING_HELD, candidates=EVERY):
    work, chosen = Workspace.of(FORM_TABLE, most, 1, len(held)), np.empty_like(candidates)
    select_forms(table, held, FORM_TABLE, candidates, TARGET, float(N), most, work, chosen)
    return chosen, work


@pytest.mark.parametrize("given", [[], [4], [9, 0, 5, 2]])
def test_slopes_are_those_of_least_squares(given):
    rows, table = planted(0)
    slopes = least_squares(table, given, TARGET)[0]
    np.testing.assert_allclose(slopes, np.linalg.lstsq(rows[given].T, rows[-1])[0], atol=1e-6)


def test_a_column_given_twice_leaves_the_prediction_as_it_was():
    rows, table = planted(0)
    once, twice = (
        least_squares(table, given, TARGET)[0] @ rows[given]
        for given in (np.array([0, 4]), np.array([0, 4, 0]))
    )
    np.testing.assert_allclose(twice, once, atol=1e-5)


def test_a_held_column_counts_as_one_more_that_is_given():
    _, table = planted(2)
    beside, held = least_squares(table, [0, 4, 9], TARGET), table[[9]]
    np.testing.assert_allclose(least_squares(table, [0, 4], TARGET, held), beside[:, :2], atol=1e-6)
    assert select(table, COUNT)[0][0] != ABSENT
    assert select(table, COUNT, held=table[[0]])[0][0] == ABSENT


def test_a_forms_gain_is_the_variance_that_adding_it_removes():
    rows, table = planted(1)
    # The workspace is left as it was for the last candidate that was reviewed.
    chosen, work = select(table, COUNT, candidates=np.array([0, 1]))
    size = work.columns.tolist().index(TARGET[0])
    given, last = work.columns[:size].tolist(), work.columns[size + 1] // 3
    assert given == columns_of(np.where(np.arange(2) == last, ABSENT, chosen)) != []
    before = left_over(rows, given)
    gains = [before - left_over(rows, [*given, *(3 * last + k for k in form)]) for form in FORMS]
    np.testing.assert_allclose(work.variances, [before], atol=1e-6)
    np.testing.assert_allclose(work.explained[:, 0], gains, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_selection_finds_the_forms_that_trying_every_choice_finds(seed):
    rows, table = planted(seed)
    best = max(product([ABSENT, 0, 1, 2], repeat=COUNT), key=lambda forms: worth(rows, forms))
    assert tuple(select(table, COUNT)[0]) == best


@pytest.mark.parametrize("most", [1, 2])
def test_no_more_causes_are_chosen_than_the_limit(most):
    _, table = planted(0)
    assert (select(table, most)[0] != ABSENT).sum() == most
