"""Every view gives every patient of every example one cause, one verdict and one risk.

root_causes.csv is read back from its bytes, and each other view from its own text, figure or cells.
"""

import io
import json
import re
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from scipy.special import expit

from eel_core import export
from eel_core.answers.columns import short_labels
from eel_core.answers.graph import Wanted, graph_view
from eel_core.answers.patient import sentences
from eel_core.answers.patient.reading import read_patients
from eel_core.examples import EXAMPLES
from eel_core.export.reports import patient_text
from eel_core.figures.graph import graph_figure
from eel_core.figures.patient import patient_bars
from eel_core.trust import Stability, assess_stability
from tests.answers import analyses
from tests.export.test_reports import text_of

VERDICTS = {"firm cause": "firm", "possible cause": "possible", "no cause named": "none"}
VERDICT = re.compile("|".join(VERDICTS), re.IGNORECASE)
NAMING = re.compile(r"stands? out(?! beyond| for this)|adds? the most")
RISKS = re.compile(r"(under |over )?([\d.]+)%[^,%]*, against (?:under |over )?([\d.]+)%")
# Every example after its reruns, and the two small ones before them too.
STAGES = [("clinic", False), ("breast_cancer", False), *((key, True) for key in EXAMPLES)]


@cache
def analysed(key, rerun):
    analysis = analyses.example(key)
    if not rerun:
        return analysis
    rows = analysis.cohort.measurements, analysis.cohort.target
    return analysis.with_stability(assess_stability(analysis.model, *rows, reruns=2, workers=1))


@pytest.fixture(autouse=True)
def reruns_explain_a_cohort_once(monkeypatch):
    """Three views ask them about everyone, which takes seconds."""
    explain, kept = Stability.for_patients, {}

    def once(stability, patients):
        if (key := (stability, *patients.index)) not in kept:
            kept[key] = explain(stability, patients)
        return kept[key]

    monkeypatch.setattr(Stability, "for_patients", once)


class Written:
    """What root_causes.csv says, and the checks of other views against it."""

    def __init__(self, analysis):
        content = io.BytesIO(export.root_causes_csv(analysis))
        self.table = pd.read_csv(content, dtype={analysis.report.id_name: str}, index_col=0)
        self.rows = list(self.table.fillna({"cause": ""}).itertuples())
        model = analysis.model
        self.labels = {name: each.lower() for name, each in short_labels(analysis).items()}
        self.labels |= {name: name.lower() for name in model.named_groups_}
        self.start = model.baseline_ + analysis.explanation.values[model.background_].sum(axis=1)
        self.start, self.clear = self.start.to_dict(), model.clear_size_

    def names(self, row, text):
        """Whether `text` opens with the cause: its own name, or else one of its members'."""
        names = [row.cause] if row.cause in self.labels else row.cause_variables.split("; ")
        text = text.lower().removeprefix("absence of ").removeprefix("no ")
        return any(text.startswith(self.labels[name][:9]) for name in names)

    def check_words(self, row, headline, rest):
        assert [VERDICTS[each.lower()] for each in VERDICT.findall(rest)] == [row.verdict]
        assert ("not yet rechecked" in rest) == row.provisional
        if isinstance(row.doubtful, str):
            assert headline.startswith("Check the record")
        else:
            assert bool(NAMING.search(headline)) == bool(row.cause)
            assert not row.cause or self.names(row, headline)
        beyond, own, typical = RISKS.search(rest).groups()
        assert abs(float(own) - 100 * row.risk) <= (1 if beyond else 0.5001)
        assert abs(float(typical) - 100 * expit(self.start[row.Index])) <= 1
        assert row.verdict != "firm" or float(own) > float(typical) or beyond

    def check_chart(self, row, data, layout):
        traces = [each for each in data if each["type"] == "bar"]
        bars = {
            y: (x, hover.lower(), trace["name"])
            for trace in traces
            for y, x, hover in zip(trace["y"], trace["x"], trace["hovertext"], strict=True)
        }
        lengths = [bar[0] for bar in bars.values()]
        # Only what is too short to see is not drawn.
        assert abs(self.start[row.Index] + sum(lengths) - row.log_odds) < self.clear
        assert len(bars) == 1 or min(map(abs, lengths)) > 0.04
        labels = layout["yaxis"]["ticktext"]
        bold = [at for at, label in enumerate(labels) if label.startswith("<b>")]
        called = {y: VERDICTS[said[0]] for y in bars if (said := VERDICT.search(bars[y][1]))}
        assert called == dict.fromkeys(bold, row.verdict)
        assert len(bold) == bool(row.cause)
        for at in bold:
            assert self.names(row, labels[at].removeprefix("<b>"))
            assert abs(bars[at][0] - row.cause_value) < 1e-9
            if row.verdict == "firm":
                assert (bars[at][0], bars[at][2]) == (max(lengths), "Raises")
                assert row.cause_low > 0
        for whisker in (each for each in data if each.get("mode") == "lines+markers"):
            ends, places = whisker["x"], whisker["y"][::3]
            for low, high, y in zip(ends[::3], ends[1::3], places, strict=True):
                assert not low <= 0 <= high or bars[y][2] == "May have no effect"

    def check_patient(self, row, answer):
        title, risks = sentences.opening(answer, 34)
        beside = sentences.totals(answer) * (row.reason == "not_in_table")
        self.check_words(row, title, f"{sentences.verdict(answer)} {risks} {beside}")
        lead, _, on_graph_and_trust = sentences.summary(answer).partition(": ")
        assert lead == f"Patient {row.Index}"
        self.check_words(row, on_graph_and_trust, on_graph_and_trust)
        report = patient_text(answer)
        self.check_words(row, report["headline"], f"{report['verdict']} {report['totals']}")
        self.check_chart(row, *patient_bars(answer))


@contextmanager
def plain_figures():
    """Plotly would only copy each figure's dictionaries, and take longer than all the rest."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("plotly.graph_objects.Figure", lambda *parts, **_: parts)
        yield


@pytest.mark.parametrize(("key", "rerun"), STAGES)
def test_every_view_gives_every_patient_the_same_answer(key, rerun):
    analysis = analysed(key, rerun)
    written, explanation = Written(analysis), analysis.explanation
    table, rows = written.table, written.rows
    assert list(table.columns[:4]) == ["cause", "verdict", "basis", "risk"]
    assert set(table["verdict"]) == set(VERDICTS.values())
    answers = list(read_patients(analysis, explanation, range(len(rows))))
    with plain_figures():
        for row, answer in zip(rows, answers, strict=True):
            written.check_patient(row, answer)

    book = CalamineWorkbook.from_filelike(io.BytesIO(export.excel_workbook(analysis)))
    sheet = book.get_sheet_by_name("Root causes", load_merged_cells=False).to_python()[1:]
    assert [cells[:3] for cells in sheet] == [[row.Index, row.cause, row.verdict] for row in rows]
    np.testing.assert_allclose([cells[4] for cells in sheet], table["risk"])

    # The cohort's report names no patient, so it is their counts that must agree.
    report = export.cohort_report(analysis)
    drawn = re.search(r'How often each answer is given.*?json">(.*?)</script>', report, re.DOTALL)
    figure, cases = json.loads(drawn[1]), table[table["observed"] == 1]
    bars = {each["name"]: each for each in figure["data"] if each["type"] == "bar"}
    for verdict, name in (("firm", "Firm"), ("possible", "Only possible")):
        own = cases[cases["verdict"] == verdict]
        assert sum(bars[name]["x"]) == len(own)
        assert own["cause"].value_counts().max() in bars[name]["x"]

    # A patient for each verdict, one at a time as the pages read them, and drawn in full.
    view = graph_view(analysis.model, Wanted(opened=frozenset()))
    for row in {row.verdict: row for row in rows}.values():
        page = export.patient_report(analysis, explanation, row.Index)
        said = re.search(r'<h1>(.*?)</h1>\s*<p class="lead">(.*?)</p>', page, re.DOTALL)
        written.check_words(row, *map(text_of, said.groups()))
        if row.cause:
            answer = answers[table.index.get_loc(row.Index)]
            marks = [t for t in graph_figure(analysis, view, answer).data if t.marker.cmax]
            assert row.cause_value in [pytest.approx(c) for t in marks for c in t.marker.color]


@pytest.mark.parametrize("fault", ["cause", "verdict", "risk"])
def test_a_view_that_disagrees_is_noticed(fault):
    analysis = analysed("clinic", False)
    written = Written(analysis)
    at = int(written.table["risk"].where(written.table["firm"]).sub(0.8).abs().argmin())
    [answer] = read_patients(analysis, analysis.explanation, [at])
    faults = {
        "cause": replace(answer, lead=replace(answer.lead, cause=answer.beyond[1])),
        "verdict": replace(answer, lead=replace(answer.lead, reason=sentences.Reason.OPEN_LINKS)),
        "risk": replace(answer, total=answer.total - 0.1),
    }
    with plain_figures():
        written.check_patient(written.rows[at], answer)
        with pytest.raises(AssertionError):
            written.check_patient(written.rows[at], faults[fault])
