"""Flags, categories and counts, as the auto and flexible methods get them."""

import json

import numpy as np
import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, Recipe, prepare_patients, table_from_frame
from eel_core.cohort.categories import in_order
from eel_core.cohort.roles import with_role
from tests.cohort.tables import cohort_of, findings_of, mixed_ward, ward

FRAME = mixed_ward()


def flexible(frame, **settings):
    return cohort_of(frame, flexible=True, **settings)


def levels(cohort, name):
    values = cohort.measurements[name]
    return list(values.cat.categories), values.cat.ordered


def test_words_stay_words_and_codes_stay_numbers():
    cohort = flexible(FRAME)
    assert (cohort.report.set_aside, cohort.report.warnings) == ({}, ())
    assert levels(cohort, "smoker") == (["no", "yes"], False)
    assert levels(cohort, "pain") == (["none", "mild", "severe"], True)
    assert levels(cohort, "blood") == (["A", "B", "O"], False)
    for name in ("anaemia", "ecog", "cigarettes"):
        assert cohort.measurements[name].tolist() == FRAME[name].tolist()
    assert "'pain' (none < mild < severe)" in " ".join(cohort.report.notes)


def test_the_other_methods_still_set_categories_aside():
    assert set(cohort_of(FRAME).report.set_aside) == {"smoker", "pain", "blood", "anaemia", "ecog"}


@pytest.mark.parametrize(
    "scale",
    [
        "None|Mild|Moderate|Severe",
        "never smoked|formerly smoked|smokes",
        "Non-smoker|Ex-smoker|Current smoker",
        "low|medium|high",
        "I|II|III|IV",
        "Stage 0|Stage IIa|Stage IIb|Stage IV",
        "T1|T2|T4",
        "<40|40-59|60+",
        "[0-10)|[10-20)|[100-110)",
        "negative|trace|1+|2+",
    ],
)
def test_a_known_scale_is_put_in_order(scale):
    assert in_order(sorted(scale.split("|"), key=lambda word: word[::-1])) == (*scale.split("|"),)


@pytest.mark.parametrize("words", ["A|B|O", "Type 1|Type 2|Type 3", "mild|severe|other", "1|1.0|2"])
def test_other_words_get_no_order(words):
    assert in_order(words.split("|")) is None


def test_a_data_frames_own_order_is_kept():
    order = ["walks", "stick", "chair"]
    frame = ward().assign(gait=pd.Categorical(order * 40, order, ordered=True))
    assert levels(flexible(frame), "gait") == (order, True)


def test_codes_are_unordered_if_their_name_or_the_user_says_so():
    frame = FRAME.assign(race=[1, 2, 3] * 100, age_group=[1, 1, 2, 3] * 75)
    cohort = flexible(frame, unordered=["ECOG", "pain"])
    assert [levels(cohort, name)[1] for name in ("race", "ecog", "pain")] == [False] * 3
    assert cohort.measurements["age_group"].dtype == float
    with pytest.raises(InputError, match=r"'glucose' is marked unordered, but has \d+ different"):
        flexible(frame, unordered=["glucose"])


def test_spellings_of_yes_and_no_are_one_category_each():
    frame = FRAME.copy()
    frame.loc[:19, "smoker"] = frame["smoker"].str[0].str.upper()
    cohort = flexible(frame)
    assert cohort.measurements["smoker"].tolist() == FRAME["smoker"].tolist()
    assert "were read as 'no' and 'yes'" in " ".join(cohort.report.notes)


def test_gaps_get_values_that_a_patient_could_have():
    frame = FRAME.copy()
    for start, name in enumerate(("anaemia", "ecog", "cigarettes", "pain")):
        frame.loc[start::10, name] = None
    filled = flexible(frame, missing="impute").measurements
    for name in ("anaemia", "ecog", "pain"):
        assert set(filled[name]) == set(FRAME[name])
    assert ((filled["cigarettes"] == 0) == (filled["smoker"] == "no")).all()


def test_a_category_that_would_cost_many_patients_is_set_aside_unless_wanted():
    frame = FRAME.assign(pain=FRAME["pain"].mask(FRAME.index < 100))
    cohort = flexible(frame)
    assert (cohort.report.rows_used, list(cohort.report.set_aside)) == (300, ["pain"])
    assert findings_of(cohort, "often empty")[0].warning
    assert "pain" in flexible(frame, missing="impute").measurements
    wanted = with_role(
        table_from_frame(frame), CohortSettings("ill", flexible=True), "pain", "measurement"
    )
    assert flexible(frame, measure=wanted.measure).report.rows_used == 200


def test_rare_categories_are_named_and_cost_no_patient():
    frame = FRAME.copy()
    frame.loc[0, "blood"], frame.loc[1, "anaemia"] = "AB", 11
    frame.loc[2, ["blood", "ill"]] = "Bombay", None
    cohort = flexible(frame)
    assert len(cohort.measurements) == len(frame)
    assert findings_of(cohort, "rare levels")[0].example == "'11' in 'anaemia'; 'AB' in 'blood'"
    assert cohort.imputed["blood"].tolist() == (frame["blood"] == "Bombay").tolist()


@pytest.mark.parametrize(("name", "value"), [("ecog", 9), ("anaemia", -9), ("pain", "refused")])
def test_a_value_that_may_mean_not_known_is_pointed_out(name, value):
    frame = FRAME.assign(**{name: FRAME[name].mask(FRAME.index < 8, value)})
    assert [each.columns for each in flexible(frame).report.findings if each.warning] == [(name,)]
    assert not flexible(frame, missing_codes={name: [value]}).report.warnings


def test_flags_that_leak_the_outcome_are_set_aside_or_warned_of():
    ill = FRAME["ill"] == "yes"
    frame = FRAME.assign(
        coded=np.where(ill, "case", "well"),
        at_ten_years=["alive", "dead", "alive"] * 100,
        treated=ill & (FRAME.index % 2 == 0),
        father_died=[0, 0, 0, 1] * 75,
    )
    cohort = flexible(frame)
    assert list(cohort.report.set_aside) == ["coded", "at_ten_years"]
    assert [each.columns for each in findings_of(cohort, "giveaway")] == [("treated",)]


def test_bands_of_a_continuous_outcome_are_warned_of():
    frame = FRAME.assign(band=np.where(FRAME["glucose"] > 126, "high", "normal"))
    cohort = cohort_of(frame, "glucose", outcome="continuous", flexible=True)
    assert [each.columns for each in findings_of(cohort, "giveaway")] == [("band",)]


def test_skew_ties_and_sums_are_left_to_the_method_but_copies_are_not():
    frame = FRAME.assign(
        crp=np.random.default_rng(4).lognormal(0, 1.2, 300),
        total=FRAME["glucose"] + FRAME["sodium"],
        smoker_01=(FRAME["smoker"] == "no").astype(int),
    )
    report = flexible(frame).report
    assert report.set_aside == {"smoker_01": "A copy of 'smoker'."}
    assert len(report.warnings) == 1


def test_zeros_are_doubted_only_where_no_patient_can_have_none():
    frame = FRAME.assign(insulin=FRAME["insulin"].mask(FRAME.index % 2 == 0, 0))
    assert [
        (each.kind, each.columns) for each in flexible(frame).report.findings if each.warning
    ] == [("zeros", ("insulin",))]
    worded = FRAME.assign(
        cigarettes=FRAME["cigarettes"].astype(object).mask(FRAME.index < 9, "none")
    )
    assert findings_of(flexible(worded), "none")


def test_patients_who_are_merely_alike_are_not_called_duplicates():
    assert not flexible(FRAME[["smoker", "pain", "anaemia", "ill"]]).report.warnings
    assert findings_of(flexible(pd.concat([FRAME, FRAME[:3]]).drop(columns="id")), "repeated rows")


def prepared(frame):
    recipe = Recipe.from_dict(json.loads(json.dumps(flexible(FRAME).recipe.to_dict())))
    return prepare_patients(table_from_frame(frame), recipe)


def test_new_patients_are_prepared_as_the_cohort_in_any_spelling_of_yes():
    respelt = FRAME.assign(
        smoker=(FRAME["smoker"] == "yes").astype(int),
        anaemia=FRAME["anaemia"].map({0: "N", 1: "Y"}),
    )
    pd.testing.assert_frame_equal(prepared(respelt).measurements, flexible(FRAME).measurements)


def test_a_category_column_that_new_patients_lack_is_imputed_and_marked():
    patients = prepared(FRAME[:20].drop(columns=["smoker", "anaemia"]).assign(pain=None))
    assert list(patients.imputed.columns[patients.imputed.all()]) == ["smoker", "pain", "anaemia"]
    smokes = patients.measurements["smoker"] == "yes"
    assert (smokes.to_numpy() == (FRAME["cigarettes"][:20] > 0)).mean() > 0.8
    assert "lacks 'smoker' and 'anaemia'" in " ".join(patients.notes)


@pytest.mark.parametrize(("name", "value"), [("blood", "AB"), ("anaemia", 2)])
def test_a_category_that_the_model_has_not_seen_is_refused_with_those_it_knows(name, value):
    with pytest.raises(InputError, match=f"'{name}' .* not seen .row 1: '{value}'.. It knows"):
        prepared(FRAME[:1].assign(**{name: value}))
