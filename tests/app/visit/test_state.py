from dataclasses import fields, replace
from types import SimpleNamespace

import pandas as pd

from eel_app.visit import runs
from eel_app.visit.state import Visit
from eel_core.analysis.settings import MethodSettings, Settings


def analysis_of(checksum, patients=("p1", "p2"), **method):
    return SimpleNamespace(
        model=SimpleNamespace(fitted_=object()),
        settings=Settings(method=MethodSettings(**method)),
        cohort=object(),
        report=SimpleNamespace(checksum=checksum, source_name=f"{checksum}.csv"),
        explanation=SimpleNamespace(values=pd.DataFrame(index=list(patients))),
    )


def previous(visit):
    """The run of the same table that was on show before this one."""
    return next((kept.analysis for kept in visit.history.recent(visit.analysis)[1:]), None)


def test_a_result_is_out_of_date_only_while_a_setting_or_the_table_differs():
    visit = Visit(table=SimpleNamespace(checksum="a"), analysis=analysis_of("a"))
    assert not visit.out_of_date
    visit.settings = replace(visit.settings, method=MethodSettings(alpha=0.2))
    assert visit.out_of_date
    visit.settings = Settings()
    assert not visit.out_of_date
    visit.table = SimpleNamespace(checksum="b")
    assert visit.out_of_date


def test_a_rerun_keeps_the_patient_the_example_and_the_previous_result():
    visit, first = Visit(), analysis_of("a")
    visit.adopt(first, example="clinic")
    visit.tab.patient = "p2"
    visit.adopt(analysis_of("a", alpha=0.2))
    assert (visit.tab.patient, visit.example, previous(visit)) == ("p2", "clinic", first)


def test_another_table_starts_afresh_even_if_its_ids_are_the_same():
    visit = Visit()
    visit.adopt(analysis_of("a"), example="clinic")
    visit.tab.patient, visit.new_patients = "p2", object()
    visit.adopt(analysis_of("b"))
    assert [visit.tab.patient, visit.example, previous(visit), visit.new_patients] == [None] * 4


def test_work_on_a_replaced_analysis_is_never_delivered():
    visit, delivered = Visit(analysis=analysis_of("a")), []
    assert runs.start(visit, "reruns", lambda progress: 1, delivered.append).wait(60)
    visit.adopt(analysis_of("a"))
    runs.collect(visit)
    assert delivered == []


def test_what_is_remembered_lasts_until_the_model_changes():
    visit = Visit(analysis=analysis_of("a"))
    first = visit.remember("figure", object)
    assert visit.remember("figure", object) is first
    visit.analysis = analysis_of("a")
    assert visit.remember("figure", object) is not first


def test_the_memo_drops_what_was_used_least_recently():
    visit = Visit()
    used, unused = visit.remember("used", object), visit.remember("unused", object)
    for number in range(200):
        visit.remember(number, object)
        assert visit.remember("used", object) is used
    assert visit.remember("unused", object) is not unused


def test_clearing_leaves_nothing_in_any_field():
    left = object()
    visit = Visit(
        **{each.name: left for each in fields(Visit) if each.name not in ("runs", "history")}
    )
    visit.history.add(analysis_of("a"), None)
    visit.clear()
    assert left not in vars(visit).values()
    assert len(visit.history) == 0


def test_what_is_remembered_is_worked_out_again_for_another_input():
    visit, one, other = Visit(), [], []
    first = visit.remember("list", object, one)
    assert visit.remember("list", object, one) is first
    assert visit.remember("list", object, other) is not first
