"""A kind of outcome with a likelihood of its own needs only its class and its entry."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import kl_div

from eel_core import EEL
from eel_core.analysis import Settings, analyse
from eel_core.answers import read_patient
from eel_core.answers.outcome import level
from eel_core.cohort import CohortSettings, build_cohort, table_from_frame
from eel_core.export import analysis_bytes, cohort_report, load_analysis
from eel_core.outcome import OUTCOME_KINDS
from eel_core.outcome.continuous import Continuous
from eel_core.outcome.kind import OutcomeFit
from eel_core.trust import assess_stability, diagnose


class Count(Continuous):
    """Poisson regression. A total is the log rate."""

    name = "count"
    is_least_squares = False
    words = replace(Continuous.words, scale="log rate", column="log_rate")

    def fit(self, design, y):
        columns = np.column_stack([np.ones(len(y)), design])
        weights = np.r_[self.null_total(y), np.zeros(design.shape[1])]
        for _ in range(20):
            information, gradient = self.derivatives(columns @ weights, y)
            weights += np.linalg.solve(columns.T * information @ columns, gradient @ columns)
        return OutcomeFit(weights[0], weights[1:])

    def fit_sparse(self, design, y, posterior_mean):
        return self.fit(design, y)

    def null_total(self, y):
        return float(np.log(y.mean()))

    def loss(self, totals, y):
        return float(kl_div(y, np.exp(totals)).mean())

    def derivatives(self, totals, y):
        return np.exp(totals), y - np.exp(totals)

    def intercept(self, effects, y, mean_total):
        return float(np.log(y.sum() / np.exp(effects).sum()))

    def effect_error(self, totals, y):
        return float(np.exp(totals).sum() ** -0.5)

    def predicted(self, total, hazard=0.0):
        return np.exp(total)

    def held_out_score(self, totals, y):
        return super().held_out_score(np.exp(totals), y)


RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.uniform(-2, 2, (400, 2)), columns=["cause", "idle"])
RATE = np.exp(1.5 + 0.5 * X["cause"])
Y = RNG.poisson(RATE)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(OUTCOME_KINDS, "count", Count())


@pytest.mark.parametrize("method", ["refined", "flexible"])
def test_the_library_fits_saves_checks_and_reruns_it(method):
    model = EEL.from_state(*EEL(method, outcome="count").fit(X, Y).to_state())
    assert model.predict(X) == pytest.approx(RATE, rel=0.25)
    assert set(model.root_causes(X).cause.dropna()) == {"cause"}
    assert diagnose(model, X, Y).predictive
    assert assess_stability(model, X, Y, reruns=2, workers=1).reruns == 2


def test_an_analysis_gives_its_answers_in_its_own_units():
    settings = Settings.usual(CohortSettings("falls", outcome="count"))
    cohort = build_cohort(table_from_frame(X.assign(falls=Y)), settings.cohort)
    analysis = load_analysis(analysis_bytes(analyse(cohort, settings), include_rows=True))
    answer = read_patient(analysis, analysis.explanation, cohort.measurements["cause"].idxmax())
    assert float(level(answer.scale, answer.total)) == pytest.approx(RATE.max(), rel=0.25)
    assert "falls" in cohort_report(analysis)
