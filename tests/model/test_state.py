"""A flexible model's saved state. Its kernels check no index, so loading must."""

import json
from contextlib import suppress
from functools import cache

import numpy as np
import pandas as pd
import pytest

from eel_core import EEL, InputError
from tests.model.cohorts import STRICT, assert_coherent, chain, ward

pytestmark = STRICT

FRAME, DIAGNOSIS = ward(600)
FRAME = FRAME.assign(drinker=FRAME.drinks > 0, ratio=FRAME.glucose / FRAME.weight)


@cache
def model():
    knowledge = {
        "background": ["age"],
        "order": [["smoker", "site"]],
        "groups": {"Metabolic": ["weight", "glucose"]},
        "suspected": [["crp", "noise"]],
    }
    return EEL("auto", **knowledge).fit(FRAME, DIAGNOSIS)


def restored(original):
    description, arrays = original.to_state()
    return EEL.from_state(json.loads(json.dumps(description, allow_nan=False)), arrays)


def leaves(node, path=()):
    """The path to every part of a description, taking each list's last entry for the rest."""
    if isinstance(node, dict):
        for key, child in node.items():
            yield (*path, key)
            yield from leaves(child, (*path, key))
    elif isinstance(node, list) and node:
        yield (*path, len(node) - 1)
        yield from leaves(node[-1], (*path, len(node) - 1))


def test_a_restored_model_gives_the_same_answers():
    first, second = model(), restored(model())
    again = vars(second.explain(FRAME))
    for name, table in vars(first.explain(FRAME)).items():
        assert table.equals(again[name]), name
    pd.testing.assert_frame_equal(
        *(each.what_if(FRAME[:20], {"weight": 70}).measurements for each in (first, second))
    )
    for name in ("method_", "method_reason_", "groups_", "computed_", "logarithmic_", "warnings_"):
        assert getattr(second, name) == getattr(first, name)
    for name in ("causes_", "graph_"):
        assert getattr(second, name).adj == getattr(first, name).adj
    assert second.get_params() == first.get_params()
    assert second.to_state()[0] == first.to_state()[0]


def test_auto_is_restored_as_the_method_that_it_took():
    frame, diagnosis = chain(800)
    first = EEL("auto").fit(frame, diagnosis)
    second = restored(first)
    assert (second.method, second.method_) == ("auto", "refined")
    assert second.shapley_values(frame).equals(first.shapley_values(frame))


def test_the_state_holds_no_array_with_a_row_for_each_patient():
    assert all(len(FRAME) not in array.shape for array in model().to_state()[1].values())


@pytest.mark.parametrize(
    "damage",
    [
        lambda array: array[..., :-1],
        lambda array: array[..., :0],
        lambda array: array[None],
        lambda array: array * np.nan,
        lambda array: array.astype(str),
    ],
    ids=["cut short", "emptied", "reshaped", "not numbers", "text"],
)
def test_a_damaged_array_is_refused(damage):
    description, arrays = model().to_state()
    for name, array in arrays.items():
        with pytest.raises(InputError, match="damaged"):
            EEL.from_state(description, arrays | {name: damage(array)})


def test_a_missing_array_is_refused():
    description, arrays = model().to_state()
    for name in arrays:
        with pytest.raises(InputError, match="damaged"):
            EEL.from_state(description, {key: arrays[key] for key in arrays.keys() - {name}})


def test_an_order_in_which_effects_precede_their_causes_is_refused():
    description, arrays = model().to_state()
    description["systems"][0]["order"].reverse()
    with pytest.raises(InputError, match="damaged"):
        EEL.from_state(description, arrays)


@pytest.mark.parametrize("wrong", [-1, 10**6, None, []], ids=repr)
def test_a_description_with_any_part_replaced_is_refused_or_still_coherent(wrong):
    original, arrays = model().to_state()
    for *path, last in leaves(original):
        description = holder = json.loads(json.dumps(original))
        for step in path:
            holder = holder[step]
        holder[last] = wrong
        with suppress(InputError):
            assert_coherent(EEL.from_state(description, arrays), FRAME[:2])
