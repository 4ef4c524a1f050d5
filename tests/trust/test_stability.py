import json

import numpy as np
import pandas as pd
import pytest

from eel_core import EEL
from eel_core.basics.errors import Cancelled, InputError
from eel_core.model.linear.state import LinearReplicas
from eel_core.trust import Stability, TooFewToRerun, assess_stability, reruns, sweep_alpha
from eel_core.trust.uncertainty import interval
from tests import survival
from tests.trust.cluster import running_cluster
from tests.trust.cohorts import chain, curved, with_rare_site

FRAME, DIAGNOSIS = chain()


@pytest.fixture(scope="module")
def model():
    return EEL().fit(FRAME, DIAGNOSIS)


@pytest.fixture(scope="module")
def stability(model):
    return assess_stability(model, FRAME, DIAGNOSIS, 40, workers=1)


def patient(diet=50.0, fat=0.0, stress=0.0):
    values = {"diet": diet, "fat": fat, "stress": stress, "left": 0.0, "right": 0.0, "idle": 0.0}
    return pd.DataFrame([values])


def assert_same(first, second, frame=FRAME[:100]):
    one, other = first.for_patients(frame), second.for_patients(frame)
    for part in ("low", "high", "top_frequency", "cause_shares", "group_low", "group_high"):
        pd.testing.assert_frame_equal(getattr(one, part), getattr(other, part))
    pd.testing.assert_frame_equal(first.edges, second.edges)


def test_a_replica_scores_the_whole_cohort_as_its_own_model_does():
    frame = with_rare_site(FRAME)
    whole = EEL(background=["site"]).fit(frame, DIAGNOSIS).fitted_
    half = EEL(background=["site"]).fit(frame[:500], DIAGNOSIS[:500])
    assert half.graph_.number_of_edges()
    values = next(LinearReplicas.of([whole, half.fitted_]).values(frame, len(frame)))[1]
    np.testing.assert_allclose(values, half.shapley_values(frame), atol=1e-9)


@pytest.mark.parametrize("fraction", [0.1, 0.5, 0.8])
def test_the_interval_for_a_mean_follows_its_standard_error_at_any_fraction(fraction):
    rng = np.random.default_rng(0)
    sample = rng.normal(size=1000)
    means = [rng.choice(sample, int(1000 * fraction), replace=False).mean() for _ in range(1000)]
    low, high = interval(np.array([sample.mean(), *means]), fraction)
    assert high - low == pytest.approx(2 * 1.96 * sample.std() / np.sqrt(1000), rel=0.08)


def test_intervals_hold_the_estimate_and_narrow_with_more_patients(model, stability):
    each, values = stability.for_patients(FRAME), model.shapley_values(FRAME)
    assert ((each.low <= values + 1e-9) & (values - 1e-9 <= each.high)).all(axis=None)
    larger = chain(9000, seed=1)
    tight = assess_stability(EEL().fit(*larger), *larger, 10, workers=1).for_patients(FRAME)
    ratio = (each.high - each.low)["stress"].mean() / (tight.high - tight.low)["stress"].mean()
    assert 2 < ratio < 4.5


def test_a_new_patient_with_one_clear_cause_is_stable(stability):
    answer = stability.for_patient(patient(stress=1.5))
    assert answer.stable
    assert answer.frequency == answer.top_frequency["stress"] > 0.9


def test_a_patient_with_two_equal_causes_is_not_stable(model, stability):
    values = model.shapley_values(patient(fat=1.0, stress=1.0)).iloc[0]
    answer = stability.for_patient(patient(fat=values["stress"] / values["fat"], stress=1.0))
    assert not answer.stable
    assert min(answer.top_frequency[["fat", "stress"]]) > 0.15


def test_having_no_root_cause_can_be_the_stable_answer(stability):
    answer = stability.for_patient(patient(diet=40.0, fat=-2.0, stress=-1.0).iloc[0])
    assert answer.stable
    assert answer.top_frequency.sum() < 0.1


def test_a_group_leads_and_has_an_interval_though_it_is_no_top_root_cause():
    model = EEL(suspected=[["fat", "stress"]], background=["diet"]).fit(FRAME, DIAGNOSIS)
    stability = assess_stability(model, FRAME, DIAGNOSIS, 10, workers=1)
    row = patient(fat=1.0, stress=1.0)
    answer, cause = stability.for_patient(row), model.root_causes(row).iloc[0]
    assert cause["variables"] == ("fat", "stress")
    assert answer.cause_frequency == answer.cause_shares[cause["cause"]] == 1
    assert answer.top_frequency[["fat", "stress"]].sum() == 0
    assert answer.group_low[cause["cause"]] < cause["value"] < answer.group_high[cause["cause"]]
    assert stability.group_frequency[cause["cause"]] == 1


def test_reruns_saved_without_groups_take_those_of_their_model(model, stability):
    description, arrays = stability.to_state()
    del description["causes"], description["groups"], arrays["homes"]
    old, new = Stability.from_state(description, arrays, model), stability.for_patients(FRAME)
    assert list(new.group_low) == list(model.groups_) != []
    pd.testing.assert_frame_equal(old.for_patients(FRAME).group_low, new.group_low)
    alone = Stability.from_state(description, arrays).for_patients(FRAME)
    pd.testing.assert_series_equal(alone.frequency, new.frequency)


def test_true_links_and_labels_come_back_and_false_ones_do_not(stability):
    assert stability.edge_frequency("left", "right") == stability.edge_frequency("right", "left")
    assert stability.edge_frequency("left", "right") > 0.8
    assert stability.edge_frequency("stress", "idle") < 0.2
    assert stability.causal_frequency["stress"] > 0.8 > 0.2 > stability.causal_frequency["left"]
    assert stability.edges.iloc[0][["first", "second"]].tolist() == ["left", "right"]


def test_reruns_keep_what_was_declared_even_by_position_in_an_array():
    values = FRAME.to_numpy()
    model = EEL(unmeasured=[0], suspected=[[2, 5]]).fit(values, DIAGNOSIS)
    stability = assess_stability(model, values, DIAGNOSIS, 4, workers=1)
    assert stability.variables == ["x1", "x2", "x3", "x4", "x5"]
    assert stability.edge_frequency("x2", "x5") == 1
    assert stability.for_patients(values).low.shape == (1000, 5)


def test_every_rerun_can_score_the_only_patient_of_a_site():
    frame = with_rare_site(FRAME)
    outcome = FRAME["fat"] + np.random.default_rng(0).normal(size=len(FRAME))
    model = EEL(background=["site"], outcome="continuous").fit(frame, outcome)
    stability = assess_stability(model, frame, outcome, 10, workers=1)
    answer = stability.for_patient(frame.iloc[[0]])
    assert stability.reruns == 10
    assert (answer.low < answer.high).all()


def test_a_tiny_cohort_is_rerun_on_more_than_half_or_refused_with_the_reason():
    frame, diagnosis = chain(24)
    stability = assess_stability(EEL().fit(frame, diagnosis), frame, diagnosis, 5, workers=1)
    assert 12 < stability.subsample_size < 24
    frame, diagnosis = chain(10)
    with pytest.raises(TooFewToRerun, match="subsamples of 8 patients could not be analysed"):
        assess_stability(EEL().fit(frame, diagnosis), frame, diagnosis, 5, workers=1)


def test_large_or_slow_cohorts_get_smaller_and_fewer_reruns(monkeypatch):
    frame, diagnosis = chain(6000)
    monkeypatch.setattr(reruns, "_MOST_SECONDS", 1e-6)
    stability = assess_stability(EEL().fit(frame, diagnosis), frame, diagnosis, workers=1)
    assert (stability.reruns, stability.subsample_size, stability.cohort_size) == (20, 1000, 6000)


def test_subsamples_of_a_large_cohort_are_larger_when_the_disease_is_rare(monkeypatch):
    frame, common = chain(20_000)
    rare = common * (np.arange(20_000) % 50 == 0)
    monkeypatch.setattr(reruns, "_USUAL_CELLS", 6 * 2000)
    sizes = [
        assess_stability(EEL().fit(frame, y), frame, y, 2, workers=1).subsample_size
        for y in (common, rare)
    ]
    assert sizes == [2000, 10_000]


def test_worker_processes_give_the_numbers_of_one_thread(model, stability):
    assert_same(assess_stability(model, FRAME, DIAGNOSIS, 40, workers=2), stability)


def test_cancelling_stops_the_reruns(model):
    reported = []

    def progress(fraction, stage):
        reported.append(fraction)
        if fraction > 0.02:
            raise Cancelled

    with pytest.raises(Cancelled):
        assess_stability(model, FRAME, DIAGNOSIS, progress=progress, workers=2)
    assert reported == [0, 0.01, 0.02, 0.03]


def test_a_cluster_gives_the_local_numbers_also_when_a_worker_is_killed(model, stability, tmp_path):
    with running_cluster(tmp_path, workers=2) as cluster:
        frame, diagnosis = curved(300)
        flexible = EEL("flexible").fit(frame, diagnosis)
        there, here = (
            assess_stability(flexible, frame, diagnosis, 3, address, workers=1)
            for address in (cluster.address, None)
        )
        assert_same(there, here, frame[:20])

        def kill_a_worker(fraction, stage):
            if fraction == 0.25:
                cluster.workers[0].kill()

        survived = assess_stability(model, FRAME, DIAGNOSIS, 40, cluster.address, kill_a_worker)
        assert cluster.workers[0].poll() is not None
        assert_same(survived, stability)


def test_saved_reruns_give_the_same_numbers_and_do_not_grow_with_the_cohort(stability):
    description, arrays = stability.to_state()
    assert_same(Stability.from_state(json.loads(json.dumps(description)), arrays), stability)
    assert not {500, 1000} & {size for array in arrays.values() for size in array.shape}


def test_any_damaged_part_of_saved_reruns_is_refused(stability):
    description, arrays = stability.to_state()
    damaged = [({**description, key: None}, arrays) for key in description]
    damaged.append(({**description, "subsample_size": 1000}, arrays))
    for key, array in arrays.items():
        damaged.append((description, {**arrays, key: array[1:]}))
        damaged.append((description, {**arrays, key: np.full(array.shape, np.nan)}))
    for state in damaged:
        with pytest.raises(InputError, match="saved reruns are damaged"):
            Stability.from_state(*state)


def test_misuse_gets_a_message(model, stability):
    with pytest.raises(InputError, match="at least 2 reruns"):
        assess_stability(model, FRAME, DIAGNOSIS, 1)
    with pytest.raises(InputError, match="one row, not 1,000"):
        stability.for_patient(FRAME)
    with pytest.raises(InputError, match="'sleep' is not among"):
        stability.edge_frequency("diet", "sleep")


def test_reruns_need_no_censoring_and_may_end_before_the_horizon():
    table, y = survival.chain(400, 0)
    y["event"] = True
    model = EEL(outcome="survival").fit(table, y)
    model = model.with_horizon(model.longest_horizon_)
    assert assess_stability(model, table, y, reruns=6, workers=1).reruns == 6
    assert sweep_alpha(model, table, y, (0.05,), workers=1).changes[0.05].same_top > 0.9
