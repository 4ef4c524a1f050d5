import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from eel_core.basics.errors import InputError
from eel_core.simulation.laws import named_laws, residual_laws
from eel_core.simulation.simulator import simulate

seeds = st.integers(0, 999)
quick = settings(derandomize=True, max_examples=20, deadline=None)


@quick
@given(seeds, st.sampled_from([(15, 3), (100, 20)]))
def test_hidden_variables_are_confounding_roots_and_indirect_causes(seed, shape):
    model = simulate(10, 0.2, seed, variables=shape[0]).model
    assert nx.is_directed_acyclic_graph(model.dag)
    assert (len(model.names) + 1, model.hidden.sum()) == shape
    assert not model.weights[:, model.hidden].any()
    assert (np.count_nonzero(model.weights[model.hidden], axis=1) >= 2).all()
    assert not model.effects[model.hidden].any()
    assert model.total_effects[model.hidden].all()
    sizes = np.abs(model.weights[model.weights != 0])
    assert 0.25 <= sizes.min() <= sizes.max() <= 1


def test_ten_percent_hides_one_variable_or_two():
    counts = [simulate(10, 0.1, seed).model.hidden.sum() for seed in range(60)]
    assert set(counts) == {1, 2}
    assert 1.3 < np.mean(counts) < 1.7


def test_column_order_does_not_give_the_causal_order_away():
    arrows = np.vstack([np.argwhere(simulate(10, 0, seed).model.weights) for seed in range(30)])
    assert 0.4 < np.mean(arrows[:, 0] < arrows[:, 1]) < 0.6


@pytest.mark.parametrize("options", [{}, {"bend": 0.2, "prevalence": 0.1, "errors": "residuals"}])
def test_a_small_cohort_is_the_start_of_a_large_one(options):
    small, large = (simulate(n, 0.1, 2, **options) for n in (50, 400))
    for part in ("errors", "diagnosis", "log_odds", "shapley_values"):
        np.testing.assert_allclose(getattr(small, part), getattr(large, part)[:50], atol=1e-12)


@quick
@given(seeds)
def test_true_terms_and_coefficients_give_the_true_log_odds(seed):
    cohort = simulate(100, 0.2, seed)
    np.testing.assert_allclose(cohort.terms @ cohort.coefficients, cohort.log_odds, atol=1e-7)


def test_with_nothing_hidden_values_are_errors_times_total_effects():
    cohort = simulate(200, 0, 5)
    assert cohort.causal.all()
    pd.testing.assert_frame_equal(cohort.shapley_values, cohort.errors * cohort.total_effects)


def test_changing_an_error_moves_its_descendants_alone():
    cohort = simulate(200, 0.2, 1)
    model = cohort.model
    cause = int(np.argmax(np.count_nonzero(model.loadings, axis=1) * ~model.hidden))
    changed = cohort.measure(cohort.errors.assign(**{model.names[cause]: 0.0}))
    moved = (changed - cohort.measurements).abs().max() > 1e-9
    expected = {model.names[i] for i in nx.descendants(model.dag, cause) | {cause}}
    assert set(moved.index[moved]) == expected


@pytest.mark.parametrize("name", ["paper", "gaussian", "lognormal", "laplace", "residuals"])
def test_errors_are_centred(name):
    for law in named_laws(name):
        draws = law(np.random.default_rng(0), 40_000)
        assert abs(draws.mean()) < 4 * stats.sem(draws)


def test_the_papers_errors_are_not_rescaled():
    variances = [law(np.random.default_rng(0), 200_000).var() for law in named_laws("paper")]
    np.testing.assert_allclose(variances, [5 / 3, 6, 1 / 3], rtol=0.03)


def test_residual_errors_come_from_continuous_columns_only():
    rng = np.random.default_rng(0)
    cause, error = rng.normal(size=2000), rng.exponential(size=2000)
    table = pd.DataFrame({"effect": error + 0.1 * cause, "cause": cause, "sex": cause > 0})
    laws = residual_laws([table.astype(float)])
    assert len(laws) == 2
    assert np.corrcoef(laws[0].values, error)[0, 1] > 0.999
    with pytest.raises(InputError, match="no residuals"):
        residual_laws([table[["sex"]]])


def test_prevalence_sets_the_share_of_cases():
    assert simulate(40_000, 0.1, 0, prevalence=0.05).diagnosis.mean() == pytest.approx(0.05, 0.12)


def test_the_diagnosis_gets_the_direct_causes_asked_for():
    model = simulate(10, 0.2, 0, direct_causes=10).model
    assert np.count_nonzero(model.effects[~model.hidden]) == np.count_nonzero(model.effects) == 10


def test_rounding_keeps_significant_digits():
    exact, rounded = (simulate(50, 0, 0, digits=digits).measurements for digits in (None, 2))
    np.testing.assert_allclose(rounded, exact.map(lambda value: float(f"{value:.2g}")))


def test_the_bend_is_a_share_of_the_straight_part():
    cohort = simulate(20_000, 0, 3, bend=0.2)
    weights = cohort.model.weights
    child = np.flatnonzero(np.count_nonzero(weights, axis=0) == 1)[0]
    variables = cohort.population.variables(cohort.errors.to_numpy())
    straight = variables @ weights[:, child]
    curved = variables[:, child] - straight - cohort.errors.iloc[:, child]
    assert curved.std() / straight.std() == pytest.approx(0.2, 0.02)
    assert abs(np.corrcoef(curved, straight)[0, 1]) < 0.02


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"n": 1}, "at least 2 patients"),
        ({"hidden": 20}, "0.2 for 20%"),
        ({"hidden": float("nan")}, "hidden share"),
        ({"seed": -1}, "seed"),
        ({"variables": 2}, "more variables"),
        ({"variables": 5000}, "at most"),
        ({"variables": 4, "hidden": 0.5}, "hide fewer"),
        ({"errors": "cauchy"}, "laplace"),
        ({"digits": 0}, "digits"),
        ({"direct_causes": 15}, "direct causes"),
        ({"prevalence": 1.0}, "prevalence"),
        ({"bend": -1}, "bend"),
    ],
)
def test_an_impossible_request_names_its_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        simulate(**{"n": 100, "hidden": 0, "seed": 0, **options})
