"""What is written of a survival analysis, and of rows that are explained but not fitted."""

import io
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eel_core import InputError, export
from eel_core.answers import patient_sentence, read_patient, summarise_cohort
from eel_core.answers.methods import methods_paragraph
from eel_core.answers.patient.sentences import status
from eel_core.commands import cli
from eel_core.export.tables import root_cause_table
from eel_core.trust import assess_stability
from tests.answers import analyses
from tests.awkward import AWKWARD
from tests.export.tampering import members_of, with_member
from tests.export.test_reports import text_of
from tests.survival import study


@pytest.mark.parametrize("method", ["refined", "flexible"])
def test_it_reopens_with_its_horizon_times_and_reruns(method):
    analysis = study(method).with_horizon(100)
    cohort = analysis.cohort
    reruns = assess_stability(analysis.model, cohort.measurements, cohort.target, 2, workers=1)
    analysis = analysis.with_stability(reruns)
    reopened = export.load_analysis(export.analysis_bytes(analysis, include_rows=True))
    assert export.root_causes_csv(reopened) == export.root_causes_csv(analysis)
    pd.testing.assert_frame_equal(reopened.cohort.target, cohort.target)
    bare = export.load_analysis(export.analysis_bytes(analysis)).with_horizon(300)
    np.testing.assert_allclose(
        bare.model.risk(cohort.measurements), analysis.with_horizon(300).explanation.risk
    )


def test_a_file_without_rows_holds_no_patients_time():
    analysis, numbers = study(), []
    for name, content in members_of(export.analysis_bytes(analysis)).items():
        if name.endswith(".npy"):
            numbers += np.load(io.BytesIO(content)).ravel().tolist()
        else:
            json.loads(content, parse_float=numbers.append)
    assert not np.isclose(
        analysis.cohort.time.to_numpy()[:, None], np.array(numbers, dtype=float), rtol=1e-6
    ).any()


@pytest.mark.parametrize("name", ["model/hazard", "model/hazard_times", "rows/time"])
def test_impossible_times_and_hazards_are_refused(name):
    content = export.analysis_bytes(study(), include_rows=True)
    array = np.load(io.BytesIO(members_of(content)[f"{name}.npy"]))
    with pytest.raises(InputError, match="damaged"):
        export.load_analysis(with_member(content, f"{name}.npy", -array))


def test_times_in_days_get_a_horizon_of_whole_years():
    frame = study().cohort.measurements.assign(died=study().cohort.diagnosis)
    frame["days"] = (study().cohort.time * 1900 / study().cohort.time.median()).round()
    analysis = analyses.analysed(frame.reset_index(drop=True), diagnosis="died", time="days")
    assert analysis.scale.by == " within 5 years"
    assert analysis.with_horizon(90).with_horizon(None).model.horizon_ == 1826


def test_the_words_are_of_hazards_and_the_horizon():
    analysis = study().with_horizon(100)
    patient = analysis.explanation.risk.idxmax()
    assert "Risk of death within 100 days: " in patient_sentence(
        analysis, analysis.explanation, patient
    )
    assert "Cox" in methods_paragraph(analysis)
    for report in (
        export.cohort_report(analysis),
        export.patient_report(analysis, analysis.explanation, patient),
    ):
        assert "log-odds" not in text_of(report)
        assert "log-odds" not in report.lower()


def test_the_command_line_finds_the_cause_and_scores_new_patients_alike(tmp_path):
    table, run, scored = str(AWKWARD / "survival.csv"), tmp_path / "run", tmp_path / "scored"
    options = ["--diagnosis", "died", "--time", "Span", "--horizon", "365"]
    assert cli.main(["run", table, *options, "--out", str(run)]) == 0
    summary = json.loads((run / "summary.json").read_text())
    assert (summary["outcome"], summary["time"], summary["horizon"]) == ("survival", "Span", 365)
    assert next(iter(summary["causes"])) == "glucose"
    assert cli.main(["score", str(run / "analysis.eel"), table, "--out", str(scored)]) == 0
    fitted, new = (pd.read_csv(folder / "root_causes.csv") for folder in (run, scored))
    columns = ["risk", "log_hazard_ratio", "horizon"]
    pd.testing.assert_frame_equal(new[columns], fitted[columns])
    assert fitted["observed_time"].tolist() == pd.read_csv(table)["Span"].tolist()


def test_an_unfitted_visit_shows_and_keeps_its_diagnosis_but_is_not_counted():
    analysis = analyses.awkward()
    cohort = analysis.cohort
    patient = cohort.diagnosis.index[~cohort.fitted][0]
    unfitted = (cohort.diagnosis * np.nan).mask(cohort.diagnosis.index == patient, 1.0)
    visits = replace(analysis, cohort=replace(cohort, unfitted_diagnosis=unfitted))
    reopened = export.load_analysis(export.analysis_bytes(visits, include_rows=True))
    table = root_cause_table(reopened, reopened.explanation)
    assert table["observed"].sum() == cohort.diagnosis.sum() + 1
    assert " has " in status(read_patient(reopened, reopened.explanation, patient))
    assert summarise_cohort(reopened).size == summarise_cohort(analysis).size
