import io
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eel_core import export
from eel_core.analysis import score
from eel_core.analysis.settings import Settings
from eel_core.answers import patient_sentence
from eel_core.basics.errors import InputError
from eel_core.export import analysis_bytes, load_analysis, save_analysis
from tests.export.cohorts import (
    TYPO,
    as_table,
    continuous_analysis,
    full_analysis,
    hostile_analysis,
    patients,
)
from tests.export.tampering import members_of, with_member

EVERY_KIND = pytest.mark.parametrize("make", [full_analysis, continuous_analysis, hostile_analysis])


def saved_numbers(members):
    arrays = [np.load(io.BytesIO(raw)) for name, raw in members.items() if name.endswith(".npy")]
    written = re.findall(rb"\d+\.\d+", b" ".join(members[n] for n in members if n.endswith("json")))
    return np.concatenate([*(array.ravel() for array in arrays), list(map(float, written))])


def fields(document, path=()):
    """The path of every field, following only the first item of each list."""
    items = document.items() if isinstance(document, dict) else enumerate(document[:1])
    for key, value in items:
        yield (*path, key)
        if isinstance(value, dict | list):
            yield from fields(value, (*path, key))


def replaced(document, path, value):
    copy = document.copy()
    copy[path[0]] = replaced(document[path[0]], path[1:], value) if path[1:] else value
    return copy


@EVERY_KIND
def test_an_analysis_saved_with_its_rows_reopens_as_it_was(make, tmp_path):
    before = make()
    save_analysis(before, tmp_path / "analysis.eel", include_rows=True)
    after = load_analysis(tmp_path / "analysis.eel")

    for part in ("settings", "report", "recipe", "diagnostics", "warnings"):
        assert getattr(after, part) == getattr(before, part)
    for part in ("measurements", "imputed"):
        pd.testing.assert_frame_equal(getattr(after.cohort, part), getattr(before.cohort, part))
    assert after.cohort.background == before.cohort.background
    for write in (
        export.shapley_csv,
        export.root_causes_csv,
        export.graph_csv,
        export.summary_json,
    ):
        assert write(after) == write(before)


@EVERY_KIND
def test_saving_a_reopened_analysis_gives_the_same_bytes(make):
    saved = analysis_bytes(make(), include_rows=True)
    assert analysis_bytes(load_analysis(saved), include_rows=True) == saved


def test_an_analysis_saved_without_rows_explains_new_patients_as_before():
    before = full_analysis()
    after = load_analysis(analysis_bytes(before))
    new = patients(30, seed=1)
    new.loc[0, "sugar"], new.loc[1, "age"] = np.nan, 500

    assert after.cohort is after.explanation is None
    for write in (export.shapley_csv, export.root_causes_csv):
        expected, found = (write(a, score(a, as_table(new)).explanation) for a in (before, after))
        assert found == expected


@pytest.mark.parametrize("include_rows", [False, True])
def test_ids_and_cells_are_saved_only_on_request(include_rows):
    members = members_of(analysis_bytes(full_analysis(), include_rows))
    everything = b"".join(members.values())
    assert (b"ZQ0-" in everything) is include_rows
    assert (TYPO.encode() in everything) is include_rows

    # Each column's two ends are kept, to flag new patients who lie outside them.
    inner = np.sort(patients()[["age", "sugar", "fat"]].to_numpy(), axis=0)[1:-1]
    found = np.isin(inner, saved_numbers(members))
    assert found.all() if include_rows else not found.any()


def test_rows_cannot_be_saved_once_they_are_gone():
    with pytest.raises(InputError, match="without its patients"):
        analysis_bytes(load_analysis(analysis_bytes(full_analysis())), include_rows=True)


def test_an_analysis_that_could_not_be_reopened_is_not_saved():
    with pytest.raises(InputError, match="not those that the model was fitted with"):
        analysis_bytes(replace(full_analysis(), settings=Settings()))


def test_a_missing_file_is_refused_by_name(tmp_path):
    with pytest.raises(InputError, match=r"absent\.eel' cannot be read"):
        load_analysis(tmp_path / "absent.eel")


def test_a_file_that_lacks_any_member_it_needs_is_refused():
    saved = analysis_bytes(full_analysis(), include_rows=True)
    for name in members_of(saved).keys() - {"diagnostics.json", "checks.json"}:
        with pytest.raises(InputError, match=r"damaged|not a saved analysis"):
            load_analysis(with_member(saved, name, None))


@pytest.mark.parametrize(
    "spoil",
    [
        pytest.param(lambda array: array[:-1], id="shorter"),
        pytest.param(lambda array: array[None], id="another dimension"),
        pytest.param(lambda array: np.full(array.shape, np.inf), id="infinite"),
    ],
)
def test_any_array_of_the_wrong_shape_or_content_is_refused(spoil):
    saved = analysis_bytes(full_analysis(), include_rows=True)
    arrays = {name: raw for name, raw in members_of(saved).items() if name.endswith(".npy")}
    assert {name.split("/")[0] for name in arrays} == {"model", "stability", "rows"}
    for name, raw in arrays.items():
        with pytest.raises(InputError, match="damaged"):
            load_analysis(with_member(saved, name, spoil(np.load(io.BytesIO(raw)))))


def test_a_model_too_wide_to_have_been_fitted_is_refused_before_any_algebra():
    wide = {"variables": [f"v{place}" for place in range(5_000)]}
    with pytest.raises(InputError, match="more than 200 variables"):
        load_analysis(with_member(analysis_bytes(full_analysis()), "model.json", wide))


@pytest.mark.parametrize("part", ["model", "settings", "recipe", "stability", "rows"])
def test_a_part_of_another_analysis_is_refused(part):
    saved = analysis_bytes(full_analysis(), include_rows=True)
    for name, raw in members_of(analysis_bytes(hostile_analysis(), include_rows=True)).items():
        if name.startswith(part):
            saved = with_member(saved, name, raw)
    with pytest.raises(InputError, match="damaged"):
        load_analysis(saved)


@pytest.mark.parametrize("wrong", [None, "x"], ids=repr)
def test_any_altered_field_is_refused_or_leaves_an_analysis_that_works(wrong):
    saved, new = analysis_bytes(full_analysis()), as_table(patients(3, seed=1))
    refused = 0
    for name, raw in members_of(saved).items():
        document = json.loads(raw) if name.endswith(".json") else {}
        for path in fields(document):
            if (altered := replaced(document, path, wrong)) == document:
                continue
            try:
                analysis = load_analysis(with_member(saved, name, altered))
            except InputError:
                refused += 1
                continue
            explanation = score(analysis, new).explanation
            first = explanation.values.index[0]
            assert patient_sentence(analysis, explanation, first), (name, path)
            assert export.summary_json(analysis), (name, path)
    assert refused > 50
