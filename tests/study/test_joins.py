import gc
import weakref
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from eel_core.basics.errors import InputError
from eel_core.study import Roles, assemble
from eel_core.tables.sources import read_table
from tests.awkward import AWKWARD
from tests.shared_data import shared_table
from tests.study.simulated import (
    TESTS,
    answers,
    assert_results,
    patients,
    results,
    said,
    study,
    table,
)


def halves():
    frame = patients()
    return frame[["pid", *TESTS]], frame[["pid", "age", "disease"]].sample(frac=1, random_state=1)


def joined(*frames, **choices):
    return study(*(table(each, f"{'abc'[at]}.csv") for at, each in enumerate(frames)), **choices)


def test_the_two_transport_files_are_200_patients():
    found = study(*(read_table(AWKWARD / f"join_{name}.xpt") for name in ("labs", "diagnosis")))
    assert (len(found), found.id) == (200, "SEQN")
    assert found.names == ["SEQN", "glucose", "ldl", "crp", "disease"]


def test_nhanes_joins_alike_in_any_order():
    tables = [read_table(shared_table(f"nhanes_2021/{n}_L.xpt")) for n in ("DEMO", "DIQ", "GHB")]
    orders = (tables, tables[::-1], tables[1:] + tables[:1])
    first, *others = (study(*each, diagnosis="DIQ010") for each in orders)
    assert len(first) == 7199
    assert "'DEMO_L.xpt' has 11,933, of whom 4,734 did not match" in said(first, "join")
    assert first.findings[-1].warning
    assert first.findings[-1].remedy.steps[0][1:] == ("unmatched", ("keep",))
    for other in others:
        assert other.frame[first.names].equals(first.frame)
        assert (other.name, other.checksum, other.findings) == (
            first.name,
            first.checksum,
            first.findings,
        )
    kept = study(*tables, diagnosis="DIQ010", unmatched="keep")
    assert (len(kept), (kept.columns["DIQ010"].numbers == 1).sum()) == (11933, 1081)


def test_an_export_with_a_dictionary_and_an_event_map_has_one_table_of_patients(covican):
    found = study(*covican, diagnosis="", visits="first")
    assert (len(found), found.id) == (190, "record_id")
    assert "event_form' was skipped" in said(found, "join")
    assert len(found.settled.dictionary) > 20


@settings(max_examples=15, deadline=None)
@given(*[st.lists(st.integers(1, 30), min_size=3, unique=True)] * 2, st.booleans())
def test_a_join_is_that_of_pandas(left, right, keep):
    one = pd.DataFrame({"id": sorted({*left, 50}), "a": 0.5}).eval("a = a + id")
    other = pd.DataFrame({"id": [*right, 50], "b": 0.25}).eval("b = b + id")
    found = joined(one, other, id="id", unmatched="keep" if keep else "drop").frame
    expected = one.merge(other, how="outer" if keep else "inner").sort_values("id")
    np.testing.assert_array_equal(found.sort_values("id"), expected)


@pytest.mark.parametrize("name", ["PID", "kod"])
@pytest.mark.parametrize("spelling", ["{:07}", "{:.1f}"])
def test_ids_match_however_they_are_named_and_written(name, spelling):
    labs, people = halves()
    people = people.assign(pid=people.pid.map(spelling.format)).rename(columns={"pid": name})
    found = joined(labs, people)
    assert_results(found)
    assert found.frame.disease.tolist() == patients().disease.tolist()


@pytest.mark.parametrize("counter", ["row_id", "id", "No"])
def test_a_row_counter_loses_to_a_real_id(counter):
    frames = [each.assign(**{counter: range(1, 41)}) for each in halves()]
    found = joined(*(each.rename(columns={"pid": "kod"}) for each in frames))
    assert found.id == "kod"


def test_tables_without_a_shared_id_are_refused():
    labs, people = halves()
    with pytest.raises(InputError, match="No patient matches"):
        joined(labs, people.assign(pid=people.pid + 5000))
    with pytest.raises(InputError, match="No column of ids") as raised:
        joined(labs.drop(columns="pid").assign(age=people.age), people.drop(columns="pid"))
    assert answers(raised.value) == [("id",)]
    with pytest.raises(InputError, match="has a column 'mrn'"):
        joined(labs, people, id="mrn")


def test_two_shared_codes_with_nothing_to_choose_by_are_asked_about():
    frames = [each.rename(columns={"pid": "kod"}) for each in halves()]
    frames = [each.assign(nr2=np.arange(40)[::-1] * 3 + 500) for each in frames]
    with pytest.raises(InputError, match="any of 'kod' and 'nr2'"):
        joined(*frames)
    assert_results(joined(*frames, id="kod"))


def test_visits_join_to_patients_and_to_other_visits():
    visits = results(visits=2).pivot(index=["pid", "visit"], columns="test", values="value")
    one, other = visits[["glucose", "crp"]].reset_index(), visits[["sodium"]][::-1].reset_index()
    found = joined(one, other, halves()[1], visits="first")
    assert_results(found)
    assert "matched on 'visit'" in said(found, "join")
    with pytest.raises(InputError, match=r"'pid' would multiply rows, to 160: 'a.csv' has 80 rows"):
        joined(one, other.drop(columns="visit"))


def test_columns_of_one_name_merge_only_if_they_agree():
    labs, people = halves()
    ages = patients().age.where(patients().index > 5)
    found = joined(labs.assign(Age=ages), people.assign(crp=1.5))
    assert found.columns["Age"].numbers.tolist() == patients().age.tolist()
    assert {"crp (a.csv)", "crp (b.csv)"} < set(found.names)


def test_files_with_the_same_columns_and_other_patients_are_stacked():
    labs, people = halves()
    assert_results(joined(labs[:25], labs[25:], people))
    long = results(visits=2)
    assert_results(joined(long[:100], long[100:]))
    restarting = [patients(seed=seed).assign(pid=range(1, 41), disease=seed) for seed in (0, 1)]
    assert joined(*restarting).columns["pid"].distinct == 80


def test_a_dictionary_labels_pivoted_columns_and_the_settings_win():
    entries = {
        "name": list(TESTS),
        "label": ["Fasting glucose", "Serum sodium", "C-reactive protein"],
    }
    found = joined(results(), entries, dictionary={"crp": "Mine"})
    assert found.columns["glucose"].description == "Fasting glucose"
    assert dict(found.settled.dictionary)["crp"].label == found.columns["crp"].description == "Mine"


def test_a_table_of_patients_passes_through_and_is_not_kept():
    own = table(patients())
    found = assemble(own, None, Roles(diagnosis="disease"))
    assert found.columns == own.columns
    assert found.checksum == own.checksum
    alive = weakref.ref(own.columns["crp"])
    del own, found
    gc.collect()
    assert alive() is None


def test_a_list_of_sites_is_skipped_in_an_archive_and_refused_as_a_file():
    sites = table({"site_id": range(101, 113), "beds": range(200, 800, 50)}, "b.csv")
    people = table(patients().assign(site_id=101 + np.arange(40) % 12))
    found = study(*(replace(each, from_file="all.zip") for each in (people, sites)))
    assert (found.name, len(found), found.repeats) == ("all.zip", 40, None)
    assert "'b.csv' was skipped" in said(found, "join")
    with pytest.raises(InputError, match=r"'b.csv' cannot be joined"):
        study(people, sites)


def test_ids_that_count_rows_under_one_name_are_joined_with_a_warning():
    numbered = patients().assign(pid=range(1, 41)).rename(columns={"pid": "LFDNR"})
    labs, people = numbered[["LFDNR", *TESTS]], numbered[["LFDNR", "disease"]]
    assert "paired in order" in said(joined(labs, people), "join")
    assert "paired in order" not in said(joined(labs, people, id="LFDNR"), "join")


@pytest.mark.parametrize("name", ["pid", "kod"])
def test_a_few_repeated_ids_are_refused_unless_they_are_called_visits(name):
    labs, people = (each.rename(columns={"pid": name}) for each in halves())
    labs = pd.concat([labs, labs[:2].assign(glucose=77.5)])
    with pytest.raises(InputError, match=r"multiply rows: 'a.csv' repeats 2 .* rows 2 and 42"):
        joined(labs, people)
    assert_results(joined(labs, people, visits="first"))
    with pytest.raises(InputError, match="multiply rows"):
        joined(labs, pd.concat([people, people[:2]]), rows="visits")
