"""Telling a person's id from everything else that repeats, in simulated tables."""

import numpy as np
import pandas as pd
import pytest

from eel_core.study.ids import identify
from eel_core.tables.sources import read_table, table_from_frame
from tests.awkward import AWKWARD
from tests.shared_data import shared_table
from tests.study.simulated import answers, said, study


def people(count, seed=0):
    rng = np.random.default_rng(seed)
    age = rng.integers(30, 80, count)
    return pd.DataFrame(
        {
            "age": age,
            "sex": rng.choice(["F", "M"], count),
            "glucose": (60 + age + rng.normal(0, 8, count)).round(1),
            "ldl": rng.normal(120, 25, count).round(1),
            "crp": rng.gamma(3, 2, count).round(2),
            "ill": rng.integers(0, 2, count),
        }
    )


def visits(count=50, each=3):
    rng = np.random.default_rng(1)
    frame = people(count).assign(zq=rng.choice(9000, count, replace=False) + 1000)
    frame = frame.loc[frame.index.repeat(each)].reset_index(drop=True)
    frame[["glucose", "ldl", "crp"]] += rng.normal(0, 0.5, (len(frame), 3)).round(2)
    return frame.assign(visit=np.tile(np.arange(each) + 1, count))


def find_person(table, given):
    return identify(table, given).column(table)


def found(frame, given=None):
    identity = identify(table_from_frame(frame), given)
    return identity.name if identity.repeats else None


@pytest.mark.parametrize(
    ("file", "name"),
    [("unfamiliar_id", "PNUM"), ("two_ids", "Subject ID"), ("id_on_first_row", "patient_id")],
)
def test_the_awkward_files_have_sixty_people(file, name):
    person = find_person(read_table(AWKWARD / f"visits_{file}.csv"), None)
    assert (person.name, person.distinct, person.filled) == (name, 60, 240)


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.sample(frac=1, random_state=0),
        lambda frame: frame.sort_values("visit"),
        lambda frame: frame.assign(visit=np.datetime64("2020-01-01") + frame.index.to_numpy()),
        lambda frame: frame.drop(columns=["age", "sex"]),
        lambda frame: frame.assign(zq=frame.zq.where(frame.visit == 1)),
        lambda frame: frame.assign(zq="K" + frame.zq.astype(str), record_id=range(len(frame))),
        lambda frame: frame[(frame.visit == 1) | (frame.index < 40)],
    ],
)
def test_an_unfamiliar_id_is_found_by_its_values(change):
    assert found(change(visits())) == "zq"


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.drop(columns="visit"),
        lambda frame: frame.set_axis([*"abcdef", "zq", "g"], axis=1),
        lambda frame: frame[["zq", "visit", "ldl", "crp"]],
        lambda frame: frame.drop(columns="visit").assign(zq=frame.zq.where(frame.visit == 1)),
    ],
)
def test_an_unfamiliar_id_with_less_evidence_is_asked_about(change):
    frame = change(visits())
    (question,) = study(frame).findings
    assert (question.kind, question.warning) == ("maybe visits", True)
    assert answers(question) == [("id", "zq"), ("rows", "visits"), ("rows", "patients")]
    for answer in ({"id": "zq"}, {"rows": "visits"}, {"id": "zq", "rows": "visits"}):
        found = study(frame, visits="first", **answer)
        assert (found.id, len(found), said(found, "maybe visits")) == ("zq", 50, "")
    assert not study(frame, rows="patients").findings


def test_matched_sets_are_asked_about_and_not_merged():
    assert "Does 'zq' name the patient?" in said(study(clusters("matched sets")), "maybe visits")
    found = study(clusters("matched sets"), rows="patients")
    assert (len(found), found.repeats, found.findings) == (300, None, ())


def test_a_given_id_of_visits_yields_to_the_person():
    frame = visits().assign(scan=[f"M{row}" for row in range(150)])
    assert found(frame, "scan") == "zq"


def clusters(kind):
    rng, frame = np.random.default_rng(2), people(300)
    code = np.arange(300) // 3
    if kind == "sorted measurement":
        return frame.rename(columns={"age": "zq"}).sort_values("zq").eval("band = zq // 10")
    if kind == "matched sets":
        shared = frame.loc[code, ["age", "sex"]].reset_index(drop=True)
        return frame.assign(**shared, zq=code, ill=np.tile([1, 0, 0], 100))
    if kind == "households":
        income = rng.integers(10, 99, 100)[code]
        return frame.assign(zq=code, member=np.tile([1, 2, 3], 100), income=income)
    if kind == "sites":
        dates = pd.Timestamp("2020") + pd.to_timedelta(np.tile(np.arange(15) * 9, 20), "D")
        return frame.assign(zq=np.arange(300) // 15, beds=np.repeat(range(20), 15), date=dates)
    if kind == "ids left out":
        return frame.assign(patient_id=np.where(np.arange(300) % 9 == 4, np.nan, range(300)))
    return frame.assign(doctor_id=code // 4, family_id=code, stratum=code % 15)


@pytest.mark.parametrize(
    "kind", ["sorted measurement", "households", "sites", "ids left out", "named"]
)
def test_what_people_share_is_no_person(kind):
    identity = identify(table_from_frame(clusters(kind)))
    assert not identity.repeats
    assert identity.doubtful is None


def test_a_named_id_that_repeats_once_is_a_repeat():
    assert found(people(50).assign(id=[*range(49), 7])) == "id"


def test_ids_that_start_again_at_each_site_are_asked_about():
    identity = identify(table_from_frame(people(200).assign(patient=np.arange(200) % 50)))
    assert (identity.repeats, identity.doubtful) == (False, "patient")


@pytest.mark.parametrize("given", [None, "id"])
def test_a_site_and_an_id_together_name_a_patient(given):
    frame = visits().drop(columns="zq").assign(id=np.arange(150) // 3 % 25)
    person = find_person(table_from_frame(frame.assign(centre=np.arange(150) // 75 + 1)), given)
    assert (person.distinct, person.written()[75]) == (50, "2-0")
    moving = visits().rename(columns={"zq": "id"}).assign(centre=np.arange(150) % 2)
    assert find_person(table_from_frame(moving), given).distinct == 50


def test_an_id_given_to_people_born_on_other_days_is_a_slip():
    table = read_table(shared_table("messy_bp.xlsx"))
    for given in (None, "pat_id"):
        identity = identify(table, given)
        assert (identity.repeats, identity.doubtful) == (False, "pat_id")


@pytest.mark.parametrize(
    "name", ["pbc.csv", "lung.csv", "indian_liver_patient.csv", "electric.sav", "stroke.dta"]
)
def test_public_tables_of_patients_raise_no_question(name):
    identity = identify(read_table(shared_table(name)))
    assert (identity.repeats, identity.doubtful) == (False, None)
