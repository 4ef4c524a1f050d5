"""From an uploaded table to a patient's root causes."""

import io
import json

import pandas as pd
from playwright.sync_api import expect

from eel_core.commands.cli import main as eel
from tests.browser import driving
from tests.browser.driving import (
    choose,
    from_menu,
    go,
    load,
    run_analysis,
    shapley_values,
)
from tests.browser.tables import NAMES, chain_table


def set_alpha(page, alpha):
    driving.unfold(page, "alpha")
    page.locator(".st-key-alpha input").fill(alpha)
    page.keyboard.press("Enter")
    driving.wait_idle(page)


def test_a_pair_and_alpha_reach_the_chart_the_graph_and_the_command_line(page, server, tmp_path):
    load(page, server, chain_table())
    go(page, "Analysis")
    choose(page, "Suspected group 1", "glucose", "urea")
    set_alpha(page, "0.02")
    settings = driving.download_folded(page, "settings_json")
    chosen = json.loads(settings)["method"]
    assert (chosen["alpha"], chosen["suspected"]) == (0.02, [["glucose", "urea"]])
    assert (chosen["method"], chosen["order"]) == ("auto", [])

    run_analysis(page)
    bars = page.locator(".js-plotly-plot").first
    for name in ("insulin", "glucose + urea"):  # the others have too little effect for a bar
        expect(bars).to_contain_text(name, ignore_case=True)
    shown = shapley_values(page)
    assert set(NAMES) <= set(shown.columns)

    go(page, "Graph")
    expect(page.locator(".js-plotly-plot").first).to_contain_text("You suspect")
    edges = pd.read_csv(io.BytesIO(from_menu(page, "graph_downloads", "graph_csv")))
    declared = edges[edges["reason"] == "declared"]
    assert [set(pair) for pair in declared.iloc[:, :2].to_numpy()] == [{"glucose", "urea"}]

    table, file, out = (tmp_path / name for name in ("table.csv", "settings.json", "out"))
    table.write_bytes(chain_table())
    file.write_bytes(settings)
    assert eel(["run", str(table), "--settings", str(file), "--out", str(out)]) == 0
    pd.testing.assert_frame_equal(shown, pd.read_csv(out / "shapley.csv", index_col=0))
