import pandas as pd

from eel_core.answers import read_patient, shown_causes
from eel_core.answers.root_causes import verdicts
from eel_core.answers.roster import Filter, Side, counterpart, matching, representative, search
from tests.answers import analyses


def listed(**wanted):
    analysis = analyses.awkward()
    return matching(analysis, analysis.explanation, Filter(**wanted))


def test_filters_combine():
    analysis = analyses.awkward()
    top, risk = shown_causes(analysis, analysis.explanation)["cause"], analysis.explanation.risk
    expected = (analysis.cohort.diagnosis == 0) & (risk >= 0.5) & (top == analyses.SOURCE)
    found = listed(side=Side.CONTROL, level=(0.5, 1.0), root_causes=(analyses.SOURCE,))
    assert len(found) > 0
    assert found.equals(expected.index[expected])


def test_patients_with_no_diagnosis_or_no_root_cause_can_be_listed():
    analysis = analyses.awkward()
    top = verdicts(analysis, analysis.explanation)["cause"]
    assert listed(side=Side.UNKNOWN).equals(top.index[20:40])
    assert listed(root_causes=("",)).equals(top.index[top.isna()])


def test_the_list_can_start_with_the_highest_risk():
    assert analyses.awkward().explanation.risk[listed(highest_first=True)].is_monotonic_decreasing


def test_search_prefers_the_exact_id_and_takes_text_literally():
    ids = pd.Index(["A-120", "A-12", "a.(1"])
    found = [search(ids, text) for text in ("A-120", " a-12 ", ".(", "B", "")]
    assert found == ["A-120", "A-12", "a.(1", None, None]


def test_the_first_comparison_is_of_like_risk_from_unlike_causes():
    analysis = analyses.clinic()
    rows = analysis.explanation
    first = read_patient(analysis, rows, representative(analysis, rows))
    second = read_patient(analysis, rows, counterpart(analysis, rows, first))
    assert first.diagnosis == 1
    assert first.cause.name != second.cause.name
    assert abs(first.risk - second.risk) < 0.02
