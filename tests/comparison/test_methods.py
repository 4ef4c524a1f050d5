import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from eel_core.basics.errors import InputError
from eel_core.comparison.methods import METHODS, Method, adaptive_lasso
from eel_core.simulation.simulator import simulate
from tests.extraction.test_independence import hoeffding

OTHERS = [name for name, entry in METHODS.items() if isinstance(entry.build(), Method)]


@pytest.fixture(scope="module")
def chain():
    """The source acts on the diagnosis only through the symptom. The bystander does nothing."""
    rng = np.random.default_rng(1)
    source, own, bystander = rng.uniform(-2, 2, (3, 2000))
    symptom = source + 0.6 * own
    measurements = pd.DataFrame({"symptom": symptom, "bystander": bystander, "source": source})
    truth = pd.DataFrame({"symptom": 0.9 * own, "bystander": 0.0, "source": 1.5 * source})
    return measurements, pd.Series(rng.random(2000) < expit(1.5 * symptom)).astype(int), truth


def fitted(name, chain):
    return METHODS[name].build().fit(*chain[:2])


@pytest.mark.parametrize("name", ["directlingam", "ee", "rci", "grci"])
def test_error_methods_recover_total_effects(name, chain):
    measurements, _, truth = chain
    values = fitted(name, chain).shapley_values(measurements)
    assert ((values - truth) ** 2).mean(axis=None) < 0.02


@pytest.mark.parametrize("name", OTHERS)
def test_only_the_usual_practice_blames_the_symptom(name, chain):
    measurements, diagnosis, _ = chain
    means = fitted(name, chain).shapley_values(measurements[diagnosis == 1]).mean()
    assert means.idxmax() == ("symptom" if name == "logistic" else "source")
    assert abs(means.bystander) < means.symptom / 2


@pytest.mark.parametrize("name", OTHERS)
def test_values_ignore_units_and_the_other_patients_scored(name, chain):
    measurements, diagnosis = chain[0][:400], chain[1][:400]
    converted = measurements * [1024, 1, 1 / 64]
    together = METHODS[name].build().fit(measurements, diagnosis).shapley_values(measurements)
    alone = (
        METHODS[name].build().fit(converted, diagnosis).shapley_values(converted.iloc[[7], ::-1])
    )
    pd.testing.assert_frame_equal(alone, together.iloc[[7]], atol=1e-6)


@pytest.mark.parametrize(("name", "follows"), [("ica", True), ("rcao-own", True), ("rcao", False)])
def test_the_ranking_follows_the_patient_unless_only_the_score_is_seen(name, follows, chain):
    # Two patients with the same score: one's error is in the source, the other's in the symptom.
    patients = pd.DataFrame({"symptom": 1.1, "bystander": 0.0, "source": [1.1, 0.0]})
    firsts = fitted(name, chain).shapley_values(patients).idxmax(axis=1).tolist()
    assert firsts == ["source", "symptom" if follows else "source"]


def test_model_substitution_gives_everyone_the_gap_between_cases_and_controls(chain):
    measurements, diagnosis, truth = chain
    gap = truth[diagnosis == 1].mean() - truth[diagnosis == 0].mean()
    values = fitted("ms", chain).shapley_values(measurements)
    assert len(values.drop_duplicates()) == 1
    np.testing.assert_allclose(values.iloc[0], gap, rtol=0.15)


def test_grci_abandons_no_candidate_that_would_have_won():
    cohort = simulate(300, 0.2, 0, variables=10)
    design, sinks = cohort.measurements.to_numpy(), []

    def largest_statistic(candidate):
        others = np.delete(design, [*sinks, candidate], axis=1)
        residual = design[:, candidate] - others @ np.linalg.lstsq(others, design[:, candidate])[0]
        return max((hoeffding(residual, other)[0] for other in others.T), default=0)

    while remaining := [place for place in range(design.shape[1]) if place not in sinks]:
        sinks.append(min(remaining, key=largest_statistic))
    assert METHODS["grci"].build().fit(design, cohort.diagnosis).order_ == sinks[::-1]


def test_the_adaptive_lasso_zeroes_noise_and_barely_shrinks_causes():
    rng = np.random.default_rng(0)
    design, planted = rng.normal(size=(5000, 8)), np.array([1, -0.5, 0, 0, 0, 0, 0, 0])
    found = adaptive_lasso(design, rng.random(5000) < expit(design @ planted - 1))
    np.testing.assert_allclose(found, planted, rtol=0.15)


@pytest.mark.parametrize("name", OTHERS)
def test_a_diagnosis_unrelated_to_anything_gives_small_values(name):
    half = np.random.default_rng(0).uniform(size=(100, 2))
    values = METHODS[name].build().fit(np.vstack([half, half]), [0] * 100 + [1] * 100)
    assert values.shapley_values(half).abs().mean(axis=None) < 0.05


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda X, y: (X, y * 0), "0 cases"),
        (lambda X, y: (X, y + 1), "0 or 1"),
        (lambda X, y: (X.assign(source=np.nan), y), "missing"),
        (lambda X, y: (X.assign(source=1.0), y), "constant"),
        (lambda X, y: (X.assign(total=X.sum(axis=1)), y), "follows exactly"),
    ],
)
def test_an_unusable_table_is_refused_with_its_cause(spoil, cause, chain):
    with pytest.raises(InputError, match=cause):
        METHODS["rci"].build().fit(*spoil(*chain[:2]))
