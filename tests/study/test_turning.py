import numpy as np
import pandas as pd
import pytest

from eel_core.study import Roles, assemble
from eel_core.study.files import read_files
from eel_core.tables.sources import read_table
from tests.awkward import AWKWARD
from tests.study.simulated import TESTS, answers, assert_results, patients, study, table


def sideways(frame, prefix="S", corner="feature"):
    frame = frame.assign(pid=prefix + frame.pid.astype(str)).astype(object)
    return table(frame.set_index("pid").T, index=True, index_label=corner)


@pytest.mark.parametrize("diagnosis", ["disease", ""])
def test_the_sideways_file_is_60_patients_by_3_measurements(diagnosis):
    found = study(read_table(AWKWARD / "patients_in_columns.csv"), diagnosis=diagnosis)
    assert (len(found), found.layout) == (60, "columns")
    assert found.frame.iloc[0].tolist() == ["S00", 0, 110.8, 107.4, 6.87]


@pytest.mark.parametrize("prefix", ["S", ""])
@pytest.mark.parametrize("corner", ["feature", ""])
@pytest.mark.parametrize("text_first", [False, True])
def test_text_rows_numeric_ids_and_an_empty_corner_are_read(prefix, corner, text_first):
    frame = patients()
    frame.insert(1 if text_first else 4, "sex", np.where(frame.age % 2, "F", "M"))
    found = study(sideways(frame, prefix, corner))
    assert_results(found)
    assert found.columns["sex"].written().tolist() == frame.sex.tolist()


@pytest.mark.parametrize("diagnosis", ["disease", ""])
def test_more_variables_than_patients_with_the_diagnosis_in_another_file(diagnosis):
    frame = patients(12)
    genes = pd.DataFrame(np.random.default_rng(0).normal(size=(12, 50))).add_prefix("g")
    groups = table({"sample": "S" + frame.pid.astype(str), "disease": frame.disease}, "groups.csv")
    found = study(sideways(frame.drop(columns="disease").join(genes)), groups, diagnosis=diagnosis)
    assert_results(found, expected=frame)
    assert found.frame.disease.tolist() == frame.disease.tolist()


def test_the_user_may_insist_or_forbid():
    few = sideways(patients(4).drop(columns="disease"))
    assert study(few).layout == "patients"
    assert_results(study(few, rows="columns"), expected=patients(4))
    assert len(study(sideways(patients()), rows="patients")) == 5


def test_a_sideways_table_that_names_no_diagnosis_is_asked_about():
    unnamed = sideways(patients().drop(columns="disease"))
    found = study(unnamed)
    assert (found.layout, found.findings[-1].warning) == ("patients", True)
    assert answers(found.findings[-1]) == [("rows", "columns"), ("rows", "patients")]
    assert_results(study(unnamed, rows="columns"))
    assert not study(unnamed, rows="patients").findings


def test_new_patients_may_stand_either_way():
    settled = study(sideways(patients())).settled
    one = patients()[:1].drop(columns="disease")
    for new in (sideways(one), table(one)):
        found = assemble(new, settled, Roles(diagnosis="disease"), new_patients=True)
        assert found.frame[list(TESTS)].equals(one[list(TESTS)])


def test_patients_with_a_column_for_each_week_are_not_turned():
    random = np.random.default_rng(0)
    weeks = pd.DataFrame(random.lognormal(size=(30, 1)) + random.normal(0, 0.01, (30, 12)))
    names = [f"{a}{b}" for a in "abcde" for b in "uvwxyz"]
    found = study(pd.DataFrame({"who": names}).join(weeks.add_prefix("week")))
    assert (found.layout, found.findings) == ("patients", ())


def test_a_dictionary_that_names_the_diagnosis_is_not_turned():
    words = b"name,label\nglucose,Fasting glucose\nldl,LDL cholesterol\ndisease,Diabetes\n"
    tables = read_files([AWKWARD / "follow_up.csv", ("words.csv", words)])
    study = assemble(tables, roles=Roles(diagnosis="disease"))
    assert (len(study), study.columns["disease"].description) == (200, "Diabetes")
