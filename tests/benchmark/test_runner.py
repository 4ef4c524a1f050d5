import json
from dataclasses import replace
from functools import partial

import pytest

from eel_core.basics.errors import Cancelled
from eel_core.benchmark import runner
from eel_core.benchmark.runner import run_benchmark, summarise
from eel_core.comparison.methods import RCI
from eel_core.simulation.metrics import mean_squared_error
from eel_core.simulation.simulator import simulate

CELLS = {"paper": partial(simulate, 300, 0)}


@pytest.fixture
def ran(monkeypatch):
    """The seed and method of every trial that is computed rather than read."""
    seen, run_trial = [], runner.run_trial

    def spy(cohort, method, cell, seed):
        seen.append((seed, method))
        return run_trial(cohort, method, cell, seed)

    monkeypatch.setattr(runner, "run_trial", spy)
    return seen


def untimed(trials):
    return [replace(trial, seconds=None) for trial in trials]


def test_an_interrupted_run_resumes_where_it_stopped(tmp_path, ran):
    def interrupt(fraction, stage):
        if fraction >= 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        run_benchmark(CELLS, range(4), ["rci"], tmp_path / "a", workers=1, progress=interrupt)
    resumed = run_benchmark(CELLS, range(4), ["rci"], tmp_path / "a", workers=1)
    assert ran == [(seed, "rci") for seed in range(4)]
    whole = run_benchmark(CELLS, range(4), ["rci"], tmp_path / "b", workers=1)
    assert untimed(resumed) == untimed(whole)


def test_only_a_new_method_or_a_damaged_line_is_run_again(tmp_path, ran):
    run_benchmark(CELLS, range(2), ["refined"], tmp_path, workers=1)
    saved = tmp_path / "refined.jsonl"
    saved.write_bytes(saved.read_bytes()[:-9])
    ran.clear()
    trials = run_benchmark(CELLS, range(2), ["refined", "rci"], tmp_path, workers=1)
    assert ran == [(0, "rci"), (1, "refined"), (1, "rci")]
    assert run_benchmark(CELLS, range(2), ["refined", "rci"], tmp_path, workers=1) == trials


def test_workers_give_the_same_figures_as_one_process(tmp_path):
    one, two = (
        run_benchmark(CELLS, range(3), ["rci"], tmp_path / str(workers), workers=workers)
        for workers in (1, 2)
    )
    assert [trial.mse for trial in two] == pytest.approx([trial.mse for trial in one])


def test_only_diseased_patients_are_scored():
    cohort = simulate(300, 0, 0)
    values = RCI().fit(cohort.measurements, cohort.diagnosis).shapley_values(cohort.measurements)
    expected = mean_squared_error(values[cohort.diagnosis == 1], cohort.case_values)
    assert runner.run_trial(cohort, "rci", "paper", 0).mse == pytest.approx(expected)


def test_a_refused_cohort_is_recorded_with_its_reason(tmp_path):
    cells = {"no cases": partial(simulate, 100, 0, prevalence=1e-6)}
    (trial,) = run_benchmark(cells, [0], ["rci"], tmp_path, workers=1)
    assert trial.rbo is None
    assert "0 cases" in trial.refusal


def test_a_line_saved_without_answers_or_directions_is_still_read(tmp_path, ran):
    line = {"cell": "paper", "seed": 0, "method": "refined", "rbo": 0.5, "mse": 0.1}
    line |= {"seconds": 1.0, "labels": None, "refusal": None}
    (tmp_path / "refined.jsonl").write_text(json.dumps(line))
    trials = run_benchmark(CELLS, range(2), ["refined"], tmp_path, workers=1)
    assert ran == [(1, "refined")]
    answers = trials[1].answers
    assert summarise(trials).firm.item() == answers["firm"] / answers["cases"]
