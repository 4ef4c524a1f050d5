"""From page to page, as a visitor goes. tests/browser/ has what needs a browser."""

import io
import json
import re

import pandas as pd
import pytest

from eel_app.analysis import running
from eel_app.shell.page import PAGES
from eel_core import export
from eel_core.answers import summarise_cohort
from eel_core.commands.cli import main as eel
from eel_core.examples import clinic_frame
from eel_core.export.tables import for_excel
from tests.answers import analyses
from tests.app.analysis.driving import page_with
from tests.app.pages import arrive, charts, download, finish_runs, give, go, opened, run, said
from tests.awkward import AWKWARD
from tests.browser.tables import NAMES, chain_frame
from tests.shared_data import shared_table


@pytest.fixture(autouse=True)
def _no_reruns(monkeypatch):
    monkeypatch.setattr(running, "start_stability", lambda visit: None)


def uploader(app, key):
    return next(each for each in app.file_uploader if each.key.startswith(key))


def loaded(path):
    app = arrive("Data")
    give(uploader(app, "table_file"), path.name, path.read_bytes())
    return run(app), app.session_state["visit"]


def analyse(app):
    """To the Patient page."""
    go(app, "Analysis").button(key="run").click()
    return run(app)


def shapley_values(visit):
    return pd.read_csv(io.BytesIO(download(visit, "shapley_csv")), index_col=0)


def test_with_nothing_loaded_every_page_says_what_to_do():
    for name in PAGES:
        app = arrive(name)
        assert "For research only" in said(app)
        labels = [each.proto.label for each in (*app.main.button, *app.main.get("page_link"))]
        assert any(re.search("Open (an )?example", each) for each in labels), name


def test_the_example_gives_the_file_of_the_command_line_and_leads_to_each_kind(tmp_path):
    app = arrive()
    app.button(key="example_clinic").click()
    visit = run(app).session_state["visit"]
    assert "Added sugar stands out" in said(app)
    clinic_frame().to_csv(tmp_path / "clinic.csv", index=False)
    options = ["--diagnosis", "Diabetes", "--background", "Age (years)", "--out", str(tmp_path)]
    options += ["--method", "refined", "--knowledge", "none"]
    assert eel(["run", str(tmp_path / "clinic.csv"), *options]) == 0
    same = download(visit, "shapley_csv") == for_excel((tmp_path / "shapley.csv").read_bytes())
    assert same  # pytest would take minutes to set out how two such files differ

    first, second = summarise_cohort(visit.analysis).kinds[:2]
    for kind, key in ((first, "list_0"), (second, "kind_example_1")):
        label = go(app, "Cohort").button(key=key).click().label
        assert f"Filter: {kind.size} of 2,000" in str(run(app).get("popover")[0].proto)
    assert (visit.tab.page, label.replace("\\", "")) == ("Patient", f"Example: {visit.tab.patient}")


def test_a_refused_run_and_bad_files_are_explained_and_the_analysis_stays():
    app, visit = page_with(chain_frame())
    analyse(app)
    before = visit.analysis
    go(app, "Analysis").multiselect(key="unmeasured").set_value(list(NAMES))
    run(app).button(key="run").click()
    assert "No measurement is left" in said(run(app))
    give(go(app, "Home").file_uploader[0], "analysis.eel", b"not an archive")
    assert "saved analysis" in run(app).error[0].value
    give(
        uploader(go(app, "Data"), "table_file"),
        "photo.csv",
        b"\x89PNG\r\n\x1a\n" + bytes(range(256)),
    )
    assert "not a table" in said(run(app))
    assert "root_causes" in charts(go(app, "Patient"))
    assert visit.analysis is before


def test_a_changed_setting_is_out_of_date_until_it_is_run_and_both_runs_are_kept():
    app, visit = page_with(chain_frame())
    go(analyse(app), "Analysis").multiselect(key="unmeasured").select("urea")
    assert "Out of date" in said(run(app))
    assert "Out of date" in said(go(app, "Patient"))
    assert "urea" in shapley_values(visit)
    assert "Out of date" not in said(analyse(app))
    assert "urea" not in shapley_values(visit)

    assert re.search("come before|No .*link", said(finish_runs(go(app, "Analysis"), visit)))
    assert "Variables lost (1): urea" in said(run(app, analysis_tab="Runs")).replace("\\", "")
    app.text_input(key="kept_name_0").input("Everything")
    run(app, analysis_tab="Runs").button(key="kept_show_0").click()
    assert "Run: Everything" in said(run(app, analysis_tab="Runs"))
    go(app, "Patient")
    assert "urea" in shapley_values(visit)
    visit.stop_runs()


def test_a_settings_file_fills_in_the_controls_and_a_damaged_one_changes_nothing():
    settings = {
        "format": "eel-settings",
        "version": 1,
        "cohort": {"diagnosis": "disease", "background": ["weight"]},
        "method": {"method": "published", "seed": 7, "suspected": [["sodium", "urea"]]},
    }
    app, _ = page_with(chain_frame())
    for content in (json.dumps(settings).encode(), b'{"format": '):
        give(uploader(app, "settings_file"), "settings.json", content)
        assert run(app).radio(key="method").value == "published"
    assert "not valid JSON" in said(app)
    assert app.number_input(key="seed").value == 7
    assert app.multiselect(key="suspected_0").value == ["sodium", "urea"]
    assert not app.toggle(key="clinical").value
    app.selectbox(key="column_box").set_value("weight")
    assert run(app).selectbox(key="role").value == "background"


def test_the_published_breast_cancer_table_goes_through_unedited():
    app, visit = loaded(shared_table("wdbc_kaggle.csv"))
    app.pills(key="disease").set_value(["M"])
    assert "root_causes" in charts(analyse(run(app)))
    measurements = pd.read_csv(shared_table("wdbc_kaggle.csv")).columns[2:32]
    assert shapley_values(visit)[measurements].dropna().shape == (569, 30)


def test_follow_up_becomes_the_time_to_event():
    app, _ = loaded(AWKWARD / "survival.csv")
    next(each for each in app.button if each.label == "Use it as the time to event").click()
    assert "and its time in 'Span'" in run(app).success[0].value.replace("\\", "")
    assert "Rate of " in charts(analyse(app))["root_causes"]


def test_each_way_of_saving_holds_what_it_says(visit):
    opened(visit, "Cohort", analyses.with_reruns())
    assert export.load_analysis(download(visit, "save_without_rows")).cohort is None
    assert export.load_analysis(download(visit, "save_with_rows")).cohort is not None
