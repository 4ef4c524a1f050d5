"""Every change can be taken back, and choices last as long as their columns."""

import io
import zipfile
from dataclasses import replace

import pytest

from eel_app.analysis import running
from eel_app.data import editing, undo
from eel_app.server.keeping import footprint
from eel_app.visit import runs
from eel_app.visit.state import READING, File, Visit
from eel_core import export
from eel_core.analysis import analyse
from eel_core.analysis.settings import MethodSettings
from eel_core.knowledge.declarations import Knowledge
from tests.app.pages import finish_runs, opened, run, said
from tests.awkward import AWKWARD
from tests.cohort.tables import csv_bytes, ward, workbook_bytes

WARD = ward().assign(ill=[1, 2, 2] * 40, id=[f"P{row}" for row in range(120)])
WARD.loc[:4, "sodium"] = 999
TABLE = File("ward.csv", csv_bytes(WARD))
LABS = File("labs.csv", csv_bytes(WARD[["id"]].assign(urea=WARD["insulin"].to_numpy()[::-1])))
BUDGET = File("budget.csv", b"item,cost\npens,3\ndesks,400\ntea,12\n")
METHOD = MethodSettings(
    alpha=0.02,
    suspected=[["glucose", "sodium"]],
    order=[["sodium"], ["ferritin"]],
    groups={"Sugar": ["glucose", "insulin"]},
)
KNOWN = Knowledge(True, roles={"sodium": "cause"}, arrows=[("sodium", "glucose")])


@pytest.fixture(autouse=True)
def _stay(monkeypatch):
    monkeypatch.setattr(running, "_announce", lambda visit, origin: None)


def configure(visit, file=TABLE):
    editing.receive_files(visit, [file])
    design = {"where": ["glucose>0"], "missing": "impute", "missing_codes": {"sodium": ["999"]}}
    editing.change(visit, diagnosis="ill", disease=["2"], **design)
    editing.declare(visit, replace(visit.settings, method=METHOD, knowledge=KNOWN))
    undo.note_change(visit)
    return visit.settings


def finish(visit):
    assert all(each.wait(60) for each in visit.runs.values())
    runs.collect(visit)
    undo.note_change(visit)


def drop(app, visit, *files):
    zone = next(each for each in app.file_uploader if each.key.startswith("table_file"))
    zone.set_value([(each.name, each.data, "application/octet-stream") for each in files])
    return finish_runs(run(app), visit)


@pytest.mark.parametrize(
    "step",
    [
        lambda visit: editing.change_files(visit, [TABLE, LABS]),
        lambda visit: editing.receive_files(visit, [File("new.csv", csv_bytes(WARD[:100]))]),
        lambda visit: editing.change_reading(visit, delimiter=","),
        lambda visit: editing.change_layout(visit, rows="patients"),
    ],
    ids=["added", "corrected", "reading", "layout"],
)
def test_the_same_study_keeps_every_choice(visit, step):
    before = configure(visit)
    step(visit)
    assert replace(visit.settings, reading=before.reading, study=before.study) == before
    assert visit.cohort.imputed["sodium"].sum() == 5


def test_another_sheet_keeps_the_choices_whose_columns_it_has(visit):
    sheets = workbook_bytes(spring=WARD, autumn=WARD[:90].drop(columns="glucose"))
    before = configure(visit, File("ward.xlsx", sheets))
    editing.change_reading(visit, sheet="autumn")
    assert visit.settings.cohort == replace(before.cohort, where=())
    assert visit.settings.method == METHOD.among(["sodium", "insulin", "ferritin"])
    undo.note_change(visit)
    undo.take_back(visit)
    assert (visit.settings, len(visit.table)) == (before, 120)


def test_a_guessed_diagnosis_gives_way_to_an_added_one_and_a_chosen_one_does_not(visit):
    habits = WARD.drop(columns="ill").assign(smoker=["yes", "no"] * 60)
    added = File("added.csv", csv_bytes(WARD[["id"]].assign(diagnosis=[0, 1, 1] * 40)))
    for visitor, disease, diagnosis in ((visit, "yes", "diagnosis"), (Visit(), "no", "smoker")):
        editing.receive_files(visitor, [File("habits.csv", csv_bytes(habits))])
        editing.change(visitor, disease=[disease])
        editing.change_files(visitor, [*visitor.upload.files, added])
        assert visitor.settings.cohort.diagnosis == diagnosis


def test_another_event_or_a_new_export_keeps_the_choices(visit):
    paths = [AWKWARD / f"ehr_{name}.csv" for name in ("patients", "conditions", "observations")]
    editing.receive_files(visit, [File(path.name, path.read_bytes()) for path in paths])
    events = editing.records_of(visit).choices.query("kind != 'test'")["event"]
    editing.change(visit, event=events.iloc[0], missing="impute")
    test = visit.cohort.measurements.columns.difference(visit.cohort.background)[-1]
    known = Knowledge(True, roles={test: "cause"})
    editing.declare(
        visit, replace(visit.settings, method=MethodSettings(alpha=0.02), knowledge=known)
    )
    before = visit.settings
    for event in events.iloc[[1, 0]]:
        assert editing.try_change(visit, event=event, diagnosis="", disease=()) is None
    assert visit.settings == before
    editing.receive_files(visit, [File(path.name, path.read_bytes()) for path in paths])
    assert visit.settings == before


def test_what_was_said_of_a_variable_returns_with_it_beside_what_was_said_meanwhile(visit):
    before = configure(visit)
    editing.change(visit, ignore=["sodium", "insulin"])
    assert (visit.settings.method.suspected, visit.settings.knowledge.roles) == ((), ())
    editing.declare(visit, replace(visit.settings, method=replace(visit.settings.method, seed=5)))
    editing.change(visit, ignore=["sodium"])
    editing.change(visit, ignore=[])
    assert visit.settings == replace(before, method=replace(METHOD, seed=5))


def test_a_group_that_was_removed_meanwhile_stays_removed(visit):
    configure(visit)
    editing.change(visit, ignore=["insulin"])
    method = replace(visit.settings.method, groups=())
    editing.declare(visit, replace(visit.settings, method=method))
    editing.change(visit, ignore=[])
    assert visit.settings.method.groups == ()


def test_steps_are_taken_back_in_turn_past_a_budget_an_example_and_loaded_settings(visit):
    before = configure(visit)
    visit.adopt(own := analyse(visit.cohort, before))
    editing.apply_settings(visit, replace(before, method=MethodSettings(seed=3)))
    undo.note_change(visit)
    running.open_example(visit, "clinic")
    finish(visit)
    editing.receive_files(visit, [BUDGET])
    undo.note_change(visit)
    assert visit.steps[-1].words.startswith("You loaded budget.csv in place of ")
    undo.take_back(visit)
    assert (visit.example, visit.out_of_date) == ("clinic", False)
    undo.take_back(visit)
    assert (visit.analysis, visit.settings.method.seed) == (own, 3)
    undo.take_back(visit)
    assert (visit.settings, visit.out_of_date, visit.steps) == (before, False, [])


def test_a_dictionary_labels_the_table_and_a_long_table_of_its_tests_is_no_dictionary(visit):
    before = configure(visit)
    words = b"variable,label\nglucose,Fasting glucose\nsodium,Serum sodium\ninsulin,Insulin\n"
    editing.receive_files(visit, [File("words.csv", words)])
    assert visit.table.columns["glucose"].description == "Fasting glucose"
    assert replace(visit.settings, study=before.study) == before
    for frame in (WARD.melt("id"), WARD.set_index("id").T.reset_index()):
        configure(other := Visit())
        editing.receive_files(other, [File("results.csv", csv_bytes(frame))])
        assert other.upload.name == "results.csv"


def test_a_reopened_analysis_keeps_its_own_table_and_a_removed_run_comes_back(visit):
    before = configure(visit)
    saved = export.analysis_bytes(analyse(visit.cohort, before))
    editing.change(visit, missing="complete")
    visit.adopt(analyse(visit.cohort, visit.settings))
    running.reopen(visit, saved)
    finish(visit)
    assert (visit.upload.files, visit.settings, visit.out_of_date) == ((TABLE,), before, False)
    assert visit.cohort.report.rows_used == 120
    first, second = visit.history
    visit.remove(second)
    undo.note_change(visit)
    undo.take_back(visit)
    assert (visit.history, visit.analysis) == ([first, second], second.analysis)
    assert visit.settings == before


def test_a_large_file_arrives_though_runs_are_adopted_and_switched_meanwhile(visit, monkeypatch):
    before = configure(visit)
    visit.adopt(analyse(visit.cohort, before))
    editing.change(visit, missing_codes={}, missing="complete")
    second = analyse(visit.cohort, visit.settings)
    monkeypatch.setattr(editing, "_READ_AT_ONCE", 0)
    editing.receive_files(visit, [BUDGET])
    visit.adopt(second)
    visit.switch_to(visit.history[0])
    editing.keep_in_step(visit)
    assert READING in visit.runs
    finish(visit)
    assert visit.table.name == "budget.csv"


def test_the_steps_count_as_memory_are_bounded_and_go_with_the_rest(visit):
    sizes = []
    for number in range(2 * undo.MOST_HELD):
        editing.receive_files(visit, [File(f"{number}.csv", csv_bytes(WARD))])
        undo.note_change(visit)
        sizes.append(footprint(visit))
    assert sizes[undo.MOST_HELD] > sizes[0] + undo.MOST_HELD * len(TABLE.data)
    assert len(visit.steps) == undo.MOST_HELD
    for seed in range(2 * undo.MOST_STEPS):
        visit.settings = replace(visit.settings, method=MethodSettings(seed=seed))
        undo.note_change(visit)
    assert len(visit.steps) == undo.MOST_STEPS
    visit.clear()
    assert footprint(visit) < footprint(Visit()) + len(TABLE.data) / 2


@pytest.mark.parametrize("kind", ["settings", "analysis"])
@pytest.mark.parametrize("order", ["together", "before", "after"])
def test_settings_or_a_saved_analysis_load_when_dropped_on_the_data_page(visit, kind, order):
    before = configure(first := Visit())
    saved = File("saved", before.to_json().encode("utf-16"))
    if kind == "analysis":
        saved = File("saved", export.analysis_bytes(analyse(first.cohort, before)))
    visit.tab.page, app = "Data", opened(visit, "Data")
    drops = {"together": [(TABLE, saved)], "before": [(saved,), (TABLE,)]}
    for files in drops.get(order, [(TABLE,), (saved,)]):
        app = drop(app, visit, *files)
    assert (visit.settings, visit.table.name, len(app.error)) == (before, "ward.csv", 0)
    assert (visit.analysis is not None) == (kind == "analysis")


def test_damaged_settings_change_nothing_and_other_json_is_still_records(visit):
    before, app = configure(visit), opened(visit, "Data")
    damaged = File("settings.json", before.to_json().encode()[:-20])
    assert "not valid JSON" in said(drop(app, visit, damaged))
    assert visit.settings == before
    with zipfile.ZipFile(io.BytesIO((AWKWARD / "fhir_bulk.zip").read_bytes())) as archive:
        lines = [line for name in archive.namelist() for line in archive.read(name).splitlines()]
    entries = b",".join(b'{"resource": %s}' % line for line in lines if line)
    drop(app, visit, File("bundle.json", b'{"resourceType": "Bundle", "entry": [%s]}' % entries))
    assert editing.records_of(visit).format == "FHIR"
