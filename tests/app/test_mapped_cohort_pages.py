"""The Cohort, Graph and Trust pages of an analysis that has a map."""

import pytest

from eel_core.basics.text import markdown
from eel_core.knowledge.clinical import CREDIT
from tests.answers.mapped import mapped, signs_only
from tests.app.test_result_pages import opened, visit  # noqa: F401


def said(app):
    kinds = (app.header, app.markdown, app.caption, app.info)
    return " ".join(each.value for kind in kinds for each in kind)


@pytest.mark.parametrize("name", ["Cohort", "Graph"])
def test_a_page_that_relies_on_the_map_credits_it(visit, name):  # noqa: F811
    assert markdown(CREDIT) in said(opened(visit, name, mapped()))


def test_with_no_candidate_the_pages_say_so_and_start_no_refit(visit):  # noqa: F811
    cohort = said(opened(visit, "Cohort", signs_only()))
    assert "No candidate cause was measured" in cohort
    assert "MCV and RDW are signs" in cohort
    assert "Only the background was fitted" in said(opened(visit, "Graph"))
    for tab in ("Reruns", "Sensitivity", "Second opinion"):
        assert "No candidate cause" in opened(visit, "Trust", trust_tab=tab).info[0].value
    for tab in ("Assumptions", "Another cohort"):
        assert "no answer to trust" in said(opened(visit, "Trust", trust_tab=tab))
    assert not visit.runs
