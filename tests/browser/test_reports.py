"""The reports, opened from disk in a browser that has no network."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from eel_core import export
from eel_core.cohort import CohortSettings, Finding
from tests.browser.driving import new_page
from tests.export.cohorts import (
    HOSTILE_IDS,
    HOSTILE_NAMES,
    analysed,
    full_analysis,
    hostile_analysis,
    patients,
)

VARIABLES = [name for plain, name in HOSTILE_NAMES.items() if plain not in ("patient", "sick")]


@pytest.fixture(scope="module")
def page(browser):
    """With one `path`, it compiles plotly once for all reports."""
    page = new_page(browser)
    yield page
    page.context.close()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("reports") / "report.html"


@pytest.fixture
def open_report(page, path):
    """Fails the test on any request but the file's own, and on any error, dialog or refusal."""
    events = []
    listeners = {
        "request": lambda request: events.append(request.url),
        "console": lambda message: events.append(message.text),
        "pageerror": lambda error: events.append(str(error)),
        "dialog": lambda dialog: (events.append(dialog.message), dialog.dismiss()),
    }
    page.context.set_offline(True)
    for event, listener in listeners.items():
        page.on(event, listener)

    def open_it(report):
        path.write_text(report, encoding="utf-8")
        page.goto(path.as_uri())
        expect(page.locator("main[data-drawn]")).to_be_visible()
        return page

    yield open_it
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    page.context.set_offline(False)
    assert set(events) == {path.as_uri()}


def as_read(texts):
    return [re.sub("[\u2068\u2069]", "", text) for text in texts]


def crowded_analysis():
    """More variables than bars, long names everywhere, failed checks and a flood of warnings."""
    frame = patients(60)[["patient", "sick", "fat"]]
    for seed in range(1, 15):
        frame[f"{seed} " + "a very long name for a measurement " * 2] = patients(60, seed).sugar
    names = tuple(name.strip() for name in frame.columns[3:])
    analysis = analysed(frame, CohortSettings("sick", log=names, background=names[:6]))
    findings = (Finding("size", "Something to beware of. " * 30, warning=True),) * 12
    return replace(analysis, report=replace(analysis.report, findings=findings))


def test_the_cohort_report_draws_every_chart_with_no_network(open_report):
    page = open_report(export.cohort_report(full_analysis()))
    pictures = sum(check.picture is not None for check in full_analysis().diagnostics.checks)
    expect(page.locator(".chart:has(.main-svg .trace)")).to_have_count(5 + pictures)
    page.locator(".chart").first.hover()
    assert page.locator(".modebar-btn, a[href]").count() == 0


@pytest.mark.parametrize("make", [full_analysis, crowded_analysis])
def test_the_patient_report_prints_on_one_page_at_a_readable_size(make, open_report):
    analysis = make()
    page = open_report(export.patient_report(analysis, analysis.explanation, "ZQ0-0011"))
    assert page.locator(".bars .point").count() == page.locator(".ytick").count() >= 2
    for paper in ("A4", "Letter"):
        assert re.findall(rb"/Count (\d+)", page.pdf(format=paper)) == [b"1"]
    assert float(page.locator("main").evaluate("m => m.style.getPropertyValue('--fit')")) > 0.7


def test_hostile_names_show_as_typed_in_the_cohort_report(open_report):
    page = open_report(export.cohort_report(hostile_analysis()))
    assert set(VARIABLES) <= set(as_read(page.locator("td").all_text_contents()))
    assert set(VARIABLES) <= set(as_read(page.locator(".annotation text").all_text_contents()))
    methods = page.locator("#methods").text_content()
    assert all(HOSTILE_NAMES[plain] in methods for plain in ("site", "age", "fat", "mass"))
    expect(page.locator("header")).to_contain_text("<i>x</i>.csv")
    assert page.locator("main :is(img, a, i, script)").count() == 0


@pytest.mark.parametrize("patient", [HOSTILE_IDS[1], HOSTILE_IDS[3], HOSTILE_IDS[5]])
def test_hostile_names_and_ids_show_as_typed_in_the_patient_report(patient, open_report):
    analysis = hostile_analysis()
    page = open_report(export.patient_report(analysis, analysis.explanation, patient))
    assert as_read([page.title()]) == [f"Patient {patient} · EEL dashboard"]
    labels = as_read(page.locator(".ytick text").all_text_contents())
    for plain in ("sugar", "liver"):  # background has no bar, and the other two share one
        assert any(HOSTILE_NAMES[plain].lower() in label.lower() for label in labels)
    record = as_read(page.locator("h2:text-is('Record') + p b").all_text_contents())
    assert {f"{name.lower()}:" for name in VARIABLES} <= {label.lower() for label in record}
    assert page.locator("main :is(img, a, i, script)").count() == 0


def test_a_script_that_slipped_into_a_report_would_not_run(page, path):
    slipped = "<script>document.title = 'ran'</script></main>"
    report = export.cohort_report(full_analysis()).replace("</main>", slipped, 1)
    path.write_text(report, encoding="utf-8")
    page.goto(path.as_uri())
    expect(page.locator("main[data-drawn]")).to_be_visible()
    assert page.title() == "Cohort report · EEL dashboard"
