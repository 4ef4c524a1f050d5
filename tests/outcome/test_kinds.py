"""What every kind of outcome must do, and that a new one needs nothing else."""

import subprocess
import sys

import numpy as np
import pytest

from eel_core import EEL, InputError
from eel_core.diagnostics.prediction import check_calibration
from eel_core.outcome import OUTCOME_KINDS, Scale, outcome_kind
from eel_core.outcome.design import joined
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


@every_kind
def test_a_weight_counts_like_copies_of_the_patient_whatever_its_unit(kind):
    plain, copies = OUTCOMES[kind.name], 1 + 3 * (DESIGN[:, 1] > TOTALS)
    if kind.is_timed:  # Efron's rule would take copies of an event for ties
        copies = np.where(plain[:, 1], 1, copies)
    rows = np.repeat(np.arange(len(plain)), copies)
    y, other = (joined(plain, {"weights": copies * unit}) for unit in (1.0, 1e4))
    design = DESIGN - DESIGN[rows].mean(axis=0)
    fits = kind.fit(design, y), kind.fit(design[rows], plain[rows])
    assert fits[0].coefficients == pytest.approx(fits[1].coefficients, abs=1e-4)
    assert fits[0].intercept == pytest.approx(fits[1].intercept, abs=1e-4)
    assert kind.observed(y, 1.0) == pytest.approx(kind.observed(plain[rows], 1.0))
    copied = kind.discrimination(TOTALS[rows], plain[rows])
    assert kind.discrimination(TOTALS, y) == pytest.approx(copied)
    assert kind.effect_error(TOTALS, y) == pytest.approx(kind.effect_error(TOTALS, other))
    assert kind.effect_error(TOTALS, y) > kind.effect_error(TOTALS, plain)


@every_kind
@pytest.mark.parametrize("method", ["refined", "flexible"])
def test_weights_undo_an_effect_that_only_the_sampling_made(kind, method):
    y = OUTCOMES[kind.name]
    excess = kind.as_one_number(y)
    chance = np.where((DESIGN[:, 1] > 0) == (excess > excess.mean()), 0.9, 0.3)
    kept = np.random.default_rng(1).random(len(y)) < chance
    X, model = DESIGN[kept], EEL(method, outcome=kind.name, knowledge="clinical")
    assert model.fit_unchecked(X, y[kept]).importance_.iloc[1] > 0.2
    assert model.fit(X, y[kept], weights=1 / chance[kept]).importance_.iloc[1] < 0.05
    assert model.diagnostics_["calibration"].verdict == "pass"


@pytest.mark.parametrize(
    ("name", "design", "said"),
    [
        ("binary", {"weights": np.r_[1, -1, 0, np.ones(3997)]}, "negative in rows 2 and 3"),
        ("binary", {"weights": [1, 2]}, "a value for each of 4,000 patients"),
        ("binary", {"strata": [None, *"a" * 3999]}, "strata is missing .* row 1"),
        ("binary", {"entry": np.zeros(4000)}, "entry needs a time"),
        ("survival", {"entry": np.r_[0, 3, np.zeros(3998)]}, "after the exit in row 2"),
        ("survival", {"entry": ["early"] * 4000}, "entry must be plain numbers"),
        ("survival", {"competing": np.ones(4000)}, "Both events are marked"),
    ],
)
def test_an_impossible_design_is_refused_with_its_rows(name, design, said):
    with pytest.raises(InputError, match=said):
        EEL(outcome=name).fit(DESIGN, OUTCOMES[name], **design)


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
