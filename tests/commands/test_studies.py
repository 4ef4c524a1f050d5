"""`eel run` and `eel score` on study files as they come."""

import json

import pandas as pd
import pytest

from eel_core.commands.cli import main
from eel_core.export import load_analysis
from tests.awkward import AWKWARD

JOINED = ("join_labs.xpt", "join_diagnosis.xpt")


@pytest.fixture
def run(tmp_path, capsys):
    """The summary, or None if the run was refused, and all that was printed."""

    def run(files, *options, diagnosis="disease"):
        names = [files] if isinstance(files, str) else files
        words = ["run", *(str(AWKWARD / name) for name in names), "--diagnosis", diagnosis]
        words += ["--method", "refined", *map(str, options)]
        status = main([*words, "--out", str(tmp_path / "out"), "--overwrite"])
        summary = None if status else json.loads((tmp_path / "out" / "summary.json").read_text())
        return summary, "".join(capsys.readouterr())

    return run


def score(folder, *files):
    saved = folder / "out" / "analysis.eel"
    assert main(["score", str(saved), *map(str, files), "--out", str(folder / "new")]) == 0
    return [pd.read_csv(folder / each / "shapley.csv", index_col=0) for each in ("new", "out")]


def test_without_the_option_every_visit_is_explained_and_one_of_each_is_fitted(run, tmp_path):
    summary, said = run("visits_unfamiliar_id.csv")
    causes = pd.read_csv(tmp_path / "out" / "root_causes.csv")
    assert (summary["rows_used"], summary["variables"]) == (60, ["glucose", "ldl", "crp"])
    assert (len(causes), causes["observed"].notna().all()) == (240, True)
    assert "--visits" in said


@pytest.mark.parametrize(
    ("files", "options", "patients"),
    [
        (["visits_two_ids.csv"], ["--visits", "mean"], 60),
        (["long_labs.csv"], ["--long", "test,value"], 80),
        (["redcap_repeating.csv"], ["--visits", "last"], 80),
        (["patients_in_columns.csv"], [], 60),
        (["two_units.csv"], ["--unit", "glucose=mg/dL"], 200),
        (JOINED, [], 200),
    ],
)
def test_new_patients_are_reshaped_as_the_cohort_was(run, tmp_path, files, options, patients):
    summary, _ = run(files, *options)
    new, fitted = score(tmp_path, *(AWKWARD / name for name in files))
    assert summary["rows_used"] == len(new) == patients
    pd.testing.assert_frame_equal(new, fitted)


def test_new_pressures_are_split_too_and_one_below_its_diastolic_is_left_out(run, tmp_path):
    run("blood_pressure.csv")
    new, fitted = score(tmp_path, AWKWARD / "blood_pressure.csv")
    assert (len(new), len(fitted)) == (118, 120)
    pd.testing.assert_frame_equal(new, fitted.loc[new.index])


def test_a_settings_file_repeats_the_reshaping(run, tmp_path):
    first, _ = run("visits_id_on_first_row.csv", "--visits", "last")
    values = (tmp_path / "out" / "shapley.csv").read_bytes()
    settings = load_analysis(tmp_path / "out" / "analysis.eel").settings
    (tmp_path / "settings.json").write_text(settings.to_json())
    again, _ = run("visits_id_on_first_row.csv", "--settings", tmp_path / "settings.json")
    assert (again["rows_used"], first["rows_used"]) == (60, 60)
    assert (tmp_path / "out" / "shapley.csv").read_bytes() == values


def test_sheets_are_joined_for_the_fit_and_for_new_patients(run, tmp_path):
    frame = pd.read_csv(AWKWARD / "survey_weight.csv")
    with pd.ExcelWriter(book := tmp_path / "study.xlsx") as writer:
        frame[["SEQN", "glucose", "ldl"]].to_excel(writer, sheet_name="labs", index=False)
        frame[["SEQN", "crp", "disease"]][::-1].to_excel(writer, sheet_name="ward", index=False)
    summary, _ = run([book], "--sheet", "labs", "--sheet", "ward")
    assert (summary["rows_used"], summary["variables"]) == (300, ["glucose", "ldl", "crp"])
    pd.testing.assert_frame_equal(*score(tmp_path, book))


def test_a_dictionary_labels_the_saved_analysis(run, tmp_path):
    (words := tmp_path / "words.csv").write_text(
        "name,label,unit\nglucose,Fasting glucose,mg/dL\nldl,LDL cholesterol,mg/dL\n"
    )
    run("follow_up.csv", "--dictionary", words)
    recipe = load_analysis(tmp_path / "out" / "analysis.eel").recipe
    assert (recipe.label("glucose"), recipe.units["ldl"]) == ("Fasting glucose", "mg/dL")
    words.write_text("name,label\nurea,Urea\nsodium,Sodium\n")
    summary, said = run("follow_up.csv", "--dictionary", words)
    assert summary is None
    assert "words.csv" in said


def test_follow_up_time_is_offered_as_the_time_to_event(run):
    summary, said = run("survival.csv", diagnosis="died")
    assert "Span" not in summary["variables"]
    assert "--time Span" in said
    summary, _ = run("survival.csv", "--time", "Span", diagnosis="died")
    assert summary["outcome"] == "survival"


def test_blanks_are_controls_only_when_the_user_says_so(run):
    summary, said = run("flag_or_blank.csv", "--disease", "Y")
    assert summary is None
    assert "101" in said
    summary, _ = run("flag_or_blank.csv", "--disease", "Y", "--blank", "control")
    assert (summary["cases_read"], summary["controls_read"]) == (99, 101)


@pytest.mark.parametrize(
    "options", [("--long", "test"), ("--long", "a,b,c"), ("--unit", "glucose")]
)
def test_a_malformed_option_is_shown_its_form(run, options):
    summary, said = run("long_labs.csv", *options)
    assert summary is None
    assert f"{options[0]}: it takes" in said
