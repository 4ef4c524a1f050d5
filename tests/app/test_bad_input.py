"""What cannot be right is never believed: values, another cohort's coding, and boxes of numbers."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from eel_core import export
from eel_core.analysis import analyse, score
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.analysis.validation import check_on_table
from eel_core.answers import patient_sentence, read_patient
from eel_core.answers.patient.new_patients import typed_cells, with_typed_patient
from eel_core.answers.roster import Filter, Side
from eel_core.answers.trust.validation_sentences import headline
from eel_core.answers.what_if.scenario import imagine
from eel_core.answers.what_if.sentences import scenario_cautions
from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from eel_core.commands.cli import main as eel
from eel_core.export.tables import root_cause_table
from tests.app.pages import finish_runs, give, opened, run, said

WELL = {"BMI": 24.0, "Waist": 88.0, "SBP": 120.0, "DBP": 75.0, "zeta": 20.0, "smokes": "no"}


def simulated(seed=0, n=600):
    rng = np.random.default_rng(seed)
    fat, pressure, zeta, *noise = rng.normal(size=(5, n))
    columns = {
        "id": [f"P{seed}-{at}" for at in range(n)],
        "BMI": 27 * np.exp(0.17 * fat),
        "Waist": 95 * np.exp(0.13 * fat + 0.05 * noise[0]),
        "SBP": 128 + 14 * pressure,
        "DBP": 76 + 4 * pressure + 7 * noise[1],
        "zeta": 20 + 2 * zeta,
        "smokes": rng.choice(["no", "yes"], n),
        "Diabetes": (2 * fat + zeta + rng.logistic(size=n) > 1.5).astype(int),
    }
    return pd.DataFrame(columns).round(1)


@cache
def fitted():
    frame = simulated()
    frame.loc[0, ["SBP", "DBP"]] = 80, 120
    frame.loc[1, "BMI"] = None
    roles = CohortSettings("Diabetes", ("1",), "id", log=["BMI"], missing="impute")
    settings = Settings.usual(replace(roles, background=("smokes",)))
    settings = replace(settings, method=MethodSettings("refined"))
    return analyse(build_cohort(table_from_frame(frame, "first"), settings.cohort), settings)


@cache
def saved():
    return export.load_analysis(export.analysis_bytes(fitted()))


@pytest.mark.parametrize(
    ("wrong", "named"),
    [
        ({"SBP": 80, "DBP": 120}, "DBP 120 cannot be above SBP 80"),
        ({"BMI": 270}, "no living adult has BMI 270"),
        ({"zeta": -500}, "zeta -500 is negative"),
    ],
)
def test_an_impossible_patient_is_refused_or_left_out_by_name(wrong, named):
    with pytest.raises(InputError, match=named):
        with_typed_patient(saved(), None, "", WELL | wrong)
    table = pd.DataFrame([WELL | {"id": "good"}, WELL | wrong | {"id": "bad"}])
    scored = score(saved(), table_from_frame(table))
    assert list(scored.explanation.values.index) == ["good"]
    assert any(named in note and "'bad'" in note for note in scored.notes)


@pytest.mark.parametrize("odd", [{"BMI": 17, "Waist": 150}, {"BMI": 45, "Waist": 65}, {"zeta": 90}])
def test_an_improbable_value_is_said_first_and_is_never_firm(odd):
    found = with_typed_patient(saved(), None, "A", WELL | odd).explanation
    first = patient_sentence(saved(), found, "A").split(". ")[0]
    assert first.startswith("Check the record:")
    assert all(str(value) in first for value in odd.values())
    row = root_cause_table(saved(), found).iloc[0]
    assert (row["doubtful"], row["firm"]) == ("; ".join(odd), False)


def test_a_marked_but_coherent_patient_is_not_doubted():
    found = with_typed_patient(saved(), None, "A", WELL | {"BMI": 52, "Waist": 150}).explanation
    assert not read_patient(saved(), found, "A").doubts


def test_the_cohorts_own_rows_keep_to_the_same_rule():
    table = root_cause_table(fitted(), fitted().explanation)
    assert table["doubtful"].dropna().tolist() == ["DBP; SBP"]
    assert patient_sentence(fitted(), fitted().explanation, "P0-0").startswith("Check the record")


def test_what_if_names_values_that_contradict_and_one_that_was_imputed(visit):
    scenario = imagine(fitted(), fitted().explanation, "P0-1", {"BMI": 19, "Waist": 128})
    cautions = scenario_cautions(fitted(), scenario)
    assert "hardly ever go together" in cautions[0]
    assert "imputed" in cautions[1]
    visit.analysis, visit.tab.patient = fitted(), "P0-1"
    app = opened(visit, "Patient", fitted(), patient_tab="What if")
    app.multiselect("what_if_names").set_value(["BMI", "Waist"])
    labels = [each.label for each in run(app, patient_tab="What if").slider]
    assert [each[:3] for each in labels if "not measured" in each] == ["BMI"]


def recoded(no, yes):
    frame = simulated(1, 300)
    return frame.assign(Diabetes=np.where(frame["Diabetes"], yes, no))


@pytest.mark.parametrize("coding", [("1", "2"), ("No", "Yes")])
def test_another_coding_is_asked_about_and_then_read_as_told(coding):
    table = table_from_frame(recoded(*coding))
    with pytest.raises(InputError, match="Say which marks a case"):
        check_on_table(saved(), table)
    found = check_on_table(saved(), table, disease=coding[1:])
    assert found.performance.discrimination.value > 0.8


def test_the_same_codes_reversed_are_suspected():
    found = check_on_table(saved(), table_from_frame(recoded(1, 0)))
    assert "which value marks a case" in headline(saved(), found)


def test_the_command_line_names_its_option_and_takes_it(tmp_path, capsys):
    export.save_analysis(saved(), tmp_path / "a.eel")
    recoded(1, 2).to_csv(tmp_path / "b.csv", index=False)
    command = ["validate", *(str(tmp_path / e) for e in ("a.eel", "b.csv")), "--out", str(tmp_path)]
    assert eel(command) != 0
    assert "--check-disease" in capsys.readouterr().err
    assert eel([*command, "--check-disease", "2"]) == 0


def test_the_trust_page_asks_without_a_second_upload(visit):
    tab = {"trust_tab": "Another cohort"}
    app = opened(visit, "Trust", saved(), **tab)
    give(app.file_uploader[0], "b.csv", recoded(1, 2).to_csv(index=False).encode())
    app = finish_runs(run(app, **tab), visit, **tab)
    assert visit.analysis.validation is None
    app.multiselect("other_cases").set_value(["2"])
    run(app, **tab).button("check_cases").click()
    finish_runs(run(app, **tab), visit, **tab)
    assert visit.analysis.validation.performance.discrimination.value > 0.8


def test_a_box_of_numbers_always_shows_what_a_run_would_use(visit):
    visit.cohort = fitted().cohort
    app = opened(visit, "Analysis", fitted())
    for key, typed, kept in (("alpha", 0.9, 0.9), ("alpha", 5.0, 0.9), ("seed", -1, 0)):
        app.number_input(key).set_value(typed)
        run(app)
        assert app.number_input(key).value == getattr(visit.settings.method, key) == kept
        assert bool(app.toast) == (typed != kept)


def test_a_patient_outside_the_filter_is_marked(visit):
    visit.analysis, diagnosis = fitted(), fitted().cohort.diagnosis
    visit.view.wanted = Filter(Side.CASE)
    for value in (0, 1):
        visit.choose(diagnosis.index[diagnosis == value][0])
        assert ("Outside the filter" in said(opened(visit, "Patient", fitted()))) == (not value)


def test_a_typed_patient_may_not_take_a_cohort_patients_id():
    with pytest.raises(InputError, match="already a cohort patient 'P0-7'"):
        with_typed_patient(fitted(), None, "P0-7", WELL)


def test_a_typed_patient_is_corrected_and_removed_with_a_way_back(visit):
    def cells():
        return typed_cells(fitted(), visit.new_patients.explanation, "A")

    def submit(app, value):
        next(each for each in app.number_input if "Waist" in each.label).set_value(value)
        next(each for each in app.button if each.label == "Explain this patient").click()
        return run(app)

    typed = {name: value for name, value in WELL.items() if name != "zeta"}
    visit.analysis = fitted()
    visit.new_patients = with_typed_patient(fitted(), None, "A", typed)
    visit.choose("A", fitted=False)
    app = opened(visit, "Patient", fitted())
    app = submit(app.button("correct_patient").click().run(), 880.0)
    assert "Waist 880" in app.error[0].value
    assert cells() == typed
    assert not any(box.proto.HasField("default") for box in app.number_input)  # so can be emptied
    submit(app, 90.0)
    assert cells() == typed | {"Waist": 90.0}
    opened(visit, "Patient").button("remove_patient").click().run()
    assert visit.new_patients is None
    opened(visit, "Patient").button("undo_patients").click().run()
    assert (visit.view.new_patient, cells()) == ("A", typed | {"Waist": 90.0})
