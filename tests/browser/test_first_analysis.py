"""From an uploaded table to a patient's root causes."""

import io
import json
import re

import pandas as pd
from playwright.sync_api import expect

from eel_core.commands.cli import main as eel
from tests.browser import driving
from tests.browser.driving import (
    choose,
    download,
    from_menu,
    go,
    load,
    main,
    run_analysis,
    shapley_values,
    upload,
)
from tests.browser.tables import NAMES, chain_table
from tests.shared_data import shared_table


def set_alpha(page, alpha):
    page.get_by_role("spinbutton", name="Alpha").fill(alpha)
    page.keyboard.press("Enter")
    driving.wait_idle(page)


def test_a_pair_and_alpha_reach_the_chart_the_graph_and_the_command_line_and_outlast_mistakes(
    page, server, tmp_path
):
    load(page, server, chain_table())
    go(page, "Analysis")
    choose(page, "Suspected group 1", "sodium", "urea")
    set_alpha(page, "0.02")
    page.get_by_text("Save or load these settings").click()
    settings = download(page, page.get_by_role("button", name="Save settings"))
    chosen = json.loads(settings)["method"]
    assert (chosen["alpha"], chosen["suspected"]) == (0.02, [["sodium", "urea"]])
    assert (chosen["method"], chosen["order"]) == ("auto", [])

    run_analysis(page)
    bars = page.get_by_test_id("stPlotlyChart").first
    for name in NAMES:
        expect(bars).to_contain_text(name, ignore_case=True)
    expect(bars).to_contain_text("Sodium + urea")
    shown = shapley_values(page)

    go(page, "Graph")
    expect(page.get_by_test_id("stPlotlyChart").first).to_contain_text("Declared")
    edges = pd.read_csv(io.BytesIO(from_menu(page, "graph_downloads", "graph_csv")))
    declared = edges[edges["reason"] == "declared"]
    assert [set(pair) for pair in declared.iloc[:, :2].to_numpy()] == [{"sodium", "urea"}]

    table, file, out = (tmp_path / name for name in ("table.csv", "settings.json", "out"))
    table.write_bytes(chain_table())
    file.write_bytes(settings)
    assert eel(["run", str(table), "--settings", str(file), "--out", str(out)]) == 0
    pd.testing.assert_frame_equal(shown, pd.read_csv(out / "shapley.csv", index_col=0))

    # A refused run and bad files are explained, and the analysis stays.
    go(page, "Analysis")
    driving.treat_as_latent(page, *NAMES)
    page.locator(".st-key-run button").first.click()
    expect(main(page)).to_contain_text("No measurement is left")
    go(page, "Home")
    upload(page, b"not an archive", "analysis.eel")
    expect(page.get_by_test_id("stAlertContentError")).to_contain_text("saved analysis")
    go(page, "Data")
    upload(page, b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "photo.csv")
    expect(main(page)).to_contain_text("not a table")
    go(page, "Patient")
    pd.testing.assert_frame_equal(shapley_values(page), shown)


def test_a_changed_setting_is_out_of_date_until_it_is_run_and_both_runs_are_kept(page, server):
    load(page, server, chain_table())
    run_analysis(page)
    go(page, "Analysis")
    driving.select_column(page, "weight")
    choose(page, "Role", "Background: like age or sex")
    driving.treat_as_latent(page, "urea")
    for name in ("Analysis", "Patient"):
        go(page, name)
        expect(main(page)).to_contain_text("Out of date")
    assert "urea" in shapley_values(page)

    run_analysis(page)
    expect(main(page)).not_to_contain_text("Out of date")
    assert "urea" not in shapley_values(page)

    go(page, "Analysis")
    expect(page.locator(".st-key-open_link")).to_contain_text(re.compile("come before|No .*link"))
    page.get_by_role("tab", name="Runs").click()
    expect(page.locator(".st-key-comparison")).to_contain_text("Variables lost (1): urea")
    page.get_by_role("textbox", name="Name of run 1").fill("Everything")
    page.keyboard.press("Enter")
    driving.wait_idle(page)
    page.get_by_role("button", name="Show", exact=True).click()
    expect(page.get_by_test_id("stSidebar")).to_contain_text("Run: Everything")
    go(page, "Patient")
    assert "urea" in shapley_values(page)


def test_a_settings_file_fills_in_the_controls_and_a_damaged_one_changes_nothing(page, server):
    settings = {
        "format": "eel-settings",
        "version": 1,
        "cohort": {"diagnosis": "disease", "background": ["weight"]},
        "method": {"method": "published", "seed": 7, "suspected": [["sodium", "urea"]]},
    }
    load(page, server, chain_table())
    go(page, "Analysis")
    page.get_by_text("Save or load these settings").click()
    files = page.locator(".st-key-settings_files")
    upload(page, json.dumps(settings).encode(), "settings.json", files)
    page.get_by_text("Method and other settings").click()
    expect(page.get_by_role("radio", name="Published")).to_be_checked()
    upload(page, b'{"format": ', "damaged.json", files)
    expect(main(page)).to_contain_text("not valid JSON")
    expect(page.get_by_role("radio", name="Published")).to_be_checked()
    expect(page.get_by_role("spinbutton", name="Seed")).to_have_value("7")
    expect(page.locator(".st-key-suspected_0")).to_contain_text("urea")
    expect(page.get_by_role("switch", name="Use the clinical map")).not_to_be_checked()
    driving.select_column(page, "weight")
    expect(page.get_by_role("combobox", name="Role")).to_have_value(re.compile("Background"))


def test_the_published_breast_cancer_table_goes_through_unedited(page, server):
    load(page, server, shared_table("wdbc_kaggle.csv"))
    page.get_by_role("button", name="M (212 rows)").click()
    driving.wait_idle(page)
    run_analysis(page)
    driving.cancel_runs(page)
    expect(page.get_by_test_id("stPlotlyChart").first).to_be_visible()
    values = shapley_values(page)
    measurements = pd.read_csv(shared_table("wdbc_kaggle.csv")).columns[2:32]
    assert values[measurements].dropna().shape == (569, 30)
