import numpy as np
import pandas as pd
import pytest

from eel_core.cohort import read_table
from eel_core.study.dictionary import choices, is_dictionary, labelled, read_dictionary
from eel_core.study.study import Entry
from eel_core.tables.missing import cells_equal_to
from tests.awkward import AWKWARD
from tests.cohort.tables import csv_bytes, read

SEXES = (("1", "Male"), ("2", "Female"))
NO_YES = (("0", "No"), ("1", "Yes"))
NAMES = ["pid", "sx", "glu", "Na"]
ROWS = [
    ["pid", "Patient number", "", ""],
    ["SX", "Sex at birth", "", "1=Male; 2=Female"],
    ["glu", "Fasting glucose", "mg/dL", ""],
    ["Na", "Serum sodium", "mmol/L", ""],
]
ENTRIES = {
    "pid": Entry("Patient number"),
    "sx": Entry("Sex at birth", "", SEXES),
    "glu": Entry("Fasting glucose", "mg/dL"),
    "Na": Entry("Serum sodium", "mmol/L"),
}


@pytest.mark.parametrize(
    "headers",
    [
        "Variable / Field Name;Form Name;Field Type;Field Label;"
        "Choices, Calculations, OR Slider Labels;Field Note",
        "field_name;form_name;field_type;field_label;select_choices_or_calculations;field_note",
    ],
    ids=["download", "API"],
)
def test_redcaps_dictionary_is_read(headers):
    rows = [
        ["sex", "base", "radio", "<p><b>Sex</b> &amp; gender:</p>", "1, Male | 2, Female", ""],
        ["drug", "base", "checkbox", "Drugs", "1, Statin, any dose | -9, None", ""],
        ["ill", "base", "yesno", "Diabetes?", "", "ask twice"],
        ["bmi", "base", "calc", "BMI", "round([w]/[h]^2, 1)", "kg/m2"],
        ["unused", "base", "text", "Not exported", "", ""],
    ]
    table = read(csv_bytes(pd.DataFrame(rows, columns=headers.split(";"))))
    names = ["sex", "drug___1", "drug____9", "ill", "bmi"]
    assert is_dictionary(table, names)
    assert read_dictionary(table, names) == {
        "sex": Entry("Sex & gender", "", SEXES),
        "drug___1": Entry("Drugs: Statin, any dose", "", NO_YES),
        "drug____9": Entry("Drugs: None", "", NO_YES),
        "ill": Entry("Diabetes?", "", NO_YES),
        "bmi": Entry("BMI", "kg/m2"),
    }


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [1, 0, 3, 2]])
@pytest.mark.parametrize(
    "headers", [["name", "label", "unit", "values"], ["Feld", "Text", "Einheit", "Werte"], None]
)
def test_a_plain_dictionary_is_known_by_its_values(headers, order):
    frame = pd.DataFrame(ROWS, columns=headers).iloc[:, order]
    table = read(csv_bytes(frame, header=bool(headers)))
    assert is_dictionary(table, NAMES)
    assert read_dictionary(table, NAMES) == ENTRIES


def test_a_codebook_may_have_a_row_for_each_code():
    table = read("variable,description,code,meaning\nsx,Sex,1,Male\n,,2,Female\nglu,Glucose,,\n")
    assert read_dictionary(table, NAMES) == {"sx": Entry("Sex", "", SEXES), "glu": Entry("Glucose")}


@pytest.mark.parametrize("file", ["long_labs.csv", "patients_in_columns.csv", "two_units.csv"])
def test_patients_are_not_taken_for_a_dictionary(file):
    assert not is_dictionary(read_table(AWKWARD / file), ["glucose", "ldl", "crp", "disease"])


@pytest.mark.parametrize(
    "cell",
    ["1=Male, 2=Female", "1: Male\n2: Female", "1 = Male 2 = Female", "1 Male; 2 Female"],
)
def test_codes_are_listed_in_many_ways(cell):
    assert choices(cell) == SEXES


@pytest.mark.parametrize("cell", ["Age, in years", "0-100", "Weight: measured; fasting", "1.5"])
def test_prose_and_ranges_are_not_codes(cell):
    assert choices(cell) == ()


@pytest.mark.parametrize("keys", [("1", "2"), ("column 1", "column 2"), ("a", "b")])
def test_columns_without_headers_take_labels_that_count_as_their_names(keys):
    table = read("63,1\n67,2\n41,2\n")
    dictionary = read(f"name,label\n{keys[0]},Age (years)\n{keys[1]},Sex\n")
    columns = labelled(table, read_dictionary(dictionary, table.names)).columns.values()
    assert [(each.words, each.unit) for each in columns] == [("age years", "years"), ("sex", "")]


def test_codes_take_their_names_and_refusals_become_gaps():
    table = read("n,t\n1,M\n2,f\n9,R\n1,M\n")
    entries = {
        "n": Entry(categories={"1": "Male", "2": "Female", "9": "Refused"}),
        "T": Entry(categories={"M": "Male", "F": "Female", "R": "Don't know"}),
    }
    found = labelled(table, entries)
    for column, code in zip(found.columns.values(), "1m", strict=True):
        assert column.values.dropna().tolist() == ["Male", "Female", "Male"]
        assert (column.unknown.tolist(), column.findings[0].kind) == ([2], "codes")
        assert np.flatnonzero(cells_equal_to(column, [code])).tolist() == [0, 3]
    assert labelled(table, entries).columns == found.columns


def test_the_unit_in_the_cells_is_believed_before_the_dictionarys():
    table = labelled(read("glu,BP\n5 mmol/L,120/80\n"), ENTRIES | {"BP": Entry("Seated")})
    assert table.columns["glu"].unit == "mmol/L"
    assert table.columns["glu"].findings[-1].warning
    assert table.columns["BP diastolic"].description == "Seated diastolic"


def test_a_real_redcap_dictionary_is_found_and_read(covican):
    tables = covican
    data = max(tables, key=len)
    (dictionary,) = [each for each in tables if is_dictionary(each, data.names)]
    entries = read_dictionary(dictionary, data.names)
    assert entries["potassium"].unit == "mmol/L"
    assert entries["type_underlying_disease___1"].label.endswith(": Solid tumour")


def test_patients_numbers_are_not_the_places_of_columns():
    table = read("id,ward\n" + "".join(f"{n},ward {n % 7}\n" for n in range(1, 40)))
    assert not is_dictionary(table, [f"column {n}" for n in range(1, 6)])
