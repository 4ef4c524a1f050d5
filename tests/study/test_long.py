import numpy as np
import pandas as pd
import pytest

from eel_core.basics.errors import InputError
from eel_core.study import AmbiguousLong, Roles, StudySettings, assemble
from eel_core.tables.sources import read_table
from tests.awkward import AWKWARD
from tests.study.simulated import (
    CODES,
    TESTS,
    answers,
    assert_results,
    patients,
    results,
    said,
    study,
    table,
)

PLAIN = ["pid", "disease", "test", "value"]


def diagnoses(id_name="pid"):
    return table(patients()[["pid", "disease"]].rename(columns={"pid": id_name}), "patients.csv")


def labevents():
    long = results(visits=3)
    return pd.DataFrame(
        {
            "row_id": np.arange(len(long)) + 1,
            "subject_id": long.pid,
            "hadm_id": (long.pid * 10 + long.visit).where(long.index % 7 > 0),
            "itemid": long.test.map(CODES),
            "charttime": long.date + " 08:30:00",
            "storetime": long.date + " 11:00:00",
            "value": long.value,
            "valuenum": long.value,
            "valueuom": long.unit,
            "ref_range_lower": long.test.map(lambda name: TESTS[name][0] - 2),
            "flag": np.where(long.index % 3 == 0, "abnormal", ""),
        }
    )


def test_the_long_laboratory_file_is_80_patients_by_3_tests():
    found = study(read_table(AWKWARD / "long_labs.csv"))
    assert (len(found), found.rows_read, found.layout, found.id) == (80, 240, "long", "hadm_id")
    assert found.names == ["hadm_id", "disease", "crp", "glucose", "ldl"]
    assert found.frame.iloc[0].tolist() == [501, 1, 4.9, 110.8, 146.0]
    assert not found.has_repeats
    assert not any(each.warning for each in found.findings)


def test_mimic_results_are_named_by_their_catalogue():
    items = {"row_id": [1, 2, 3, 4], "itemid": [*CODES.values(), 51000], "label": [*CODES, "urea"]}
    found = study(table(labevents(), "labevents.csv"), table(items, "items.csv"), diagnoses())
    assert_results(found)
    assert set(found.names) == {"subject_id", "disease", *TESTS}
    assert found.columns["crp"].unit == "mg/L"
    assert "the first, the last or the mean" in said(found, "visits")
    new = assemble(table(labevents()), found.settled, Roles(id=found.id), new_patients=True)
    assert_results(new)


def test_omop_measurements_are_found():
    long = results(visits=2)
    frame = {
        "measurement_id": np.arange(len(long)) + 900,
        "person_id": long.pid,
        "measurement_concept_id": long.test.map(CODES) + 3_000_000,
        "measurement_date": long.date,
        "measurement_type_concept_id": 44818702,
        "value_as_number": long.value,
        "unit_concept_id": long.test.map(CODES) - 42_000,
        "provider_id": long.index % 11 + 1,
        "visit_occurrence_id": long.pid * 10 + long.visit,
    }
    found = study(table(frame), diagnoses("person_id"))
    assert_results(found, [str(code + 3_000_000) for code in CODES.values()])


def test_cdisc_results_are_taken_in_standard_units():
    long = results(visits=2)
    is_molar = (long.test == "glucose") & (long.pid % 2 == 0)
    frame = {
        "STUDYID": "S1",
        "USUBJID": "S1-" + long.pid.astype(str),
        "LBSEQ": long.groupby("pid").cumcount() + 1,
        "LBTESTCD": long.test.str[:4].str.upper(),
        "LBTEST": long.test + " in serum",
        "LBCAT": np.where(long.test == "crp", "IMMUNOLOGY", "CHEMISTRY"),
        "LBORRES": long.value.mask(is_molar, (long.value / 18).round(2)),
        "LBORRESU": long.unit.mask(is_molar, "mmol/L"),
        "LBSTRESC": long.value,
        "LBSTRESN": long.value,
        "LBSTRESU": long.unit,
        "VISITNUM": long.visit,
        "VISIT": long.visit.map({1: "BASELINE", 2: "WEEK 4"}),
    }
    found = study(table(frame))
    assert_results(found, ["GLUC", "SODI", "CRP"])
    assert found.columns["GLUC"].description == "glucose in serum"


@pytest.mark.parametrize("visits", [1, 3])
@pytest.mark.parametrize("coded", [False, True])
def test_unfamiliar_names_are_asked_about(visits, coded):
    long = results(visits)[[*PLAIN, "age", "date"]]
    names = dict(
        zip(TESTS, map(str, CODES.values()) if coded else ["zuk", "sod", "ent"], strict=True)
    )
    long = long.assign(test=long.test.map(names))
    long = table(long.set_axis(["kto", "chory", "co", "ile", "lat", "kiedy"], axis=1))
    with pytest.raises(AmbiguousLong, match="one test's result") as raised:
        study(long, diagnosis="chory")
    assert answers(raised.value) == [("long", "co,ile"), ("rows",)]
    for answer in ({"long": ("co", "ile")}, {"rows": "long"}):
        found = study(long, diagnosis="chory", **answer)
        assert_results(found, names.values())
        assert {"chory", "lat"} < set(found.names)


def test_new_patients_are_not_asked_what_the_fit_has_settled():
    long = results()[PLAIN].set_axis(["pid", "disease", "co", "ile"], axis=1)
    long["co"] = long.co.map(dict(zip(TESTS, ["zuk", "sod", "ent"], strict=True)))
    with pytest.raises(AmbiguousLong):
        study(long)
    settled = study(long, rows="visits").settled
    assert len(assemble(table(long), settled, Roles(id="pid"), new_patients=True)) == 120


@pytest.mark.parametrize("names", [("co", "result"), ("analyte", "ile")])
def test_one_familiar_name_is_enough_where_the_sizes_agree(names):
    long = results()[PLAIN].set_axis(["pid", "disease", *names], axis=1)
    long[names[0]] = long[names[0]].map(dict(zip(TESTS, ["zuk", "sod", "ent"], strict=True)))
    assert_results(study(long), ["zuk", "sod", "ent"])


@pytest.mark.parametrize("labels", [[1, 2, 3], ["V1", "V2", "V3"], ["rest", "walk", "run"]])
def test_a_table_of_visits_is_not_long(labels):
    parts = [patients(seed=at).assign(**patients()[["pid", "disease", "age"]]) for at in range(3)]
    for at, part in enumerate(parts):
        part["k"] = labels[at]
        part[list(TESTS)] *= 1 + at / 2
    assert study(pd.concat(parts)).layout != "long"


def test_words_become_categories_and_limits_stay_limits():
    frame = labevents().astype({"value": object})
    first = frame.charttime.str.startswith("2020-01")
    low = frame.index[first & (frame.itemid == CODES["crp"])][:3]
    frame.loc[low, ["value", "valuenum"]] = "<0.5", np.nan
    words = frame[frame.itemid == CODES["crp"]].assign(itemid=51500, valuenum=np.nan, valueuom="")
    words["value"] = np.where(words.subject_id % 2, "POS", "NEG")
    roles = Roles(limits="half")
    found = assemble(table(pd.concat([frame, words])), None, roles)
    assert list(found.columns["51500"].values.categories) == ["NEG", "POS"]
    assert (found.columns["50889"].numbers == 0.25).sum() == 3


def test_a_test_in_two_units_is_converted_on_request():
    long = results()
    other = (long.test == "crp") & (long.pid % 4 == 0)
    long = long.assign(
        value=long.value.mask(other, long.value / 10), unit=long.unit.mask(other, "mg/dL")
    )
    assert "mixes units" in str(study(long).columns["crp"].findings)
    assert_results(study(long, units={"crp": "mg/L"}, visits="mean"))


def test_two_candidate_values_are_refused_until_one_is_named():
    long = results()[PLAIN]
    long["other"] = long.groupby("test").value.transform(lambda cells: cells.to_numpy()[::-1])
    with pytest.raises(AmbiguousLong, match="'value' and 'other'") as raised:
        study(long)
    assert (raised.value.names, raised.value.values) == (("test",), ("value", "other"))
    assert_results(study(long, long=("test", "value")))
    with pytest.raises(InputError, match="no column 'valu'"):
        study(long, long=("test", "valu"))
    assert len(study(long, rows="patients")) == 120


def test_repeats_collapse_in_time_order_after_missing_codes():
    long = results(visits=2)
    both = patients(), patients(seed=1).assign(pid=patients().pid)
    assert_results(study(long, visits="last"), expected=both[1])
    assert_results(
        study(long, visits="mean"), expected=((both[0] + both[1]) / 2).astype({"pid": int})
    )
    assert any(each.warning and each.kind == "visits" for each in study(long).findings)
    long.loc[long.visit == 1, "value"] = long.value.mask((long.test == "crp"), -9)
    roles = Roles(diagnosis="disease", missing_codes=(("crp", ("-9",)),))
    found = assemble(table(long), StudySettings(visits="first"), roles)
    assert_results(found, expected=both[0].assign(crp=both[1].crp))


@pytest.mark.parametrize("apart", [False, True])
def test_results_from_after_the_disease_began_are_not_used(apart):
    long = results(visits=3)
    long["disease"] *= long.visit >= 2
    tables = [long]
    if apart:
        visits = long[["pid", "date", "disease"]].drop_duplicates().rename(columns={"date": "seen"})
        tables = [long.drop(columns=["disease", "visit"]), table(visits, "visits.csv")]
    found = study(*tables, visits="last")
    last = patients(seed=2).assign(pid=patients().pid)
    assert_results(found, expected=patients().where(patients().disease == 1, last))
    assert found.columns["disease"].numbers.sum() == 20
    assert said(found, "onset")


def test_undated_results_beside_a_changing_diagnosis_get_a_warning():
    long = results(visits=2)
    visits = long.assign(disease=long.disease * (long.visit - 1))[["pid", "visit", "disease"]]
    found = study(long[["pid", "test", "value"]], table(visits.drop_duplicates(), "visits.csv"))
    assert "may have been used" in said(found, "onset")


def test_the_diagnosis_may_be_one_of_the_tests():
    found = study(patients().melt("pid"))
    assert_results(found)
    assert found.columns["disease"].numbers.sum() == 20


def test_rare_tests_are_left_out_and_counted():
    long = results()[PLAIN]
    rare = long[:100].assign(test=[f"rare {at}" for at in range(100)])
    found = study(pd.concat([long, rare]))
    assert set(found.names) == {"pid", "disease", *TESTS}
    assert "100 tests" in said(found, "rare tests")


def test_new_patients_may_be_one_and_come_in_any_shape():
    settled = study(results(visits=2)).settled
    settled = StudySettings(**settled.to_dict())
    one = results(visits=2).query(f"pid == {patients().pid[0]}").drop(columns="disease")

    def new(*frames):
        tables = [table(frame, f"{at}.csv") for at, frame in enumerate(frames)]
        return assemble(tables, settled, Roles(id="pid", diagnosis="disease"), new_patients=True)

    wide = patients()[:1].drop(columns="disease")
    for shape in (
        [one],
        [one.rename(columns={"test": "what", "value": "result"})],
        [one.drop(columns="age"), wide[["pid", "age"]]],
        [one[one.visit == 1].drop(columns="pid")],
        [wide],
    ):
        assert new(*shape).frame[["age", *TESTS]].equals(wide[["age", *TESTS]].astype(float))
    assert "crp" not in new(one[one.test != "crp"]).names
    other = one.assign(unit=one.unit.replace("mg/L", "mg/dL"))
    assert new(other).columns["crp"].numbers[0] == pytest.approx(10 * wide.crp[0])


def test_small_codes_are_tests_if_each_has_its_unit():
    long = results()[[*PLAIN, "unit"]]
    long["test"] = long.test.map(dict(zip(TESTS, "123", strict=True)))
    assert_results(study(long.set_axis(["pid", "disease", "k", "x", "u"], axis=1)), "123")


@pytest.mark.parametrize("choices", [{}, {"id": "pid", "long": ("test", "value")}])
def test_an_id_on_the_first_of_each_patients_results_is_filled_down(choices):
    long = results()[["pid", "disease", "test", "value"]].sort_values("pid")
    found = study(long.assign(pid=long.pid.astype(str).mask(long.pid.duplicated())), **choices)
    assert_results(found)
    assert "blank in 80 rows" in said(found, "ids")


def test_a_test_typed_in_another_form_is_the_same_test():
    long = results()
    typed = long.index[long.test == "glucose"][:2]
    long.loc[typed, "test"] = ["glucose.", "\uff47lucose"]
    assert_results(study(long))


def test_the_day_of_a_result_is_no_measurement():
    long = results(visits=2)
    assert "LBDY" not in study(long.assign(LBDY=30 * long.visit + long.pid % 7)).names
