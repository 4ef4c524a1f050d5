"""A wide table's screening, on simulated patients."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eel_core import EEL, InputError
from eel_core.model.plan import make_plan
from eel_core.model.screening import Screen
from eel_core.trust import Stability, assess_stability, diagnose

CAUSES = ["p7", "p100", "p201"]


def probes(rows=400, columns=300, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.uniform(-1.7, 1.7, (rows, columns))).add_prefix("p"), rng


def planted():
    frame, rng = probes()
    return frame, 1.5 * frame[CAUSES].sum(axis=1) > rng.logistic(size=len(frame))


def screen(frame, y, outcome="binary", **design):
    plan = make_plan(EEL(outcome=outcome).get_params(), list(frame), len(frame))
    return Screen.of(frame, plan.outcome.read(y, frame.index, design), plan, None, {})


def adding(screening):
    return {each.name for each in screening.kept if each.why == "adds"}


@pytest.mark.parametrize("outcome", ["binary", "continuous", "survival"])
def test_planted_causes_are_kept_for_every_kind_of_outcome(outcome):
    frame, rng = probes()
    total = frame[CAUSES].sum(axis=1).to_numpy()
    time = rng.exponential(np.exp(-total))
    y = {"binary": time < 1, "continuous": np.log(time), "survival": (time.clip(0, 2), time < 2)}
    assert set(screen(frame, y[outcome], outcome).run().names) == set(CAUSES)


def test_many_copies_of_one_signal_hide_no_other_cause():
    frame, rng = probes(600)
    frame["p0"] = rng.normal(size=600)
    y = 2 * frame["p0"] + 0.9 * frame["p299"] > rng.logistic(size=600)
    frame.iloc[:, 1:250] = 0.7 * frame.iloc[:, 1:250] + frame[["p0"]].to_numpy()
    found = screen(frame, y).run()
    assert adding(found) == {"p0", "p299"}
    assert found.passed == 251
    assert len(found.kept) == 5


def test_a_cause_that_acts_only_through_another_is_kept_with_it():
    frame, rng = probes()
    frame["p1"] += frame["p0"]
    found = screen(frame, frame["p1"] > rng.logistic(size=400)).run()
    assert {each.name: each.why for each in found.kept} == {"p1": "adds", "p0": "related"}


def test_a_rare_yes_in_a_few_cases_does_not_pass_but_a_category_can():
    frame, _ = probes(1000, seed=1)
    y = np.arange(1000) < 40
    frame["p0"] = np.arange(1000) < 2  # seven standard errors by the usual variance
    frame["p1"] = np.where((np.arange(1000) < 30) | (frame["p1"] > 1.3), "b", ["a", "c"] * 500)
    assert not screen(frame.drop(columns="p1"), y).run().passed
    assert screen(frame, y).run().names[0] == "p1"


def test_weights_late_entry_and_clusters_each_remove_a_decoy():
    frame, rng = probes(1500, 210)
    decoy, y = frame["p0"].to_numpy(), rng.random(1500) < 0.5
    chance = np.where(y == (decoy > 0), 1, 0.3)
    taken = rng.random(1500) < chance
    entry = 2 + decoy
    time = entry + rng.exponential(size=1500), np.ones(1500, dtype=bool)
    cluster = np.arange(1500) % 10
    level = np.array([0, 1, -1, 0, 0, 1, 0, 2, -1, 1])[cluster]
    alike = frame.assign(p0=cluster // 5 + decoy / 9), rng.normal(size=1500) + level
    for arguments, design in (
        ((frame[taken], y[taken]), {"weights": 1 / chance[taken]}),
        ((frame, time, "survival"), {"entry": entry}),
        ((*alike, "continuous"), {"cluster": cluster}),
    ):
        assert adding(screen(*arguments).run()) == {"p0"}
        assert not screen(*arguments, **design).run().passed


def test_a_column_passes_for_about_one_idle_outcome_in_twenty():
    frame, rng = probes(200, 210)
    ready = screen(frame, np.arange(200) % 2)
    passed = [replace(ready, y=rng.permutation(ready.y)).run().passed > 0 for _ in range(200)]
    assert 2 <= sum(passed) <= 16


def test_the_held_out_check_screens_again_in_every_fold(monkeypatch):
    """With a lax threshold noise is kept, and it predicts the very rows that chose it."""
    monkeypatch.setattr("eel_core.model.screening._ALPHA", 40.0)
    frame, _ = probes(200, 2000)
    y = np.arange(200) % 2
    model = EEL().fit(frame, y)
    kept = frame[model.variables_]
    assert diagnose(EEL().fit(kept, y), kept, y)["discrimination"].score > 0.7
    assert diagnose(model, frame, y)["discrimination"].score < 0.6
    with pytest.raises(InputError, match="The table lacks"):
        diagnose(model, kept, y)


def test_a_rerun_that_does_not_keep_a_column_gives_it_no_effect():
    frame, rng = probes(600)
    y = 2 * frame["p7"] + 0.7 * frame["p100"] > rng.logistic(size=600)
    model = EEL().fit(frame, y)
    reruns = assess_stability(model, frame, y, reruns=12, workers=1)
    kept = reruns.kept_frequency
    assert kept["p7"] == 1
    assert kept["p100"] < 0.8
    patient = pd.Series({"p7": 0.0, "p100": 1.7})
    for each in (reruns, Stability.from_state(*reruns.to_state())):
        assert each.for_patient(patient).support == pytest.approx(kept["p100"])


@pytest.mark.parametrize("method", ["refined", "flexible"])
def test_nobody_has_a_cause_if_no_column_passes(method):
    frame, _ = probes(seed=1)
    model = EEL(method).fit(frame, np.arange(400) % 2)
    assert (model.screening_.passed, model.background_) == (0, ["p0"])
    assert set(EEL.from_state(*model.to_state()).root_causes(frame)["verdict"]) == {"none"}


def test_what_is_named_or_known_is_kept_and_a_sign_takes_no_place():
    frame, y = planted()
    rng = np.random.default_rng(1)
    frame["age"], frame["ferritin"] = rng.integers(20, 80, 400), rng.lognormal(4, 0.8, 400)
    frame["hemoglobin"] = 14 - 3 * y + rng.normal(0, 0.3, 400)
    model = EEL("auto", groups={"Pair": ["p1", "p2"]}, knowledge="clinical")
    kept = model.fit_unchecked(frame, y.rename("anaemia")).screening_.kept
    expected = {"age": "background", "p1": "named", "p2": "named", "ferritin": "known"}
    assert {each.name: each.why for each in kept} == expected | dict.fromkeys(CAUSES, "adds")
    assert model.roles_["hemoglobin"] == "criterion"
    assert ("ferritin", "p7") in model.map_.order


def test_too_few_patients_are_refused():
    frame, _ = probes(59)
    with pytest.raises(InputError, match="59 patients are too few to screen 300"):
        EEL().fit(frame, np.arange(59) % 2)
