"""A firm answer needs a basis. Every patient here is simulated."""

from functools import cache

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from eel_core import EEL, InputError
from eel_core.analysis import analyse
from eel_core.analysis.settings import Settings
from eel_core.answers.root_causes import verdicts
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from eel_core.extraction.problem import Rules
from eel_core.knowledge.declarations import Knowledge
from eel_core.model.answer import patient_answers
from eel_core.simulation.simulator import simulate

SOUND = {"Age": 50.0, "Ferritin": 90.0, "Creatinine": 0.9, "Cholesterol": 190.0, "MCV": 90.0}


@cache
def ward(n=1_500):
    """Anaemia comes of low iron or failing kidneys. Small red cells only show the iron."""
    rng = np.random.default_rng(0)
    iron, kidney = rng.normal(size=n), rng.exponential(size=n)
    lack = np.maximum(-iron - 0.8, 0)
    X = pd.DataFrame(
        {
            "Age": rng.uniform(20, 85, n),
            "Ferritin": np.exp(4.2 + 1.1 * iron),
            "Creatinine": 0.6 + 0.35 * kidney + rng.uniform(0, 0.1, n),
            "Cholesterol": rng.normal(195, 35, n),
            "MCV": 91 - 17 * lack + rng.normal(0, 2.5, n),
        }
    )
    risk = expit(-3.2 + 4.5 * lack + 1.1 * kidney)
    return X, pd.Series(rng.random(n) < risk, name="Anaemia").astype(int)


@cache
def fitted(without=()):
    X, y = ward()
    return EEL("auto", knowledge="clinical").fit(X.drop(columns=list(without)), y)


def answer(model, **values):
    patient = pd.DataFrame([SOUND | values])[list(model.feature_names_in_)]
    return model.root_causes(patient).iloc[0]


def test_a_sign_stands_beside_the_fit_and_is_never_named():
    model = fitted()
    assert model.roles_[["Age", "Ferritin", "MCV"]].tolist() == ["background", "cause", "sign"]
    assert "MCV" not in model.variables_
    assert set(model.root_causes(ward()[0]).cause.dropna()) == {"Ferritin", "Creatinine"}


@pytest.mark.parametrize(("name", "value"), [("Ferritin", 6.0), ("Creatinine", 2.2)])
def test_an_abnormal_known_cause_is_firm_on_the_maps_word(name, value):
    found = answer(fitted(), **{name: value})
    assert (found.cause, found.verdict, found.basis) == (name, "firm", "map")


def test_a_usual_value_is_never_firm_on_the_maps_word():
    X, _ = ward()
    found = fitted().root_causes(X)
    usual = (found.cause == "Ferritin") & (X.Ferritin > 16)
    assert usual.sum() > 20
    assert "unremarkable" in set(found.reason[usual])
    assert not found.firm[usual].any()


def test_an_abnormal_cause_is_named_before_a_usual_value_that_adds_more():
    found = answer(fitted(), Ferritin=15.5, Creatinine=1.45)
    values = fitted().shapley_values(pd.DataFrame([SOUND | {"Ferritin": 15.5, "Creatinine": 1.45}]))
    assert values.Ferritin[0] > values.Creatinine[0]
    assert (found.cause, found.verdict, found.reason) == ("Creatinine", "possible", "outweighed")


def test_a_sign_of_an_unmeasured_cause_says_that_the_cause_is_not_in_the_table():
    model = fitted(without=("Ferritin",))
    found = answer(model, MCV=68.0, Creatinine=1.4)
    assert (found.verdict, found.reason) == ("none", "not_in_table")
    assert pd.isna(found.cause)
    assert answer(model, Creatinine=2.2).firm


def test_a_sign_that_a_measured_cause_accounts_for_takes_nothing_from_it():
    assert answer(fitted(), Ferritin=6.0, MCV=66.0).firm


@pytest.mark.parametrize("wrong", [{"Creatinine": -0.5}, {"MCV": -500.0}])
def test_an_impossible_value_is_never_firm(wrong):
    found = answer(fitted(), Ferritin=6.0, **wrong)
    assert (found.cause, found.reason) == ("Ferritin", "impossible_value")


def test_an_answer_that_rests_on_an_imputed_value_is_not_firm():
    model, patients = fitted(), pd.DataFrame([SOUND | {"Ferritin": 6.0}] * 2)
    imputed = pd.DataFrame({"Ferritin": [True, False], "Cholesterol": [False, True]})
    found = model.explain(patients, imputed=imputed)
    assert patient_answers(model.fit_, found).reason.tolist() == ["imputed", "holds"]


@pytest.mark.parametrize("source", ["Cholesterol", "Uric acid"])
def test_the_data_outvote_the_outcomes_name(source):
    """The map takes uric acid for a sign of the kidneys, and is silent on cholesterol."""
    rng = np.random.default_rng(1)
    X = ward()[0].assign(
        **{"Uric acid": lambda X: 5 + 0.5 * X.Creatinine + rng.normal(size=len(X))}
    )
    risk = expit(-2.5 + 2 * (X[source] - X[source].mean()) / X[source].std())
    y = pd.Series(rng.random(len(X)) < risk, name="Anaemia")
    found = EEL("auto", knowledge="clinical").fit(X, y).root_causes(X[y])
    assert (found.cause == source).mean() > 0.65
    assert set(found.reason[found.cause == source]) == {"no_basis"}


def test_bell_curves_do_not_stand_in_the_way_of_a_known_cause():
    rng = np.random.default_rng(6)
    X = pd.DataFrame(rng.normal([28, 200, 140], [4, 30, 3], (1_000, 3)))
    X.columns = ["BMI", "Cholesterol", "Sodium"]
    y = pd.Series(rng.random(len(X)) < expit(0.35 * (X.BMI - 32)), name="Diabetes")
    assert EEL("auto", knowledge="clinical").fit(X, y).root_causes(X[X.BMI > 34]).firm.all()


def test_an_effect_against_the_map_is_flagged_and_never_firm():
    X, rng = ward()[0][["Age", "Cholesterol"]], np.random.default_rng(2)
    X = X.assign(Smoker=(rng.random(len(X)) < 0.5).astype(int))
    y = pd.Series(rng.random(len(X)) < expit(-2.5 * X.Smoker), name="COPD")
    model = EEL("auto", knowledge="clinical").fit(X, y)
    assert set(model.root_causes(X[X.Smoker == 0]).reason) == {"against_map"}
    assert any("runs against" in each and "Smoker" in each for each in model.warnings_)


def test_a_shuffled_outcome_gets_no_cause():
    X, y = ward()
    shuffled = pd.Series(np.random.default_rng(3).permutation(y), name=y.name)
    assert set(EEL("auto", knowledge="clinical").fit(X, shuffled).root_causes(X).verdict) == {
        "none"
    }


@pytest.mark.parametrize("method", ["auto", "refined", "published"])
def test_a_table_of_signs_has_no_candidate(method):
    X, y = ward()
    model = EEL(method, knowledge="clinical").fit(X[["Age", "MCV"]], y)
    assert set(model.root_causes(X).reason) == {"no_candidate"}
    with pytest.raises(InputError, match="No candidate cause was measured"):
        EEL(method, knowledge="clinical").fit(X[["MCV"]], y)


@pytest.mark.parametrize(("n", "bases"), [(1_000, {"data"}), (400, set())])
def test_simulated_relations_are_a_basis_on_enough_rows(n, bases):
    cohort = simulate(n, 0.0, seed=1)
    model = EEL("auto", knowledge="clinical").fit(cohort.measurements, cohort.diagnosis)
    found = model.root_causes(cohort.measurements)
    assert found.cause.notna().any()
    assert set(found.basis[found.firm]) == bases


def test_in_a_small_table_only_a_declared_cause_or_a_time_to_event_is_firm():
    X, y = (each[:450] for each in ward())
    X = X[["Ferritin", "Creatinine"]].set_axis(["v1", "v2"], axis="columns")
    found = EEL("auto", knowledge=Knowledge(True, roles={"v1": "cause"})).fit(X, y).root_causes(X)
    assert set(found.cause[found.firm] + found.basis[found.firm]) == {"v1yours"}
    assert set(found.reason[found.cause == "v2"]) == {"no_basis"}
    time = np.random.default_rng(4).exponential(np.exp(-2.5 * X.v2))
    timed = pd.DataFrame({"time": time, "status": 1})
    found = EEL("auto", outcome="survival", knowledge="clinical").fit(X, timed).root_causes(X)
    assert set(found.cause[found.firm] + found.basis[found.firm]) == {"v2time"}


def test_with_no_knowledge_the_caller_vouches_for_every_column():
    X, y = ward()
    model = EEL("auto", background=["Age"]).fit(X, y)
    found = model.root_causes(X)
    assert model.roles_["MCV"] == "cause"
    assert set(found.basis[found.firm]) == {"yours"}


def test_the_library_gives_the_pages_answer_and_keeps_it_when_saved():
    X, y = ward()
    settings = Settings.usual(CohortSettings("Anaemia"))
    table = table_from_frame(X.assign(Anaemia=y), "ward")
    analysis = analyse(build_cohort(table, settings.cohort), settings)
    columns = ["cause", "verdict", "reason", "basis"]
    shown = verdicts(analysis, analysis.explanation)[columns].reset_index(drop=True)
    assert set(shown.verdict) == {"firm", "possible", "none"}
    for model in (fitted(), EEL.from_state(*fitted().to_state())):
        pd.testing.assert_frame_equal(model.root_causes(X)[columns], shown)


@pytest.mark.parametrize("method", ["flexible", "refined", "published"])
def test_the_users_arrows_outrank_the_data(method):
    rng = np.random.default_rng(5)
    a = rng.exponential(size=800)
    X = pd.DataFrame({"a": a, "b": a + rng.uniform(-1, 1, 800), "c": rng.exponential(size=800)})
    y = pd.Series(rng.random(800) < expit(X.b - 2), name="ill")

    def arrows(knowledge):
        return set(EEL(method, knowledge=knowledge).fit(X, y).causes_.edges)

    assert arrows("clinical") == {("a", "b")}
    assert arrows(nx.DiGraph([("b", "a")])) == {("b", "a")}
    assert ("a", "b") not in arrows(Knowledge(forbidden=[("a", "b")]))


def test_a_graphs_latent_links_its_effects_and_one_shared_with_the_outcome_is_no_basis():
    X, y = ward()
    graph = """dag {
        U [latent]; U -> {Ferritin Cholesterol}
        {Ferritin Cholesterol Creatinine} -> Anaemia; Creatinine <-> Anaemia
    }"""
    model = EEL("auto", knowledge=graph).fit(X, y)
    assert model.graph_.edges["Ferritin", "Cholesterol"]["reason"] == "declared"
    assert answer(model, Creatinine=2.2).reason == "no_basis"


@given(st.permutations(range(6)), st.permutations(range(6)), st.sets(st.integers(0, 35)))
def test_any_order_is_brought_into_line_with_the_known_pairs(start, truth, picks):
    pairs = [(truth[at // 6], truth[at % 6]) for at in picks if at // 6 < at % 6]
    before = frozenset(nx.transitive_closure(nx.DiGraph(pairs)).edges)
    rules = Rules(0.01, 1, stages=(1,) * 6, before=before)
    order = rules.in_order(start)
    assert sorted(order) == list(range(6))
    assert all(order.index(a) < order.index(b) for a, b in before)
    assert rules.in_order(order) == order
