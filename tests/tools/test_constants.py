"""The command that refits the constants covers them all, and moves those that are wrong."""

from functools import partial
from unittest.mock import patch

import numpy as np
import pytest
from scipy.special import expit

from eel_core.basics.constants import FITTED, PATH
from eel_core.extraction.hidden_cause import VariableFeatures
from tools.constants import graph_cost, hidden_cause, refitting, thresholds
from tools.constants.__main__ import PARTS, rewritten

KEYS = ["intercept", *VariableFeatures._fields]


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    monkeypatch.setattr(refitting, "parallel_map", map)


def names(table, prefix=""):
    for key, value in table.items():
        yield from names(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]


def test_every_constant_belongs_to_a_part():
    stepped = {name for steps in thresholds.STEPS.values() for name, _ in steps}
    weighed = {f"{part}.{key}" for part in hidden_cause.PARTS for key in PARTS[part].args[1]}
    weighed |= {f"graph_cost.{key}" for key in graph_cost.FITTED_FEATURES}
    assert set(names(FITTED)) - stepped - weighed == {"graph_cost.gross_misfit"}  # set by hand


def test_writing_changes_only_the_numbers_that_were_refitted():
    text = PATH.read_text(encoding="utf-8")
    assert rewritten(text) == text
    with refitting.trying("verdict.trials", 0.95):
        changed = set(rewritten(text).splitlines()) - set(text.splitlines())
    assert [line.partition("  # ")[:2] for line in changed] == [("trials = 0.95", "  # ")]


@pytest.mark.parametrize("shift", [0.0, 2.0])
def test_weights_stay_if_they_are_right_and_are_refitted_if_not(shift):
    rng, table = np.random.default_rng(0), FITTED["hidden_cause"]["variable"]
    true = np.array([table[key] for key in KEYS])
    features = rng.normal(size=(40, 500, len(KEYS) - 1))
    labels = rng.random((40, 500)) < expit(true[0] + features @ true[1:])
    cohorts = list(np.dstack([features, np.ones_like(labels), labels]))
    with patch.dict(table, intercept=true[0] + shift):
        refitting.refit_weights(
            "hidden_cause.variable",
            KEYS,
            lambda: cohorts,
            hidden_cause.fit_logistic,
            hidden_cause.log_loss,
        )
        found = np.array([table[key] for key in KEYS])
    assert found == pytest.approx(true, abs=0.2 if shift else 0)


def test_a_verdict_that_lets_everything_through_is_made_stricter():
    def measure(losses, seed):
        support, chance = np.random.default_rng(seed).random((2, 200))
        unsound = (support < 0.5) & (chance < 0.5)
        return losses(
            lambda: np.where(support > FITTED["verdict"]["trials"], 19 * unsound, 1).mean()
        )

    with patch.dict(FITTED["verdict"], trials=0.2):
        refitting.refit_thresholds([("verdict.trials", 0.1)], measure, [(n,) for n in range(20)])
        assert FITTED["verdict"]["trials"] == 0.5


@pytest.mark.parametrize(
    ("measure", "move"),
    [
        (thresholds.belief_losses, ("belief.gross_misfit", -99.0)),
        (thresholds.choice_losses, ("choice.linked_if_small", -1.0)),
        (thresholds.verdict_losses, ("verdict.effect_errors", 99.0)),
        (thresholds.interval_losses, ("intervals.linear.size", 9.0)),
    ],
)
def test_each_loss_feels_its_constants(measure, move):
    cohort = ("clinic", 1_000) if measure is thresholds.belief_losses else ("paper", 400)
    present, moved = measure(partial(refitting._losses, [move]), *cohort, 2)
    assert present < moved


@pytest.mark.parametrize("name", [*hidden_cause.PARTS, *graph_cost.PARTS])
def test_each_set_of_weights_gets_a_row_of_features_from_a_cohort(name):
    _, keys, collect, _, loss = PARTS[name].args
    measure, tasks = collect.args
    rows = measure(*tasks[0])
    assert loss(np.array([refitting.section(name)[key] for key in keys]), rows) >= 0
    assert rows.shape[1] > len(keys)
