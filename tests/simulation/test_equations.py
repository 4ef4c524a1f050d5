from itertools import permutations

import numpy as np
import pytest

from eel_core.simulation.clinic_shaped import (
    Additive,
    Equations,
    saturating,
    simulate_clinic_shaped,
    straight,
    strata,
    threshold,
)
from eel_core.simulation.metrics import rank_biased_overlap

SAMPLE = np.random.default_rng(0).uniform(-2, 2, (4, 20_000))
PATIENTS = SAMPLE[:, :5]


def chain(first, second, yes_no=False):
    """a acts on b, and both on c, which alone acts on the diagnosis. d follows c."""
    variables = (
        Additive((), (), ()),
        Additive((0,), (first,), (0.8,), yes_no=yes_no),
        Additive((0, 1), (second, straight), (0.5, -1.0)),
        Additive((2,), (straight,), (1.0,)),
    )
    return Equations(tuple("abcd"), variables, Additive((2,), (second,), (2.0,)), strata(SAMPLE))


def by_definition(equations, patient):
    def worth(known):
        mixed = SAMPLE.copy()
        mixed[list(known)] = patient[list(known), None]
        return equations.solve(mixed)[-1].mean()

    values = np.zeros(4)
    for order in permutations(range(4)):
        values[list(order)] += np.diff([worth(order[:count]) for count in range(5)]) / 24
    return values


def test_straight_equations_give_total_effect_times_disturbance():
    effects = np.array([[2 * (0.5 - 0.8)], [-2], [2], [0]])
    expected = effects * (PATIENTS - SAMPLE.mean(axis=1, keepdims=True))
    assert chain(straight, straight).shapley_values(PATIENTS) == pytest.approx(expected, abs=1e-4)


def test_curved_equations_give_the_average_over_every_order():
    equations = chain(saturating, threshold, yes_no=True)
    expected = np.column_stack([by_definition(equations, patient) for patient in PATIENTS.T])
    assert equations.shapley_values(PATIENTS) == pytest.approx(expected, abs=0.02)


@pytest.fixture(scope="module")
def cohort():
    return simulate_clinic_shaped("clinic-hidden", 300, seed=1)


def test_values_add_up_to_the_log_odds_less_one_baseline(cohort):
    log_odds = cohort.equations.solve(cohort.disturbances)[-1]
    assert np.ptp(log_odds - cohort.shapley_values.sum(axis=1)) < 1e-4


def test_a_patients_truth_does_not_depend_on_the_others(cohort):
    cases = cohort.shapley_values[cohort.diagnosis == 1]
    np.testing.assert_allclose(cohort.case_values, cases, atol=1e-5)


def test_other_draws_give_nearly_the_same_ranking(cohort):
    again = cohort.true_values(cohort.case_values.index, seed=1)
    assert rank_biased_overlap(again, cohort.case_values) > 0.99
