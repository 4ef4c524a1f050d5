"""Named groups in a whole analysis, and any two runs side by side."""

from dataclasses import replace
from functools import cache

import pandas as pd
import pytest
from sklearn.base import clone

from eel_core.analysis import analyse
from eel_core.analysis.settings import MethodSettings, Settings
from eel_core.answers.runs import compare
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from eel_core.export import analysis_bytes, load_analysis
from eel_core.trust import sweep_alpha
from tests.trust.cohorts import open_pair


@cache
def run(method="refined", seed=0, rows=600, outcome="ill", **chosen):
    frame, ill = open_pair(seed=seed)
    frame = frame.rename(columns={"left": "sbp", "right": "dbp"})
    frame = frame.assign(ill=ill, other=open_pair(acts=False, seed=seed)[1], id=frame.index)
    ignored = tuple({"ill", "other"} - {outcome})
    roles = CohortSettings(outcome, id="id", ignore=ignored)
    settings = Settings(cohort=roles, method=MethodSettings(method, **chosen))
    table = table_from_frame(frame.head(rows), "ward")
    return analyse(build_cohort(table, settings.cohort), settings)


@pytest.mark.parametrize("method", ["refined", "flexible"])
def test_a_usual_name_changes_no_number_and_is_saved(method):
    analysis = run(method)
    model, cohort = analysis.model, analysis.cohort
    plain = clone(model).fit(cohort.measurements, cohort.target)
    assert (model.named_groups_, plain.named_groups_) == (["Blood pressure"], [])
    causes = plain.root_causes(cohort.measurements).replace("dbp and sbp", "Blood pressure")
    pd.testing.assert_frame_equal(model.root_causes(cohort.measurements), causes)
    for saved in (analysis, replace(analysis, model=plain)):
        assert load_analysis(analysis_bytes(saved)).model.groups_ == saved.model.groups_
    sweep = sweep_alpha(model, cohort.measurements, cohort.target, (0.02,), workers=1)
    assert "Blood pressure" in sweep.models[0.02].groups_


def test_changed_answers_are_counted_from_what_to_what():
    first, second = run(order=(("sbp",),)), run(order=(("dbp",),), alpha=0.02)
    found = compare(first, second)
    ill = first.cohort.diagnosis == 1
    old, new = (each.explanation.attribution.causes["cause"][ill] for each in (first, second))
    changed = (old.fillna("") != new.fillna("")).sum()
    assert f"changes for {changed} of the {ill.sum()} patients" in found.headline
    assert list(found.moves.iloc[0]) == ["sbp", "dbp", ((old == "sbp") & (new == "dbp")).sum()]
    assert found.settings.T.to_dict("list") == {
        "What comes first": ["sbp", "dbp"],
        "Alpha": ["0.01", "0.02"],
    }
    assert "Links lost (1): dbp with sbp." in compare(run(), first).links
    assert compare(first, first).headline.startswith("No answer changes")


def test_other_tables_and_outcomes_are_compared_as_far_as_they_can_be():
    strangers = compare(run(), run(seed=1))
    assert strangers.headline.startswith("No patient can be matched")
    assert list(strangers.shares.sum()) == pytest.approx([1, 1])
    assert strangers.settings.loc["Checksum"].nunique() == 2

    fewer = run(rows=400)
    assert f"the {fewer.cohort.diagnosis.sum():.0f} patients" in compare(run(), fewer).headline

    outcomes = compare(run(), run(outcome="other"))
    assert "of the 600 patients" in outcomes.headline
    assert "different outcomes" in outcomes.sentences[0]

    bare = compare(load_analysis(analysis_bytes(run())), run(unmeasured=("idle",)))
    assert "without its patients" in bare.headline
    assert bare.links[0] == "Variables lost (1): idle."
