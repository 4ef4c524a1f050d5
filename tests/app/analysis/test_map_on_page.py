"""Reading and mending the map on the Analysis page."""

from dataclasses import replace

import pytest

from eel_app.analysis import changes
from eel_app.data import editing
from eel_app.visit import state
from tests.app.analysis.driving import anaemia, on_tab, page_with
from tests.app.pages import charts, said


@pytest.fixture
def opened():
    return page_with(anaemia())


def pick(app, key, value):
    app.selectbox(key=key).set_value(value).run()
    assert not app.exception


def buttons(app, prefix):
    return [each for each in app.button if (each.key or "").startswith(prefix)]


def paste(app, text):
    app.text_area[0].set_value(text)
    app.button(key="use_graph").click().run()


def test_a_column_shows_its_match_role_and_reasons_under_the_credit(opened):
    app, _ = opened
    pick(app, "column_box", "ferritin")
    assert (app.selectbox(key="role").value, app.selectbox(key="match").value) == (
        "cause",
        "Ferritin",
    )
    assert (said(app) + charts(app)["map"]).count("model-written") == 1
    assert "ferritin → MCV" in said(app)
    assert "Iron deficiency → anaemia" in said(app)


def test_a_match_a_role_and_an_arrow_are_mended_and_undone_in_turn(opened):
    app, visit = opened
    start = visit.settings
    pick(app, "column_box", "v7")
    pick(app, "match", "C-reactive protein")
    assert visit.table_map()["v7"].role == "cause"
    pick(app, "new_arrow", ("v7", "creatinine"))
    assert ("v7", "creatinine") in visit.table_map().order
    pick(app, "column_box", "age")
    pick(app, "role", "cause")
    assert (visit.cohort.background, visit.table_map()["age"].role) == ((), "cause")
    pick(app, "column_box", "gout")
    pick(app, "role", "background")
    assert visit.table_map().having("background") == ["gout"]

    app.number_input(key="alpha").set_value(0.02).run()
    for _ in range(5):
        app.button(key="undo").click().run()
    assert visit.settings == start
    assert visit.cohort.background == ("age",)
    assert not buttons(app, "undo")


def test_an_arrow_is_removed_and_any_one_statement_can_be_taken_back(opened):
    app, visit = opened
    pick(app, "column_box", "creatinine")
    buttons(app, "cut_")[0].click().run()
    assert visit.table_map()["creatinine"].role != "cause"
    pick(app, "column_box", "MCV")
    pick(app, "match", "none")
    buttons(app, "unsay_")[1].click().run()
    assert visit.table_map()["creatinine"].role == "cause"
    assert visit.table_map()["MCV"].match is None


def test_a_contradiction_is_shown_and_the_settings_are_kept(opened):
    app, visit = opened
    pick(app, "column_box", "MCV")
    pick(app, "role", "criterion")
    before = visit.settings
    pick(app, "new_arrow", ("MCV", "age"))
    assert "'age' is background" in app.error[0].value
    app.multiselect(key="suspected_0").set_value(["MCV", "v7"]).run()
    assert "has the role criterion" in app.error[0].value
    paste(app, "dag {\nferritin -> nobody\n}")
    assert "Line 2" in app.error[0].value
    assert "nobody" in app.text_area[0].value
    assert visit.settings == before


def test_a_graph_is_tested_against_the_data_and_can_be_removed_and_brought_back(opened):
    app, visit = opened
    paste(app, "dag { ferritin -> anaemia; creatinine -> anaemia; MCV }")
    assert "ferritin and MCV" in list(app.dataframe[0].value["Columns"])
    pick(app, "column_box", "creatinine")
    buttons(app, "cut_")[0].click().run()
    assert "Your own graph draws this arrow" in app.error[0].value
    buttons(app, "unsay_")[0].click().run()
    assert (visit.settings.knowledge.graph, len(app.dataframe)) == ("", 0)
    app.button(key="undo").click().run()
    assert "MCV" in app.text_area[0].value


def test_the_downloaded_map_is_accepted_as_a_graph(opened):
    app, visit = opened
    before = visit.table_map()
    paste(app, before.to_dagitty())
    assert visit.settings.knowledge.graph
    assert visit.table_map().having("cause") == before.having("cause")


def test_a_graph_whose_column_has_gone_stops_the_run_until_it_is_removed(opened):
    app, visit = opened
    paste(app, "dag { v7 -> ferritin }")
    editing.change(visit, background=("age", "ferritin"))
    assert "cannot be drawn" in app.run().error[0].value
    assert app.button(key="run").disabled
    buttons(app, "unsay_")[0].click().run()
    assert not app.error
    assert not app.button(key="run").disabled


def test_an_unrecognised_outcome_is_asked_about():
    app, visit = page_with(anaemia().rename(columns={"anaemia": "ill"}).drop(columns="gout"))
    assert "does not recognise the outcome" in said(app)
    pick(app, "outcome_match", "Anaemia")
    assert "does not recognise the outcome" not in said(app)
    assert visit.table_map()["MCV"].role == "sign"


def test_a_table_of_signs_says_so_before_the_run_unless_the_map_is_off():
    app, visit = page_with(anaemia()[["age", "MCV", "anaemia"]])
    assert "No candidate cause was measured" in app.warning[0].value
    app.toggle(key="clinical").set_value(False).run()
    assert (len(app.warning), visit.table_map()["MCV"].role) == (0, "cause")
    assert "model-written" not in said(app) + charts(app)["map"]


def test_an_order_and_replies_from_a_file_are_shown_honoured_and_removable(opened):
    app, visit = opened
    start = visit.settings
    cohort = replace(start.cohort, before_outcome=("v7",), after_outcome=("creatinine",))
    method = replace(start.method, order=(("ferritin",),))
    editing.apply_settings(visit, replace(start, cohort=cohort, method=method))
    for words in ("First ferritin", "v7 was measured before", "creatinine is left out"):
        assert words in said(app.run())
    assert visit.table_map()["v7"].role == "cause"
    assert "creatinine" not in visit.table_map()
    for _ in range(3):
        buttons(app, "unsay_")[0].click().run()
    assert visit.settings == start
    assert "creatinine" in visit.table_map()


def test_a_group_of_the_map_is_shown_and_becomes_the_users_when_edited(opened):
    app, visit = opened
    name = on_tab(app, "Groups").text_input(key="mapped_0_name")
    assert name.value == "Iron stores"
    name.input("Iron")
    on_tab(app, "Groups")
    assert visit.settings.method.groups == (("Iron", ("ferritin", "serum iron")),)
    assert not visit.table_map().groups


def test_the_map_is_made_once_for_each_change_that_can_move_it(opened, monkeypatch):
    app, visit = opened
    made, real = [], state.map_cohort
    monkeypatch.setattr(state, "map_cohort", lambda *given: made.append(1) or real(*given))
    pick(app, "column_box", "MCV")
    app.number_input(key="alpha").set_value(0.02).run()
    assert not made
    pick(app, "role", "cause")
    assert len(made) == 1
    visit.settings = changes.knowing(visit.settings, roles=())
    assert visit.table_map()["MCV"].role == "sign"
