"""A simulated wide table on the Data and Analysis pages."""

from eel_app.data import editing
from eel_core.analysis import analyse
from tests.app.analysis.driving import page_with
from tests.app.pages import finish_runs, go, run, said
from tests.commands.test_wide import wide


def test_the_pages_say_what_is_kept_and_a_column_can_be_kept_by_hand():
    frame = wide(rows=300)
    app, visit = page_with(frame.join(wide(1, rows=300).iloc[:, :200].add_prefix("q")))
    finish_runs(app, visit)
    editing.change(visit, diagnosis="ill", disease=("1",))
    run(app).selectbox(key="keep").set_value("p3")
    assert "No candidate cause" not in said(run(app))
    visit.adopt(analyse(visit.cohort, visit.settings), None)
    kept = run(app).dataframe[0].value.set_index("Column")["Why it was kept"]
    assert kept["p3"] == "Named by you"
    assert kept["p7"].startswith("Passed")
    assert "in 400 of 461 columns" in said(go(app, "Data"))
    assert "p7" in said(go(app, "Cohort"))
