from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from eel_core import EEL
from eel_core.model.sampling import Sample
from eel_core.trust import Stability, assess_stability
from eel_core.trust.uncertainty import Margins

WEAK = 0.08


@cache
def fitted(method):
    """The link of `a` and `b` has no telling direction, and `weak` is too weak to be found."""
    rng = np.random.default_rng(1)
    weak, strong = rng.uniform(-1.7, 1.7, (2, 600))
    a, b = rng.normal(size=(2, 600))
    frame = pd.DataFrame({"a": a, "b": a + b, "weak": weak, "strong": strong})
    diagnosis = rng.random(600) < expit(frame.a + WEAK * weak + strong)
    model = EEL(method, n_jobs=1).fit(frame, diagnosis)
    return model, frame[:50], assess_stability(model, frame, diagnosis, reruns=4, workers=1)


@pytest.mark.parametrize("method", ["refined", "flexible"])
def test_an_interval_takes_in_every_explanation(method):
    model, frame, stability = fitted(method)
    spans, ends = model.explain(frame), stability.for_patients(frame)
    assert (spans.high.a - spans.low.a).max() > 0.5
    for low, high in (("low", "high"), ("group_low", "group_high")):
        assert (getattr(ends, low) <= getattr(spans, low) + 1e-9).all(axis=None)
        assert (getattr(ends, high) >= getattr(spans, high) - 1e-9).all(axis=None)


@pytest.mark.parametrize("method", ["refined", "flexible"])
def test_an_effect_that_the_fit_drops_is_still_covered(method):
    model, frame, stability = fitted(method)
    ends, truth = stability.for_patients(frame), WEAK * frame.weak
    assert model.importance_["weak"] < WEAK / 2
    assert truth.between(ends.low.weak, ends.high.weak).all()


def test_doubt_about_a_hidden_cause_widens_an_interval():
    model, frame, _ = fitted("refined")
    cohort = Sample.of(model.fit_, frame, np.arange(50) % 2)
    terms, values = model.transform(frame).to_numpy(), model.shapley_values(frame).to_numpy()
    sure, doubted = (
        Margins.of(model, cohort, np.full(4, doubt)).variances(terms, values) for doubt in (0, 0.9)
    )
    assert (doubted[:, 3] > sure[:, 3]).all()


def test_reruns_saved_without_margins_keep_intervals_of_their_own_spread():
    _, frame, stability = fitted("refined")
    description, arrays = stability.to_state()
    del description["margins"], arrays["margins"]
    old, new = (
        Stability.from_state(description, arrays).for_patients(frame),
        stability.for_patients(frame),
    )
    assert ((old.high - old.low).weak < (new.high - new.low).weak).all()
    assert old.support.equals(new.support)
    assert np.array_equal(stability.support(frame), new.support, equal_nan=True)
