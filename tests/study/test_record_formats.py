"""The same three made-up patients, exported to each format's specification."""

import gzip
import io
import json
import zipfile

import pandas as pd
import pytest

from eel_core.basics.errors import Cancelled, InputError
from eel_core.commands.cli import main
from eel_core.export.saved import load_analysis
from eel_core.study import Roles, assemble
from eel_core.study.files import read_files
from eel_core.study.records import streams
from tests.awkward import AWKWARD
from tests.study.simulated import said

EXPECTED = {"Gout": [1, 0], "age": [69, 59], "Glucose": [90, 110], "Metformin": [0, 1]}
OMOP = {
    "PERSON.csv": """PERSON_ID,GENDER_CONCEPT_ID,YEAR_OF_BIRTH,MONTH_OF_BIRTH,PERSON_SOURCE_VALUE
1,8532,1950,3,SECRET1\n2,8507,1960,,SECRET2\n3,8507,1970,,SECRET3""",
    "observation_period.csv": """person_id,observation_period_start_date,observation_period_end_date
1,20100101,20220101\n2,20100101,20220101""",
    "death.csv": "person_id,death_date",
    "measurement.csv": """\
person_id,measurement_concept_id,measurement_date,value_as_number,unit_concept_id
1,3004501,2019-01-01,80,8840\n1,3004501,2019-06-01,90,8840\n2,3004501,2019-06-01,110,8840
2,3004501,2020-06-01,300,8840""",
    "observation.csv": """person_id,observation_concept_id,observation_date,value_as_string
1,7,2019-01-01,SECRET Street\n2,7,2019-01-01,SECRET Street""",
    "condition_occurrence.csv": """person_id,condition_concept_id,condition_start_date
1,440674,2021-01-01\n3,440674,2019-01-01""",
    "drug_exposure.csv": "person_id,drug_concept_id,drug_exposure_start_date\n2,5,2019-01-01",
    "CONCEPT.csv": """concept_id\tconcept_name\tconcept_code\n9\t"Stray quote\tx
7\tAddress\t56799-0
3004501\tGlucose [Mass/volume] in Serum or Plasma\t2345-7\n8840\tmilligram per deciliter\tmg/dL
440674\tGout\t90560007\n5\t24 HR Metformin hydrochloride 500 MG Oral Tablet\t860975""",
}
SYNTHEA = {
    "patients.csv": """Id,BIRTHDATE,DEATHDATE,SSN,FIRST,LAST,GENDER,ADDRESS,HEALTHCARE_EXPENSES
a,1950-03-01,,SECRET,SECRET,SECRET,F,SECRET,1
b,1960-03-01,2021-01-01,SECRET,SECRET,SECRET,M,SECRET,2
c,1970-03-01,,SECRET,SECRET,SECRET,M,SECRET,3""",
    "observations.csv": """DATE,PATIENT,CODE,DESCRIPTION,VALUE,UNITS
2019-06-01T10:00:00Z,a,2339-0,"Glucose,\nin blood",90.0,mg/dL
2019-06-01T09:00:00Z,a,2339-0,Glucose,80.0,mg/dL
2019-06-01T10:00:00Z,b,2345-7,Glucose in serum,110.0,mg/dL
2019-06-01T10:00:00Z,b,QALY,QALY,50,a""",
    "conditions.csv": """START,STOP,PATIENT,CODE,DESCRIPTION
2021-01-01,,a,90560007,Gout (disorder)\n2019-01-01,,c,90560007,Gout (disorder)""",
    "medications.csv": "START,PATIENT,CODE,DESCRIPTION\n2019-01-01T08:00:00Z,b,1,metFORMIN 500 MG",
    "payers.csv": "Id,NAME\nx,SECRET",
}
MIMIC = {
    "patients.csv": """subject_id,gender,anchor_age,anchor_year,dod
1,F,66,2017,\n2,M,59,2020,2021-01-01\n3,M,50,2020,""",
    "admissions.csv": """\
subject_id,hadm_id,admittime,dischtime,discharge_location,hospital_expire_flag
1,11,2019-12-30 10:00:00,2020-01-05 10:00:00,HOME,0
2,21,2019-06-01 08:00:00,2019-06-03 10:00:00,DIED,1
3,31,2019-01-01 10:00:00,2019-01-05 10:00:00,HOME,0""",
    "labevents.csv": """subject_id,itemid,charttime,value,valuenum,valueuom
1,50931,2019-12-30 12:00:00,___,90,mg/dL\n2,50931,2019-06-02 07:00:00,110,110,mg/dL
2,51478,2019-06-02 09:00:00,NEG,,""",
    "d_labitems.csv": "itemid,label,fluid\n50931,Glucose,Blood\n51478,Glucose,Urine",
    "diagnoses_icd.csv": "subject_id,hadm_id,icd_code,icd_version\n1,11,M109,10\n3,31,2749,9",
    "d_icd_diagnoses.csv": """icd_code,icd_version,long_title
M109,10,"Gout, unspecified"\n2749,9,"Gout, unspecified\"""",
    "prescriptions.csv": "subject_id,starttime,drug\n2,2019-06-01 12:00:00,MetFORMIN (Glucophage)",
    "icustays.csv": "subject_id,intime,los\n1,2019-12-30 11:00:00,3\n1,2019-12-31 11:00:00,4",
}


def encoded(texts):
    return [(name, text.encode()) for name, text in texts.items()]


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, data in files:
            archive.writestr(f"export/{name}", data)
    return [("export.zip", packed.getvalue())]


def omop_parquet():
    for name, text in OMOP.items():
        separator, quoting = ("\t", 3) if "\t" in text else (",", 0)
        frame = pd.read_csv(io.StringIO(text), sep=separator, quoting=quoting)
        yield f"{name[:-4]}/part-0.parquet", frame.to_parquet()


def meds():
    rows = [(1, None, "GENDER//F", None), (2, None, "GENDER//M", None)]
    rows += [(1, "1950-03-01", "MEDS_BIRTH", None), (2, "1960-03-01", "MEDS_BIRTH", None)]
    rows += [(1, "2019-06-01", "LAB//7//mg/dL", 90), (2, "2019-06-01", "LAB//7//mg/dL", 110)]
    rows += [(2, "2019-01-01", "MEDICATION//START//Metformin", None)]
    rows += [(2, "2021-01-01", "MEDS_DEATH", None), (1, "2021-01-01", "ICD10CM/M10.9", None)]
    data = pd.DataFrame(rows, columns=["subject_id", "time", "code", "numeric_value"])
    data = data.astype({"time": "datetime64[us]", "numeric_value": "float32"})
    codes = {"code": ["LAB//7//mg/dL", "ICD10CM/M10.9"], "description": ["GLU", "Gout"]}
    yield "data/train/0.parquet", data[data["subject_id"] == 1].to_parquet()
    labels = {"subject_id": [1, 1], "prediction_time": data["time"][2:4], "boolean_value": True}
    yield "tasks/gout.parquet", pd.DataFrame(labels).to_parquet()
    yield "data/held_out/0.parquet", data[data["subject_id"] == 2].to_parquet()
    yield (
        "codes.parquet",
        pd.DataFrame(codes | {"parent_codes": [["LOINC/2345-7"], None]}).to_parquet(),
    )


def resources(reference):
    def coded(code, name=None):
        return {"coding": [{"system": "http://loinc.org", "code": code, "display": name}]}

    def about(who, kind, **elements):
        return {"resourceType": kind, "subject": {"reference": reference(who)}, **elements}

    def glucose(who, value, day="2019-06-01", **elements):
        quantity = {"value": value, "unit": "mg/dl", "code": "mg/dL"}
        when = {"effectiveDateTime": f"{day}T23:00:00-05:00"}
        return about(
            who, "Observation", code=coded("2339-0"), valueQuantity=quantity, **when, **elements
        )

    gout, name = {"text": "Gout"}, [{"family": "SECRET"}]
    parts = [{"code": coded("8480-6"), "valueQuantity": {"value": 140, "code": "mm[Hg]"}}]
    return [
        {"resourceType": "Patient", "id": "a", "birthDate": "1950", "name": name},
        {"resourceType": "Patient", "id": "b", "birthDate": "1960-03", "deceasedBoolean": False},
        glucose("a", 90, "2020-01-01"),
        glucose("b", 110),
        glucose("b", 999, "2019-07-01", status="entered-in-error"),
        about(
            "a",
            "Observation",
            code=coded("85354-9"),
            component=parts,
            effectivePeriod={"start": "2019"},
        ),
        about("a", "Condition", code=gout, encounter={"reference": "Encounter/e"}),
        about("a", "Encounter", id="e", period={"start": "2021-01-01", "end": "2021-01-02"}),
        about("b", "Encounter", id="f", period={"start": "2021-01-01"}),
        about(
            "b",
            "Condition",
            code=gout,
            onsetDateTime="2019-01-01",
            verificationStatus=coded("refuted"),
        ),
        about(
            "b",
            "MedicationRequest",
            medicationReference={"reference": "Medication/m"},
            authoredOn="2019-01-01",
        ),
        {"resourceType": "Medication", "id": "m", "code": coded("860975", "Metformin 500 MG")},
    ]


def bulk():
    lines = map(json.dumps, resources(lambda who: f"https://example.org/Patient/{who}/_history/2"))
    return [("all.ndjson.gz", gzip.compress("\n".join(lines).encode()))]


def bundle():
    every = resources(lambda who: f"urn:uuid:of-{who}")
    entries = [{"fullUrl": f"urn:uuid:of-{each.get('id')}", "resource": each} for each in every]
    return [("b.json", json.dumps({"resourceType": "Bundle", "entry": entries}, indent=1).encode())]


def read(files, **roles):
    return assemble(
        read_files(list(files)), None, Roles(**roles or {"event": "gout", "start": "2020-01-01"})
    )


@pytest.mark.parametrize(
    "files",
    [
        lambda: encoded(OMOP),
        lambda: zipped(omop_parquet()),
        lambda: encoded(SYNTHEA) + bundle(),
        lambda: zipped((f"{name}.gz", gzip.compress(data)) for name, data in encoded(MIMIC)),
        lambda: zipped(meds()),
        bulk,
        bundle,
    ],
    ids=["omop", "omop parquet", "synthea", "mimic", "meds", "fhir bulk", "fhir bundle"],
)
def test_every_format_gives_the_same_patients(files):
    found = read(files())
    assert found.frame[list(EXPECTED)].to_dict("list") == EXPECTED
    assert found.columns["Glucose"].unit == "mg/dL"
    own = {found.id, "sex", "follow-up (days)", "Systolic blood pressure", "Glucose (urine)"}
    assert set(found.names) <= own | set(EXPECTED)
    assert "SECRET" not in f"{found.frame.to_csv()}{found.findings}{found.settled}"


def test_a_blood_pressure_is_read_from_its_components():
    assert read(bulk()).frame["Systolic blood pressure"][0] == 140


def test_omop_without_its_vocabulary_goes_by_codes():
    files = encoded({name: text for name, text in OMOP.items() if name != "CONCEPT.csv"})
    assert read(files, event="440674", start="2020-01-01").frame["3004501"].tolist() == [90, 110]


def test_a_further_table_adds_to_the_persons_and_loses_nobody():
    files = encoded(OMOP | {"labels.csv": "person_id,frail\n1,1\n2,0"})
    assert read(files, diagnosis="frail").frame["frail"].fillna(-1).tolist() == [1, 0, -1]


def test_an_admissions_outcome_has_nothing_from_after_its_first_day():
    old = "SUBJECT_ID,GENDER,DOB,DOD\n1,F,1719-01-01 00:00:00,\n2,M,1960-01-01,\n3,M,,\n4,F,,"
    found = read(encoded(MIMIC | {"patients.csv": old}), diagnosis="hospital_expire_flag")
    assert found.frame["age"][:2].tolist() == [91, 59]
    assert found.frame["Glucose"][:2].tolist() == [90, 110]
    assert not {"Gout", "Glucose (urine)", "discharge_location"} & set(found.names)
    assert found.flow[-1] == ("No admission", 1, 3)


def test_omop_as_pandas_writes_it_with_converted_values_and_clocks_that_have_no_day():
    person = (
        "person_id,gender_concept_id,year_of_birth,month_of_birth\n1,8532,1950,3.0\n2,8507,1960,"
    )
    measurement = """\
person_id,measurement_concept_id,measurement_date,measurement_datetime,value_as_number,\
unit_concept_id,unit_source_value
1,3004501.0,01-JUN-2019,1900-01-01 10:00:00,90,8840.0,mmol/L
2,3004501.0,01-JUN-2019,1900-01-01 10:00:00,110,8840.0,mg/dL
2,3004501.0,01-JUN-2019,1900-01-01 09:00:00,110,8840.0,mg/dL
2,3004501.0,01-JUN-2020,1900-01-01 11:00:00,300,8840.0,mg/dL"""
    files = OMOP | {"PERSON.csv": person, "measurement.csv": measurement}
    assert read(encoded(files)).frame[list(EXPECTED)].to_dict("list") == EXPECTED
    del files["CONCEPT.csv"]
    glucose = read(encoded(files), event="440674", start="2020-01-01").columns["3004501"]
    assert (glucose.numbers.tolist(), glucose.unit) == ([90, 110], "mg/dL")


def test_an_omop_diagnosis_is_found_by_any_of_its_source_codes():
    conditions = """person_id,condition_concept_id,condition_start_date,condition_source_value
3,440674,2019-01-01,274.9\n1,440674,2021-01-01,M10.9"""
    files = encoded(OMOP | {"condition_occurrence.csv": conditions})
    assert read(files, event="M10*", start="2020-01-01").frame["Gout"].tolist() == [1, 0]


def test_long_ids_stay_apart_and_a_partitioned_table_of_notes_is_not_read():
    def parts():
        for name, data in omop_parquet():
            frame = pd.read_parquet(io.BytesIO(data)).rename(columns=str.lower)
            if "person_id" in frame:
                frame["person_id"] = frame["person_id"].astype("int64") - 2**62
            yield name.replace("/", "/site=1/"), frame.to_parquet()
        notes = {"person_id": 1 - 2**62, "note_date": "2019-01-01", "note_title": ["SECRET"] * 2}
        yield "note/site=1/part-0.parquet", pd.DataFrame(notes).to_parquet()

    found = read(zipped(parts()))
    assert found.frame[list(EXPECTED)].to_dict("list") == EXPECTED
    assert "SECRET" not in f"{found.frame.to_csv()}{found.findings}{found.settled}"
    assert "Not read: 'note'" in said(found, "records")


def test_mimic_tells_nothing_of_a_death_in_other_ways():
    tables = {
        "patients.csv": "subject_id,gender,dob,expire_flag\n1,F,1950-01-01,0\n2,M,1960-01-01,1",
        "admissions.csv": MIMIC["admissions.csv"].replace("2019-06-03 10", "2019-06-01 00"),
        "diagnoses_icd.csv": "subject_id,hadm_id,icd9_code\n2,21,V667",
        "prescriptions.csv": "subject_id,startdate,drug\n2,2019-06-02 00:00:00,Morphine",
        "discharge.csv": "subject_id,charttime,text\n1,2020-01-05,SECRET\n2,2019-06-03,SECRET",
    }
    found = read(encoded(MIMIC | tables), diagnosis="hospital_expire_flag")
    assert set(found.names) == {"subject_id", "sex", "age", "Glucose", "hospital_expire_flag"}


def test_deaths_that_are_known_for_longer_than_the_survivors_get_a_warning():
    found = read(encoded(MIMIC), event="death", start="admittime")
    assert "1 death came over a month after" in said(found, "records")


def test_fhir_onsets_by_age_undated_deaths_and_every_coding_count():
    codings = [{"code": "7", "display": "Gout"}, {"code": "M10.9"}, {"code": "90560007"}]
    gout = {"resourceType": "Condition", "code": {"coding": codings, "text": "Dr SECRET's gout"}}
    more = [
        {"resourceType": "Patient", "id": "c", "birthDate": "1970", "deceasedBoolean": True},
        gout | {"subject": {"reference": "Patient/c"}, "onsetAge": {"value": 30, "code": "a"}},
        gout | {"subject": {"reference": "Group/b"}, "onsetDateTime": "2019"},
    ]
    more[1]["recordedDate"] = "2021-01-01"
    files = [*bulk(), ("more.ndjson", "\n".join(map(json.dumps, more)).encode())]
    found = read(files, event="M10*", start="2020-01-01")
    assert (found.outcome[0], found.flow[-1]) == ("Gout", ("Had the outcome at the start", 1, 2))
    assert read(files, event="death", start="2020-01-01").flow[1][:2] == (
        "The outcome has no date",
        1,
    )


def test_small_blocks_read_alike_and_report_progress(monkeypatch):
    whole, fractions = read(encoded(SYNTHEA)).frame, []
    monkeypatch.setattr(streams, "_BLOCK", 100)
    tables = read_files(encoded(SYNTHEA), progress=lambda done, _: fractions.append(done))
    assert assemble(tables, None, Roles(event="gout", start="2020-01-01")).frame.equals(whole)
    assert len(set(fractions)) > len(SYNTHEA)
    assert fractions == sorted(fractions)

    def cancel(fraction, stage):
        if fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        read_files(encoded(SYNTHEA), progress=cancel)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            OMOP | {"death.csv": "person_id,death_date\n1,2021-01-01\n2,SECRET,"},
            "Line 3 of 'death.csv'",
        ),
        (
            OMOP | {"death.csv": "person_id,death_date\n1,2021-01-01\n2,SECRET"},
            "'death.csv', line 3",
        ),
        (
            {name: MIMIC[name] for name in MIMIC if name != "admissions.csv"},
            "lacks 'admissions'",
        ),
        (
            {name: OMOP[name] for name in OMOP if name != "PERSON.csv"},
            "lacks 'person'",
        ),
        (
            {"a.ndjson": '{"resourceType": "Patient"}\n\n{"SECRET'},
            "Line 3 of 'a.ndjson' is not valid",
        ),
        ({"a.ndjson": '{"resourceType": "Patient", "birthDate": "SECRET"}'}, "'a.ndjson'.*line 1"),
        ({"a.json": '{"resourceType": "Condition"}'}, "no Patient resource"),
    ],
)
def test_a_fault_is_placed_and_not_quoted(files, message):
    with pytest.raises(InputError, match=message) as raised:
        read(encoded(files))
    assert "SECRET" not in str(raised.value)


def test_a_folder_is_analysed_and_scored(tmp_path):
    folder, out, scored = (str(tmp_path / each) for each in ("cdm", "out", "scored"))
    with zipfile.ZipFile(AWKWARD / "cdm.zip") as archive:
        archive.extractall(folder)
    assert not main(["run", folder, "--event", "angina", "--method", "refined", "--out", out])
    assert not main(["score", f"{out}/analysis.eel", folder, "--out", scored])
    assert len(pd.read_csv(f"{scored}/root_causes.csv")) == 200


def test_a_time_to_an_event_is_saved_with_the_horizon_that_the_cohort_chose(tmp_path):
    files = [
        str(AWKWARD / f"ehr_{each}.csv") for each in ("conditions", "observations", "patients")
    ]
    design = ["--event", "Angina", "--start", "2016-06-01", "--missing", "impute"]
    assert not main(["run", *files, *design, "--method", "refined", "--out", str(tmp_path)])
    saved = load_analysis(tmp_path / "analysis.eel")
    assert (saved.settings.method.horizon, saved.model.horizon is None) == (None, False)
