import numpy as np
import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from tests.cohort.tables import cohort_of, findings_of, ward

WARD = ward()
CASES = (WARD["ill"] == "yes").to_numpy()
NOISE = np.random.default_rng(3).uniform(20, 80, 120)
SKEWED = np.random.default_rng(4).lognormal(0, 1.2, 120)


def planted(value, rows=1):
    return np.where(np.arange(120) < rows, value, NOISE + 60)


@pytest.mark.parametrize("seed", range(5))
def test_a_clean_table_raises_no_warning(seed):
    assert cohort_of(ward(seed=seed)).report.warnings == ()


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        (WARD["glucose"] / 18, "A copy of 'glucose'"),
        (WARD.eval("glucose + 3 * insulin + sodium"), "of 'glucose', 'insulin' and 'sodium'"),
        (np.where(CASES, ["A", "B"] * 60, "C"), "its value alone tells the outcome"),
        (
            np.where(CASES, NOISE, np.nan)
            if CASES.mean() > 0.5
            else np.where(CASES, np.nan, NOISE),
            "only",
        ),
    ],
    ids=["copy", "sum", "recoded diagnosis", "one-sided"],
)
def test_a_column_that_adds_nothing_or_leaks_is_set_aside_with_a_warning(cells, reason):
    cohort = cohort_of(WARD.assign(suspicious=cells))
    assert reason in cohort.report.set_aside["suspicious"]
    assert findings_of(cohort, "set aside")[0].columns == ("suspicious",)
    assert cohort.measurements.shape == (120, 4)


def test_of_a_sum_and_its_parts_it_is_the_sum_that_goes():
    frame = WARD.assign(a=WARD.eval("glucose + insulin"))
    assert list(cohort_of(frame).report.set_aside) == ["a"]


def test_background_outlasts_a_measurement_that_it_determines():
    frame = WARD.assign(age=NOISE, born=2024 - NOISE, site=["n", "s"] * 60, code=[1, 2] * 60)
    cohort = cohort_of(frame, background=["born", "site", "code"])
    assert (set(cohort.report.set_aside), cohort.background) == ({"age", "site"}, ("born", "code"))


def test_a_column_that_varies_only_in_dropped_rows_is_constant():
    frame = WARD.assign(dose=np.where(np.arange(120) < 20, NOISE, 5))
    frame.loc[:19, "insulin"] = np.nan
    assert "Constant" in cohort_of(frame).report.set_aside["dose"]


@pytest.mark.parametrize(
    ("kind", "cells"),
    [
        ("dependence", (WARD["glucose"] / 18).round(1)),
        ("dependence", WARD.eval("glucose * insulin / 405")),
        ("giveaway", NOISE + 100 * CASES),
        ("outliers", planted(1400)),
        ("outliers", planted(0, rows=9)),
        ("likely codes", planted(-9, rows=3)),
        ("few values", np.arange(120) % 9),
        ("ties", planted(110, rows=30)),
        ("skew", SKEWED),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_planted_fault_is_warned_of_with_its_column_and_a_remedy(kind, cells):
    cohort = cohort_of(WARD.assign(suspicious=cells))
    (finding,) = findings_of(cohort, kind)
    assert (finding.columns, finding.warning) == (("suspicious",), True)
    assert "'suspicious'" in finding.text
    assert finding.remedy
    assert "suspicious" in cohort.measurements


def test_an_honest_long_tail_is_not_an_outlier():
    assert findings_of(cohort_of(WARD.assign(crp=SKEWED)), "outliers") == []


@pytest.mark.parametrize("zeros", [0, 5])
def test_the_log_transform_is_opt_in_reported_and_reversible(zeros):
    crp = np.where(np.arange(120) < zeros, 0, SKEWED)
    assert cohort_of(WARD.assign(crp=crp)).measurements["crp"].tolist() == crp.tolist()
    cohort = cohort_of(WARD.assign(crp=crp), log=["crp"])
    assert findings_of(cohort, "skew") == []
    assert ("zeros" in findings_of(cohort, "log")[0].text) == bool(zeros)
    np.testing.assert_allclose(cohort.recipe.original_units(cohort.measurements)["crp"], crp)


def test_a_negative_value_has_no_logarithm():
    with pytest.raises(InputError, match=r"'base' has negative values .row 1: -2"):
        cohort_of(WARD.assign(base=planted(-2)), log=["base"])


def test_repeated_rows_are_found_under_new_ids_and_dropped_only_on_request():
    frame = pd.concat([WARD, WARD[:2].assign(id=["9998", "9999"])], ignore_index=True)
    kept = cohort_of(frame)
    assert "rows 121 and 122" in findings_of(kept, "repeated rows")[0].text
    assert kept.report.rows_used == 122
    assert cohort_of(frame, duplicates="drop").measurements.equals(cohort_of(WARD).measurements)


def test_a_thin_cohort_is_warned_of_and_a_hopeless_one_refused():
    assert "Only 30 rows for 4 variables" in findings_of(cohort_of(ward(30)), "size")[0].text
    with pytest.raises(InputError, match="Too few rows: 13"):
        cohort_of(ward(13))
    with pytest.raises(InputError, match="Too few cases: 4"):
        cohort_of(WARD.assign(ill=np.arange(120) < 4))
    with pytest.raises(InputError, match=r"No column is left as a measurement.*'sex' .two values"):
        cohort_of(WARD[["ill"]].assign(sex=["f", "m"] * 60))


@pytest.mark.parametrize("seed", range(6))
def test_the_order_of_the_columns_changes_no_outcome(seed):
    frame = WARD.assign(
        twin=WARD["sodium"],
        gap=WARD.eval("glucose - insulin"),
        homa=WARD.eval("glucose * insulin"),
        crp=np.where(np.arange(120) % 9, SKEWED, np.nan),
        wild=planted(1400),
        tube=[f"T{n}" for n in range(120)],
        age=NOISE[::-1],
    )
    shuffled = frame.sample(frac=1, axis=1, random_state=seed)
    first, second = (cohort_of(each, missing="impute") for each in (frame, shuffled))
    assert first.report.set_aside == second.report.set_aside
    assert first.report.findings == second.report.findings
    pd.testing.assert_frame_equal(first.measurements, second.measurements, check_like=True)
