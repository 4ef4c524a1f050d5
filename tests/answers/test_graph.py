from eel_core.answers import graph_sentence
from eel_core.answers.graph import (
    direction_evidence,
    directions_headline,
    first_selection,
    link_evidence,
    variable_evidence,
)
from eel_core.simulation.simulator import simulate
from tests.answers import analyses
from tests.answers.analyses import LINKED, MARKUP, SOURCE, SYMPTOM


def test_a_declared_link_says_whether_the_data_support_it():
    analysis = analyses.awkward()
    real, imagined = (
        dict(link_evidence(analysis, name, LINKED[1])) for name in (LINKED[0], MARKUP)
    )
    assert real["Why they are linked"].endswith("The data support that.")
    assert "p < 0.001" in real["Test"]
    assert imagined["Why they are linked"].endswith("The data show no sign of that.")


def test_a_link_that_only_the_whole_graph_shows_does_not_claim_that_the_pair_moves_together():
    cohort = simulate(1000, 0.2, seed=1)
    analysis = analyses.analysed(cohort.measurements.assign(ill=cohort.diagnosis), diagnosis="ill")
    reasons = {
        (edge["supported"], dict(link_evidence(analysis, first, second))["Why they are linked"][:9])
        for first, second, edge in analysis.model.graph_.edges(data=True)
        if edge["reason"] == "dependent"
    }
    assert reasons == {(True, "They go t"), (False, "The evide")}


def test_a_variable_gives_its_causes_and_their_basis():
    causes = dict(variable_evidence(analyses.awkward(), SYMPTOM))["Its causes"]
    assert f"{SOURCE}, by the data" in causes


def test_a_direction_says_whether_it_is_assumed_or_shown():
    assumed = dict(direction_evidence(analyses.flexible(), "diet", "glucose"))
    assert assumed["Direction"] == "diet acts on glucose."
    assert "assumption" in assumed["Why"]
    assert "The data fit" in dict(direction_evidence(analyses.awkward(), SOURCE, SYMPTOM))["Why"]
    assert (
        directions_headline(analyses.awkward().model)
        == "The data show which way 1 arrow should point."
    )


def test_reruns_add_counts_to_links():
    analysis = analyses.with_reruns()
    count = analysis.stability.reruns
    said = dict(link_evidence(analysis, *LINKED))["Rechecked"]
    assert said == f"The link came back in {count} of {count} repeat analyses."


def test_a_graph_with_no_links_says_so_and_opens_on_a_variable():
    model = analyses.unpredictable().model
    assert graph_sentence(model).startswith("No variables have an unexplained link")
    assert len(first_selection(model)) == 1
