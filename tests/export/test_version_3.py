"""A saved analysis with a map: one made now, and the kept file that every release must open."""

import json

import pandas as pd
import pytest

from eel_core import export
from eel_core.basics.errors import InputError
from eel_core.knowledge.declarations import Knowledge
from tests.answers.mapped import mapped
from tests.export.make_version_3 import ANSWERS, GRAPH, SAVED, answers, mapped_analysis
from tests.export.tampering import members_of, with_member
from tests.export.test_saved import replaced

FERRITIN = ("grounds", "table_map", "placements", 1)


def test_a_mapped_analysis_comes_back_whole():
    analysis = mapped_analysis()
    saved = export.analysis_bytes(analysis, include_rows=True)
    again = export.load_analysis(saved)
    assert (again.settings, again.model.grounds_) == (analysis.settings, analysis.model.grounds_)
    pd.testing.assert_frame_equal(again.explanation.beside, analysis.explanation.beside)
    pd.testing.assert_frame_equal(answers(again), answers(analysis))
    assert export.summary_json(again) == export.summary_json(analysis)
    assert export.analysis_bytes(again, include_rows=True) == saved


def test_the_kept_file_gives_the_answers_that_it_gave():
    recorded = pd.read_csv(ANSWERS, index_col=0)
    assert {"holds", "imputed", "impossible_value", "not_in_table"} <= set(recorded["reason"])
    # It was firm when the file was made, though its risk is below a typical patient's.
    recorded.loc["P2", ["verdict", "reason"]] = "possible", "outweighed"
    found = answers(export.load_analysis(SAVED))
    pd.testing.assert_frame_equal(found, recorded, rtol=1e-6, atol=1e-8, check_dtype=False)


def test_the_kept_file_keeps_its_map_its_signs_and_its_users_graph():
    analysis = export.load_analysis(SAVED)
    found = analysis.model.map_
    assert analysis.settings.knowledge == Knowledge(clinical=True, graph=GRAPH)
    assert (found.having("sign"), found.having("criterion")) == (["MCV", "RDW"], ["Hemoglobin"])
    assert (found["Ferritin"].source, found["zeta"].source) == ("map", "yours")
    assert found.suspected == (("Glucose", "zeta"),)
    assert {"Creatinine", "BUN"} in [{each.first, each.second} for each in found.graph_test.denied]
    assert list(analysis.explanation.beside) == ["MCV", "RDW", "Hemoglobin"]


@pytest.mark.parametrize("name", ["version_1.eel", "version_2.eel"])
def test_an_older_file_has_no_map_and_gains_none_by_being_saved_again(name):
    older = export.load_analysis(SAVED.with_name(name))
    again = export.load_analysis(export.analysis_bytes(older, include_rows=True))
    for each in (older, again):
        assert (each.model.map_, each.settings.knowledge) == (None, Knowledge())
    assert export.root_causes_csv(again) == export.root_causes_csv(older)


def model_of(saved):
    return json.loads(members_of(saved)["model.json"])


@pytest.mark.parametrize(
    ("path", "value", "why"),
    [
        (("grounds",), None, "its variables are not its columns"),
        (("grounds",), {}, "its map is not as it was written"),
        (("checked",), None, "its map is not as it was written"),
        (("grounds", "signs", 0, "weight"), "large", "its map is not as it was written"),
        (("grounds", "signs", 0, "weight"), 10**400, "its map is not as it was written"),
        (("grounds", "signs", 0, "side"), "low", "its map is not as it was written"),
        (("grounds", "signs", 0, "name"), "Sodium", "its map names a column that it lacks"),
        (("grounds", "against"), ["Sodium"], "its map names a column that it lacks"),
        (("grounds", "table_map", "edition"), "", "map is not the one that the settings ask for"),
        ((*FERRITIN, "role"), "culprit", "its map is not as it was written"),
        ((*FERRITIN, "role"), "sign", "its variables are not its columns"),
        ((*FERRITIN, "match", "usual"), [15.0], "its map is not as it was written"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_an_altered_map_is_refused_with_the_cause(path, value, why):
    saved = SAVED.read_bytes()
    with pytest.raises(InputError, match=f"damaged or was altered: .*{why}"):
        export.load_analysis(
            with_member(saved, "model.json", replaced(model_of(saved), path, value))
        )


def test_a_map_that_gained_a_column_is_refused():
    saved = SAVED.read_bytes()
    model = model_of(saved)
    placements = model["grounds"]["table_map"]["placements"]
    placements.append(placements[-1] | {"name": "Sodium"})
    with pytest.raises(InputError, match="map names a column that the table lacks"):
        export.load_analysis(with_member(saved, "model.json", model))


def test_a_model_that_lost_its_map_is_refused_and_does_not_vouch_for_every_column():
    saved = export.analysis_bytes(mapped(keep=("Age", "Ferritin", "zeta")))
    with pytest.raises(InputError, match="map is not the one that the settings ask for"):
        export.load_analysis(with_member(saved, "model.json", model_of(saved) | {"grounds": None}))
