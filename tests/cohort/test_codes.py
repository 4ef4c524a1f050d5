"""Flags that are ticked or blank, and codes for a missing value."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, build_cohort, read_table, table_from_frame
from eel_core.cohort.diagnosis import read_outcomes
from eel_core.cohort.patients import prepare_patients
from eel_core.study.study import as_study
from eel_core.tables.missing import NO, blank_as_no, likely_codes, recode
from tests.awkward import AWKWARD
from tests.cohort.tables import cohort_of, findings_of, ward
from tests.shared_data import shared_table

RANDOM = np.random.default_rng(0)
WARD = ward()


def read_diagnosis(column, settings):
    study = as_study(table_from_frame(pd.DataFrame({"t": np.arange(len(column.numbers)) + 1})))
    columns = study.columns | {settings.diagnosis: column}
    found = read_outcomes(replace(study, columns=columns), columns, settings)
    return found.recorded, found.findings


def column_of(cells):
    return table_from_frame(pd.DataFrame({"x": cells})).columns["x"]


def test_a_diagnosis_that_is_ticked_or_blank_offers_blank_as_control():
    table = read_table(AWKWARD / "flag_or_blank.csv")
    with pytest.raises(InputError, match=r"101 rows are blank.*count as controls"):
        build_cohort(table, CohortSettings("disease", ["Y"]))
    cohort = build_cohort(table, CohortSettings("disease", blank="control"))
    assert (cohort.report.cases_used, cohort.report.controls_used) == (99, 101)
    assert "controls are the blanks (101 rows)" in findings_of(cohort, "coding")[0].text


def test_a_diagnosis_that_is_not_known_is_not_a_blank():
    column = column_of(["X", "", "NA", "unknown", "NASK", "9"])
    column = recode(column, ("9",), "limit", np.arange(6))
    diagnosis, _ = read_diagnosis(column, CohortSettings("x", blank="control"))
    np.testing.assert_array_equal(diagnosis, [1, 0, 0, np.nan, np.nan, np.nan])


@pytest.mark.parametrize("mark", ["Y", "x", "Checked", 1.0])
def test_a_variable_that_is_ticked_or_blank_has_two_categories(mark):
    frame = WARD.assign(statin=[mark, None, None, None] * 30)
    cohort = cohort_of(frame, flexible=True)
    assert cohort.measurements["statin"].value_counts(sort=False).tolist() == [90, 30]
    assert "90 cells" in findings_of(cohort, "flags")[0].text
    for cells, codes in (([None, None], [0, 0]), (["yes", "no"], [1, 0])):
        new = prepare_patients(table_from_frame(WARD[:2].assign(statin=cells)), cohort.recipe)
        assert new.measurements["statin"].cat.codes.tolist() == codes
        assert not new.imputed["statin"].any()


@pytest.mark.parametrize("cells", [["Y"] * 98 + [None] * 2, ["Y", "N", None] * 30, [2, None] * 30])
def test_other_blanks_stay_gaps(cells):
    assert NO not in blank_as_no(column_of(cells)).values.categories


def test_redcaps_codes_in_the_diagnosis_are_not_controls():
    table = read_table(AWKWARD / "diagnosis_codes.csv")
    cohort = build_cohort(table, CohortSettings("disease", ["1"]))
    assert (cohort.report.cases_used, cohort.report.controls_used) == (90, 90)
    assert "missing: 20 cells" in findings_of(cohort, "codes")[0].text


@pytest.mark.parametrize(
    ("cells", "filled"),
    [
        (["yes", "no", "NI", "OTH"], 2),
        (["5.5", "6.1", "INV", "MSK"], 2),
        (["mild", "severe", "NI", "NASK"], 2),
        (["CVS", "RESP", "MSK", "OTH", "UNK"], 4),
        (["ENG", "SCO", "NI"], 3),
    ],
)
def test_a_code_with_another_meaning_is_missing_only_where_it_is_plainly_a_code(cells, filled):
    assert column_of(cells).filled == filled


@pytest.mark.parametrize("flexible", [False, True])
def test_survey_codes_get_one_warning_each_and_no_other_advice(flexible):
    table = read_table(AWKWARD / "missing_codes.csv")
    codes = {name: found for name, each in table.columns.items() if (found := likely_codes(each))}
    assert codes == {
        "glucose": ("999",),
        "ldl": ("7777",),
        "crp": ("-9",),
        "drinks": ("77", "88"),
        "weight_lb": ("777",),
        "sleep": ("-1",),
    }
    cohort = build_cohort(table, CohortSettings("disease", flexible=flexible))
    assert [each.columns[0] for each in findings_of(cohort, "likely codes")] == sorted(codes)
    assert findings_of(cohort, "skew") == findings_of(cohort, "outliers") == []
    cohort = build_cohort(table, CohortSettings("disease", missing_codes=codes, flexible=flexible))
    assert findings_of(cohort, "likely codes") == []


@pytest.mark.parametrize(
    ("cells", "codes"),
    [
        ([1, 2, 3, 4, 5] * 20 + [7, 9], ("7", "9")),
        ([*range(31)] * 3 + [97, 98], ("97", "98")),
        ([*range(18, 90)] * 2 + [-7, -8, 999], ("-8", "-7", "999")),
        ([*range(18, 66)] * 2 + [77, 88], ()),
        ([*range(45, 82)] * 2 + [99], ()),
        ([*range(88, 100)] * 5, ()),
        ([0] * 60 + [1] * 30 + [2] * 15 + [3] * 8 + [4, 4, 5, 7, 9], ()),
        ([-2, -1, 0, 1, 2] * 20, ()),
        ([-1, 1] * 20, ()),
        ([1, 3, 5, 7, 9] * 20, ()),
    ],
)
def test_a_number_is_a_likely_code_only_when_it_stands_apart(cells, codes):
    assert likely_codes(column_of(cells)) == codes


@pytest.mark.parametrize("name", ["cigarettes", "SMD650"])
def test_zero_cigarettes_is_not_a_missing_code(name):
    cells = np.where(np.arange(120) % 3, RANDOM.integers(20, 41, 120), 0)
    warnings = cohort_of(WARD.assign(**{name: cells})).report.findings
    assert [each.kind for each in warnings if name in each.columns] == ["often zero"]


def test_the_unknown_diagnoses_of_nhanes_are_warned_of():
    column = read_table(shared_table("nhanes_2021/DIQ_L.xpt")).columns["DIQ010"]
    diagnosis, findings = read_diagnosis(column, CohortSettings("DIQ010", ["1"]))
    assert np.nansum(diagnosis) == 1081
    assert [each.example for each in findings if each.warning] == ["'9' (4 rows)"]


def test_an_event_is_read_as_a_diagnosis_is_and_one_or_two_is_left_to_the_user():
    settings = CohortSettings("x", time="t")
    assert read_diagnosis(column_of(["Dead", "Alive"]), settings)[0].tolist() == [1, 0]
    with pytest.raises(InputError, match="Choose which value"):
        read_diagnosis(column_of([1, 2]), settings)
