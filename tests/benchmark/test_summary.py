import numpy as np
import pytest
from scipy import stats

from eel_core.benchmark.runner import Trial, format_summary, summarise

CELL = "paper, n = 1,000, 0% hidden"
DIFFICULTY = np.linspace(0.5, 0.9, 8)
WOBBLE = np.tile([0.002, -0.002], 4)


def trials(method, rbos, labels=None):
    return [Trial(CELL, seed, method, rbo, 1 - rbo, 0.5, labels) for seed, rbo in enumerate(rbos)]


def counts(*numbers):
    return dict(zip(("variables", "called", "correct", "unlinked", "found"), numbers, strict=True))


def test_pairing_finds_a_small_steady_loss_and_ignores_noise():
    steady = DIFFICULTY - 0.01 + WOBBLE
    summary = summarise(
        trials("refined", DIFFICULTY)
        + trials("rci", steady)[::-1]
        + trials("grci", DIFFICULTY - 0.01 + 20 * WOBBLE)
    ).loc[CELL]
    assert summary.rbo_best.to_dict() == {"refined": True, "rci": False, "grci": True}
    assert summary.mse_best.equals(summary.rbo_best)
    expected = stats.ttest_1samp(steady - DIFFICULTY, 0, alternative="less").pvalue
    assert summary.rbo_p["rci"] == pytest.approx(expected)
    assert summary.rbo_se["refined"] == pytest.approx(stats.sem(DIFFICULTY))


def test_label_shares_are_pooled_over_variables():
    first = Trial(CELL, 0, "refined", 1, 0, 1, counts(10, 9, 6, 8, 7))
    second = Trial(CELL, 1, "refined", 1, 0, 1, counts(10, 1, 1, 4, 1))
    row = summarise([first, second, *trials("rci", [0.5, 0.6])]).loc[CELL, "refined"]
    assert (row.precision, row.recall, row.wrongly_causal) == (7 / 10, 8 / 12, 3 / 20)


def test_the_table_shows_errors_the_papers_figure_and_the_margin():
    text = format_summary(summarise(trials("published", [0.8, 0.9]) + trials("rci", [0.6, 0.8])))
    assert "0.850 (0.050)*" in text
    assert "0.918" in text
    assert "published: RBO +15.0 points against rci, MSE -50.0% against rci" in text


def test_refusals_are_counted_and_left_out_of_the_means():
    refused = [Trial(CELL, 1, method, refusal="No cases.") for method in ("refined", "rci")]
    summary = summarise(trials("rci", [0.6]) + refused)
    assert summary.loc[CELL, ["cohorts", "refused"]].values.tolist() == [[1, 1], [0, 1]]
    assert "0.600*" in format_summary(summary)
    assert "refused" in format_summary(summarise(refused))
