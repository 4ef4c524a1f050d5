import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, build_cohort, read_table, table_from_frame
from eel_core.cohort.patients import prepare_patients
from eel_core.tables.missing import recode
from eel_core.tables.units import can_convert, conversion, converted, unit_in, units_of, with_units
from tests.awkward import AWKWARD
from tests.cohort.tables import findings_of, read


def table_of(name, cells):
    return table_from_frame(pd.DataFrame({name: cells}))


def test_the_rarer_unit_is_named_and_read_as_missing_until_it_is_converted():
    table = read_table(AWKWARD / "two_units.csv")
    assert units_of(table.columns["glucose"]) == {"mg/dL": 180, "mmol/L": 20}
    cohort = build_cohort(table, CohortSettings("disease"))
    (warning,) = findings_of(cohort, "units")
    assert "'mg/dL' (180 rows) and 'mmol/L' (20 rows)" in warning.text
    assert (warning.warning, cohort.report.rows_used) == (True, 180)
    cohort = build_cohort(converted(table, {"Glucose": "mg/dL"}), CohortSettings("disease"))
    assert (cohort.report.rows_used, findings_of(cohort, "units")) == (200, [])
    assert cohort.measurements["glucose"].iloc[:2].tolist() == pytest.approx([111.6992, 141.5])
    assert "20 cells from 'mmol/L' (times 18.016)" in findings_of(cohort, "converted")[0].text


@pytest.mark.parametrize(
    ("name", "cell", "unit", "right"),
    [
        ("LDL-C", "3 mmol/L", "mg/dL", 116.0),
        ("Triglycerides", "177.1 mg/dl", "mmol/L", 2),
        ("serum_creatinine", "1 mg/dL", "µmol/L", 88.4),
        ("BUN", "28 mg/dL", "mmol/L", 10),
        ("urea", "60 mg/dL", "mmol/L", 10),
        ("uric acid", "1 mg/dL", "umol/l", 59.48),
        ("bilirubin", "1 mg/dL", "umol/L", 17.1),
        ("calcium", "5 mEq/L", "mg/dL", 10.02),
        ("Hb", "10 g/dL", "mmol/L", 6.206),
        ("Hb", "135 g/L", "g/dL", 13.5),
        ("Haemoglobin A1c", "6.5%", "mmol/mol", 47.54),
        ("HbA1c", "53 mmol/mol", "%", 7.0),
        ("x", "154 lbs", "kg", 69.85),
        ("x", "70 in", "cm", 177.8),
        ("x", "98.6 °F", "C", 37),
        ("x", "10 kPa", "mm Hg", 75.01),
        ("x", "7500 /mm3", "10^9/L", 7.5),
        ("x", "2 mmol/L", "mg/dL*18.016", 36.03),
        ("x", "2 g/L", "mg/dL*18.016", 200),
        ("x", "2", "mg/dL*18.016", 2),
    ],
)
def test_one_new_patient_is_converted(name, cell, unit, right):
    column = converted(table_of(name, [cell]), {name: unit, "absent": "g"}).columns[name]
    assert column.numbers[0] == pytest.approx(right, rel=1e-3)


@pytest.mark.parametrize("name", ["marker", "creatine kinase", "glucose insulin ratio"])
def test_an_unknown_pair_is_refused_with_the_form_of_a_factor(name):
    table = table_of(name, ["5 mmol/L", "90 mg/dL", "95 mg/dL"])
    assert not can_convert(table.columns[name], "mg/dL")
    assert can_convert(table.columns[name], "mg/dL*2")
    with pytest.raises(InputError, match=r"from 'mmol/L' to 'mg/dL'.*mg/dL\*18.016"):
        converted(table, {name: "mg/dL"})


@pytest.mark.parametrize("unit", ["", "mg/dL*0", "mg/dL*-2", "mg/dL*1.2.3"])
def test_a_unit_that_makes_no_sense_is_refused(unit):
    with pytest.raises(InputError, match="is not a unit"):
        converted(table_of("x", ["5 mmol/L"]), {"x": unit})


def test_spellings_of_one_unit_are_one_unit():
    column = table_of("x", ["90 mg/dL", "91 mg/dl", "92MG/DL", "93 mg/dL", "94"]).columns["x"]
    assert (units_of(column), column.cell_units) == ({"mg/dL": 5}, None)


def test_a_bare_number_is_in_the_unit_of_the_header():
    name = "Glucose (mg/dL)"
    table = table_of(name, [*map(str, range(80, 100)), "5 mmol/L"])
    assert units_of(table.columns[name]) == {"mg/dL": 20, "mmol/L": 1}
    assert converted(table, {name: "mg/dL"}).columns[name].numbers[-1] == pytest.approx(90.08)


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Weight [kg]", "kg"),
        ("glucose_mg_dl", "mg/dl"),
        ("eGFR, mL/min/1.73m²", "mL/min/1.73m²"),
        ("Lp(a)", ""),
        ("Grip (L)", ""),
        ("glucose (2)", ""),
        ("dose_mg_kg", ""),
        ("Smoker (y/n)", ""),
        ("Sex (M/F)", ""),
    ],
)
def test_a_header_gives_a_unit_only_where_it_is_plain(header, unit):
    assert unit_in(header) == unit


def test_a_row_of_units_gives_the_units():
    table = read("id,glucose,ldl\n,mg/dL,mmol/L\n" + "".join(f"{n},9{n},3.{n}\n" for n in range(9)))
    assert [each.unit for each in table.columns.values()] == ["", "mg/dL", "mmol/L"]


@pytest.mark.parametrize(
    "cells",
    [[f"{20 + n}{'MF'[n % 2]}" for n in range(60)], ["6 months", "1 year", "2 years"] * 20],
    ids=["age and sex", "categories"],
)
def test_codes_and_categories_are_not_numbers_with_units(cells):
    assert table_of("x", cells).columns["x"].kind == "text"


def test_units_from_another_column_follow_their_cells_when_rows_are_taken():
    table = table_of("glucose", [90.0, 5.0, 100.0, 95.0, 6.0])
    units = pd.Categorical(["mg/dL", "mmol/L", "MG/DL", None, None])
    column = with_units(table.columns["glucose"], units).take(np.array([1, -1, 3, 4]))
    np.testing.assert_array_equal(column.numbers, [np.nan, np.nan, 95, np.nan])
    table.columns["glucose"] = column
    found = converted(table, {"glucose": "mg/dL"}).columns["glucose"]
    np.testing.assert_allclose(found.numbers, [90.08, np.nan, 95, np.nan])


def test_a_missing_code_is_still_missing_after_conversion():
    table = converted(table_of("weight (lb)", [150, 999, 170]), {"weight (lb)": "kg"})
    column = recode(table.columns["weight (lb)"], ("999",), "limit", table.rows)
    assert np.isnan(column.numbers).tolist() == [False, True, False]


def test_the_same_request_gives_the_same_column():
    table = table_of("x", ["1 g", "900 mg", "800 mg"])
    first, second = (converted(table, {"x": "mg"}).columns["x"] for _ in range(2))
    assert first is second
    assert recode(first, ("800",), "limit", table.rows) is recode(
        first, ("800",), "limit", table.rows
    )
    assert converted(table, {}) is table


UNITS = st.sampled_from(["mg/dL", "g/L", "mmol/L", "umol/L", "mEq/L", "ng/mL"])


@settings(max_examples=30, deadline=None, derandomize=True)
@given(UNITS, UNITS, UNITS)
def test_converting_by_way_of_a_third_unit_changes_nothing(first, second, third):
    there, on = conversion(first, second, "calcium"), conversion(second, third, "calcium")
    assert there[0] * on[0] == pytest.approx(conversion(first, third, "calcium")[0])


def test_an_l_is_litres_beside_other_volumes_and_otherwise_a_flag():
    volumes = table_of("FEV1", ["2900 mL", "3.1 L", "2500 mL"])
    assert converted(volumes, {"FEV1": "mL"}).columns["FEV1"].numbers.tolist() == [2900, 3100, 2500]
    assert units_of(table_of("potassium", ["3.1 L"]).columns["potassium"]) == {}


def test_a_new_patient_in_another_unit_is_converted_to_the_cohorts():
    cohort = build_cohort(read_table(AWKWARD / "two_units.csv"), CohortSettings("disease"))
    new = prepare_patients(read("glucose,ldl,crp\n5 mmol/L,120,3\n"), cohort.recipe)
    assert new.measurements["glucose"].iloc[0] == pytest.approx(90.08)
