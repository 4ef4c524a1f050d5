"""What only a browser can do on the Data page: edit the role table, and download."""

import json

from playwright.sync_api import expect

from eel_core.commands.cli import main as eel
from tests.browser.driving import (
    assert_no_error,
    download_folded,
    go,
    main,
    set_role,
    upload,
    visit,
)
from tests.cohort.tables import csv_bytes, ward

FRAME = ward().assign(ill=[1, 2, 2] * 40, smoker=["yes", "no"] * 60)


def test_choices_on_the_page_are_kept_and_saved_as_settings_that_eel_run_accepts(
    page, server, tmp_path
):
    (table := tmp_path / "ward.csv").write_bytes(csv_bytes(FRAME, sep=";", decimal=","))
    visit(page, server, "Data")
    upload(page, table)
    page.get_by_role("button", name="1 (40 rows)").click()
    expect(main(page)).to_contain_text("(40 cases and 80 controls), with 5 measurements.")
    expect(main(page)).to_contain_text("Analysed as two categories: 'smoker'")

    set_role(page, FRAME, "smoker", "background")
    expect(main(page)).to_contain_text("with 4 measurements and 1 background variable.")
    set_role(page, FRAME, "insulin", "ignored")
    set_role(page, FRAME, "insulin", "measurement")
    set_role(page, FRAME, "sodium", "ignored")
    expect(main(page)).to_contain_text("sodium Ignored on request.", use_inner_text=True)
    go(page, "Analysis")
    go(page, "Data")
    expect(main(page)).to_contain_text("with 3 measurements and 1 background variable.")

    settings = tmp_path / "settings.json"
    settings.write_bytes(download_folded(page, "settings_json"))
    assert_no_error(page)
    assert eel(["run", str(table), "--settings", str(settings), "--out", str(tmp_path / "o")]) == 0
    summary = json.loads((tmp_path / "o" / "summary.json").read_text())
    assert summary["variables"] == ["glucose", "insulin", "ferritin", "smoker"]
    assert summary["cases_read"] == 40
