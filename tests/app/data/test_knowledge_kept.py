"""What becomes of the user's knowledge as the table and its roles change."""

from codecs import BOM_UTF8
from dataclasses import replace

import pytest

from eel_app.analysis import changes as mending
from eel_app.data import editing
from eel_app.visit.state import File, Visit
from eel_core import export
from eel_core.analysis import analyse
from eel_core.answers.runs import differing_settings
from eel_core.basics.errors import InputError
from eel_core.commands.cli import main as eel
from eel_core.knowledge.declarations import Knowledge
from tests.app.analysis.driving import anaemia, upload
from tests.cohort.tables import csv_bytes

KNOWN = Knowledge(
    True,
    roles={"MCV": "criterion"},
    matches={"v7": "CRP"},
    arrows=[("v7", "ferritin"), ("v7", "anaemia")],
)


@pytest.fixture
def visit():
    visit = upload(Visit(), anaemia())
    editing.declare(visit, replace(visit.settings, knowledge=KNOWN))
    return visit


def test_an_upload_gives_the_answers_of_eel_run_with_no_option_but_the_diagnosis(tmp_path):
    table, visit = tmp_path / "ward.csv", Visit()
    table.write_bytes(csv_bytes(anaemia().drop(columns="gout")))
    editing.receive_files(visit, [File(table.name, table.read_bytes())])
    shown = analyse(visit.cohort, visit.settings)
    assert shown.model.roles_["MCV"] == "sign"
    assert eel(["run", str(table), "--diagnosis", "anaemia", "--out", str(tmp_path / "out")]) == 0
    for name, write in (("root_causes", export.root_causes_csv), ("shapley", export.shapley_csv)):
        written = (tmp_path / "out" / f"{name}.csv").read_bytes().removeprefix(BOM_UTF8)
        assert written.splitlines() == write(shown, shown.explanation).splitlines()


def test_knowledge_outlasts_edits_while_its_columns_exist(visit):
    editing.change(visit, missing="impute", ignore=("creatinine",))
    editing.change_reading(visit, delimiter=",")
    editing.change(visit, diagnosis="anaemia", disease=("1",))
    assert visit.settings.knowledge == KNOWN
    editing.change(visit, ignore=("MCV",))
    assert visit.settings.knowledge == replace(KNOWN, roles=())
    upload(visit, anaemia().drop(columns="ferritin"))
    assert visit.settings.knowledge == replace(KNOWN, roles=(), arrows=[("v7", "anaemia")])
    upload(visit, anaemia(seed=1)[["v7", "MCV", "anaemia"]], "another study.csv")
    assert visit.settings.knowledge == Knowledge(True)


def test_background_on_the_data_page_overrules_an_earlier_role(visit):
    editing.change(visit, background=("age", "MCV"))
    assert visit.table_map()["MCV"].role == "background"


@pytest.mark.parametrize("change", [{"diagnosis": "gout"}, {"disease": ("0",)}])
def test_what_was_said_of_one_outcome_waits_while_another_is_analysed(visit, change):
    known = replace(KNOWN, graph="dag { y [outcome]; creatinine -> y }")
    editing.declare(visit, replace(visit.settings, knowledge=known))
    editing.change(visit, **change)
    assert visit.settings.knowledge == replace(KNOWN, roles=(), arrows=[("v7", "ferritin")])
    editing.change(visit, diagnosis="anaemia", disease=("1",))
    assert (visit.settings.knowledge, visit.other_outcomes) == (known, {})


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"forbidden": [("v7", "ferritin")]}, "required and forbidden"),
        ({"roles": {"x": "sign"}}, "'x'"),
    ],
)
def test_a_settings_file_with_unsound_knowledge_changes_nothing(visit, changes, reason):
    before = visit.settings
    with pytest.raises(InputError, match=reason):
        editing.apply_settings(visit, mending.knowing(before, **changes))
    assert visit.settings == before


def test_other_knowledge_puts_a_run_out_of_date_and_names_and_tells_apart_the_next(visit):
    visit.adopt(first := analyse(visit.cohort, visit.settings))
    assert not visit.out_of_date
    editing.declare(visit, mending.knowing(visit.settings, clinical=False, roles={"MCV": "sign"}))
    assert visit.out_of_date
    visit.adopt(second := analyse(visit.cohort, visit.settings))
    assert visit.history.of(second).name == "map off, MCV as sign"
    differing = differing_settings(first, second)["second"].to_dict()
    assert (differing.pop("Clinical map"), differing.pop("Your roles")) == ("off", "MCV: sign")
    assert differing.keys() <= {"Outcome taken for", "Groups"}
