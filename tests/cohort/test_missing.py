import numpy as np
import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from eel_core.cohort.build import missing_value_counts
from eel_core.cohort.recipe import fit_imputer
from tests.cohort.tables import cohort_of, csv_bytes, findings_of, read, ward


def with_gaps():
    frame = ward()
    frame.loc[:19, "insulin"] = np.nan
    return frame


def test_each_choice_gives_the_counts_that_were_shown_for_it():
    counts = missing_value_counts(table_from_frame(with_gaps()), CohortSettings("ill"))
    assert [counts[choice].rows for choice in ("complete", "impute")] == [100, 120]
    for choice, count in counts.items():
        report = cohort_of(with_gaps(), missing=choice).report
        assert (report.cases_used, report.controls_used) == (count.cases, count.controls)


def test_imputed_cells_are_marked_and_no_other_cell_changes():
    cohort, recorded = cohort_of(with_gaps(), missing="impute"), with_gaps().set_index("id")
    recorded = recorded.drop(columns="ill")
    pd.testing.assert_frame_equal(cohort.imputed, recorded.isna())
    pd.testing.assert_frame_equal(cohort.measurements.mask(cohort.imputed), recorded)
    errors = cohort.measurements["insulin"].to_numpy()[:20] - ward()["insulin"][:20]
    assert errors.std() < 0.8 * ward()["insulin"][:20].std()


def test_imputation_never_sees_the_diagnosis():
    flipped = with_gaps().assign(ill=["yes", "no"] * 60)
    first, second = (cohort_of(each, missing="impute") for each in (with_gaps(), flipped))
    assert first.measurements.equals(second.measurements)


def test_the_imputer_recovers_the_conditional_mean_when_gaps_depend_on_another_column():
    covariance = np.array([[1, 0.8, 0.3], [0.8, 1, 0.5], [0.3, 0.5, 1]])
    values = np.random.default_rng(0).multivariate_normal([0, 5, -2], covariance, 5000)
    values[values[:, 0] > 0.3, 1] = np.nan
    values[::7, 2] = np.nan
    filled = fit_imputer(values).fill(np.array([[2, np.nan, np.nan]]))
    np.testing.assert_allclose(filled, [[2, 5 + 1.6, -2 + 0.6]], atol=0.1)


def test_a_missing_category_is_filled_with_the_likeliest():
    frame = ward()
    truth = np.where(frame["sodium"] > 140, "north", "south")
    extremes = frame["sodium"].agg(["idxmin", "idxmax"]).tolist()
    frame["site"] = pd.Series(truth).drop(extremes)
    site = cohort_of(frame, background=["site"], missing="impute").measurements["site"]
    assert site.tolist() == truth.tolist()


def test_a_declared_code_is_missing_in_its_own_column_only():
    frame = ward()
    frame.loc[:4, "glucose"] = frame.loc[5:6, "ferritin"] = 999
    cohort = cohort_of(frame, missing_codes={"glucose": ["999.0"]})
    assert cohort.report.rows_used == 115
    assert "5 cells" in findings_of(cohort, "codes")[0].text


def test_a_typo_is_reported_with_its_column_row_and_cell():
    frame = ward().astype({"sodium": str})
    frame.loc[12, "sodium"] = "1.99."
    (typo,) = findings_of(build_cohort(read(csv_bytes(frame)), CohortSettings("ill")), "typos")
    assert (typo.columns, typo.example, typo.warning) == (("sodium",), "row 14: '1.99.'", True)


@pytest.mark.parametrize(
    ("limits", "expected"), [("limit", [8, 25]), ("half", [4, 25]), ("missing", [])]
)
def test_laboratory_limits_are_read_as_chosen(limits, expected):
    frame = ward().astype({"insulin": str})
    frame.loc[:1, "insulin"] = ["<8", "> 25"]
    cohort = cohort_of(frame, limits=limits)
    assert cohort.measurements["insulin"].filter(["00003", "00010"]).tolist() == expected
    assert "2 laboratory limits" in findings_of(cohort, "limits")[0].text


def test_too_few_complete_rows_are_refused_with_imputation_as_the_remedy():
    frame = ward()
    for start, name in zip((0, 40, 80), ("glucose", "insulin", "sodium"), strict=True):
        frame.loc[start : start + 37, name] = np.nan
    with pytest.raises(InputError, match=r"Too few rows: 6 .* 'glucose' in 38.*Impute"):
        cohort_of(frame)
    assert cohort_of(frame, missing="impute").report.rows_used == 120
