import pandas as pd
import pytest

from eel_core import export
from eel_core.commands.cli import main
from tests.export.cohorts import full_analysis, patients, untidy_patients


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    export.save_analysis(full_analysis(), "analysis.eel")
    return tmp_path


def score(frame, *options, analysis="analysis.eel"):
    frame.to_csv("new.csv", index=False)
    return main(["score", analysis, "new.csv", "--out", "out", *options])


def test_scoring_the_fitted_table_gives_the_file_that_the_run_wrote(folder):
    assert score(untidy_patients()) == 0
    assert (folder / "out/shapley.csv").read_bytes() == export.shapley_csv(full_analysis())


def test_new_patients_get_the_librarys_numbers_whatever_the_column_order():
    new = patients(25, seed=1).drop(columns="sick")
    assert score(new[new.columns[::-1]].assign(ward="B")) == 0

    analysis = full_analysis()
    expected = analysis.model.shapley_values(analysis.recipe.model_units(new.set_index("patient")))
    written = pd.read_csv("out/shapley.csv", index_col=0)
    pd.testing.assert_frame_equal(written, expected, rtol=0, atol=1e-12)


def test_one_patient_in_the_wrong_units_is_explained_and_flagged(capsys):
    assert score(patients(1, seed=1).assign(sugar=5000)) == 0
    assert "Outside the fitted range for 1 patient: sugar" in capsys.readouterr().out
    assert list(pd.read_csv("out/root_causes.csv").out_of_range) == ["sugar"]


def test_a_table_that_lacks_a_category_is_scored_with_it_imputed_and_marked(capsys):
    assert score(patients(3, seed=1).drop(columns="site")) == 0
    assert "The table lacks 'site'" in capsys.readouterr().out
    assert list(pd.read_csv("out/root_causes.csv").imputed) == ["site"] * 3


def test_earlier_results_are_replaced_only_when_asked():
    assert score(patients(3, seed=1)) == 0
    assert score(patients(5, seed=1)) == 2
    assert len(pd.read_csv("out/shapley.csv")) == 3
    assert score(patients(5, seed=1), "--overwrite") == 0
    assert len(pd.read_csv("out/shapley.csv")) == 5


@pytest.mark.parametrize(
    ("analysis", "dropped", "cause"),
    [
        ("analysis.eel", ["liver"], "'liver'"),
        ("short.eel", [], "damaged"),
        ("new.csv", [], "not a saved analysis"),
        ("absent.eel", [], "absent.eel"),
    ],
)
def test_a_refusal_is_one_line_that_names_the_cause(analysis, dropped, cause, folder, capsys):
    (folder / "short.eel").write_bytes((folder / "analysis.eel").read_bytes()[:-40])
    assert score(patients(3, seed=1).drop(columns=dropped), analysis=analysis) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not (folder / "out").exists()
