"""What every kind of outcome must do, and that a new one needs nothing else."""

import subprocess
import sys

import numpy as np
import pytest

from eel_core import EEL, InputError
from eel_core.diagnostics.prediction import check_calibration
from eel_core.outcome import OUTCOME_KINDS, Scale, outcome_kind
from eel_core.trust.validation import measure_performance

RNG = np.random.default_rng(0)
DESIGN = RNG.uniform(-1.7, 1.7, (4000, 2))
DESIGN = (DESIGN - DESIGN.mean(axis=0)) / DESIGN.std(axis=0)
TOTALS = 0.8 * DESIGN[:, 0]
TIMES = RNG.exponential(np.exp(-TOTALS))
OUTCOMES = {
    "binary": 1.0 * (TOTALS + RNG.logistic(size=4000) > 0),
    "continuous": TOTALS + RNG.normal(size=4000),
    "survival": np.column_stack([TIMES.clip(max=2), TIMES < 2]),
}
every_kind = pytest.mark.parametrize("kind", OUTCOME_KINDS.values(), ids=OUTCOME_KINDS)


@every_kind
def test_a_planted_effect_is_recovered_within_its_standard_error(kind):
    y = OUTCOMES[kind.name]
    error = kind.effect_error(TOTALS, y)
    assert 0.01 < error < 0.04
    assert kind.fit(DESIGN, y).coefficients == pytest.approx([0.8, 0], abs=3 * error)


@every_kind
def test_the_true_totals_score_better_than_others(kind):
    y, idle = OUTCOMES[kind.name], 0.8 * DESIGN[:, 1]
    scale = Scale(kind.name, horizon=1.0, hazard=1.0)
    assert kind.loss(TOTALS, y) < kind.loss(np.full(len(y), kind.null_total(y)), y)
    assert kind.discrimination(TOTALS, y) > kind.discrimination(idle, y) + 0.15
    assert kind.held_out_score(TOTALS, y)[1] > 10 > 3 > kind.held_out_score(idle, y)[1]
    assert measure_performance(2 * TOTALS, y, scale).slope.value == pytest.approx(0.5, abs=0.06)
    verdicts = [check_calibration(scale.risk(k * TOTALS), y, scale).verdict for k in (1, 3)]
    assert verdicts == ["pass", "fail"]


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("binary", "1 case and 2 controls"),
        ("continuous", "3 patients"),
        ("survival", "1 event and 2 censored"),
    ],
)
def test_a_headcount_leaves_out_those_without_a_diagnosis(name, said):
    assert str(outcome_kind(name).headcount(np.array([1, 0, np.nan, 0]))) == said


def test_an_unknown_kind_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="'binary' or 'continuous' or 'survival', not 'count'"):
        EEL(outcome="count").fit(DESIGN, TOTALS)


def test_the_kinds_load_neither_numba_nor_scikit_learn():
    program = "import sys, eel_core.outcome; sys.exit(len({'numba', 'sklearn'} & {*sys.modules}))"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize(
    ("column", "said"),
    [
        ("Years followed", "6 years"),
        ("fu_months", "6 months"),
        ("futime", "6 (futime)"),
        ("time_5_years", "6 (time_5_years)"),
    ],
)
def test_a_time_has_the_unit_that_its_column_plainly_names(column, said):
    assert Scale("survival", time_name=column).time(6) == said
