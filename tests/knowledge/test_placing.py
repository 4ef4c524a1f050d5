"""A table's map: its roles, order and groups, and the user's word over the clinical map's."""

from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from eel_core.basics.errors import InputError
from eel_core.knowledge.clinical import BESIDE_THE_FIT, CREDIT, ROLES
from eel_core.knowledge.declarations import Context, Knowledge
from eel_core.knowledge.placing import map_table


def planted():
    random = np.random.default_rng(0)
    medians = {"Age": 50, "Ferritin": 80, "Creatinine": 0.9, "BUN": 14, "HbA1c": 5.5, "BMI": 27}
    medians |= {"CRP": 2, "MCV": 90, "Hb": 13.5, "u": 1, "w": 1}
    frame = pd.DataFrame({n: m * random.lognormal(0, 0.1, 300) for n, m in medians.items()})
    frame["Iron supplement"] = random.integers(0, 2, 300)
    return frame, (frame.Ferritin * random.lognormal(0, 0.05, 300) < 75).to_numpy(dtype=float)


FRAME, Y = planted()
COLUMNS = FRAME.columns.tolist()
LAW = settings(max_examples=40, deadline=None, derandomize=True)


def mapped(outcome="Anemia", frame=FRAME, context=None, clinical=True, **said):
    return map_table(frame, Y, Knowledge(clinical, **said), Context(outcome, **context or {}))


def test_the_map_places_each_column_around_the_outcome():
    found = mapped()
    assert found.finding == "Anaemia"
    assert {role: found.having(role) for role in ROLES} == {
        "cause": ["Ferritin", "Creatinine", "BUN", "HbA1c", "BMI", "CRP"],
        "criterion": ["Hb"],
        "sign": ["MCV"],
        "treatment": ["Iron supplement"],
        "background": ["Age"],
        "unknown": ["u", "w"],
    }
    assert found.groups == (("Kidney function", ("Creatinine", "BUN")),)
    assert {("BMI", "HbA1c"), ("HbA1c", "BUN"), ("Ferritin", "u")} <= set(found.order)
    assert all(each.reason for each in (*found.placements, *found.connections))


def test_a_sign_points_to_a_cause_only_where_no_column_measures_it():
    def pointed_to(frame):
        return next(c.points_to for c in mapped(frame=frame)["MCV"].clues if c.side == -1)

    assert "Iron deficiency" in pointed_to(FRAME.drop(columns="Ferritin"))
    assert "Iron deficiency" not in pointed_to(FRAME)


def test_a_cause_whose_middle_step_was_not_measured_is_entangled():
    assert not mapped()["HbA1c"].entangled
    assert mapped(frame=FRAME.drop(columns=["Creatinine", "BUN"]))["HbA1c"].entangled


def test_a_cause_that_leans_the_way_of_a_sign_is_one():
    assert mapped(frame=FRAME.assign(Ferritin=6400 / FRAME.Ferritin))["Ferritin"].role == "sign"


def test_around_an_unknown_outcome_the_map_names_no_cause_and_no_sign():
    found = mapped("y")
    assert (found.finding, found.having("background")) == ("", ["Age"])
    assert set(found.roles.values()) == {"background", "unknown"}


def test_without_the_map_every_column_is_a_cause_in_no_order():
    found = mapped(clinical=False)
    assert (found.having("cause"), found.order, found.groups, found.edition) == (
        COLUMNS,
        (),
        (),
        "",
    )


@pytest.mark.parametrize(
    ("outcome", "disease", "finding"),
    [
        ("Anemia", "1", "Anaemia"),
        ("Diagnosis", "anaemic", "Anaemia"),
        ("Hemoglobin", "Low", "Anaemia"),
        ("TSH", "hypothyroid", "Hypothyroidism"),
        ("Diagnosis", "non-alcoholic fatty liver disease", "Fatty liver"),
        ("Anemia", "No", ""),
        ("Anemia", "0.0", ""),
        ("Anemia", "not anaemic", ""),
    ],
)
def test_the_level_that_counts_as_disease_is_read_with_the_name(outcome, disease, finding):
    assert mapped(outcome, context={"disease": [disease]}).finding == finding


@pytest.mark.parametrize(
    ("said", "name", "role"),
    [
        ({"roles": {"mcv": "cause"}}, "MCV", "cause"),
        ({"roles": {"Ferritin": "sign"}}, "Ferritin", "sign"),
        ({"roles": {"Age": "cause"}}, "Age", "cause"),
        ({"arrows": [("Hb", "Anemia")]}, "Hb", "cause"),
        ({"arrows": [("Anemia", "CRP")]}, "CRP", "sign"),
        ({"forbidden": [("CRP", "Anemia")]}, "CRP", "sign"),
        ({"graph": "MCV -> u -> Anemia"}, "MCV", "cause"),
        ({"graph": "CRP <- u -> Anemia"}, "CRP", "sign"),
        ({"graph": "u -> Anemia; CRP"}, "CRP", "unknown"),
        ({"context": {"before_outcome": ["MCV"]}}, "MCV", "cause"),
        ({"context": {"groups": {"g": ["MCV", "u"]}}}, "MCV", "unknown"),
    ],
)
def test_the_users_word_outranks_the_map(said, name, role):
    assert (mapped(**said)[name].role, mapped(**said)[name].source) == (role, "yours")


def test_the_user_may_say_what_a_column_or_the_outcome_is():
    found = mapped("y", matches={"y": "anaemia", "u": "folate", "Ferritin": "none"})
    assert (found.finding, found["u"].role, found["Ferritin"].role) == (
        "Anaemia",
        "cause",
        "unknown",
    )


def test_the_users_arrows_replace_the_maps_in_the_order():
    assert ("BMI", "HbA1c") not in mapped(forbidden=[("BMI", "HbA1c")]).order
    assert ("HbA1c", "BMI") in mapped(arrows=[("HbA1c", "BMI")]).order


def test_hidden_causes_become_suspected_sets_and_entangle_the_outcome():
    found = mapped(graph="L [latent] L -> {u w} -> Anemia; CRP -> Anemia; CRP <-> Anemia")
    assert found.suspected == (("u", "w"),)
    assert (found["CRP"].entangled, found["u"].entangled) == (True, False)


def test_a_deep_web_of_latents_is_followed_to_its_columns():
    layers = [f"{{a{at} b{at}}}" for at in range(1_100)]
    graph = "\n".join(f"{each} [latent]" for each in layers) + " -> ".join(
        ["\n" + layers[0], *layers[1:], "{u w}"]
    )
    assert mapped(graph=graph).suspected == (("u", "w"),)


@pytest.mark.parametrize(
    ("said", "named"),
    [
        ({"graph": "u -> w\nw -> -> CRP"}, ["Line 2"]),
        ({"graph": "u -> w\nZinc -> w"}, ["Line 2", "'Zinc'"]),
        ({"graph": "u -> w\nCRP [outcome]"}, ["Line 2", "'CRP'", "'Anemia'"]),
        ({"graph": "u -> w\nCRP [latent]"}, ["Line 2", "'CRP'"]),
        ({"graph": "u -> CRP\nw -> crp"}, ["Line 2", "'CRP' again"]),
        ({"graph": "u -> w", "forbidden": [("u", "w")]}, ["'u' -> 'w'", "forbidden"]),
        ({"graph": "u -> w", "arrows": [("w", "u")]}, ["'u' -> 'w' -> 'u'"]),
        ({"graph": "u -> w -> Anemia", "roles": {"u": "sign"}}, ["'u'", "'Anemia'"]),
        ({"arrows": [("Anemia", "u")], "roles": {"u": "cause"}}, ["'u'", "'Anemia'"]),
        ({"forbidden": [("u", "Anemia")], "roles": {"u": "cause"}}, ["'u'", "forbidden"]),
        ({"forbidden": [("u", "U")]}, ["'u' -> 'u'"]),
        ({"arrows": [("u", "Zinc")]}, ["'Zinc'", "not a column"]),
        ({"arrows": [("u", "w")], "roles": {"w": "background"}}, ["'u' -> 'w'", "background"]),
        ({"arrows": [("u", "w")], "context": {"stages": [["w"], ["u"]]}}, ["'u' -> 'w'", "order"]),
        ({"roles": {"u": "background"}, "context": {"stages": [["w"], ["u"]]}}, ["'u'", "order"]),
        ({"roles": {"u": "sign"}, "context": {"background": ["u"]}}, ["'u'", "background"]),
        ({"roles": {"u": "sign"}, "context": {"groups": {"g": ["u", "w"]}}}, ["'u'", "group"]),
        ({"graph": "Anemia -> u", "context": {"suspected": [["u", "w"]]}}, ["'u'", "suspected"]),
        ({"graph": "Anemia -> u", "context": {"before_outcome": ["u"]}}, ["'Anemia' -> 'u'"]),
        ({"roles": {"CRP": "sign", "crp": "cause"}}, ["'CRP'", "two roles"]),
        ({"roles": {"Anemia": "cause"}}, ["'Anemia'", "outcome"]),
        ({"roles": {"u": "symptom"}}, ["'u'", "'symptom'"]),
        ({"matches": {"u": "phlogiston"}}, ["'u'", "'phlogiston'"]),
        ({"arrows": ["uw"]}, ["'arrows'", "pairs"]),
        ({"outcome": "", "graph": "u -> w\nw -> Y"}, ["Line 2", "'Y'", "[outcome]"]),
        ({"outcome": "", "graph": "u -> w\nCRP [outcome]"}, ["Line 2", "'CRP'", "a column"]),
        ({"outcome": "", "arrows": [("u", "Y")]}, ["'Y'", "give y that name"]),
    ],
)
def test_a_contradiction_names_its_line_or_its_pair(said, named):
    with pytest.raises(InputError) as refusal:
        mapped(**said)
    assert all(each in str(refusal.value) for each in named), refusal.value


def test_an_unnamed_outcome_takes_its_name_from_the_graph():
    found = mapped("", graph="Anemia [outcome] u -> Anemia", arrows=[("Anemia", "w")])
    assert (found.outcome, found.finding) == ("Anemia", "Anaemia")
    assert [found[name].role for name in ("u", "w", "MCV")] == ["cause", "sign", "sign"]


@st.composite
def declarations(draw):
    """Arrows and stages that follow one order of the columns, and any roles."""
    names = draw(st.permutations([*COLUMNS, "Anemia"]))
    pairs = st.lists(st.sampled_from(names), min_size=2, max_size=2, unique=True)
    arrows = [sorted(each, key=names.index) for each in draw(st.lists(pairs, max_size=4))]
    early = [name for name in names if name != "Anemia"]
    cuts = sorted(draw(st.sets(st.integers(1, len(early)), max_size=2)))
    return {
        "arrows": arrows,
        "forbidden": draw(st.lists(pairs, max_size=2)),
        "roles": draw(
            st.dictionaries(st.sampled_from(COLUMNS), st.sampled_from(ROLES[:4]), max_size=2)
        ),
        "context": {"stages": [early[a:b] for a, b in pairwise([0, *cuts])]},
    }


def agreeing(said):
    try:
        return mapped(**said)
    except InputError:
        return assume(False)


@LAW
@given(declarations())
def test_the_order_is_a_strict_partial_order_that_never_contradicts_the_users(said):
    found, stage = agreeing(said), Context("", **said["context"]).stage
    order, fitted = nx.DiGraph(found.order), found.having("cause", "unknown")
    assert nx.is_directed_acyclic_graph(order)
    assert set(nx.transitive_closure_dag(order).edges) == set(found.order)
    assert all(a in fitted and b in fitted and stage(a) == stage(b) for a, b in found.order)
    for a, b in nx.transitive_closure_dag(nx.DiGraph(said["arrows"])).edges:
        if a in fitted and b in fitted:
            assert (a, b) in found.order or stage(a) < stage(b)
    assert not {(each.cause, each.effect) for each in found.connections} & {
        *map(tuple, said["forbidden"])
    }


@LAW
@given(declarations())
def test_the_written_graph_read_back_gives_the_same_causes_and_signs(said):
    found = agreeing(said)
    again = mapped(graph=found.to_dagitty(), context=said["context"])
    assert set(found.having("cause")) - {"Age"} <= set(again.having("cause"))
    assert set(found.having(*BESIDE_THE_FIT)) <= set(again.having(*BESIDE_THE_FIT))


@pytest.mark.parametrize("outcome", ["Anemia", "Diabetes", "CKD", "High uric acid", "y", ""])
def test_the_maps_own_graph_read_back_gives_every_role_again(outcome):
    frame = FRAME.rename(columns={"w": "outcome"}).assign(Metformin=FRAME["Iron supplement"])
    found = mapped(outcome, frame)
    assert CREDIT in found.to_dagitty()
    assert mapped(outcome, frame, graph=found.to_dagitty()).roles == found.roles
