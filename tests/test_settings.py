import json
from dataclasses import replace
from pathlib import Path

import pytest

from eel_core.analysis import analyse
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.basics.errors import InputError
from eel_core.cohort import CohortSettings, ReadOptions, build_cohort, table_from_frame
from eel_core.knowledge.declarations import Knowledge
from tests.cohort.tables import mixed_ward, ward

VERSION_1 = Path(__file__).with_name("settings-version-1.json")
VERSION_2 = Path(__file__).with_name("settings-version-2.json")
VERSION_3 = Path(__file__).with_name("settings-version-3.json")
EVERY_CHOICE = Settings(
    ReadOptions(sheet="Spring", encoding="cp1252", delimiter="\t", decimal=",", header_row=3),
    CohortSettings(
        diagnosis="Stage",
        disease=("2", "3"),
        id="Patient",
        ignore=("Room",),
        background=("Age", "Sex"),
        measure=("Time",),
        missing="impute",
        missing_codes={"Insulin": ("0", "999")},
        limits="half",
        log=("Créatinine",),
        duplicates="drop",
    ),
    MethodSettings("published", 0.02, (("Glucose", "Insulin"),), ("BMI",), 2, 7),
)

EVERY_LATER_CHOICE = Settings(
    cohort=CohortSettings("Stage", unordered=("Chest pain",)),
    method=MethodSettings(
        "flexible", order=[["Smoker"], ["BMI", "Waist"]], groups={"Pression": ["SBP", "DBP"]}
    ),
)

EVERY_KIND_OF_KNOWLEDGE = Settings(
    cohort=CohortSettings("Anémie"),
    method=MethodSettings("auto"),
    knowledge=Knowledge(
        clinical=True,
        graph='dag {\n  Bleeding [latent]\n  Bleeding -> v7 -> "Anémie"\n  CRP <-> v7\n}\n',
        roles={"MCV": "sign", "Iron tablets": "treatment"},
        arrows=[("Creatinine", "Anémie")],
        forbidden=[("BMI", "Creatinine")],
        matches={"v7": "ferritin", "Albumin": "none"},
    ),
)


def file_with(**sections):
    return json.dumps({"format": "eel-settings", "version": 1, **sections})


def test_a_version_1_file_is_read_for_good():
    assert Settings.from_json(VERSION_1.read_bytes()) == EVERY_CHOICE


def test_a_version_2_file_is_read_for_good():
    assert Settings.from_json(VERSION_2.read_bytes()) == EVERY_LATER_CHOICE


def test_a_version_3_file_is_read_for_good():
    assert Settings.from_json(VERSION_3.read_bytes()) == EVERY_KIND_OF_KNOWLEDGE


def test_a_file_that_names_no_knowledge_has_the_clinical_map_only_since_version_3():
    known = [Settings.from_json(file_with(version=each)).knowledge for each in (1, 2, 3)]
    assert known == [Knowledge(), Knowledge(), Knowledge(clinical=True)]


@pytest.mark.parametrize("path", [VERSION_1, VERSION_2], ids=lambda path: path.stem)
def test_an_older_file_that_is_saved_again_gains_no_map(path):
    again = Settings.from_json(Settings.from_json(path.read_bytes()).to_json())
    assert not again.knowledge.clinical


@pytest.mark.parametrize("settings", [EVERY_CHOICE, EVERY_LATER_CHOICE, EVERY_KIND_OF_KNOWLEDGE])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_choice_comes_back_from_the_file(settings, encoding):
    again = Settings.from_json(settings.to_json().encode(encoding))
    assert again == settings
    assert hash(again) == hash(settings)


def test_a_file_written_by_hand_needs_only_what_differs_from_the_defaults():
    settings = Settings.from_json(file_with(cohort={"diagnosis": "ill", "disease": [1, 2]}))
    assert settings == Settings(cohort=CohortSettings("ill", ("1", "2")))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"format": "eel-settings",\n "version": 1,}', "not valid JSON .line 2"),
        (b"\x80\x81", "not JSON"),
        ("[" * 100_000, "not JSON"),
        ("[1]", "not a settings file"),
        (file_with(version=4), "version 4.*Update"),
        (file_with(version="1"), "lacks its version"),
        (file_with(cohrt={}), "Unknown setting 'cohrt'"),
        (file_with(cohort={"diagnoses": "ill"}), "Unknown setting 'diagnoses' in the section"),
        (file_with(cohort=[]), "must be a JSON object"),
        (file_with(cohort={"missing": "drop"}), "'missing' must be 'complete' or 'impute'"),
        (file_with(cohort={"ignore": [["a"]]}), "'ignore' must be a list"),
        (file_with(cohort={"missing_codes": ["999"]}), "'missing_codes' must give"),
        (file_with(method={"alpha": 5}), "'alpha' must lie between"),
        (file_with(method={"suspected": ["a", "b"]}), "list of lists"),
        (file_with(method={"order": ["a", "b"]}), "'order' must be a list of lists"),
        (file_with(method={"order": [["a"], ["b", "a"]]}), "'a' is in two stages"),
        (file_with(method={"groups": [["a", "b"]]}), "give each group a name"),
        (file_with(method={"groups": {"A": []}}), "give each group a name"),
        (file_with(method={"groups": {"A": ["a"], "B": ["a"]}}), "'a' is in two groups"),
        (file_with(cohort={"flexible": True}), "Unknown setting 'flexible'"),
        (file_with(method={"seed": -1}), "'seed' must be a whole number"),
        (file_with(reading={"encoding": "zlib"}), "not a known text encoding"),
        (file_with(reading={"delimiter": ";;"}), "one mark"),
        (file_with(knowledge="clinical"), "'knowledge' of the settings file must be a JSON object"),
        (file_with(knowledge={"role": {}}), "Unknown setting 'role' in the section 'knowledge'"),
        (file_with(knowledge={"clinical": "yes"}), "'clinical' must be true or false"),
        (file_with(knowledge={"roles": {"a": "symptom"}}), "'a' cannot have the role 'symptom'"),
        (file_with(knowledge={"arrows": ["a", "b"]}), "'arrows' must"),
        (file_with(knowledge={"matches": {"a": "zzz"}}), "knows nothing called 'zzz'"),
        (file_with(knowledge={"graph": "dag {\n a -> -> b }"}), "[Ll]ine 2"),
    ],
    ids=lambda value: repr(value[-20:]),
)
def test_a_faulty_file_is_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        Settings.from_json(text)


def test_a_file_that_names_no_method_means_refined_in_version_1_and_auto_since():
    methods = [Settings.from_json(file_with(version=each)).method.method for each in (1, 2)]
    assert methods == ["refined", "auto"]


def test_the_cohort_follows_the_method_there_and_back():
    table, plain = table_from_frame(mixed_ward()), Settings(cohort=CohortSettings("ill"))
    auto = replace(plain, method=MethodSettings("auto"))
    assert "smoker" in build_cohort(table, auto.cohort).measurements
    assert "smoker" in build_cohort(table, plain.cohort).report.set_aside
    assert replace(auto, method=MethodSettings()) == plain


def test_a_cohort_built_for_another_method_is_not_analysed_in_silence():
    roles = CohortSettings("ill")
    cohort = build_cohort(table_from_frame(ward().assign(smoker=["yes", "no"] * 60)), roles)
    analysis = analyse(cohort, Settings(cohort=roles, method=MethodSettings("auto")))
    assert "lacks 'smoker'" in analysis.warnings[0]


def test_names_are_matched_to_the_tables_own():
    loose = Settings(
        cohort=CohortSettings("last", log=["FERRITIN "]),
        method=MethodSettings(
            suspected=[["Glucose", "3"]], order=[["2"]], groups={"S": ["SODIUM"]}
        ),
    )
    exact = loose.for_table(table_from_frame(ward()))
    assert (exact.cohort.diagnosis, exact.cohort.log) == ("ill", ("ferritin",))
    assert exact.method.suspected == (("glucose", "insulin"),)
    assert (exact.method.order, exact.method.groups) == ((("glucose",),), (("S", ("sodium",)),))


def test_declarations_about_columns_that_are_gone_are_dropped():
    method = MethodSettings(suspected=[["a", "b", "c"], ["a", "d"]], unmeasured=["d", "e"])
    assert method.among({"a", "b", "e"}) == MethodSettings(suspected=[["a", "b"]], unmeasured=["e"])
    method = MethodSettings(order=[["c"], ["a", "d"]], groups={"A": ["a", "c"], "D": ["d"]})
    assert method.among({"a"}) == MethodSettings(order=[["a"]], groups={"A": ["a"]})
