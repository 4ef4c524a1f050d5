import pytest

from eel_core.answers.outcome import name_outcome, outcome_name
from eel_core.outcome import Scale
from tests.answers import analyses


@pytest.mark.parametrize(
    ("label", "disease", "noun", "has"),
    [
        ("DEATH_EVENT", ["1"], "death", "died"),
        ("status", ["dead"], "death", "died"),
        ("Survived", ["no"], "death", "died"),
        ("status", ["2"], "status 2", "has status 2"),
        ("num", ["1", "2", "3"], "num 1, 2 or 3", "has num 1, 2 or 3"),
        ("diagnosis", ["M"], "diagnosis M", "has diagnosis M"),
        ("High blood sugar", ["yes"], "high blood sugar", "has high blood sugar"),
        ("Doctor told you have diabetes", ["1"], "diabetes", "has diabetes"),
        ("TenYearCHD", [], "ten year CHD", "has ten year CHD"),
        ("Do you wheeze?", ["yes"], "“Do you wheeze?”", "has “Do you wheeze?”"),
        ("outcome", ["yes"], "the diagnosis", "has the diagnosis"),
        ("died_by_2015", ["1"], "death by 2015", "died by 2015"),
        ("readmitted", [], "“readmitted”", "has “readmitted”"),
        ("death", ["0"], "death = 0", "has death = 0"),
    ],
)
def test_an_outcome_is_named_by_what_its_column_and_values_say(label, disease, noun, has):
    name = name_outcome(label, disease)
    assert (name.noun, name.has) == (noun, has)


def test_the_outcome_is_defined_where_its_example_or_its_label_says_how():
    assert "under 12 g/dL in women" in outcome_name(analyses.example("anaemia")).definition
    label = "Anaemia (Hb < 12 g/dL)"
    frame = analyses.ward_frame(200).rename(columns={"ill": label})
    name = outcome_name(analyses.analysed(frame, diagnosis=label))
    assert (name.noun, name.definition) == ("anaemia", "Anaemia here means Hb < 12 g/dL.")


@pytest.mark.parametrize(
    ("horizon", "name", "said"),
    [
        (2000, "days", " within 5.5 years"),
        (365, "days", " within 1 year"),
        (90, "Time (days)", " within 90 days"),
        (2000, "futime", " by 2,000 (futime)"),
    ],
)
def test_a_time_is_in_words_where_its_unit_is_known(horizon, name, said):
    assert Scale("survival", horizon, time_name=name).by == said


def test_a_censored_patient_is_not_said_to_have_escaped():
    assert name_outcome("status", ["dead"], "survival").has_not == "was alive when last seen"
    assert name_outcome("relapse", ["1"], "survival").has_not == "was last seen without relapse"


def test_a_continuous_outcome_keeps_its_abbreviation_and_has_two_sides():
    name = name_outcome("HbA1c", outcome="continuous")
    assert name.sides == ("With higher HbA1c", "With lower HbA1c")
