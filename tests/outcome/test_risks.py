"""Late entry and competing events: from the model to every risk that is shown."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core import EEL, InputError
from eel_core.analysis import Settings, analyse, score
from eel_core.analysis.settings import MethodSettings
from eel_core.analysis.validation import check_on_split
from eel_core.answers import read_patient
from eel_core.answers.patient.new_patients import with_typed_patient
from eel_core.answers.patient.sentences import status
from eel_core.answers.patient.starting_point import about_totals, totals
from eel_core.answers.what_if.scenario import imagine
from eel_core.answers.what_if.sentences import scenario_cautions
from eel_core.cohort import CohortSettings, build_cohort, read_table, table_from_frame
from eel_core.cohort.splitting import Split
from eel_core.commands.cli import main
from eel_core.export import analysis_bytes, cohort_report, load_analysis, patient_report
from eel_core.outcome import SURVIVAL, cox
from eel_core.outcome.baseline import BaselineHazard
from eel_core.outcome.design import joined
from eel_core.trust import assess_stability, diagnose
from tests.awkward import AWKWARD
from tests.shared_data import shared_table
from tests.study.exams import taken_in
from tests.survival import dying_first, entering_late, with_option_off


def analysed(table, horizon, diagnosis, method="refined", **roles):
    table = table_from_frame(table) if isinstance(table, pd.DataFrame) else table
    roles = CohortSettings(diagnosis, **roles)
    chosen = Settings(cohort=roles, method=MethodSettings(method, horizon=horizon))
    return analyse(build_cohort(table, roles), chosen)


@cache
def study():
    """Both at once. Entry is unrelated to anything."""
    table, y, _ = dying_first(500, 1)
    start = np.random.default_rng(0).uniform(40, 70, 500).round(1)
    frame = table.assign(start=start, years=start + y["time"], stroke=y["event"] * 1)
    frame["death"] = y["competing"] * 1
    return frame, analysed(frame, 5, "stroke", time="years", entry="start", competing=("death",))


@pytest.mark.parametrize(
    ("method", "draw", "off"),
    [
        ("flexible", entering_late, "entry ignored"),
        ("refined", dying_first, "death lumped with the event"),
    ],
)
def test_the_option_clears_a_decoy_and_gives_each_patient_their_true_risk(method, draw, off):
    table, y, truth = draw(3000, 0)
    model = EEL(method, outcome="survival")
    assert "decoy" in set(model.fit(table, with_option_off(off, y)).root_causes(table)["cause"])
    model.fit(table, y[["time", "event"]], **y.iloc[:, 2:])
    model = EEL.from_state(*model.to_state())
    assert set(model.root_causes(table)["cause"].dropna()) == {"cause"}
    assert np.abs(model.risk(table, 5, entry=y.get("entry")) - truth).mean() < 0.015
    assert diagnose(model, table, y)["calibration"].verdict == "pass"


@settings(max_examples=25, deadline=None)
@given(st.integers(0, 10**6), st.floats(0, 120), st.floats(0.1, 30))
def test_the_two_incidences_and_the_chance_of_neither_add_up_to_one(seed, entry, horizon):
    rng = np.random.default_rng(seed)
    times = [np.sort(rng.uniform(20, 90, 5)) for _ in range(2)]
    curves = [(each, np.r_[0, rng.random(4).cumsum()], 1, 1) for each in times]
    scores, risks, alone = rng.normal(size=2), [], []
    for own, other in ((0, 1), (1, 0)):
        hazard = BaselineHazard(*curves[own], competing=BaselineHazard(*curves[other]))
        risks.append(hazard.incidence(horizon, scores[own], entry, scores[other]))
        alone.append(BaselineHazard(*curves[own]).incidence(horizon, scores[own], entry, None))
    assert sum(risks) + (1 - alone[0]) * (1 - alone[1]) == pytest.approx(1)
    assert 0 <= risks[0] <= alone[0] + 1e-12


def test_a_saved_model_holds_nobodys_entry_or_exit():
    table, y, _ = entering_late(300, 0)
    description, arrays = EEL(outcome="survival").fit(table, y).to_state()
    kept = [*arrays["hazard_times"], description["usual_entry"], description["longest_horizon"]]
    assert not np.isin(kept, y[["time", "entry"]]).any()


def test_the_library_asks_for_what_the_model_was_fitted_with():
    table, y, _ = entering_late(300, 0)
    model = EEL(outcome="survival").fit(table, y)
    with pytest.raises(InputError, match="Pass entry="):
        model.risk(table)
    with pytest.raises(InputError, match="fitted with 'entry'"):
        diagnose(model, table, y[["time", "event"]])
    with pytest.raises(InputError, match="up to 10"):
        model.with_horizon(30)


def test_a_reopened_analysis_gives_the_same_risks_by_any_horizon_to_new_patients_too():
    frame, analysis = study()
    expected = analysis.with_horizon(8).explanation.risk
    assert (expected > analysis.explanation.risk).all()
    with_rows, without = (load_analysis(analysis_bytes(analysis, each)) for each in (True, False))
    assert with_rows.with_horizon(8).explanation.risk.to_numpy() == pytest.approx(expected)
    new = score(without.with_horizon(8), table_from_frame(frame[["cause", "decoy", "start"]]))
    assert new.explanation.risk.to_numpy() == pytest.approx(expected)
    typed = with_typed_patient(without.with_horizon(8), new, "", frame.iloc[3].to_dict())
    assert typed.explanation.risk.to_numpy() == pytest.approx([*expected, expected.iloc[3]])


def test_new_patients_are_told_of_an_entry_that_is_absent_blank_or_in_another_unit():
    frame, analysis = study()
    with pytest.raises(InputError, match="lacks 'start'"):
        score(analysis, table_from_frame(frame[["cause", "decoy"]]))
    odd = frame[["cause", "decoy"]][:3].assign(start=[50, None, 20_000])
    notes = " ".join(score(analysis, table_from_frame(odd)).notes)
    assert "usual entry, 5" in notes
    assert "1 patient lies outside" in notes


def test_the_page_and_the_reports_show_the_cumulative_incidence_and_say_so():
    frame, analysis = study()
    row, explanation = frame["death"].idxmax(), analysis.explanation
    answer = read_patient(analysis, explanation, patient := explanation.risk.index[row])
    assert answer.risk == pytest.approx(explanation.risk[patient])
    assert "within 5 years of entry" in totals(answer)
    assert f"entering at {frame['start'][row]:g}" in totals(answer)
    assert "had a competing event first" in status(answer)
    assert "nothing else intervenes" not in about_totals(answer)
    assert "competing event" in patient_report(analysis, explanation, patient)
    assert "competing" in cohort_report(analysis)


def test_a_typical_patients_risk_follows_their_background_and_not_the_rest_of_their_record():
    table, y, _ = dying_first(400, 2)
    frame = table.assign(years=y["time"], stroke=y["event"] * 1, death=y["competing"] * 1)
    roles = {"time": "years", "competing": ("death",)}
    typical = []
    for background in ((), ("decoy",)):
        analysis = analysed(frame, 5, "stroke", "flexible", background=background, **roles)
        ends = analysis.explanation.measurements["decoy"].agg(["idxmin", "idxmax"])
        answers = [read_patient(analysis, analysis.explanation, each) for each in ends]
        typical.append([float(each.levels[1].rstrip("%")) for each in answers])
    assert typical[0][0] == typical[0][1]
    assert typical[1][0] > typical[0][0] > 1.3 * typical[1][1]


def test_a_change_that_only_spares_a_death_raises_the_risk_and_is_explained():
    frame, analysis = study()
    patient = analysis.explanation.risk.index[frame["decoy"].idxmax()]
    scenario = imagine(analysis, analysis.explanation, patient, {"decoy": -1.0})
    changed = analysis.model.risk(
        pd.DataFrame([scenario.values]), entry=frame["start"][int(patient) - 1]
    )
    assert scenario.scale_after.risk(scenario.after) == pytest.approx(changed[0])
    assert changed[0] > 1.3 * analysis.explanation.risk[patient]
    assert "would come first less often" in " ".join(scenario_cautions(analysis, scenario))


def test_splits_and_reruns_keep_the_design():
    _, analysis = study()
    found = check_on_split(analysis, Split()).performance
    assert not found.observed.excludes(found.predicted)
    rows = analysis.cohort.measurements, analysis.cohort.target
    assert assess_stability(analysis.model, *rows, reruns=2, workers=1).reruns == 2


def test_a_table_in_which_most_die_first_gets_its_observed_risk():
    roles = {"disease": ("1",), "time": "years", "competing": ("2",), "id": "id"}
    analysis = analysed(read_table(AWKWARD / "competing.csv"), 5, "status", **roles)
    y = SURVIVAL.with_design(analysis.cohort.target)
    assert SURVIVAL.observed(y, 5) == pytest.approx(0.187, abs=5e-4)
    assert analysis.explanation.risk.mean() == pytest.approx(0.187, abs=0.005)


def test_framinghams_strokes_give_the_published_coefficients_on_either_time_scale():
    names = ["AGE", "SEX", "SYSBP", "CURSMOKE", "DIABETES"]
    table = read_table(shared_table("framingham.rda"))

    def coefficients(names, **design):
        cohort = taken_in(table, diagnosis="STROKE", time="TIMESTRK", incident=True, **design)[0]
        assert (cohort.report.rows_used, cohort.report.cases_used) == (4402, 383)
        columns = cohort.measurements[names].apply(
            lambda e: e.cat.codes if e.dtype == "category" else e
        )
        return cox.fit_cox(
            columns.to_numpy(float), SURVIVAL.with_design(cohort.target)
        ).coefficients

    slopes = coefficients(names)
    assert slopes == pytest.approx([0.08358, -0.40816, 0.02241, 0.41424, 0.93292], abs=5e-5)
    slopes = coefficients(names[1:], entry="AGE")
    # lifelines gives 0.90959 for diabetes at its default precision, and this once it has converged.
    assert slopes == pytest.approx([-0.40773, 0.02181, 0.42189, 0.90953], abs=5e-5)


def test_framinghams_mean_risk_of_stroke_allows_for_those_who_die_first(tmp_path):
    options = "--diagnosis STROKE --time TIMESTRK --incident --competing DEATH --horizon 7305"
    options += " --visits first --missing impute --include-rows --out"
    assert main(["run", str(shared_table("framingham.rda")), *options.split(), str(tmp_path)]) == 0
    analysis = load_analysis(tmp_path / "analysis.eel")
    y = SURVIVAL.with_design(analysis.cohort.target)
    assert SURVIVAL.observed(y, 7305) == pytest.approx(0.0666, abs=5e-5)
    assert SURVIVAL.observed(y["outcome"], 7305) == pytest.approx(0.0756, abs=5e-5)
    written = pd.read_csv(tmp_path / "root_causes.csv")["risk"]
    assert written.mean() == pytest.approx(0.0666, abs=0.005)


def test_heart_death_at_75_and_over_in_nhanes_is_12_in_100_and_not_17():
    names = ["age", "male", "current_smoker", "diabetes_dx"]
    frame = pd.read_csv(shared_table("nhanes_2005_2006_mortality.csv"))
    frame = frame.dropna(subset=[*names, "followup_months"])
    y, old = (frame["followup_months"], frame["ucod_leading"] == 1), frame[frame["age"] >= 75]
    model, others = EEL("flexible", outcome="survival"), (frame["died_by_2015"] == 1) & ~y[1]
    risks = [model.fit(frame[names], y, competing=e).risk(old, 108).mean() for e in (others, None)]
    assert risks == pytest.approx([0.12, 0.17], abs=0.005)


def test_smokings_hazard_ratio_in_nhanes_with_and_without_the_weights():
    names = ["current_smoker", "age", "male"]
    frame = pd.read_csv(shared_table("nhanes_2005_2006_mortality.csv"))
    frame = frame.dropna(subset=[*names, "followup_months"])
    y = frame[["followup_months", "died_by_2015"]].to_numpy(float)
    outcomes = y, joined(y, {"weights": frame["survey_weight_mec"]})
    found = [cox.fit_cox(frame[names].to_numpy(float), each).coefficients[0] for each in outcomes]
    assert np.exp(found) == pytest.approx([1.972, 2.267], abs=5e-4)
